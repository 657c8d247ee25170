-- The gross premium reserve under each scenario, and its change. One row is a scenario, currency and plan.
SELECT shocked.scenario, currency, plan, shocked.reserve, shocked.reserve - base.reserve AS change
FROM gpv_plans AS shocked JOIN gpv_plans AS base USING (currency, plan)
WHERE shocked.scenario IS NOT NULL AND base.scenario IS NULL
ORDER BY ALL
