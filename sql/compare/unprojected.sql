-- Policies with no gpv in the policy year in one of the runs, since the year had passed or the policy had left.
-- One row is a policy.
SELECT policy_id FROM a.ledger WHERE policy_year = getvariable('policy_year') AND gpv IS NULL
UNION
SELECT policy_id FROM b.ledger WHERE policy_year = getvariable('policy_year') AND gpv IS NULL
