-- The ledger's control totals. One row is a sampled policy year, currency and method.
SELECT 'year ' || policy_year, currency, method, reserve FROM reserves_by_year WHERE list_contains($years, policy_year)
