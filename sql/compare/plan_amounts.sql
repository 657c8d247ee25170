-- What a gross premium valuation holds beyond its policies' reserves. One row is a currency and plan.
SELECT currency, 'gpv' AS method, plan, plan_floor + unexpired_risk AS reserve FROM gpv_plans WHERE scenario IS NULL
