-- The policies whose reserve under one method moved most. One row is a policy; there are ten at most per currency.
WITH one AS (
    SELECT policy_id, currency, plan, reserve FROM a.held JOIN a.book USING (policy_id) WHERE method = $method
),
two AS (
    SELECT policy_id, currency, plan, reserve FROM b.held JOIN b.book USING (policy_id) WHERE method = $method
),
paired AS (
    SELECT currency, policy_id, coalesce(two.plan, one.plan) AS plan,
           coalesce(one.reserve, 0) AS reserve_a, coalesce(two.reserve, 0) AS reserve_b
    FROM one FULL JOIN two USING (policy_id, currency)
)
FROM paired
WHERE abs(reserve_b - reserve_a) >= 0.005
QUALIFY row_number() OVER (PARTITION BY currency ORDER BY abs(reserve_b - reserve_a) DESC, policy_id) <= 10
ORDER BY currency, abs(reserve_b - reserve_a) DESC, policy_id
