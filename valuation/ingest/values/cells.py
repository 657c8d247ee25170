"""What all readers share. A reader maps a column of cells to a frame of the same height, with the columns:

- `first` and `second`: the value under each of two conventions (decimal point or comma, day or month first),
  null where that convention cannot read the cell. A reader with no such choice gives `first` alone;
- `blank`: whether the cell is empty. A cell that is neither blank nor readable rejects its row.
"""

from collections.abc import Callable
from typing import Any

import polars as pl

from valuation.ingest.vocabulary.spellings import BLANK
from valuation.kinds import few_texts

Reader = Callable[[pl.Series], pl.DataFrame]


def tidy(cells: pl.Expr) -> pl.Expr:
    """Without invisible characters, outer space, or the wrappers that keep Excel from changing a cell."""
    visible = cells.str.replace_all(r"\p{Cf}", "").str.strip_chars()
    return visible.str.replace(r"""^=?"(.*)"$|^'(.*)'$|^'(.*)$""", "${1}${2}${3}").str.strip_chars()


def is_blank(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().is_in(list(BLANK)).fill_null(True)


def as_integers(cells: pl.Series, kind: pl.DataType) -> pl.DataFrame | None:
    """The quick way, for a column of nothing but plain integers. Its first cells rule most others out."""
    for sample in (cells.head(50), cells):
        whole = sample.cast(kind, strict=False)
        if whole.null_count() > sample.null_count():
            return None
    return pl.DataFrame({"first": whole, "blank": whole.is_null()})


def encode(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct cells with a null after them, and each cell's place among those."""
    if few := few_texts(cells):
        return few[0], pl.Series(few[1], dtype=pl.UInt32)
    coded = cells.cast(pl.Categorical(pl.Categories.random()))  # its own categories, so the codes run from 0
    distinct = coded.unique().drop_nulls()
    assert distinct.to_physical().max() in (None, len(distinct) - 1)
    distinct = distinct.gather(distinct.to_physical().arg_sort()).cast(pl.String)
    return distinct.extend_constant(None, 1), coded.to_physical().fill_null(len(distinct))


def by_distinct(cells: pl.Series, read: Reader) -> pl.DataFrame:
    """Read each distinct cell once, tidied, with blanks as null."""
    distinct, codes = encode(cells)
    texts = pl.select(text=tidy(pl.lit(distinct))).select(pl.when(~is_blank(pl.col("text"))).then("text")).to_series()
    values = read(texts)
    values = values.with_columns(blank=texts.is_null() | values.get_column("blank", default=pl.Series([False])))
    unchanged = [each.name for each in values if each.equals(distinct, check_dtypes=True)]
    return values.drop(unchanged)[codes].with_columns(map(cells.alias, unchanged)).select(values.columns)


def each(read: Callable[[str], Any], kind: pl.DataType) -> Reader:
    """A reader for a column of few distinct values, from a function of one cell that gives None if it cannot."""
    return lambda cells: by_distinct(
        cells, lambda texts: pl.Series("first", [text and read(text) for text in texts], dtype=kind).to_frame()
    )
