-- The rows of `summary` for the method gpv, whose reserve includes the amounts for each whole plan.
WITH totals AS (  -- one row per currency and plan
    SELECT currency, plan, counted(policy_count) AS policies, total(sum_assured) AS sum_assured,
           total(premium_due(gross_premium, duration, premium_term, premium_kind)) AS gross_premium,
           total(reserve) AS policy_reserves,
           counted(if(gross_premium IS NULL, policy_count, 0)) AS without_gross_premium
    FROM gpv JOIN records() USING (policy_id)
    GROUP BY currency, plan
)
SELECT totals.* EXCLUDE (policy_reserves), 'gpv' AS method, policy_reserves + plan_floor + unexpired_risk AS reserve
FROM totals JOIN (SELECT currency, plan, plan_floor, unexpired_risk FROM gpv_plans WHERE scenario IS NULL) USING (currency, plan)
