-- Expected cash flows. One row is a currency and year ahead. Year 1 is the twelve calendar months from the day after the date.
SELECT currency, date_diff('month', getvariable('valued_on') + 1, month) // 12 + 1 AS year,
       total(COLUMNS(['premiums', 'death', 'survival', 'surrender', 'commission', 'expenses']))
FROM cash_flows
GROUP BY 1, 2
ORDER BY 1, 2
