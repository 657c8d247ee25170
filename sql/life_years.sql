-- One row is a life and a policy year, in no order. A rating can bring q to 1 before the last row.
SELECT life, t, q FROM life_rates
