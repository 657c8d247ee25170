-- What the gross premium reserve holds beyond its policies' reserves. One row is a currency and plan.
SELECT currency, coalesce(word, plan) AS plan, plan_floor, unexpired_risk
FROM gpv_plans LEFT JOIN (FROM words WHERE kind = 'plan') ON text = plan
WHERE scenario IS NULL
ORDER BY 1, 2
