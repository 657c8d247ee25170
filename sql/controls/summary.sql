-- The reserve at the valuation date. One row is a currency and method.
SELECT 'reserve', currency, method, sum(reserve) FROM summary GROUP BY currency, method
