"""A yield curve as it is downloaded: tenors down a column or across the top, and their rates."""

import re
from functools import partial
from itertools import pairwise
from pathlib import Path

from valuation.errors import InputError
from valuation.ingest.assumptions.table_meaning import Use, check_curve
from valuation.ingest.assumptions.table_numbers import Cell, rate_power, read_numbers, scaled, stated_power
from valuation.ingest.assumptions.table_rows import WORDING, Axis, Table, choose, find_table, is_number, shown, too_many
from valuation.ingest.vocabulary.spellings import MONTHS, plain, words

LONGEST = 200
LOWEST, HIGHEST = -0.1, 0.5
LARGEST_FRACTION = 0.3
_NAMES = set(WORDING["tenor"]["names"])
_IN_A_YEAR = {word: int(count) for count, units in WORDING["tenor"]["in_a_year"].items() for word in units}
_TENOR = re.compile(r"(-?(?:\d*[.,])?\d+(?:e[+-]?\d\d?)?)(?:/([1-9]\d*))?[ -]?([a-z]*)\.?")
Point = tuple[Cell, Cell]  # a tenor, and its rate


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


_TENORS = Axis(_is_tenor_heading, _is_tenor, _runs_across, "tenors headed 'tenor', 'maturity' or 'jangka waktu'")


def _title_units(title: str) -> list[str]:
    """As in "tenor dalam bulan" or "(in months)". "Dalam bulan Desember" is a date."""
    found = re.findall(rf"\b(?:in|dalam|dlm|(?:{'|'.join(_NAMES)}|waktu) ?[(:]) ?([a-z]+)\b ?(\w*)", plain(title))
    return [unit for unit, after in found if after not in MONTHS and not after.isdigit()]


def _in_a_year(table: Table) -> int:
    """How many of the tenors' unit make a year."""
    own = table.header.cells if table.down is None else [table.header.cells[table.down]]
    headings = [word for cell in own if _is_tenor_heading(cell) for word in words(cell)]
    titles = [word for cell in table.around for word in (words if _is_tenor_heading(cell) else _title_units)(cell)]
    for found in (headings, titles):
        counts = {_IN_A_YEAR[word] for word in found if word in _IN_A_YEAR}
        if len(counts) > 1:
            raise InputError(f"{table.place}, row {table.header.line}: the tenors are given two units. Keep one.")
        if counts:
            return counts.pop()
    return 1


def _only(names: dict[int, list[str]], column: str | None, table: Table) -> int:
    chosen = choose(names, column, table.place)
    if chosen[1:]:
        raise too_many([names[at][0] for at in chosen], table.header.line, table.place)
    return chosen[0]


def _check_use(table: Table, headings: list[str], line: int, use: Use | None) -> None:
    if use:
        titles = [text for text in table.around if text not in (*table.labels, *table.notes)]
        check_curve(headings, titles, use, f"{table.place}, row {line}")


def _points_down(table: Table, down: int, column: str | None, use: Use | None) -> list[Point]:
    numeric = [at for at in table.columns() if at != down and any(is_number(row.cells[at]) for row in table.rows)]
    table.refuse_unheaded([at for at in numeric if at > down])
    headings = table.header.cells
    rates = [at for at in numeric if plain(headings[at]) and not _is_tenor_heading(headings[at])]
    at = _only({at: [table.name(at), headings[at], table.labels[at]] for at in rates}, column, table)
    if any(_is_tenor_heading(headings[other]) for other in numeric if other > min(rates) > down):
        raise InputError(f"{table.place}, row {table.header.line}: tenors stand in two columns. Put them in one.")
    _check_use(table, [headings[at], table.labels[at]], table.header.line, use)
    power = stated_power([[headings[at]], [table.labels[at]], table.around], rate_power, table.place)
    places = [(f"{table.place}, row {row.line}", row.cells) for row in table.rows]
    return [(Cell(place, cells[down], 0), Cell(place, cells[at], power)) for place, cells in places]


def _points_across(table: Table, column: str | None, use: Use | None) -> list[Point]:
    """Each row is a curve, which `column` finds by what stands to its left."""
    headings = table.header.cells
    start = next(at for at, cell in enumerate(headings) if _is_tenor(cell) or re.match(r"\d", plain(cell)))
    table.refuse_unheaded([at for at in table.columns() if at > start])
    if stray := [at for at in table.columns() if 0 < at < start and any(is_number(r.cells[at]) for r in table.rows)]:
        start = next((at for at in stray if any(map(plain, headings[:at]))), start)
    names = {at: [shown(" ".join(row.cells[:start])), *row.cells[:start]] for at, row in enumerate(table.rows)}
    row = table.rows[_only(names, column, table)]
    _check_use(table, [*row.cells[:start], *headings[:start]], row.line, use)
    power = stated_power([row.cells[:start], headings, table.around], rate_power, table.place)
    return [
        (
            Cell(f"{table.place}, row {table.header.line}", headings[at], 0),
            Cell(f"{table.place}, row {row.line}, tenor {shown(headings[at])}", row.cells[at], power),
        )
        for at in range(start, len(headings))
        if _is_tenor(headings[at]) or at in table.columns()
    ]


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


def _plausible(cells: list[Cell], rates: list[float]) -> list[float]:
    if not any(cell.is_marked for cell in cells) and max(rates) > LARGEST_FRACTION:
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


def read_curve(path: Path, sheet: str | None, column: str | None, use: Use | None = None) -> list[tuple[float, float]]:
    """Rising tenors in years, each with its yearly effective rate as a fraction."""
    table = find_table(path, sheet, _TENORS)
    points = _points_across(table, column, use) if table.down is None else _points_down(table, table.down, column, use)
    tenors, rates = _tenors([tenor for tenor, _ in points], _in_a_year(table)), [rate for _, rate in points]
    return list(zip(tenors, read_numbers(rates, partial(_plausible, rates)), strict=True))
