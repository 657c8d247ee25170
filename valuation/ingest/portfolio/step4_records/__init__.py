"""From typed cells to whole records: plans, defaults and checks."""
