-- The gross premium valuation. One row is a currency and plan.
WITH totals AS (
    SELECT currency, plan, counted(policy_count) AS policies, total(sum_assured) AS sum_assured,
           total(COLUMNS('^pv_')), total(best_estimate) AS best_estimate, total(calculated) AS calculated,
           total(margin) AS margin, total(coalesce(unearned_premium, 0)) AS unearned_premium,
           total(reserve) AS policy_reserves, total(reinsurance_asset) AS reinsurance_asset
    FROM gpv JOIN (SELECT policy_id, currency, plan, sum_assured, policy_count FROM records()) USING (policy_id)
    GROUP BY currency, plan
)
SELECT totals.*, plan_floor, unexpired_risk, policy_reserves + plan_floor + unexpired_risk AS reserve
FROM totals JOIN (SELECT currency, plan, plan_floor, unexpired_risk FROM gpv_plans WHERE scenario IS NULL) USING (currency, plan)
ORDER BY currency, plan
