-- Reserves in the layout of the US Exhibit 5. One row is a currency, basis and method, with its years of issue.
WITH totals AS (
    SELECT currency, basis, method,
           year(min(issue_date)) AS first_issue_year,
           year(max(issue_date)) AS last_issue_year,
           counted(policy_count) AS policies,
           total(sum_assured) AS sum_assured,
           total(reserve) AS reserve
    FROM reserves JOIN records() USING (policy_id)
    GROUP BY currency, basis, method
)
SELECT currency, basis, mortality, mortality_scale, interest, totals.* EXCLUDE (currency, basis)
FROM totals JOIN bases USING (basis)
ORDER BY currency, method, first_issue_year, basis
