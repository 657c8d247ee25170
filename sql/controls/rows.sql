-- One row: the sizes of the ledger and the premiums, and the number of distinct policies.
SELECT (SELECT count(*) FROM ledger), (SELECT count(*) FROM premiums), (SELECT count(DISTINCT policy_id) FROM policies)
