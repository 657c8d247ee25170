-- One row is a method and another that was applied in its place, with the number of accepted policies.
SELECT method, method_applied, counted(coalesce(policy_count, 1)) AS policies
FROM premiums LEFT JOIN (SELECT policy_id, policy_count FROM records() WHERE policy_count <> 1) USING (policy_id)
WHERE method <> method_applied
GROUP BY method, method_applied
ORDER BY ALL
