"""The workbook and the page."""
