"""The machinery of the gross premium valuation. Its formulas are in `maths.gpv`."""
