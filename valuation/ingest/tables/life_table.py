"""A mortality table, and the two kinds that need no reader: the built-in tables and the laws."""

import csv
import inspect
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl

from valuation.basis.tables import GridAges, MortalityFile
from valuation.errors import InputError, message_of, suggest
from valuation.ingest.tables.source import TableOrigin, TableSource
from valuation.maths.contract.laws import LAWS
from valuation.messages import Message, at, sentences, verbatim
from valuation.spec.datasets import DATASETS

OLDEST = 200
SEX_KEYS = {"M": "male", "F": "female"}  # as a basis file has them
ByAge = dict[int, float]
SelectRates = dict[tuple[int, int], float]  # q by the age of its row, and the whole years since issue


@dataclass(frozen=True)
class LifeTable:
    """One sex's rates of death."""

    ultimate: ByAge  # q by attained age
    select: dict[int, ByAge] = field(default_factory=dict)  # for each issue age, that life's q at every later age
    select_period: int = 0  # in years
    sex_unstated: bool = False  # it serves either sex only because nothing in its file says whose it is
    source: TableSource | None = field(default=None, compare=False)  # None for a built-in table or a law
    origin: TableOrigin = field(default_factory=TableOrigin, compare=False)

    def in_year(self, year: int) -> ByAge:
        """q in a policy year, by issue age."""
        return {age: row[age + year - 1] for age, row in self.select.items() if age + year - 1 in row}


def check_ages(ages: Sequence[int], place: str) -> None:
    """Refuse ages that do not run on one by one."""
    if not ages:
        raise InputError(Message("mortality.no_rates", place=place))
    for age, following in pairwise(ages):
        if following == age:
            raise InputError(Message("mortality.age_twice", place=place, age=age))
        if following != age + 1:
            raise InputError(Message("mortality.age_missing", place=place, age=age, after=following, missing=age + 1))
    if ages[0] < 0 or ages[-1] > OLDEST:
        raise InputError(Message("mortality.age_limits", place=place, first=ages[0], last=ages[-1], oldest=OLDEST))


def checked_q(rates: Sequence[tuple[int, float]], place: str) -> ByAge:
    """q by age, up to the first q = 1."""
    check_ages([age for age, _ in rates], place)
    for age, q in rates:
        if not 0 <= q <= 1:
            fault = at(place, Message("mortality.q_outside", age=age, q=q))
            raise InputError(sentences(fault, Message("mortality.say_unit") if q > 1 else None))
    end = next((index for index, (_, q) in enumerate(rates) if q == 1), len(rates))
    return dict(rates[: end + 1])


def q_from_survivors(survivors: Sequence[tuple[int, float]], place: str) -> ByAge:
    """q_x = (l_x - l_(x+1)) / l_x. The table is open unless l falls to 0."""
    check_ages([age for age, _ in survivors], place)
    pairs = list(pairwise(survivors))
    for (_, alive), (age, left) in pairs:
        if left < 0:
            raise InputError(at(place, Message("mortality.l_negative", age=age)))
        if not left <= alive:
            raise InputError(at(place, Message("mortality.l_rises", age=age)))
    return checked_q([(age, (alive - left) / alive) for (age, alive), (_, left) in pairs if alive > 0], place)


# Select tables


def _by_issue_age(rates: SelectRates, rows: GridAges) -> dict[int, list[tuple[int, float]]]:
    """Each issue age's select rates, by attained age. An issue age with no rate for its first year is left out."""
    lives: dict[int, list[tuple[int, float]]] = {}
    for (age, years), q in sorted(rates.items()):
        issue_age = age if rows == "issue_age" else age - years
        lives.setdefault(issue_age, []).append((issue_age + years, q))
    return {issue_age: own for issue_age, own in lives.items() if own[0][0] == issue_age}


def select_table(rates: SelectRates, rows: GridAges, period: int, ultimate: ByAge, place: str) -> LifeTable:
    """`ultimate` is by attained age. So may the grid be, and then it lacks the lives who pass its last row."""
    last_row = max((age for age, _ in rates), default=0) if rows == "attained_age" else None
    select = {}
    for issue_age, own in _by_issue_age(rates, rows).items():
        row = checked_q(own, Message("mortality.at_issue_age", place=place, age=issue_age))
        last = max(row)
        if row[last] < 1 and last < max(ultimate):
            if len(row) < period and last == last_row:
                continue
            if len(row) < period or last + 1 not in ultimate:
                raise InputError(at(place, Message("mortality.life_has_gap", issue_age=issue_age, age=last + 1)))
            row |= {age: q for age, q in ultimate.items() if age > last}
        select[issue_age] = row
    if not select:
        raise InputError(Message("mortality.no_select_rates", place=place))
    return LifeTable(ultimate, select, period)


