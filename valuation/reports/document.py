"""A report as plain data. The workbook and the page both draw this, so they cannot disagree."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, Self

# The page shows `money` in its currency's unit, and `exact` to the cent. A `rate` keeps more digits than a `percent`.
# A `foreign` amount is in its own row's currency, so it is never added. A `factor` is an exchange rate.
Kind = Literal[
    "text", "code", "count", "money", "exact", "foreign", "factor", "percent", "rate", "number", "mean", "year"
]
Cell = str | int | float | Decimal | None
Column = tuple[str, Kind]
ADDITIVE = ("count", "money", "exact", "number")
ZERO = Decimal("0.00")


class Figure(str):
    """An amount of `currency`, or a rate if there is none, in a column of text. The workbook keeps it as a number."""

    value: float
    currency: str

    def __new__(cls, text: str, value: float, currency: str = "") -> Self:
        figure = super().__new__(cls, text)
        figure.value, figure.currency = value, currency
        return figure


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[Column]
    rows: list[list[Cell]]
    currency: str = ""
    foots: bool = False  # its last row is the sum of the others
    adds_across: str = ""  # the heading of a column that is the sum of the amounts just before it
    strong: tuple[int, ...] = ()  # other rows that stand out
    printed: tuple[int, ...] | None = None  # of a long table, the rows that are printed
    note: str = ""

    def is_strong(self, row: int) -> bool:
        return row in self.strong or (self.foots and row == len(self.rows) - 1)


@dataclass(frozen=True)
class Chart:
    """`bars` and `waterfall` have one series. `lines` and stacked `columns` have several, and numbers for labels.

    The values are amounts of `currency`, or rates if there is none.
    """

    kind: Literal["bars", "waterfall", "lines", "columns"]
    title: str
    currency: str
    labels: list[str]
    series: dict[str, list[float]]
    axis: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    sheet: str  # of the workbook, which several sections share
    notes: list[str] = field(default_factory=list)
    items: list[Table | Chart] = field(default_factory=list)
    on_page: bool = True  # if false, only the workbook has it. Its tables may be a hundred columns wide


@dataclass(frozen=True)
class Headline:
    label: str
    currency: str
    amount: Decimal
    detail: str
    before: Decimal | None = None

    @property
    def change(self) -> Decimal | None:
        return None if self.before is None else self.amount - self.before

    @property
    def growth(self) -> float | None:
        return float((self.amount - self.before) / self.before) if self.before and self.before > 0 else None


@dataclass(frozen=True)
class Document:
    company: str
    title: str
    subtitle: str
    before: str  # the previous date
    headlines: list[Headline]
    remarks: list[str]
    alerts: list[str]
    sections: list[Section]
    scope: str
    sizes: dict[str, Decimal]  # the reserve in each currency, which sets its unit on the page
