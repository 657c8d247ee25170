"""Tables of figures, each under its formulas."""

import polars as pl

from valuation.cli import console

AMOUNT, RATE, FACTOR = "z,.2f", ".10f", ".9f"


def table(title: str, formulas: list[str], rows: pl.DataFrame, columns: dict[str, tuple[pl.Expr | str, str]]) -> None:
    """`columns` has each heading's values and their format."""
    console.heading(title, formulas)
    values = rows.select(**{heading: expression for heading, (expression, _) in columns.items()})
    forms = [form for _, form in columns.values()]
    cells = [
        ["" if cell is None else format(cell, form) for cell, form in zip(row, forms, strict=True)]
        for row in values.rows()
    ]
    console.table(list(columns), cells)
