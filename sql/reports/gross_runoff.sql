-- The best estimate at each later 31 December. One row is a currency and date.
SELECT currency, 'best_estimate' AS method, date, total(best_estimate) AS reserve FROM gpv_runoff GROUP BY ALL ORDER BY ALL
