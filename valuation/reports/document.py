"""A report as plain data. The workbook and the page both draw this, so they cannot disagree."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

Kind = Literal["text", "code", "count", "money", "percent", "year"]
Cell = str | int | float | Decimal | None


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[tuple[str, Kind]]
    rows: list[list[Cell]]
    strong: tuple[int, ...] = ()  # the rows that are totals
    by_year: bool = False  # long, and the page may thin it out
    sheet: str = ""  # in the workbook, if not that of its section


@dataclass(frozen=True)
class Chart:
    """`bars` and `waterfall` have one series, with a value for each label. `lines` has one for each method."""

    kind: Literal["bars", "lines", "waterfall"]
    title: str
    currency: str
    labels: list[str]
    series: dict[str, list[float]]
    axis: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    notes: list[str] = field(default_factory=list)
    items: list[Table | Chart] = field(default_factory=list)


@dataclass(frozen=True)
class Headline:
    label: str
    currency: str
    amount: Decimal
    detail: str


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    headlines: list[Headline]
    alerts: list[str]
    sections: list[Section]
