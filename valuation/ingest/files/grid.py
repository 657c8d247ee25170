"""What every file format gives: a grid of text cells. Also the limits that all formats share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import polars as pl

from valuation.errors import InputError
from valuation.messages import Message

HEAD_ROWS = 200  # the header must be among these
MOST_COLUMNS = 2_000
MOST_UNPACKING = 200  # times its packed size, once a file has unpacked to more than ALWAYS_UNPACKED
ALWAYS_UNPACKED = 64 << 20

# An invisible mark after a number that the file stores as a number, so that no reader takes 1.234 for 1,234.
TYPED = "\u2064"
# The text of a cell whose formula was never calculated.
UNCALCULATED = "uncalculated_formula"
DAYS_TO_1904 = 1462  # between the first days of Excel's two date systems


@dataclass(frozen=True)
class Row:
    """`line` is the number that the user's editor shows, and `end` the last line of a row with line breaks."""

    line: int
    end: int
    cells: list[str]


@dataclass(frozen=True)
class Block:
    """`cells` has a column `line`, and one text column per position: "0", "1"... An empty cell is null."""

    cells: pl.DataFrame
    ragged: list[Row] = field(default_factory=list)
    has_uncalculated: bool = False  # whether any cell may be UNCALCULATED


# How well the first rows fit what the caller looks for. It picks the separator of a text file.
Fit = Callable[[list[Row]], int]


class Grid(Protocol):
    name: str
    sheet: str | None

    @property
    def head(self) -> list[Row]: ...

    def describe(self) -> Message: ...

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        """The rows below the header, with at least these columns. Only a `wanted` one is refused if unreadable."""


def never_calculated(place: str) -> InputError:
    return InputError(Message("files.never_calculated", place=place))


def limit_columns(name: str, count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(Message("files.too_many_columns", file=name, columns=count, most=MOST_COLUMNS))


def limit_unpacking(name: str, packed: int, unpacked: int, most: int) -> None:
    if unpacked > most or unpacked > max(ALWAYS_UNPACKED, MOST_UNPACKING * packed):
        raise InputError(Message("files.unpacks_too_far", file=name, size=most >> 30, times=MOST_UNPACKING))


def number_text(number: pl.Expr) -> pl.Expr:
    """A stored number as text. It gets the TYPED mark unless it is whole and within a float's 15 exact digits."""
    text = number.cast(pl.String)
    return (
        pl.when(text.str.contains(r"^-?\d{1,15}\.0+$"))
        .then(text.str.replace(r"\.0+$", ""))
        .when(text.str.contains(r"^-?\d+\.\d+$"))
        .then(text + TYPED)
        .otherwise(text)
    )
