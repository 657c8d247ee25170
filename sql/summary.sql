-- The book in force at the valuation date. One row is a currency, plan and method.
SELECT currency, plan, method,
       count(*) AS policies,
       total(sum_assured) AS sum_assured,
       total(gross_premium) AS gross_premium,
       total(net_premium) AS net_premium,
       total(reserve) AS reserve,
       total(deferred_premium) AS deferred_premium,
       total(deficiency) AS deficiency,
       count(*) - count(gross_premium) AS without_gross_premium
FROM reserves JOIN (SELECT policy_id, currency, plan, sum_assured, gross_premium FROM policies) USING (policy_id)
GROUP BY currency, plan, method
ORDER BY currency, plan, method
