"""From the values that a workbook stores to text cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from struct import pack, unpack

import polars as pl
from polars import col

from valuation.ingest.files.grid import DAYS_TO_1904, number_text
from valuation.ingest.files.number_formats import is_date
from valuation.ingest.files.sheet import CELLS

ERROR = "#ERROR"
STORED = pl.Schema([*CELLS.items(), ("number", pl.Float64())])  # a cell has either `text` or a `number`
Stored = tuple[int, int, str | None, str | None, float | None]
_NUMBER = col("number")
_LAST_SERIAL = 2_958_465  # 31 December 9999


class Damaged(ValueError):
    """The workbook breaks its format's rules. The caller says so, with the file's name."""


class RowTooLong(Exception):
    """A row has far more cells than any spreadsheet program writes."""


def last_records(blocks: Iterable[pl.DataFrame], is_filled: pl.Expr) -> pl.DataFrame:
    """The filled cells of a sheet. Where a cell is written twice the last record wins, even if it is blank."""
    address = col("line") * 2**31 + col("position")
    frames, furthest, is_ordered = [], -1, True
    for block in blocks:
        if block.select(((col("line") < 1) | (col("position") < 0)).any()).item():
            raise Damaged  # a cell lies outside the sheet
        goes_back = block.select(address <= address.cum_max().shift(fill_value=-1).clip(furthest)).to_series()
        furthest = max(furthest, block.select(address.max()).item() or -1)
        is_ordered &= not goes_back.any()
        frames.append(block.filter(is_filled | goes_back))  # any other blank has nothing to overwrite
    cells = pl.concat(frames)
    return cells if is_ordered else cells.filter(address.is_last_distinct() & is_filled)


def _texts(texts: Sequence[str | None]) -> pl.Series:
    """Each distinct text is held once, however many cells share it."""
    places: dict[str | None, int] = {}
    chosen = [places.setdefault(text, len(places)) for text in texts]
    return pl.Series(list(places), dtype=pl.String).gather(chosen)


def _blocks(cells: Iterator[Stored]) -> Iterator[pl.DataFrame]:
    yield pl.DataFrame(schema=STORED)
    while some := list(islice(cells, 100_000)):
        lines, positions, texts, codes, numbers = zip(*some, strict=True)
        columns = (lines, positions, _texts(texts), _texts(codes), numbers)
        yield pl.DataFrame(dict(zip(STORED, columns, strict=True)), STORED)


def collect(cells: Iterable[Stored]) -> pl.DataFrame:
    return last_records(_blocks(iter(cells)), col("text").is_not_null() | _NUMBER.is_not_null())


def with_escapes_resolved(text: str) -> str:
    """Excel writes a control character as in _x000D_."""
    return re.sub(r"_x(00[0-9A-Fa-f]{2})_", lambda found: chr(int(found[1], 16)), text)


def rk_number(packed: int) -> float:
    """Excel's four-byte number. Bit 0 means hundredths. The top 30 bits are an integer if bit 1 is set, or a float."""
    number = packed >> 2 if packed & 2 else unpack("<d", pack("<ii", 0, packed & ~3))[0]
    return number / 100 if packed & 1 else float(number)


def _date_text(from_1904: bool) -> pl.Expr:
    """Serial 0 stands for a blank, so it is not moved to 1904. Excel counts a 29 February 1900 that never was."""
    serial = pl.when(_NUMBER >= 1).then(_NUMBER + DAYS_TO_1904).otherwise(_NUMBER) if from_1904 else _NUMBER
    days = pl.when(serial < 60).then(serial + 1).otherwise(serial)
    moment = pl.lit(datetime(1899, 12, 30)) + pl.duration(milliseconds=(days * 86_400_000).round().cast(pl.Int64))
    return moment.dt.to_string("%Y-%m-%d %H:%M:%S%.f")


def _fraction_text() -> pl.Expr:
    """Round to nine decimals to drop floating-point noise, unless some number on the sheet uses the ninth."""
    is_small = _NUMBER.abs() < 8e6  # a larger float cannot hold nine decimals
    rounded = pl.when(is_small).then(_NUMBER.round(9)).otherwise(_NUMBER)
    needs_nine = pl.when(is_small).then(rounded != _NUMBER.round(8)).otherwise(_NUMBER * 256 % 1 != 0)
    return number_text(pl.when(needs_nine.any() & (rounded % 1 != 0)).then(_NUMBER).otherwise(rounded))


def as_cells(stored: pl.DataFrame, from_1904: bool) -> pl.DataFrame:
    dates = [code for code in stored["format"].unique().drop_nulls() if is_date(code)]
    is_day = col("format").is_in(dates).fill_null(False) & (_NUMBER.abs() < _LAST_SERIAL + 1)
    is_whole = (_NUMBER.floor() == _NUMBER) & (_NUMBER.abs() < 1e15)
    kinds = (
        (is_day, _date_text(from_1904), pl.lit(None, pl.String)),
        (~is_day & is_whole, _NUMBER.cast(pl.Int64).cast(pl.String), col("format")),
        (~is_day & ~is_whole, _fraction_text(), col("format")),
        (_NUMBER.is_null(), col("text"), pl.lit(None, pl.String)),
    )
    return pl.concat(
        stored.filter(which).with_columns(text=text, format=code).drop("number") for which, text, code in kinds
    )
