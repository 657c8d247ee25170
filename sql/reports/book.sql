-- The book in force under the headline method. One row is a currency, plan, product, kind of premium, basis and method.
-- Each mean is yet to be divided by `policies`.
SELECT currency, plan, product, premium_kind, basis, gpv_basis, method,
       sum(policy_count::DECIMAL(18, 6)) AS policies,
       total(sum_assured) AS sum_assured,
       sum(if(gross_premium IS NULL, policy_count, 0)::DECIMAL(18, 6)) AS without_gross_premium,
       total(premium_due(gross_premium, duration, premium_term, premium_kind)) AS gross_premium,
       total(COLUMNS(held.* EXCLUDE (policy_id, duration, gpv_basis, method))),
       fsum(policy_count * term_months) / 12 AS mean_term,
       fsum(policy_count * issue_age) AS mean_age,
       fsum(policy_count * (getvariable('valued_on') - issue_date)) / 365.25 AS mean_duration,
       year(min(issue_date)) AS first_issue_year,
       year(max(issue_date)) AS last_issue_year
FROM held() AS held JOIN records() USING (policy_id)
GROUP BY currency, plan, product, premium_kind, basis, gpv_basis, method
ORDER BY ALL
