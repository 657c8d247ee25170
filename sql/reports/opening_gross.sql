-- The policies' gross premium reserves at the previous date. One row is a currency, product and kind of premium as they
-- then were. Both are null in a run of 1.0.
SELECT currency, product, premium_kind, total(opening) AS reserve
FROM (SELECT policy_id, currency, opening FROM gpv_movement)
JOIN policy_movement USING (policy_id, currency)
WHERE came_from = 'opening'
GROUP BY ALL
