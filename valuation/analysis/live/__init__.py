"""One policy as a workbook of live formulas."""
