"""Built-in mortality tables, installed as `valuation.tables`."""
