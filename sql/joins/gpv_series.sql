-- Joins `cells` to the `series` of each assumption of their basis. One row is a kind of cell and an assumption.
WITH tables AS MATERIALIZED (FROM series),
asked AS (  -- one row per basis and assumption: which keys its table has
    SELECT gpv_basis, assumption,
           count(plan) > 0 AS by_plan, count(product) > 0 AS by_product, count(sex) > 0 AS by_sex,
           count(issue_age) > 0 AS by_age, count(term) > 0 AS by_term, count(premium_term) > 0 AS by_premium_term,
           count(premium_frequency) > 0 AS by_frequency
    FROM tables
    GROUP BY gpv_basis, assumption
),
wanted AS (  -- one row per kind of cell and assumption, with only those keys
    SELECT kind, gpv_basis, assumption,
           if(by_plan, lower(plan), NULL) AS plan, if(by_product, product, NULL) AS product, if(by_sex, sex, NULL) AS sex,
           if(by_age, issue_age, NULL) AS issue_age, if(by_term, term, NULL) AS term,
           if(by_premium_term, premium_term, NULL) AS premium_term,
           if(by_frequency, premium_frequency, NULL) AS premium_frequency
    FROM cells JOIN asked USING (gpv_basis)
)
SELECT kind, wanted.assumption, start, years, first_positive
FROM wanted JOIN tables AS series
  ON wanted.gpv_basis = series.gpv_basis AND wanted.assumption = series.assumption
 AND wanted.plan IS NOT DISTINCT FROM lower(series.plan)
 AND wanted.product IS NOT DISTINCT FROM series.product
 AND wanted.sex IS NOT DISTINCT FROM series.sex
 AND wanted.issue_age IS NOT DISTINCT FROM series.issue_age
 AND wanted.term IS NOT DISTINCT FROM series.term
 AND wanted.premium_term IS NOT DISTINCT FROM series.premium_term
 AND wanted.premium_frequency IS NOT DISTINCT FROM series.premium_frequency