def usual_jump(last_select: ByAge, first_ultimate: ByAge) -> float | None:
    """The median, over issue ages, of q in the first ultimate year over q in the last select year."""
    ratios = [first_ultimate[age] / q for age, q in last_select.items() if q and 0 < first_ultimate.get(age, 0) < 1]
    return median(ratios) if ratios else None


# Built-in tables and laws

_FOLDER = files("valuation.tables")
SOURCES: dict[str, dict[str, Any]] = tomllib.loads(_FOLDER.joinpath("sources.toml").read_text(encoding="utf-8"))


def builtin_bytes(name: str) -> bytes:
    return _FOLDER.joinpath(f"{name}.csv").read_bytes()


@cache
def read_builtin(name: str) -> dict[str, LifeTable]:
    """A file has q under `male` and `female`, or l under `lx_male` and `lx_female`, with q = 1 at the last age."""
    rows = list(csv.DictReader(builtin_bytes(name).decode().splitlines()))
    tables = {}
    for sex, word in SEX_KEYS.items():
        heading = word if word in rows[0] else f"lx_{word}"
        values = [(int(row["age"]), float(row[heading])) for row in rows if row[heading]]
        if heading == word:
            tables[sex] = LifeTable(checked_q(values, name))
        else:
            tables[sex] = LifeTable(q_from_survivors([*values, (values[-1][0] + 1, 0.0)], name))
    return tables


def _law_fault(name: str, parameters: dict[str, Any]) -> Message | None:
    if name not in LAWS:
        return Message("mortality.law.unknown", name=name, suggestion=suggest(name, LAWS))
    wanted = inspect.signature(LAWS[name]).parameters
    for key, value in parameters.items():
        if key not in wanted:
            return Message("mortality.law.unknown_key", name=key, law=name, suggestion=suggest(key, wanted))
        if key == "omega" and (type(value) is not int or not 1 <= value <= OLDEST):
            return Message("mortality.law.not_an_age", oldest=OLDEST)
        if isinstance(value, bool) or not isinstance(value, int | float):
            return Message("mortality.law.not_a_number", name=key)
    missing = [key for key, each in wanted.items() if each.default is each.empty and key not in parameters]
    return Message("mortality.law.needs", law=name, names=missing) if missing else None


def from_law(given: dict[str, Any], place: Message) -> LifeTable:
    parameters = dict(given)
    name = str(parameters.pop("law", ""))
    if fault := _law_fault(name, parameters):
        raise InputError(at(place, fault))
    try:
        return LifeTable(checked_q(list(enumerate(LAWS[name](**parameters))), place))
    except (ValueError, OverflowError) as error:
        reason = Message("mortality.law.overflow") if isinstance(error, OverflowError) else message_of(error)
        raise InputError(at(place, Message("mortality.law.unsuited", law=name, reason=reason))) from None


# For the datasets `bases` and `mortality`


def names_file(given: dict[str, Any]) -> bool:
    """Whether a `mortality` setting names a file, rather than a law or a table for each sex."""
    return bool(given.keys() & MortalityFile.model_fields) and not given.keys() & {"law", *SEX_KEYS.values()}


def credit(name: str, lang: str) -> dict[str, str]:
    """A built-in table's entry in sources.toml."""
    return {key: SOURCES[name].get(lang, {}).get(key, text) for key, text in SOURCES[name].items() if key != "id"}


def describe_mortality(given: object) -> Message:
    """A `mortality` setting in a few words."""
    if not isinstance(given, dict):
        return verbatim(Path(str(given)).name)
    if names_file(given):
        return MortalityFile.read(given, verbatim("mortality")).describe()
    if "law" in given:
        parameters = ", ".join(f"{key}={value:g}" for key, value in given.items() if key != "law")
        return verbatim(f"{given['law']}({parameters})")
    sexes = [at(Message(f"mortality.{sex}"), describe_mortality(table)) for sex, table in given.items()]
    return Message("mortality.by_sex", tables=sexes)


def _adjusted(rates: ByAge, scale: float, close: bool, name: str) -> ByAge:
    """Scaled, closed if asked, and cut at the first q = 1."""
    scaled = [(age, 1.0 if q == 1 else min(q * scale, 1.0)) for age, q in rates.items()]
    closing = [(scaled[-1][0] + 1, 1.0)] if close and scaled[-1][1] < 1 else []
    return checked_q(scaled + closing, name)


def mortality_rows(name: str, tables: dict[str, LifeTable], scale: float = 1.0, close: bool = False) -> pl.DataFrame:
    """A basis's rows of the `mortality` dataset."""
    rows = [
        (name, sex, issue_age, age, q)
        for sex, table in tables.items()
        for issue_age, row in [(None, table.ultimate), *table.select.items()]
        for age, q in _adjusted(row, scale, close, name).items()
    ]
    return pl.DataFrame(rows, DATASETS["mortality"], orient="row")
