-- The parts of the gross premium reserve, without the amounts for whole plans. One row is a currency and plan.
SELECT currency, plan, total(COLUMNS(amounts.* EXCLUDE (policy_id, duration, gpv_basis, method)))
FROM gpv_amounts() AS amounts JOIN records() USING (policy_id)
GROUP BY currency, plan
