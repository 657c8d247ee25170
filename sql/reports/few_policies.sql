-- The ledger of a very small book, to the cent. One row is a policy and policy year.
SELECT policy_id, currency, policy_year,
       total(COLUMNS(* EXCLUDE (policy_id, currency, policy_year, calendar_year, survival, source_file, source_row)))
FROM ledger JOIN (SELECT policy_id, currency, source_file, source_row FROM records()) USING (policy_id)
GROUP BY policy_id, currency, policy_year, source_file, source_row
ORDER BY source_file, source_row, policy_year
