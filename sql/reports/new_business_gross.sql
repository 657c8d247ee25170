-- The gross premium reserves that the policies issued in the period hold, after their floors. One row is a currency.
SELECT currency, total(closing) AS held
FROM gpv_movement
SEMI JOIN (SELECT policy_id, currency FROM policy_movement WHERE came_from = 'new_business') USING (policy_id, currency)
GROUP BY currency
