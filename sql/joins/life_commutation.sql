-- One row is a policy year of one life: the q that it is valued on, beside its table's commutation columns.
SELECT t, issue_age + t AS age, q, lx, comm_d, comm_n, comm_c, comm_m
FROM rates
LEFT JOIN commutation ON commutation.basis = rates.basis AND commutation.sex = rates.sex AND age = issue_age + t
ORDER BY t
