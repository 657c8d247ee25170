-- One row: the size of the premiums, and the number of distinct policies.
SELECT (SELECT count(*) FROM premiums), (SELECT count(DISTINCT policy_id) FROM policies)
