-- The first net method's movement for the policies issued in the period. One row is a currency.
SELECT currency, total(COLUMNS(* EXCLUDE (policy_id, method, currency, is_renewal)))
FROM movement
SEMI JOIN (SELECT policy_id, currency, is_renewal FROM policy_movement WHERE came_from = 'new_business')
    USING (policy_id, currency, is_renewal)
WHERE method = getvariable('first_net')
GROUP BY currency
