-- Both ends of the policies' gross premium movement. One row is an end and a currency.
SELECT measure, currency, 'gpv', amount
FROM (SELECT currency, total(opening) AS opening, total(closing) AS closing FROM gpv_movement GROUP BY currency)
UNPIVOT (amount FOR measure IN (opening, closing))
