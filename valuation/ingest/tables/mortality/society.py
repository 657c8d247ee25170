"""What a table of the Society of Actuaries means, whether it came as XTbML or as the Society's CSV export."""

from dataclasses import dataclass, replace
from statistics import median

from valuation.errors import InputError
from valuation.ingest.tables.mortality.rates import ByAge, Rates, checked_q, q_from_survivors
from valuation.ingest.tables.mortality.selection import Cells, check_select_ages, select_rates, usual_jump
from valuation.ingest.tables.mortality.wording import says, says_unisex
from valuation.ingest.vocabulary.spellings import key

# The codes and names of content that is a rate of death from all causes. Any name with "mortality" in it is too.
MORTALITY_CONTENT = {"1", "2", "3", "4", "57", "78", "83", "84", "85", "csocet", "grouplife", "lifetable"}
SMALLEST_RADIX = 100
_MISSPELT_AXES = {"duation": "duration"}


@dataclass(frozen=True)
class Part:
    """One table of a file. `rows` has each age's values by duration; without that axis, the duration is 0."""

    description: str
    axes: list[str]
    scaling: float
    rows: list[tuple[int, dict[int, float | None]]]

    def by_age(self) -> list[tuple[int, float]]:
        return sorted((age, value) for age, row in self.rows for value in row.values() if value is not None)


@dataclass(frozen=True)
class Document:
    file: str
    name: str
    description: str
    parts: list[Part]

    @property
    def place(self) -> str:
        return place_of(self.file, self.name)


def place_of(file: str, name: str) -> str:
    return f"{file} ('{name.strip() or 'no name'}')"


def axis_name(given: str) -> str:
    name = given.strip().lower().split(" ")[-1]
    return _MISSPELT_AXES.get(name, name)


def check_content(content: str, code: str | None, place: str) -> None:
    if not {code, key(content)} & MORTALITY_CONTENT and "mortality" not in content.lower():
        raise InputError(f"{place} is not a mortality table: its content is '{content.strip()}'.")


def _check_shape(rates: list[tuple[int, float]], place: str) -> None:
    """Some factors, and rates of other events, are filed as mortality. Adults' death rates start low, and rise."""
    adult = [(age, q) for age, q in rates if age >= 20 and q > 0]
    if len(adult) < 30 or adult[0][0] > 45:
        return
    young, old = (median(q for _, q in ages) for ages in (adult[:10], adult[-10:]))
    if old < young or 0.25 < young < 2:
        raise InputError(
            f"{place} is not a mortality table: its values are about {young:.2g} at age {adult[5][0]} and {old:.2g} at "
            f"age {adult[-5][0]}, as factors or rates of another event are. Use a table of death rates."
        )


def _ultimate(part: Part, place: str) -> ByAge:
    values = part.by_age()
    if values and values[0][1] >= SMALLEST_RADIX:
        return q_from_survivors(values, place)
    _check_shape(values, place)
    return checked_q(values, place)


def _is_one_year_select(select: Part, ultimate: Part) -> bool:
    """Other pairs of tables by age are for different lives, such as employees and pensioners."""
    if not says(select.description, "select") or says(ultimate.description, "select"):
        return False
    starts = [min((age for age, _ in part.by_age()), default=0) for part in (select, ultimate)]
    return "oneyearselect" in key(select.description) or starts[1] == starts[0] + 1


def _arranged(document: Document) -> tuple[Part, Part | None]:
    """The ultimate part, and the select part if there is one."""
    parts = sorted(document.parts, key=lambda part: len(part.axes))
    layout = [part.axes for part in parts]
    if layout in ([["age"]], [["age"], ["age", "duration"]]):
        return parts[0], parts[1] if parts[1:] else None
    if layout == [["age"], ["age"]]:
        for select, ultimate in (parts, parts[::-1]):
            if _is_one_year_select(select, ultimate):
                return ultimate, select
    shape = "; ".join(" by ".join(axes) for axes in layout) or "no table"
    raise InputError(
        f"{document.place} has a layout that is not known ({shape}). Use an ultimate, or select and ultimate, table."
    )


def _by_attained_age(ultimate: ByAge, cells: Cells, period: int) -> ByAge:
    """Some ultimate parts are the grid's last column, and so keyed by issue age. Nothing in the file says so.

    Such a part starts with the grid, and follows on from it row by row, where by attained age q would treble.
    """
    last = {age: q for (age, years), q in cells.items() if years == period - 1}
    as_keyed = usual_jump(last, {age - period: q for age, q in ultimate.items()})
    row_by_row = usual_jump(last, ultimate)
    if as_keyed and row_by_row and min(ultimate) <= min(last) and as_keyed > 3 and 1 <= row_by_row <= 1.3:
        return {age + period: q for age, q in ultimate.items()}
    return ultimate


def _with_select(part: Part, ultimate: ByAge, place: str) -> Rates:
    durations = [duration for _, row in part.rows for duration in row]
    if not durations:
        raise InputError(f"{place} has no select rates.")
    first, period = min(durations), max(durations) - min(durations) + 1
    if first not in (0, 1):
        raise InputError(f"{place} counts durations from {first}, a layout that is not known; 0 or 1 is.")
    check_select_ages([age for age, _ in part.rows], place)
    cells = {(age, duration - first): q for age, row in part.rows for duration, q in row.items() if q is not None}
    if "q[x-t]+t" in part.description.replace(" ", ""):
        return select_rates(cells, "attained_age", period, ultimate, place)
    return select_rates(cells, "issue_age", period, _by_attained_age(ultimate, cells, period), place)


def society_rates(document: Document) -> Rates:
    place = document.place
    ultimate_part, select_part = _arranged(document)
    if any(part.scaling for part in document.parts):
        raise InputError(f"{place} has a scaling factor, a layout that is not known. Give the rates as a plain CSV.")
    ultimate = _ultimate(ultimate_part, place)
    rates = _with_select(select_part, ultimate, place) if select_part else Rates(ultimate)
    texts = [document.name, document.description, *(part.description for part in document.parts)]
    return replace(rates, sex_unstated=not any(map(says_unisex, texts)))
