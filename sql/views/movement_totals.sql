-- The movement of the reserve. One row is a currency and method, with a column for each line.
-- Each policy's lines are rounded to the cent before they are added; `rounding` is the cents that this leaves over.
WITH totals AS (
    SELECT currency, method, total(COLUMNS(* EXCLUDE (policy_id, method, currency, is_renewal)))
    FROM movement
    GROUP BY currency, method
)
SELECT * EXCLUDE (closing),
       closing - (opening + basis_change + policy_change + reinstated + net_premiums + tabular_interest + tabular_cost
                  + survival_benefits + released_death + released_surrender + released_lapse + released_maturity
                  + missing + rejected + floor_change + unexplained) AS rounding,
       closing
FROM totals
ORDER BY currency, method
