-- Both ends of the movement. One row is an end, currency and method.
SELECT measure, currency, method, amount
FROM (SELECT currency, method, total(opening) AS opening, total(closing) AS closing FROM movement GROUP BY ALL)
UNPIVOT (amount FOR measure IN (opening, closing))
