-- Terminal reserves of every accepted record, as if each were in force. One row is a currency, policy year and method.
WITH usual AS (  -- one row: the commonest currency, so that only the other policies need joining to the ledger
    SELECT currency FROM policies GROUP BY currency ORDER BY count(*) DESC, currency LIMIT 1
),
others AS (
    SELECT policy_id, currency FROM policies WHERE currency <> (FROM usual)
),
totals AS (  -- one row per currency and policy year, with a column for each method
    SELECT coalesce(currency, (FROM usual)) AS currency, policy_year, count(*) AS policies,
           total(COLUMNS(* EXCLUDE (policy_id, policy_year, calendar_year, survival, currency)))
    FROM ledger LEFT JOIN others USING (policy_id)
    GROUP BY 1, 2
)
SELECT currency, policy_year, method, policies, reserve
FROM totals UNPIVOT (reserve FOR method IN (COLUMNS(* EXCLUDE (currency, policy_year, policies))))
ORDER BY currency, policy_year, method
