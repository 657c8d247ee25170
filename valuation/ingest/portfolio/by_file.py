"""Keeping files apart in a chunk that holds several. The rows of each stand together, under its `source_file`."""

from collections.abc import Iterable, Iterator

import polars as pl
from polars import col


def _is_one_file(rows: pl.DataFrame) -> bool:
    return rows.is_empty() or rows.head(1)["source_file"].equals(rows.tail(1)["source_file"])


def spans(rows: pl.DataFrame) -> Iterator[tuple[str, slice]]:
    """Each file that has rows, and where they are."""
    if rows.height and _is_one_file(rows):
        yield rows.head(1)["source_file"][0], slice(0, rows.height)
        return
    start = 0
    for length, file in rows["source_file"].rle().struct.unnest().iter_rows():
        yield file, slice(start, start + length)
        start += length


def within_file(rows: pl.DataFrame, aggregate: pl.Expr) -> pl.Expr:
    """For each of these rows, the aggregate of its own file."""
    return aggregate if _is_one_file(rows) else aggregate.over("source_file")


def is_among(others: pl.DataFrame, *names: str) -> pl.Expr:
    """Whether one of the other rows is the same in all of these columns. A null equals nothing."""
    if others.is_empty():
        return pl.lit(False)
    joined = pl.concat_str(names, separator="\0")
    return joined.is_in(others.select(joined.unique()).to_series().implode()).fill_null(False)


def in_file_order(rows: pl.DataFrame, files: Iterable[str]) -> pl.DataFrame:
    """File by file, and then row by row."""
    return rows.sort(col("source_file").cast(pl.Enum(files)), "source_row", maintain_order=True)
