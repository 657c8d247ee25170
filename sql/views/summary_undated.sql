-- Every accepted record of a run without a date, which has no single reserve. One row is a currency, plan and method.
SELECT currency, plan, method,
       count(*) AS policies,
       total(sum_assured) AS sum_assured,
       total(gross_premium) AS gross_premium,
       total(first_year) AS first_year,
       total(level) AS level,
       count(*) - count(gross_premium) AS without_gross_premium
FROM premiums JOIN (SELECT policy_id, currency, plan, sum_assured, gross_premium FROM policies) USING (policy_id)
GROUP BY currency, plan, method
ORDER BY currency, plan, method
