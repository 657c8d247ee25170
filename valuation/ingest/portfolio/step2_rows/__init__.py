"""Which rows are policies, and which are titles, notes and totals."""
