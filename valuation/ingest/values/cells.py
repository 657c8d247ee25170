"""What all readers share. A reader maps a column of cells to a frame of the same height, with the columns:

- `first` and `second`: the value under each of two conventions (decimal point or comma, day or month first),
  null where that convention cannot read the cell. A reader with no such choice gives `first` alone;
- `blank`: whether the cell is empty. A cell that is neither blank nor readable rejects its row.
"""

from collections.abc import Callable
from typing import Any

import polars as pl

from valuation.ingest.spellings import BLANK

Reader = Callable[[pl.Series], pl.DataFrame]


def tidy(cells: pl.Expr) -> pl.Expr:
    """Without invisible characters, outer space, or the wrappers that keep Excel from changing a cell."""
    visible = cells.str.replace_all(r"\p{Cf}", "").str.strip_chars()
    return visible.str.replace(r"""^=?"(.*)"$|^'(.*)'$|^'(.*)$""", "${1}${2}${3}").str.strip_chars()


def is_blank(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().is_in(list(BLANK)).fill_null(True)


def by_distinct(cells: pl.Series, read: Reader) -> pl.DataFrame:
    """Read each distinct cell once, tidied, with blanks as null."""
    distinct = cells.unique().to_frame("cell")
    text = (
        distinct.select(tidy(pl.col("cell")))
        .select(pl.when(~is_blank(pl.col("cell"))).then("cell"))
        .to_series()
    )
    values = read(text)
    blank = text.is_null() | values.get_column("blank", default=pl.Series([False]))
    values = values.with_columns(distinct["cell"], blank=blank)
    return (
        cells.to_frame("cell")
        .join(values, on="cell", how="left", nulls_equal=True, maintain_order="left")
        .drop("cell")
    )


def each(read: Callable[[str], Any], kind: pl.DataType) -> Reader:
    """A reader for a column of few distinct values, from a function of one cell that gives None if it cannot."""
    return lambda cells: by_distinct(
        cells, lambda texts: pl.Series("first", [text and read(text) for text in texts], dtype=kind).to_frame()
    )
