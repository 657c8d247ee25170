-- The movement of the gross premium reserve. One row is a currency, with a column for each line.
-- `opening` and `closing` are final reserves, and `plan_change` is the change in plan floors and unexpired risk.
WITH lines AS (  -- one row per currency
    SELECT currency, total(COLUMNS(* EXCLUDE (policy_id, currency))) FROM gpv_movement GROUP BY currency
),
plans AS (  -- one row per currency, with the amounts for whole plans at both dates
    SELECT currency, sum(before) AS before, sum(after) AS after
    FROM (SELECT currency, plan_floor + unexpired_risk AS before, 0 AS after FROM previous_gpv_plans
          UNION ALL
          SELECT currency, 0, plan_floor + unexpired_risk FROM gpv_plans WHERE scenario IS NULL)
    GROUP BY currency
)
SELECT lines.* EXCLUDE (closing) REPLACE (opening + before AS opening),
       after - before AS plan_change,
       closing - (lines.opening + restated + expected_premiums + expected_outgo + interest + death_experience
                  + lapse_experience + missing + rejected + policy_change + assumption_change + discount_change
                  + new_business + reinstated + floor_change) AS rounding,
       closing + after AS closing
FROM lines JOIN plans USING (currency)
ORDER BY currency
