-- Terminal reserves of the policy year in the variable `policy_year`. One row is a policy and method.
SELECT policy_id, method, reserve
FROM (SELECT * EXCLUDE (policy_year, calendar_year, survival) FROM ledger WHERE policy_year = getvariable('policy_year'))
UNPIVOT (reserve FOR method IN (COLUMNS(* EXCLUDE (policy_id))))
WHERE method <> 'gpv' OR policy_id NOT IN (FROM main.unprojected)
