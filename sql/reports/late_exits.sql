-- The policies that the previous run held in force, and that are now known to have left by its date. There is one row.
SELECT coalesce(counted(policy_count), 0) AS policies
FROM records()
SEMI JOIN (FROM policy_movement WHERE came_from = 'opening' AND went_to IN ('death', 'lapse', 'surrender'))
    USING (policy_id, currency)
WHERE exit_date <= getvariable('previous_date')
