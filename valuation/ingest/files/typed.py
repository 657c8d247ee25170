"""Typed data: Parquet files and Polars frames. They pass through the same readers as text does."""

from collections.abc import Collection, Iterator, Sequence
from datetime import time
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa

from valuation.errors import InputError
from valuation.ingest.files.grid import Block, Row, limit_columns, number_text
from valuation.messages import Message

ROWS_AT_A_TIME = 250_000
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


def _damaged(name: str) -> InputError:
    return InputError(Message("files.damaged_parquet", file=name))


class Typed:
    sheet: str | None = None

    def __init__(self, name: str, frame: pl.LazyFrame, in_utc: Collection[str] = ()) -> None:
        """`in_utc` names the timestamps that are in UTC although their type has no zone."""
        self.name, self.frame, self.in_utc = name, frame, in_utc
        self.schema = frame.collect_schema()
        limit_columns(name, len(self.schema))
        self.head = [Row(0, 0, self.schema.names())]

    def describe(self) -> Message:
        return Message("files.format.typed")

    def _as_text(self, position: int) -> pl.Expr:
        column, kind = pl.nth(position), self.schema.dtypes()[position]
        if kind.is_nested() or kind in (pl.Duration, pl.Object):
            heading = self.schema.names()[position]
            raise InputError(Message("files.unreadable_type", file=self.name, heading=heading, kind=str(kind)))
        if kind.is_float() or (isinstance(kind, pl.Decimal) and kind.scale):
            return number_text(column)
        return (column.dt.date() if kind == pl.Datetime else column).cast(pl.String).replace("", None)

    def _unread_as_text(self, position: int) -> pl.Expr:
        """A column that is not read may be of any type. One that has no text form gives its type's name."""
        kind = self.schema.dtypes()[position]
        if kind.is_nested() or kind in (pl.Duration, pl.Object, pl.Binary):
            return pl.when(pl.nth(position).is_not_null()).then(pl.lit(f"({kind.base_type()})"))
        return self._as_text(position)

    def instants(self, position: int, lines: pl.Series) -> pl.Series | None:
        """These rows of a column of timestamps, with time and zone. None if all are at midnight."""
        name, kind = self.schema.names()[position], self.schema.dtypes()[position]
        if not isinstance(kind, pl.Datetime) or lines.is_empty():
            return None
        rows = self.frame.slice(lines[0] - 1, lines[-1] - lines[0] + 1).select(pl.nth(position))
        moments = rows.collect().to_series().gather(lines - lines[0])
        if (moments.dt.time() == time()).all():
            return None
        zone = "%:z" if kind.time_zone else "Z" if name in self.in_utc else ""
        return moments.dt.to_string(f"%Y-%m-%d %H:%M:%S%.f{zone}")

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        cells = [self._as_text(position).alias(str(position)) for position in wanted]
        cells += [self._unread_as_text(position).alias(str(position)) for position in others]
        try:
            for first in range(0, self.frame.select(pl.len()).collect().item(), ROWS_AT_A_TIME):
                block = self.frame.slice(first, ROWS_AT_A_TIME).select(cells).collect()
                yield Block(block.with_columns(line=pl.row_index().cast(pl.Int64) + first + 1))
        except _UNREADABLE:
            raise _damaged(self.name) from None


def _int96_columns(path: Path) -> list[str]:
    """Spark's own kind of timestamp, which is in UTC without saying so."""
    from pyarrow import parquet  # a CSV run does not load it

    try:
        return [column.path for column in parquet.read_metadata(path).schema if column.physical_type == "INT96"]
    except (pa.ArrowException, OSError):
        return []


def read_parquet(path: Path, name: str) -> Typed:
    scan = partial(pl.scan_parquet, path, glob=False, hive_partitioning=False)
    try:
        schema = scan().collect_schema()
        zoneless = [column for column, kind in schema.items() if isinstance(kind, pl.Datetime) and not kind.time_zone]
        in_utc = set(zoneless) & set(_int96_columns(path)) if zoneless else set()
        schema.update(dict.fromkeys(in_utc, pl.Datetime("us")))  # nanoseconds would turn the year 9999 into 2262
        return Typed(name, scan(schema=schema) if in_utc else scan(), in_utc)
    except _UNREADABLE:
        raise _damaged(name) from None
