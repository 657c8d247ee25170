-- One row is a record that was left out on purpose.
SELECT source_file, source_row, policy_id, plan, word AS reason, currency, sum_assured, policy_count
FROM excluded LEFT JOIN (FROM words WHERE kind = 'message') ON text = excluded.reason
ORDER BY source_file, source_row
