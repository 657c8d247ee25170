-- Records and sums assured. One row is an outcome, accepted, excluded or rejected, and a currency.
SELECT 'accepted', currency, count(*), total(sum_assured) FROM policies GROUP BY currency
UNION ALL
SELECT 'excluded', currency, count(*), total(sum_assured) FROM excluded GROUP BY currency
UNION ALL
SELECT 'rejected', currency, count(*), total(sum_assured)
FROM (SELECT DISTINCT source_file, source_row, currency, sum_assured FROM rejects)
GROUP BY currency
