-- The movement of policy counts and sums assured. One row is a currency and line; exits are negative.
WITH entries AS (  -- one row per currency and way in
    SELECT currency, came_from AS line, counted(coalesce(opening_policy_count, latest_policy_count)) AS policies,
           total(coalesce(opening_sum_assured, latest_sum_assured)) AS sum_assured
    FROM policy_movement
    GROUP BY ALL
),
alterations AS (  -- one row per currency in which a sum assured or a policy count changed
    SELECT currency, 'altered' AS line, counted(latest_policy_count - opening_policy_count),
           total(latest_sum_assured) - total(opening_sum_assured)
    FROM policy_movement
    WHERE latest_sum_assured <> opening_sum_assured OR latest_policy_count <> opening_policy_count
    GROUP BY currency
),
exits AS (  -- one row per currency and way out, the closing book included
    SELECT currency, went_to AS line,
           if(went_to = 'closing', 1, -1) * counted(latest_policy_count),
           if(went_to = 'closing', 1, -1) * total(latest_sum_assured)
    FROM policy_movement
    GROUP BY currency, went_to
)
FROM (FROM entries UNION ALL FROM alterations UNION ALL FROM exits)
ORDER BY currency, list_position(['opening', 'new_business', 'reinstated', 'altered', 'death', 'surrender', 'lapse',
                                  'maturity', 'missing', 'rejected', 'not_yet_issued', 'closing'], line)
