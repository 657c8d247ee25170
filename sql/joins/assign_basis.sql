-- Gives each of `policies` the first of `bases` that it can belong to. One row is a policy.
-- `rank` is null where no basis fits. `certain` is false where the basis asks for an issue date that is missing.
-- `codes` has a policy's value of each column that `where` may ask about, and `wanted` a list for each, or null.
WITH candidates AS (  -- one row per policy and basis; `fits` is null where it cannot be told
    SELECT row, rank,
           CASE WHEN named IS NOT NULL THEN lower(named) = lower(basis)
                ELSE (issued_from IS NULL OR issue_date >= issued_from)
                 AND (issued_to IS NULL OR issue_date <= issued_to)
                 AND list_bool_and(list_transform(
                         wanted, lambda among, at_place: among IS NULL OR list_contains(among, codes[at_place]) IS TRUE))
           END AS fits
    FROM policies CROSS JOIN bases
)
SELECT row,
       min(CASE WHEN fits IS NOT FALSE THEN rank END) AS rank,
       min(CASE WHEN fits IS NOT FALSE THEN rank END) IS NOT DISTINCT FROM min(CASE WHEN fits THEN rank END) AS certain
FROM candidates
GROUP BY row
