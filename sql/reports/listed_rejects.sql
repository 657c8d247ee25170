-- Every reject, in the report's language. One row is a problem, and a record can have several.
SELECT source_file, source_row, policy_id, coalesce(fields.word, "column") AS "column", value,
       coalesce(kinds.word, code) AS code, reasons.word AS reason, currency, sum_assured
FROM rejects
LEFT JOIN (FROM words WHERE kind = 'message') AS reasons ON reasons.text = message
LEFT JOIN (FROM words WHERE kind = 'column') AS fields ON fields.text = "column"
LEFT JOIN (FROM words WHERE kind = 'reject') AS kinds ON kinds.text = code
ORDER BY source_file, source_row, rejects.code, rejects."column"
