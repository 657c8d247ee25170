"""Reading a portfolio. `book` opens each file or sheet as a `source`, whose rows then pass through:

1. `header` and `column_meaning`: which row is the header, where each column is, and in what units.
2. `layout`: which rows are policies, and which are titles, notes and totals.
3. `cell_formats`, `readers` and `typed_cells`: each cell's value.
4. `records`: plans, defaults, and the columns that are worked out from others.
5. `rejects` and `record_doubts`: what is wrong with a record, and what may be.

`chunks` takes many rows at a time through steps 3 to 5. At the end of a source, `unread_columns` and `reading_report`
say how it was read and what was passed over.
"""
