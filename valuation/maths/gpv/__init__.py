"""The gross premium valuation: each policy projected step by step. The formulas are in `kernel`."""
