"""The formulas of the gross premium valuation. Start with `step`, which is the manual's list of steps."""
