-- What the workbook of every policy says of each, besides its reserves. One row is an accepted record.
CREATE MACRO described() AS TABLE
    SELECT policy_id, coalesce(plans.word, plan) AS plan, products.word AS product, currency, issue_date, policy_count,
           if(product IN getvariable('annuity_products'), NULL, sum_assured) AS cover,
           if(product IN getvariable('annuity_products'), sum_assured, NULL) AS annuity,
           states.word AS alive, source_file, source_row
    FROM records()
    LEFT JOIN (FROM words WHERE kind = 'plan') AS plans ON plans.text = plan
    LEFT JOIN (FROM words WHERE kind = 'product') AS products ON products.text = product
    LEFT JOIN (FROM words WHERE kind = 'alive') AS states ON states.text = alive;

-- One amount as `total` rounds it, so that a column of them adds up to the report's total.
CREATE MACRO to_the_cent(amount) AS
    (trunc(amount)::BIGINT::DECIMAL(36, 0)
     + round((amount - trunc(amount)) * 100)::BIGINT::DECIMAL(30, 0) * 0.01)::DECIMAL(38, 2);
