-- One row is a plan and a product that it is sold as, the largest first. `terms` are those that its policies have.
SELECT plan, product, list(DISTINCT term) AS terms
FROM policies
GROUP BY plan, product
ORDER BY total(sum_assured) DESC, plan, product
