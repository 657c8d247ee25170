-- Every reject, with its reason in the report's language. One row is a problem, and a record can have several.
SELECT source_file, source_row, policy_id, "column", value, code, word AS reason, currency, sum_assured
FROM rejects LEFT JOIN (FROM words WHERE kind = 'message') ON text = message
ORDER BY source_file, source_row, code, "column"
