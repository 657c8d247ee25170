-- The reserve in each run, from the `held` view of each. One row is a currency, method and plan; a null plan is all plans.
WITH sides AS (  -- one row per run, currency, plan and method
    SELECT currency, method, plan, total(reserve) AS a, 0 AS b
    FROM a.held JOIN a.book USING (policy_id) GROUP BY currency, method, plan
    UNION ALL
    SELECT currency, method, plan, 0, total(reserve)
    FROM b.held JOIN b.book USING (policy_id) GROUP BY currency, method, plan
    UNION ALL
    SELECT currency, method, plan, reserve, 0 FROM a.held_by_plans
    UNION ALL
    SELECT currency, method, plan, 0, reserve FROM b.held_by_plans
)
SELECT currency, method, plan, sum(a) AS reserve_a, sum(b) AS reserve_b
FROM sides
WHERE list_contains($methods, method)
GROUP BY currency, method, ROLLUP (plan)
ORDER BY currency, list_position($methods, method), plan NULLS LAST
