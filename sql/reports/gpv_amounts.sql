-- The parts of the gross premium reserve. One row is a policy.
-- Short-term cover holds its unearned premium instead of a best estimate and margin, so those two leave it out.
CREATE MACRO gpv_amounts() AS TABLE
    SELECT policy_id, duration, gpv_basis, if(gpv.unearned_premium IS NULL, 'gpv', 'unearned_premium') AS method,
           COLUMNS('^pv_'),
           if(gpv.unearned_premium IS NULL, best_estimate, 0) AS best_estimate,
           if(gpv.unearned_premium IS NULL, 0, gpv.best_estimate) AS short_estimate,
           if(gpv.unearned_premium IS NULL, margin, 0) AS margin,
           coalesce(gpv.unearned_premium, 0) AS unearned_premium,
           reserve, reinsurance_asset
    FROM gpv;
