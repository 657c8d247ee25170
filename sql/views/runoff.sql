-- The reserve expected at each future 31 December, on mortality alone. One row is a currency, method and date.
SELECT currency, method, date, sum(reserve) AS reserve
FROM projection
GROUP BY currency, method, date
ORDER BY currency, method, date
