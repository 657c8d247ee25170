"""Sheets as data, and the notation of their formulas.

A line's cell has a name, which formulas use as it is. A table's cells are written in brackets: `[q]` is the column q in
this row, `[q-1]` and `[q+1]` are the rows above and below, `[q:]` is the whole column, and `[life.q]` is on the sheet
`life`. A row beyond either end of a table stands for 0.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from xlsxwriter.utility import quote_sheetname, xl_col_to_name

Kind = Literal["amount", "rate", "chance", "factor", "tiny", "whole", "date", "text"]
Value = float | str | date | None
TOP = 3  # the first row under a sheet's title, note and headings, counting from 0
_REFERENCE = re.compile(r"\[(?:(\w+)\.)?(\w+)([-+]1|:)?\]")


@dataclass(frozen=True)
class Input:
    """A number that the reader may change. A formula in its place repeats another input."""

    value: "float | Formula | None"


@dataclass(frozen=True)
class Fixed:
    """What the run found, or what the rows and formulas were laid out for."""

    value: Value


@dataclass(frozen=True)
class Formula:
    text: str


Cell = Input | Fixed | Formula


@dataclass(frozen=True)
class Line:
    """`label` is a key of the words, and by default the name. `run` is the run's own figure."""

    name: str
    cell: Cell
    kind: Kind = "amount"
    label: str = ""
    run: Value = None


@dataclass(frozen=True)
class Section:
    title: str
    lines: Sequence[Line]


@dataclass(frozen=True)
class Form:
    """A sheet of named cells."""

    key: str
    sections: Sequence[Section]


@dataclass(frozen=True)
class Column:
    """The last of its cells goes on to the end of the table."""

    name: str
    cells: Sequence[Cell]
    kind: Kind = "amount"
    label: str = ""

    def cell(self, row: int) -> Cell:
        return self.cells[min(row, len(self.cells) - 1)]


@dataclass(frozen=True)
class Table:
    """`note` is a key of the words, and by default that of the sheet."""

    key: str
    rows: int
    columns: Sequence[Column]
    note: str = ""


def line(name: str, formula: str, kind: Kind = "amount", label: str = "", run: Value = None) -> Line:
    return Line(name, Formula(formula), kind, label, run)


def column(name: str, formula: str, kind: Kind = "amount", label: str = "", first: str | None = None) -> Column:
    return Column(name, [Formula(first or formula), Formula(formula)], kind, label)


def counter(name: str, first: str = "0") -> Column:
    return column(name, f"[{name}-1]+1", "whole", first=first)


def by_year(name: str, values: Iterable[float], kind: Kind) -> Column:
    """Inputs whose last goes on, so that it is typed once."""
    return Column(name, [*map(Input, values), Input(Formula(f"[{name}-1]"))], kind)


def first_of(cases: Sequence[tuple[str, str]]) -> str:
    """The formula of the first case whose condition holds. The last needs none."""
    (condition, formula), *rest = cases
    otherwise = first_of(rest) if rest else formula
    return formula if otherwise == formula else f"IF({condition},{formula},{otherwise})"


class Addresses:
    def __init__(self, tables: Iterable[Table], titles: Mapping[str, str]) -> None:
        self.prefixes = {key: f"{quote_sheetname(title)}!" for key, title in titles.items()}
        self.places = {
            (table.key, each.name): (xl_col_to_name(number), table.rows)
            for table in tables
            for number, each in enumerate(table.columns)
        }

    def resolve(self, formula: str, sheet: str, row: int = 0) -> str:
        """The formula as Excel reads it, in this row of a sheet's table."""

        def address(match: re.Match[str]) -> str:
            key, name, offset = match[1] or sheet, match[2], match[3]
            letter, rows = self.places[key, name]
            prefix = "" if key == sheet else self.prefixes[key]
            if offset == ":":
                return f"{prefix}${letter}${TOP + 1}:${letter}${TOP + rows}"
            wanted = row + int(offset or 0)
            return f"{prefix}{letter}{TOP + wanted + 1}" if 0 <= wanted < rows else "0"

        return "=" + _REFERENCE.sub(address, formula)
