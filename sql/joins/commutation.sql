-- Commutation columns with a radix of 100,000, from `mortality` and `bases`. One row is a basis, sex and age.
-- Products and sums run over ordered lists, so their last digit does not depend on the thread count.
WITH ultimate AS (  -- one row per age of an ultimate table, with the chances of surviving each younger age
    SELECT basis, sex, age, qx, 1 / (1 + interest) AS v,
           list(1 - qx) OVER (PARTITION BY basis, sex ORDER BY age
                              ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS younger
    FROM mortality JOIN bases USING (basis)
    WHERE issue_age IS NULL
),
life_table AS (  -- the same rows, with survivors and deaths
    SELECT basis, sex, age, qx, v, 100000 * coalesce(list_product(younger), 1) AS lx, lx * qx AS dx
    FROM ultimate
),
discounted AS (  -- the same rows, with D and C
    SELECT * EXCLUDE (v), pow(v, age) * lx AS comm_d, pow(v, age + 1) * dx AS comm_c
    FROM life_table
)
SELECT basis, sex, age, qx, lx, dx,
       comm_d, list_sum(list(comm_d) OVER older) AS comm_n,
       comm_c, list_sum(list(comm_c) OVER older) AS comm_m
FROM discounted
WINDOW older AS (PARTITION BY basis, sex ORDER BY age DESC ROWS UNBOUNDED PRECEDING)
ORDER BY basis, sex DESC, age
