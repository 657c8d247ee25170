-- The parts of the gross premium reserve. One row is a currency and plan.
-- Short-term cover holds its unearned premium instead of a best estimate and margin, so those two leave it out.
SELECT currency, plan, total(COLUMNS('^pv_')),
       total(if(unearned_premium IS NULL, best_estimate, 0)) AS best_estimate,
       total(if(unearned_premium IS NULL, margin, 0)) AS margin,
       total(coalesce(unearned_premium, 0)) AS unearned_premium,
       total(reserve) AS policy_reserves,
       total(reinsurance_asset) AS reinsurance_asset
FROM gpv JOIN (SELECT policy_id, currency, plan FROM records()) USING (policy_id)
GROUP BY currency, plan
