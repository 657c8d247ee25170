"""Figures and names as the reports show them."""

import tomllib
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from importlib.resources import files

from valuation.ingest.tables.mortality.builtin import SOURCES
from valuation.maths.net.methods import METHODS
from valuation.messages import translate
from valuation.money import show
from valuation.reports.document import ADDITIVE, Cell, Column, Kind, Table

LABELS = tomllib.loads(files("valuation.reports").joinpath("labels.toml").read_text(encoding="utf-8"))
_SWAP_MARKS = str.maketrans(",.", ".,")
_FORMS = {"money": ",.2f", "exact": ",.2f", "count": ",", "year": "d", "number": ",.2f", "mean": ",.1f"}


@dataclass(frozen=True)
class Words:
    lang: str

    def __call__(self, key: str, **values: object) -> str:
        text: str = LABELS[key][self.lang == "id"] if key in LABELS else METHODS[key].title
        return text.format(**values)

    def columns(self, **kinds: Kind) -> list[Column]:
        return [(self(key), kind) for key, kind in kinds.items()]

    def message(self, text: str) -> str:
        """A reason for rejection, a warning or a doubt, which a run stores in English."""
        return translate(text, self.lang)

    def table(self, described: str) -> str:
        """A mortality table by its title. One for each sex is described as `M: name; F: name`."""
        if described.startswith(("M: ", "F: ")):
            parts = (part.partition(": ") for part in described.split("; "))
            return "; ".join(
                f"{self(sex)}: {self.table(name)}" if sex in ("M", "F") else sex + colon + name
                for sex, colon, name in parts
            )
        if described not in SOURCES:
            return described
        return self(described) if described in LABELS else SOURCES[described]["title"]

    def _marks(self, text: str) -> str:
        return text.translate(_SWAP_MARKS) if self.lang == "id" else text

    def number(self, number: Decimal | float, form: str = ",") -> str:
        return self._marks(format(number, form))

    def rate(self, rate: float, sign: str = "") -> str:
        return self.number(round(rate * 100, 6), f"{sign}z,.10g") + "%"

    def money(self, amount: Decimal | float, currency: str) -> str:
        return self._marks(show(amount, currency))

    def magnitude(self, power: int) -> str:
        """The name of 1,000 to this power."""
        return ["", *self("magnitudes").split()][power]

    def unit(self, currency: str, power: int) -> str:
        return f"{'Rp' if currency == 'IDR' else currency} {self.magnitude(power)}".strip()

    def roughly(self, amount: Decimal, currency: str, sign: bool = False) -> str:
        """Rp16.36 billion. An amount under a million is given in full."""
        power = sum(abs(amount) >= 1000**each for each in range(1, 5))
        power = power if power > 1 else 0
        text = f"{self.money(amount / 1000**power, currency)} {self.magnitude(power)}".strip()
        return f"+{text}" if sign and amount > 0 else text.replace("-", "\u2212")  # a line can break after a hyphen

    def date(self, day: date) -> str:
        return f"{day.day} {self('months').split()[day.month - 1]} {day.year}"


@dataclass(frozen=True)
class DisplayUnit:
    power: int = 0  # of 1,000
    decimals: int = 2

    @classmethod
    def suiting(cls, size: Decimal) -> "DisplayUnit":
        return cls() if size < 10**8 else cls(2, 2) if size < 10**9 else cls(2, 1) if size < 10**12 else cls(3, 1)

    def of(self, amount: Decimal) -> Decimal:
        return amount.scaleb(-3 * self.power).quantize(Decimal(1).scaleb(-self.decimals), ROUND_HALF_UP)


def figure(cell: Cell, kind: Kind, say: Words) -> str:
    """A cell in full, as the workbook shows it."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if kind == "rate":
        return say.rate(round(float(cell), 5))
    return say.number(cell, "z,.1%" if kind == "percent" else _FORMS[kind])


def _left_over(table: Table, rows: list[list[Cell]]) -> list[Cell]:
    """For each column, what its total has over the rows above."""
    found: list[Cell] = []
    for (_, kind), (*parts, total) in zip(table.columns, zip(*rows, strict=True), strict=True):
        figures = [part for part in parts if isinstance(part, int | Decimal)]
        is_summed = kind in ADDITIVE and figures and isinstance(total, int | Decimal)
        found.append((total - sum(figures) or None) if is_summed else None)
    return found


def in_units(table: Table, unit: DisplayUnit, say: Words) -> list[list[str]]:
    """Each amount is rounded by itself, and a row of rounding takes up what that leaves over."""
    kinds = [kind for _, kind in table.columns]
    rows = [
        [
            unit.of(Decimal(cell)) if kind == "money" and isinstance(cell, int | Decimal) else cell
            for cell, kind in zip(row, kinds, strict=True)
        ]
        for row in table.rows
    ]
    if table.foots:
        if len(rows) > 1 and rows[-2][0] == say("rounding") and table.columns[0][0] == say("line"):
            del rows[-2]
        if any(left_over := _left_over(table, rows)):
            rows.insert(-1, [say("rounding"), *left_over[1:]])

    def text(cell: Cell, kind: Kind) -> str:
        if kind == "money" and not isinstance(cell, str):
            return "\u2013" if cell is None else say.number(cell, f"z,.{unit.decimals}f")
        if kind == "exact" and table.currency and isinstance(cell, Decimal):
            return say.money(cell, table.currency)
        return figure(cell, kind, say)

    return [[text(cell, kind) for cell, kind in zip(row, kinds, strict=True)] for row in rows]
