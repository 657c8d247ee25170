-- What the report shows of the methods beside the headline. One row is a currency, plan and method.
SELECT currency, plan, method, reserve, deferred_premium, deficiency
FROM summary
WHERE method <> getvariable('headline')
