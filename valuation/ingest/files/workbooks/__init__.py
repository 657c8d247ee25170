"""Workbooks. The reader of each format gives the cells that a sheet stores, with their number formats."""
