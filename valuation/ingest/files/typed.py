"""Typed data: Parquet files and Polars frames. They pass through the same readers as text does."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.grid import Block, Row, limit_columns, number_text

ROWS_AT_A_TIME = 250_000
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is a truncated, damaged or encrypted Parquet file. Copy or export it again.")


class Typed:
    sheet: str | None = None

    def __init__(self, name: str, frame: pl.LazyFrame) -> None:
        self.name, self.frame = name, frame
        self.schema = frame.collect_schema()
        limit_columns(name, len(self.schema))
        self.head = [Row(0, 0, self.schema.names())]

    def describe(self) -> str:
        return "typed columns"

    def _as_text(self, position: int) -> pl.Expr:
        column, kind = pl.nth(position), self.schema.dtypes()[position]
        if kind.is_nested() or kind in (pl.Duration, pl.Object):
            heading = self.schema.names()[position]
            raise InputError(f"{self.name}: column '{heading}' holds {kind}. Store it as text, a number or a date.")
        if kind.is_float() or (isinstance(kind, pl.Decimal) and kind.scale):
            return number_text(column)
        return (column.dt.date() if kind == pl.Datetime else column).cast(pl.String).replace("", None)

    def _glanced_at(self, position: int) -> pl.Expr:
        """A column that is not read can be of any kind."""
        kind = self.schema.dtypes()[position]
        if kind.is_nested() or kind in (pl.Duration, pl.Object, pl.Binary):
            return pl.when(pl.nth(position).is_not_null()).then(pl.lit(f"({kind.base_type()})"))
        return self._as_text(position)

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        cells = [self._as_text(position).alias(str(position)) for position in wanted]
        cells += [self._glanced_at(position).alias(str(position)) for position in others]
        try:
            for first in range(0, self.frame.select(pl.len()).collect().item(), ROWS_AT_A_TIME):
                block = self.frame.slice(first, ROWS_AT_A_TIME).select(cells).collect()
                yield Block(block.with_columns(line=pl.row_index().cast(pl.Int64) + first + 1))
        except _UNREADABLE:
            raise _damaged(self.name) from None


def read_parquet(path: Path, name: str) -> Typed:
    try:
        return Typed(name, pl.scan_parquet(path, glob=False, hive_partitioning=False))
    except _UNREADABLE:
        raise _damaged(name) from None
