-- Terminal reserves of every accepted record, as if each were in force. One row is a currency, policy year and method.
WITH usual AS (  -- one row: the commonest currency, so that only the other policies need joining to the ledger
    SELECT currency FROM policies GROUP BY currency ORDER BY count(*) DESC, currency LIMIT 1
),
others AS (  -- one row per record in another currency, or of several policies
    SELECT policy_id, currency, policy_count FROM records() WHERE currency <> (FROM usual) OR policy_count <> 1
),
totals AS (  -- one row per currency and policy year, with a column for each method
    SELECT coalesce(currency, (FROM usual)) AS currency, policy_year, counted(coalesce(policy_count, 1)) AS policies,
           total(COLUMNS(* EXCLUDE (policy_id, policy_year, calendar_year, survival, currency, policy_count)))
    FROM ledger LEFT JOIN others USING (policy_id)
    GROUP BY 1, 2
)
SELECT currency, policy_year, method, policies, reserve
FROM totals UNPIVOT (reserve FOR method IN (COLUMNS(* EXCLUDE (currency, policy_year, policies))))
ORDER BY currency, policy_year, method
