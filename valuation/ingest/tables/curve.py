"""A yield curve as it is downloaded: tenors down a column or across the top, and their rates."""

import re
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from valuation.errors import InputError
from valuation.ingest.tables.curve_dates import better_dated
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.tables.mortality.rates import Origin
from valuation.ingest.tables.table_meaning import Use, check_curve, fits
from valuation.ingest.tables.table_numbers import Cell, read_numbers, scaled, stated_power, unit_of
from valuation.ingest.tables.table_rows import WORDING, Axis, Table, choose, find_table, is_number, shown, too_many
from valuation.ingest.tables.units import rate_power
from valuation.ingest.vocabulary.spellings import plain, words

LONGEST = 200
LOWEST, HIGHEST = -0.1, 0.5
LARGEST_FRACTION = 0.3
_NAMES = set(WORDING["tenor"]["names"])
_IN_A_YEAR = {word: int(count) for count, units in WORDING["tenor"]["in_a_year"].items() for word in units}
_TENOR = re.compile(r"(-?(?:\d*[.,])?\d+(?:e[+-]?\d\d?)?)(?:/([1-9]\d*))?[ -]?([a-z]*)\.?")
Point = tuple[Cell, Cell]  # a tenor, and its rate


class _Found(NamedTuple):
    points: list[Point]
    name: str
    rivals: list[str]


@dataclass(frozen=True)
class Curve:
    """`points` are rising tenors in years, each with its yearly effective rate as a fraction.

    `rivals` name the sheet's curves that could have been read in its place.
    """

    points: list[tuple[float, float]]
    place: str
    origin: Origin
    rivals: list[str]
    titles: list[str]
    other_sheets: list[str]


def _is_tenor_heading(cell: str) -> bool:
    found = set(words(cell)) - set(WORDING["tenor"]["filler"])
    return bool(found) and found <= _NAMES | _IN_A_YEAR.keys()


def _years(cell: str, in_a_year: int = 1) -> float | None:
    """A cell's own unit comes before its heading's."""
    found = _TENOR.fullmatch(re.sub(r"^(?:tenor|year|tahun)(?: ke)?[ -]?| ?\(%\)$", "", plain(shown(cell))))
    if not found or (found[3] and found[3] not in _IN_A_YEAR):
        return None
    return float(found[1].replace(",", ".")) / int(found[2] or 1) / _IN_A_YEAR.get(found[3], in_a_year)


def _is_tenor(cell: str) -> bool:
    return _years(cell) is not None


def _runs_across(cells: list[str], over: list[str]) -> bool:
    tenors = list(filter(_is_tenor, cells))
    is_headed = any(map(_is_tenor_heading, (*cells, *over)))
    return len(tenors) > 1 and (is_headed or not any(map(is_number, tenors)))


_TENORS = Axis(
    _is_tenor_heading,
    _is_tenor,
    _runs_across,
    "tenors headed 'tenor', 'maturity' or 'jangka waktu'",
    "tenor",
    lambda cell: _is_tenor(cell) and not is_number(cell),
)


def _title_units(title: str) -> list[str]:
    """As in "tenor dalam bulan" or "(in months)". "Dalam bulan ini" and "Bulan: Desember" say nothing of the tenors."""
    tenor = rf"\b(?:{'|'.join(_NAMES - {'period', 'periode', 'time', 't'})}|waktu|maturities)"
    within = "(?:in|dalam|dlm) "
    after_tenor = rf"{tenor}(?: (?:is|are|dinyatakan))? ?(?:[(:] ?(?:{within})?|{within})"
    return re.findall(rf"(?:{after_tenor}|(?:^|\(){within})([a-z]+)(?= ?(?:$|[).,;]|and\b|dan\b))", plain(title))


def _in_a_year(table: Table) -> int:
    """How many of the tenors' unit make a year."""
    own = table.header.cells if table.down is None else [table.header.cells[table.down]]
    over = [cell for row in table.above[-1:] if table.down is None for cell in row.cells if plain(cell)]
    headings = [word for cell in (*own, *over * (len(over) == 1)) if _is_tenor_heading(cell) for word in words(cell)]
    titles = [word for cell in table.around for word in _title_units(cell)]
    for found in (headings, titles):
        counts = {_IN_A_YEAR[word] for word in found if word in _IN_A_YEAR}
        if len(counts) > 1:
            raise InputError(f"{table.place}, row {table.header.line}: the tenors are given two units. Keep one.")
        if counts:
            return counts.pop()
    return 1


def _fitting(names: dict[int, list[str]], use: Use) -> list[str]:
    """The curves whose names do not speak of another currency or another measure."""
    return [name for name, *_ in names.values() if fits(partial(check_curve, [name], [], use, ""))]


def _only(names: dict[int, list[str]], column: str | None, table: Table, use: Use, on: date | None) -> int:
    chosen = choose(names, column, table.place)
    if chosen[1:]:
        fitting = _fitting({at: names[at] for at in chosen}, use)
        current = [name for name in fitting if not (on and better_dated(name, fitting, on))]
        raise too_many([names[at][0] for at in chosen], current, table.header.line, table.place)
    return chosen[0]


def _check_use(table: Table, headings: list[str], line: int, use: Use) -> None:
    titles = [text for text in table.around if text not in (*table.labels, *table.notes)]
    check_curve(headings, titles, use, f"{table.place}, row {line}")


def _power(table: Table, choice: Choice, *headings: list[str]) -> int:
    declared = choice.declared_power()
    return stated_power(headings, table.around, rate_power, table.place) if declared is None else declared


