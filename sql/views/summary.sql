-- The book in force at the valuation date. One row is a currency, plan and method.
-- Both premiums are those of the current policy year, so a policy that has stopped paying adds no gross premium.
WITH terms AS (  -- one row per accepted record
    SELECT policy_id, currency, plan, sum_assured, gross_premium, policy_count, premium_term, premium_kind FROM records()
)
SELECT currency, plan, method,
       counted(policy_count) AS policies,
       total(sum_assured) AS sum_assured,
       total(premium_due(gross_premium, duration, premium_term, premium_kind)) AS gross_premium,
       total(net_premium) AS net_premium,
       total(reserve) AS reserve,
       total(deferred_premium) AS deferred_premium,
       total(deficiency) AS deficiency,
       counted(if(gross_premium IS NULL, policy_count, 0)) AS without_gross_premium
FROM reserves JOIN terms USING (policy_id)
GROUP BY currency, plan, method
ORDER BY currency, plan, method
