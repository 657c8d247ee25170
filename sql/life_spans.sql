-- One row is a life that its table covers: for how many years, and whether the last of them has q = 1.
SELECT life,
       coalesce(min(t) FILTER (q = 1), max(t)) + 1 AS span,
       bool_or(q = 1) AS closed
FROM life_rates
GROUP BY life
