-- Finds where each of the previous run's policies is now. One row is a previous policy, by its file and row.
-- `shard` is null for one that is not among the accepted records, and so is `begins`, the issue date that it has now.
WITH previous AS (
    SELECT file_index AS part, file_row_number AS row, policy_id, currency AS old_currency
    FROM read_parquet($previous, hive_partitioning = false)
),
accepted AS (
    SELECT policy_id, currency, issue_date AS begins, shard FROM read_parquet($accepted, hive_partitioning = false)
),
refused AS (
    SELECT DISTINCT policy_id FROM read_parquet($rejects, hive_partitioning = false)
)
SELECT part::INTEGER AS part, row::INTEGER AS row, shard, begins, refused.policy_id IS NOT NULL AS rejected,
       currency IS DISTINCT FROM old_currency AND NOT rejected AS missing
FROM previous LEFT JOIN accepted USING (policy_id) LEFT JOIN refused USING (policy_id)
ORDER BY part