def _points_down(table: Table, down: int, choice: Choice, use: Use, on: date | None) -> _Found:
    numeric = [at for at in table.columns() if at != down and any(is_number(row.cells[at]) for row in table.rows)]
    table.refuse_unheaded([at for at in numeric if at > down])
    headings = table.header.cells
    rates = [at for at in numeric if plain(headings[at]) and not _is_tenor_heading(headings[at])]
    names = {at: [table.name(at), headings[at], table.labels[at]] for at in rates}
    at = _only(names, choice.column, table, use, on)
    if any(_is_tenor_heading(headings[other]) for other in numeric if other > min(rates) > down):
        raise InputError(f"{table.place}, row {table.header.line}: tenors stand in two columns. Put them in one.")
    _check_use(table, [headings[at], table.labels[at]], table.header.line, use)
    power = _power(table, choice, [headings[at]], [table.labels[at]])
    places = [(f"{table.place}, row {row.line}", row.cells) for row in table.rows]
    points = [
        (Cell(place, cells[down], 0), Cell(place, cells[at], power, bool(choice.unit))) for place, cells in places
    ]
    return _Found(points, names[at][0], _fitting(names, use))


def _points_across(table: Table, choice: Choice, use: Use, on: date | None) -> _Found:
    """Each row is a curve, which `column` finds by what stands to its left."""
    headings = table.header.cells
    start = next(at for at, cell in enumerate(headings) if _is_tenor(cell) or re.match(r"\d", plain(cell)))
    table.refuse_unheaded([at for at in table.columns() if at > start])
    if stray := [at for at in table.columns() if 0 < at < start and any(is_number(r.cells[at]) for r in table.rows)]:
        start = next((at for at in stray if any(map(plain, headings[:at]))), start)
    names = {at: [shown(" ".join(row.cells[:start])), *row.cells[:start]] for at, row in enumerate(table.rows)}
    chosen = _only(names, choice.column, table, use, on)
    row = table.rows[chosen]
    _check_use(table, [*row.cells[:start], *headings[:start]], row.line, use)
    power = _power(table, choice, row.cells[:start], headings)
    points = [
        (
            Cell(f"{table.place}, row {table.header.line}", headings[at], 0),
            Cell(
                f"{table.place}, row {row.line}, tenor {shown(headings[at])}", row.cells[at], power, bool(choice.unit)
            ),
        )
        for at in range(start, len(headings))
        if _is_tenor(headings[at]) or at in table.columns()
    ]
    return _Found(points, names[chosen][0], _fitting(names, use))


def _tenors(cells: list[Cell], in_a_year: int) -> list[float]:
    tenors: list[float] = []
    for cell in cells:
        years = _years(cell.text, in_a_year)
        if years is None:
            raise cell.refused("is not a tenor. Write it as 0.5, 6M or 10Y.")
        if in_a_year == 365 and re.fullmatch(r"[1-9]\d?[.,]\d{3}", shown(cell.text)):
            raise cell.refused("has a decimal mark that cannot be told. Save the tenors without grouping.")
        if not 0 <= years <= LONGEST:
            raise cell.refused(f"is not a tenor from 0 to {LONGEST} years. If it is in months, say so in the heading.")
        if tenors and years <= tenors[-1]:
            fault = "repeats" if years == tenors[-1] else "is shorter than"
            raise cell.refused(f"{fault} the tenor before it. Give each tenor once, from the shortest up.")
        tenors.append(years)
    return tenors


def _as_written(cells: list[Cell], numbers: list[float]) -> list[float]:
    _plausible(cells, numbers)
    return numbers


def _plausible(cells: list[Cell], rates: list[float]) -> list[float]:
    if not any(cell.is_marked or cell.is_declared for cell in cells) and max(rates) > LARGEST_FRACTION:
        if rates[1:] and rates[0] <= 1 and all(one > other > 0 for one, other in pairwise(rates)):
            raise cells[0].refused(
                "and the values after it fall as discount factors do. Give spot rates; or if these are rates in per "
                "cent, put % in the heading."
            )
        rates = [scaled(rate, -2) for rate in rates]
    for cell, rate in zip(cells, rates, strict=True):
        if not LOWEST <= rate <= HIGHEST:
            raise cell.refused(f"reads as {rate:.2%} a year, outside {LOWEST:.0%} to {HIGHEST:.0%}. Correct it.")
    return rates


def read_curve(path: Path, choice: Choice, use: Use, on: date | None = None) -> Curve:
    table = find_table(path, choice, _TENORS)
    down = table.down
    found = _points_across(table, choice, use, on) if down is None else _points_down(table, down, choice, use, on)
    tenors, cells = _tenors([tenor for tenor, _ in found.points], _in_a_year(table)), [rate for _, rate in found.points]
    rates = read_numbers(cells, partial(_plausible, cells), "Give its rate, or remove that tenor.")
    is_bare = not any(cell.is_marked or cell.is_declared for cell in cells)
    was_scaled = is_bare and max(read_numbers(cells, partial(_as_written, cells), "")) > LARGEST_FRACTION
    is_inferred = not any(cell.own_power or cell.is_declared for cell in cells)
    origin = Origin(table.sheet, [found.name], "%" if was_scaled else unit_of(cells), is_inferred)
    titles = [cell for row in table.above for cell in row.cells if cell not in table.labels]
    return Curve(list(zip(tenors, rates, strict=True)), table.place, origin, found.rivals, titles, table.other_sheets)
