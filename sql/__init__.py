"""DuckDB joins, views and checks, installed as `valuation.sql`."""
