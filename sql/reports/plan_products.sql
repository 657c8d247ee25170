-- One row is a plan and a product that it is sold as, the largest first.
SELECT plan, product FROM policies GROUP BY plan, product ORDER BY total(sum_assured) DESC, plan, product
