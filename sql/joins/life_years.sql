-- One row is a life that `mortality` covers and a policy year t, from 0 to the end of its table. q is not yet rated.
WITH selected AS (  -- on a select table, a life stays on the row of its issue age
    SELECT basis, sex, issue_age, age - issue_age AS t, qx AS q
    FROM mortality
    WHERE issue_age IS NOT NULL
),
ultimate AS (  -- otherwise it may enter the table at any age
    SELECT entry.basis, entry.sex, entry.age AS issue_age, later.age - entry.age AS t, later.qx AS q
    FROM mortality AS entry
    ANTI JOIN selected USING (basis, sex)
    JOIN mortality AS later ON later.basis = entry.basis AND later.sex = entry.sex AND later.age >= entry.age
)
FROM (FROM selected UNION ALL FROM ultimate)
ORDER BY basis, sex, issue_age, t
