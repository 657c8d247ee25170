-- Where a net premium method is the headline: its reserves, and the method applied. One row is a policy.
CREATE MACRO held() AS TABLE
    SELECT policy_id, duration, NULL::VARCHAR AS gpv_basis, coalesce(method_applied, method) AS method,
           reserve, net_premium, deferred_premium, deficiency
    FROM reserves
    LEFT JOIN (SELECT policy_id, method_applied FROM premiums
               WHERE method = getvariable('headline') AND method_applied <> method) USING (policy_id)
    WHERE method = getvariable('headline');
