-- Joins `lives` (basis, sex, issue age, rating) to the `mortality` and `commutation` tables.

-- One row is a life and a policy year t, from 0 to the end of its table.
CREATE TEMP VIEW life_rates AS
WITH selected AS (  -- on a select table, a life stays on the row of its issue age
    SELECT life, rating, age - issue_age AS t, qx
    FROM lives JOIN mortality USING (basis, sex, issue_age)
),
ultimate AS (  -- otherwise it enters the commutation table at its issue age, if the table has that age
    SELECT life, rating, later.age - issue_age AS t, later.qx
    FROM lives
    ANTI JOIN (SELECT DISTINCT basis, sex FROM mortality WHERE issue_age IS NOT NULL) USING (basis, sex)
    JOIN commutation AS entry ON entry.basis = lives.basis AND entry.sex = lives.sex AND entry.age = issue_age
    JOIN commutation AS later ON later.basis = lives.basis AND later.sex = lives.sex AND later.age >= issue_age
)
SELECT life, t, CASE WHEN qx = 1 THEN 1 ELSE least(qx * rating, 1) END AS q
FROM (FROM selected UNION ALL FROM ultimate);

-- One row is a life that its table covers: for how many years, and whether the last of them has q = 1.
CREATE TEMP VIEW life_spans AS
SELECT life,
       coalesce(min(t) FILTER (q = 1), max(t)) + 1 AS span,
       bool_or(q = 1) AS closed
FROM life_rates
GROUP BY life;
