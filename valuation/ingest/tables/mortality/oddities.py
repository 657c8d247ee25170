"""What is odd about a table that can be read: signs that it is not the one that the user meant."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Literal

from valuation.ingest.tables.mortality.builtin import SOURCES, read_builtin
from valuation.ingest.tables.mortality.rates import Rates
from valuation.ingest.tables.mortality.selection import in_year, usual_jump
from valuation.spec.doubts import DOUBTS

Kind = Literal["one_sex", "zero_tail", "select_jump", "table_unit", "table_blanks", "old_curve", "nil_rate"]
_ADULT_AGES = range(20, 81)
FEWEST_AGES = 10
LIGHTEST, HEAVIEST = 0.15, 20  # times the lightest and the heaviest built-in rates, at most adult ages
# In the Society of Actuaries' select tables, the usual jump is from 0.88 to 1.95.
LARGEST_JUMP = 2
DECLARE_UNIT = 'Declare the right unit in its setting: unit = "share" or unit = "%" or unit = "per_1000".'


@dataclass(frozen=True)
class TableOddity:
    """`sexes` are those whose rates it concerns, and `seen` is a sentence for the user."""

    basis: str
    sexes: tuple[str, ...]
    kind: Kind
    seen: str
    column: str = "basis"  # or `gpv_basis`: which of a policy's two bases it is
    assumption: str | None = None  # for `table_blanks`, which touches only the policies that reach the blanks

    @property
    def code(self) -> str:
        return self.kind if self.kind in DOUBTS else "table"


def _zeros_from(rates: Rates) -> int | None:
    """The lowest age from which some life's rates are all 0."""
    rows = [row for row in (rates.ultimate, *rates.select.values()) if row[max(row)] == 0]
    return min((max((age + 1 for age, q in row.items() if q), default=min(row)) for row in rows), default=None)


def _one_sex(rates: Rates) -> str | None:
    if not rates.sex_unstated:
        return None
    return (
        f"{rates.source} has one set of rates, which serves both sexes though nothing says that it is unisex: give "
        '`male` and `female` a table each, or write mortality = { file = "...", unisex = true }.'
    )


def _zero_tail(rates: Rates) -> str | None:
    if (age := _zeros_from(rates)) is None:
        return None
    return (
        f"{rates.source} has q = 0 from age {age} to its end, so nobody dies at those ages: remove the zeros, and end "
        "the table with q = 1 or set `close_table`."
    )


def _select_jump(rates: Rates) -> str | None:
    year = rates.period + 1
    jump = usual_jump(in_year(rates, year - 1), in_year(rates, year))
    if jump is None or 1 / LARGEST_JUMP <= jump <= LARGEST_JUMP:
        return None
    return (
        f"In {rates.source}, q in policy year {year}, the first after the select period, is typically {jump:.2f} times "
        "that of the year before: check whether its rows and its ultimate rates are by issue or by attained age."
    )


def _far_from_built_in(rates: Rates) -> str | None:
    ages = [age for age in _ADULT_AGES if age in rates.ultimate]
    if not rates.origin.unit_is_inferred or len(ages) < FEWEST_AGES:
        return None
    tables = [each.ultimate for name in SOURCES for each in read_builtin(name).values()]
    known = {age: [table[age] for table in tables if age in table] for age in ages}
    over_lightest, over_heaviest = (median(rates.ultimate[age] / end(known[age]) for age in ages) for end in (min, max))
    if over_lightest >= LIGHTEST and over_heaviest <= HEAVIEST:
        return None
    age = ages[len(ages) // 2]
    sheet = f", sheet '{rates.origin.sheet}'" if rates.origin.sheet else ""
    return (
        f"{rates.file}{sheet} is read with the unit '{rates.origin.unit}', which gives q = {rates.ultimate[age]:.3g} "
        f"at age {age}. The built-in tables have {min(known[age]):.3g} to {max(known[age]):.3g}. {DECLARE_UNIT}"
    )


_SIGNS: dict[Kind, Callable[[Rates], str | None]] = {
    "one_sex": _one_sex,
    "zero_tail": _zero_tail,
    "select_jump": _select_jump,
    "table_unit": _far_from_built_in,
}


def find_oddities(basis: str, tables: dict[str, Rates]) -> list[TableOddity]:
    """Of the user's own files only. What is seen in both sexes' rates is given once."""
    sexes: dict[tuple[Kind, str], list[str]] = {}
    for sex, rates in tables.items():
        for kind, sign in _SIGNS.items():
            if rates.source and (seen := sign(rates)):
                sexes.setdefault((kind, seen), []).append(sex)
    return [TableOddity(basis, tuple(each), kind, seen) for (kind, seen), each in sexes.items()]
