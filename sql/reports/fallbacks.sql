-- One row is a method and another that was applied in its place, with the number of accepted records.
SELECT method, method_applied, count(*) AS policies
FROM premiums
WHERE method <> method_applied
GROUP BY ALL
ORDER BY ALL
