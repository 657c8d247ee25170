"""Tables of figures, each under its formulas."""

from collections.abc import Iterable

import polars as pl

from valuation.cli import console
from valuation.cli.voice import Voice

AMOUNT, RATE, FACTOR = "z,.2f", ".10f", ".9f"


def _cell(voice: Voice, value: object, form: str) -> str:
    return voice.number(value, form) if isinstance(value, int | float) else format(value, form)


def table(
    voice: Voice, title: str, formulas: list[str], rows: pl.DataFrame, columns: dict[str, tuple[pl.Expr | str, str]]
) -> None:
    """`columns` has each heading's values and their format."""
    voice.heading(title, formulas)
    values = rows.select(**{heading: expression for heading, (expression, _) in columns.items()})
    forms = [form for _, form in columns.values()]
    cells = [
        ["" if cell is None else _cell(voice, cell, form) for cell, form in zip(row, forms, strict=True)]
        for row in values.rows()
    ]
    console.table([voice.name("heading", heading) for heading in columns], cells)


def lines_table(voice: Voice, headings: list[str], lines: dict[str, Iterable[float]], title: str | None = None) -> None:
    """Named lines, with an amount under each of the headings."""
    rows = [[voice.name("line", line), *(voice.number(each, AMOUNT) for each in lines[line])] for line in lines]
    console.table([voice.name("heading", each) for each in ("line", *headings)], rows, title and voice(title))
