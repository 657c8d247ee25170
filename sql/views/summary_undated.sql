-- Every accepted record of a run without a date, which has no single reserve. One row is a currency, plan and method.
SELECT currency, plan, method,
       counted(policy_count) AS policies,
       total(sum_assured) AS sum_assured,
       total(gross_premium) AS gross_premium,
       total(first_year) AS first_year,
       total(level) AS level,
       counted(if(gross_premium IS NULL, policy_count, 0)) AS without_gross_premium
FROM premiums JOIN records() USING (policy_id)
GROUP BY currency, plan, method
ORDER BY currency, plan, method
