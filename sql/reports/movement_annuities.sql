-- The annuities within the sums assured of `movement_counts`. One row is a currency and line; exits are negative.
-- `policy_movement` has a policy's product at the opening date, and `records()` the one that it has now.
WITH annuities_now AS (
    SELECT policy_id, currency, true AS is_annuity FROM records() WHERE product IN getvariable('annuity_products')
),
moved AS (  -- one row per policy that is an annuity at either date
    SELECT currency, came_from, went_to,
           coalesce(product IN getvariable('annuity_products'), false) AS was_annuity,
           if(went_to IN ('missing', 'rejected'), was_annuity, is_annuity IS NOT NULL) AS ends_as_annuity,
           opening_sum_assured * was_annuity::INTEGER AS opening,
           latest_sum_assured * ends_as_annuity::INTEGER AS latest
    FROM policy_movement LEFT JOIN annuities_now USING (policy_id, currency)
    WHERE was_annuity OR ends_as_annuity
)
SELECT currency, came_from AS line, total(coalesce(opening, latest)) AS annuity FROM moved GROUP BY ALL
UNION ALL
SELECT currency, 'altered', total(latest) - total(opening) FROM moved WHERE latest <> opening GROUP BY currency
UNION ALL
SELECT currency, went_to, if(went_to = 'closing', 1, -1) * total(latest) FROM moved GROUP BY currency, went_to
