"""A mortality table as every table reader gives it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from valuation.errors import InputError

ByAge = dict[int, float]
OLDEST = 200


@dataclass(frozen=True)
class Origin:
    """Where in its file a table was found, and the unit that it was read in."""

    sheet: str | None = None
    columns: list[str] = field(default_factory=list)
    unit: str = "share"
    unit_is_inferred: bool = False


@dataclass(frozen=True)
class Rates:
    """q by attained age. A select table also has, for each issue age, that life's whole row.

    `period` is the select period in years. `sex_unstated` marks rates from a file that serve either sex only because
    nothing says whose they are. `source` names the user's table in messages; built-in tables and laws have none.
    """

    ultimate: ByAge
    select: dict[int, ByAge] = field(default_factory=dict)
    period: int = 0
    sex_unstated: bool = False
    source: str = ""
    file: str = ""
    origin: Origin = field(default_factory=Origin, compare=False)


def check_ages(ages: Sequence[int], place: str) -> None:
    """Refuse ages that do not run on one by one."""
    if not ages:
        raise InputError(f"{place} has no rates.")
    for age, following in pairwise(ages):
        if following == age:
            raise InputError(f"{place} gives age {age} twice. Keep one table per sex, with each age once.")
        if following != age + 1:
            raise InputError(
                f"{place} goes from age {age} to age {following}: age {age + 1} is missing. A table needs every "
                "single age; an abridged one cannot be used."
            )
    if ages[0] < 0 or ages[-1] > OLDEST:
        raise InputError(f"{place} runs from age {ages[0]} to age {ages[-1]}; ages must be from 0 to {OLDEST}.")


def checked_q(rates: Sequence[tuple[int, float]], place: str) -> ByAge:
    """q by age, up to the first q = 1."""
    check_ages([age for age, _ in rates], place)
    for age, q in rates:
        if not 0 <= q <= 1:
            hint = " If the rates are per mille or per cent, say so in the heading." if q > 1 else ""
            raise InputError(f"{place}: q at age {age} is {q:g}, which is outside 0 to 1.{hint}")
    end = next((place for place, (_, q) in enumerate(rates) if q == 1), len(rates))
    return dict(rates[: end + 1])


def q_from_survivors(survivors: Sequence[tuple[int, float]], place: str) -> ByAge:
    """q_x = (l_x - l_(x+1)) / l_x. The table is open unless l falls to 0."""
    check_ages([age for age, _ in survivors], place)
    pairs = list(pairwise(survivors))
    for (_, alive), (age, left) in pairs:
        if not 0 <= left <= alive:
            raise InputError(f"{place}: l {'is negative' if left < 0 else 'rises'} at age {age}. Correct the table.")
    return checked_q([(age, (alive - left) / alive) for (age, alive), (_, left) in pairs if alive > 0], place)
