"""Labels and figures as the reports show them. The page gives amounts in a unit that suits the reserve's size."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal, localcontext

from valuation.ingest.tables.life_table import SOURCES, credit
from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.reports.document import ADDITIVE, Cell, Column, Kind, Table

_PAGES = (
    *("report", "report_results", "report_basis", "report_evidence", "report_experience", "label", "code", "method"),
    *("spec.movement", "spec.gpv_movement", "spec.experience", "spec.assumption", "spec.convention"),
)
_FORMS = {"money": ",.2f", "exact": ",.2f", "count": ",", "year": "d", "number": ",.2f", "mean": ",.1f"}
_FORMS |= {"foreign": ",.2f"}


def report_translator(lang: str) -> Translator:
    """A report is for signing, so its Indonesian has no English codes. The terminal gives them."""
    return Translator(lang, _PAGES, with_codes=False)


def labelled(say: Translator, **kinds: Kind) -> list[Column]:
    """A table's columns, each given by the key of its label."""
    return [(say(key), kind) for key, kind in kinds.items()]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def table_title(described: str, say: Translator) -> str:
    """A mortality table by its title. One for each sex is described as `M: name; F: name`."""
    if described.startswith(("M: ", "F: ")):
        parts = (part.partition(": ") for part in described.split("; "))
        return "; ".join(
            f"{say(sex)}: {table_title(name, say)}" if sex in ("M", "F") else sex + colon + name
            for sex, colon, name in parts
        )
    if described in SOURCES:
        return credit(described, say.lang)["title"]
    return say.message(described) if isinstance(described, Message) else described


@dataclass(frozen=True)
class DisplayUnit:
    power: int = 0  # of 1,000
    decimals: int = 2

    @classmethod
    def suiting(cls, size: Decimal) -> "DisplayUnit":
        return cls() if size < 10**8 else cls(2, 2) if size < 10**9 else cls(2, 1) if size < 10**12 else cls(3, 1)

    def of(self, amount: Decimal) -> Decimal:
        return amount.scaleb(-3 * self.power).quantize(Decimal(1).scaleb(-self.decimals), ROUND_HALF_UP)


def figure(cell: Cell, kind: Kind, say: Translator) -> str:
    """A cell in full, as the workbook shows it."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if kind == "factor":
        return say.number(float(cell), ",.12g")
    if kind == "rate":
        return say.rate(round(float(cell), 5))
    number = Decimal(f"{cell:.15g}") if isinstance(cell, float) else cell
    with localcontext(rounding=ROUND_HALF_UP):  # as a spreadsheet rounds, so that 39.05 is 39.1 on the page too
        return say.number(number, "z,.1%" if kind == "percent" else _FORMS[kind])


def left_over(table: Table, rows: list[list[Cell]]) -> list[Cell]:
    """For each column, its total less the sum of the rows above it."""
    found: list[Cell] = []
    for (_, kind), (*parts, total) in zip(table.columns, zip(*rows, strict=True), strict=True):
        figures = [part for part in parts if isinstance(part, int | Decimal)]
        is_summed = kind in ADDITIVE and figures and isinstance(total, int | Decimal)
        found.append((total - sum(figures) or None) if is_summed else None)
    return found


def is_grid(table: Table) -> bool:
    """Whether it is mostly rates, which then share a width and a number of decimals."""
    return sum(kind == "rate" for _, kind in table.columns) > 2


def _rate_decimals(column: list[Cell]) -> int:
    """As many as its longest percentage needs, up to four, so that the points stand in line."""
    percentages = (f"{cell * 100:.4f}".rstrip("0") for cell in column if isinstance(cell, float))
    return max((len(each.partition(".")[2]) for each in percentages), default=0)


def in_units(table: Table, unit: DisplayUnit, say: Translator) -> list[list[str]]:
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
        if any(rest := left_over(table, rows)):
            rows.insert(-1, [say("rounding"), *rest[1:]])

    rates = {at: [row[at] for row in rows] for at, kind in enumerate(kinds) if kind == "rate"}
    decimals = [_rate_decimals(rates.get(at, [])) for at in range(len(kinds))]
    decimals = [max(decimals)] * len(kinds) if is_grid(table) else decimals

    def text(cell: Cell, kind: Kind, rate_decimals: int) -> str:
        if kind == "rate" and isinstance(cell, float):
            return say.number(cell, f"z,.{rate_decimals}%")
        if kind == "percent" and cell is None:
            return "\u2013"
        if kind == "money" and not isinstance(cell, str):
            return "\u2013" if cell is None else say.number(cell, f"z,.{unit.decimals}f")
        if kind == "exact" and table.currency and isinstance(cell, Decimal):
            return say.money(cell, table.currency)
        return figure(cell, kind, say)

    return [[text(*each) for each in zip(row, kinds, decimals, strict=True)] for row in rows]
