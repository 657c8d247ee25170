-- One row is a life and a policy year: the q that it is valued on, beside its table's commutation columns.
SELECT life, t, issue_age + t AS age, q, lx, comm_d, comm_n, comm_c, comm_m
FROM life_rates
JOIN lives USING (life)
LEFT JOIN commutation ON commutation.basis = lives.basis AND commutation.sex = lives.sex AND age = issue_age + t
ORDER BY life, t
