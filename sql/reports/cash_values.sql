-- How many of the policies that gpv projects have a cash value, and how many have none. There is one row.
SELECT count(cash_value) > 0 AS any_given, count(cash_value) = count(*) AS all_given,
       counted(if(cash_value IS NULL, policy_count, 0)) AS lacking
FROM records() SEMI JOIN gpv USING (policy_id)
