"""A yield curve as it is downloaded: tenors down a column or across the top, and their rates."""

import re
from calendar import monthrange
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

from valuation.errors import InputError
from valuation.ingest.tables.choice import choose, only_layout, several_sets
from valuation.ingest.tables.layout import Axis, TableEntry, TableLayout
from valuation.ingest.tables.meaning import TablePurpose
from valuation.ingest.tables.numbers import ValueCells, in_units, origin_of, scaled, stated_power, with_units
from valuation.ingest.tables.sheets import WORDING, is_number, shown
from valuation.ingest.tables.source import TableOrigin, TableSource
from valuation.ingest.vocabulary.spellings import MONTHS, any_of, plain, words
from valuation.messages import Message, at
from valuation.spec.assumptions import INTEREST

LONGEST = 200  # years
LOWEST, HIGHEST = -0.1, 0.5


@dataclass(frozen=True)
class YieldCurve:
    points: list[tuple[float, float]]  # rising tenors in years, each with its yearly effective rate as a fraction
    place: Message
    origin: TableOrigin
    titles: list[str]
    rivals: list[str]  # the names of the sheet's curves that suit the same purpose
    other_sheets: list[str]


# Tenors

_NAMES = set(WORDING["tenor"]["names"])
_IN_A_YEAR = {word: int(count) for count, units in WORDING["tenor"]["in_a_year"].items() for word in units}
_TENOR = re.compile(r"(-?(?:\d*[.,])?\d+(?:e[+-]?\d\d?)?)(?:/([1-9]\d*))?[ -]?([a-z]*)\.?")


def _years(cell: str, in_a_year: int = 1) -> float | None:
    """A tenor in years. The cell's own unit, as in 6M, comes before that of its heading."""
    found = _TENOR.fullmatch(re.sub(r"^(?:tenor|year|tahun)(?: ke)?[ -]?| ?\(%\)$", "", plain(shown(cell))))
    if not found or (found[3] and found[3] not in _IN_A_YEAR):
        return None
    return float(found[1].replace(",", ".")) / int(found[2] or 1) / _IN_A_YEAR.get(found[3], in_a_year)


def _heads_tenors(cell: str) -> bool:
    found = set(words(cell)) - set(WORDING["tenor"]["filler"])
    return bool(found) and found <= _NAMES | _IN_A_YEAR.keys()


def _is_tenor(cell: str) -> bool:
    return _years(cell) is not None


class _Tenors(Axis):
    name = "tenor"
    headings = ("tenor", "value")
    key_names = across_names = ("tenor",)

    def is_heading(self, cell: str) -> bool:
        return _heads_tenors(cell)

    def is_step(self, cell: str) -> bool:
        return _is_tenor(cell)

    def could_begin(self, first: str, second: str) -> bool:
        """Tenors start in whole months, and rates seldom do."""
        one, other = _years(first) or 0, _years(second) or 0
        return 0 < one < other <= LONGEST * 12 and all(
            abs(12 * each - round(12 * each)) < 0.05 for each in (one, other)
        )

    def needs_no_heading(self, cell: str) -> bool:
        return self.is_step(cell) and not is_number(cell)

    def runs_across(self, cells: list[str], over: list[str]) -> bool:
        tenors = list(filter(self.is_step, cells))
        return len(tenors) > 1 and (any(map(self.is_heading, (*cells, *over))) or not any(map(is_number, tenors)))


def _units_in_title(title: str) -> list[str]:
    """As in "tenor dalam bulan" or "(in months)". "Dalam bulan ini" and "Bulan: Desember" say nothing of the tenors."""
    tenor = rf"\b(?:{'|'.join(_NAMES - {'period', 'periode', 'time', 't'})}|waktu|maturities)"
    within = "(?:in|dalam|dlm) "
    after_tenor = rf"{tenor}(?: (?:is|are|dinyatakan))? ?(?:[(:] ?(?:{within})?|{within})"
    return re.findall(rf"(?:{after_tenor}|(?:^|\(){within})([a-z]+)(?= ?(?:$|[).,;]|and\b|dan\b))", plain(title))


def _in_a_year(layout: TableLayout, declared_heading: str | None) -> int:
    """How many of the tenors' unit make a year, by their heading or else by a title."""
    if layout.down is None:
        over = [cell for row in layout.above[-1:] for cell in row.cells if plain(cell)]
        headings = layout.headings + (over if len(over) == 1 else [])
    else:
        headings = [layout.headings[layout.down]]
    headings = [cell for cell in headings if _heads_tenors(cell) or (declared_heading and layout.down is not None)]
    in_headings = [word for cell in (*headings, declared_heading or "") for word in words(cell)]
    in_titles = [word for cell in layout.around for word in _units_in_title(cell)]
    for found in (in_headings, in_titles):
        counts = {_IN_A_YEAR[word] for word in found if word in _IN_A_YEAR}
        if len(counts) > 1:
            raise InputError(at(layout.at_row(), Message("curve.two_tenor_units")))
        if counts:
            return counts.pop()
    return 1


def _tenors(entries: Sequence[TableEntry], layout: TableLayout, declared_heading: str | None) -> list[float]:
    in_a_year, tenors = _in_a_year(layout, declared_heading), list[float]()
    for entry in entries:
        years, text = _years(entry.step, in_a_year), shown(entry.step)
        if years is None:
            fault = Message("curve.not_a_tenor", text=text)
        elif in_a_year == 365 and re.fullmatch(r"[1-9]\d?[.,]\d{3}", text):
            fault = Message("curve.unclear_tenor", text=text)
        elif not 0 <= years <= LONGEST:
            fault = Message("curve.tenor_out_of_range", text=text, longest=LONGEST)
        elif tenors and years == tenors[-1]:
            fault = Message("curve.tenor_repeats", text=text)
        elif tenors and years < tenors[-1]:
            fault = Message("curve.tenor_falls", text=text)
        else:
            tenors.append(years)
            continue
        raise InputError(at(layout.at_row(None if layout.down is None else entry.line), fault))
    return tenors


# The date in a curve's name. It is used only to warn of an old curve, and never changes a number.

_YEAR, _PART = r"(?P<year>(?:19|20)\d\d)", r"[ ./_-]"
_MONTH_NAME = rf"(?<![a-z])(?P<month>{any_of(MONTHS)})(?![a-z])"
_DATE_FORMS = [
    re.compile(rf"(?<!\d){form}(?!\d)")
    for form in (
        rf"{_YEAR}{_PART}?(?P<month>\d\d){_PART}?(?P<day>\d\d)",
        r"(?P<day>\d\d?)[./_-](?P<month>\d\d?)[./_-](?P<year>(?:19|20)?\d\d)",
        r"(?P<month>\d\d?)[./_-](?P<day>\d\d?)[./_-](?P<year>(?:19|20)?\d\d)",
        rf"(?P<day>\d\d?){_PART}?{_MONTH_NAME}{_PART}?(?P<year>(?:19|20)?\d\d)",
        rf"{_MONTH_NAME} (?P<day>\d\d?),? {_YEAR}",
        rf"{_MONTH_NAME}{_PART}?(?P<year>(?:19|20)?\d\d)",
        rf"{_YEAR}{_PART}?(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[./_-]{_YEAR}",
        _YEAR,
        r"\b(?:fy|ye)'? ?(?P<year>\d\d)",
    )
]


class _Dated(NamedTuple):
    """The first and last day of the day, month or year that a text names."""

    first: date
    last: date


def _periods(text: str) -> Iterator[_Dated]:
    for found in (found for form in _DATE_FORMS for found in form.finditer(plain(text))):
        parts = found.groupdict()
        year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
        with suppress(ValueError):
            if "month" not in parts:
                yield _Dated(date(year, 1, 1), date(year, 12, 31))
                continue
            month = int(MONTHS.get(parts["month"], parts["month"]))
            days = (int(parts["day"]),) * 2 if "day" in parts else (1, monthrange(year, month)[1])
            yield _Dated(*(date(year, month, day) for day in days))


def period_of(text: str) -> _Dated | None:
    """The most exact date that a text holds. Where both orders fit, the day is taken to come first."""
    return next(_periods(text), None)


def better_dated(name: str, rivals: Sequence[str], on: date) -> str | None:
    """The latest rival up to the valuation date, if the curve in use is older than it or is dated in the future."""
    own, dated = period_of(name), [(period, rival) for rival in rivals if (period := period_of(rival))]
    latest = max(((period, rival) for period, rival in dated if period.first <= on), default=None)
    return latest[1] if own and latest and (own.last < latest[0].first or own.first > on) else None


# The curves of a sheet


class _OneCurve(NamedTuple):
    names: list[str]  # the full name first
    entries: list[TableEntry]
    line: int  # of its name
    described_by: list[str]  # the headings that may say what its values are
    unit_in: list[list[str]]  # the headings that may give their unit, the nearest first


def _curves_down(layout: TableLayout, down: int) -> dict[int, _OneCurve]:
    numeric = [position for position in layout.columns() if position != down and layout.has_numbers(position)]
    layout.refuse_unheaded(position for position in numeric if position > down)
    curves = {}
    for position in numeric:
        heading, label = layout.headings[position], layout.labels[position]
        if plain(heading) and not _heads_tenors(heading):
            names, line = [layout.name(position), heading, label], layout.header[0].line
            entries = [layout.entry(row, position) for row in layout.rows]
            curves[position] = _OneCurve(names, entries, line, [heading, label], [[heading], [label]])
    return curves


def _refuse_second_tenors(layout: TableLayout, down: int, first_rates: int) -> None:
    """Tenors that stand after some rates may belong to a second curve beside the first."""
    later = [position for position in layout.columns() if position > first_rates > down]
    if any(_heads_tenors(layout.headings[position]) and layout.has_numbers(position) for position in later):
        raise InputError(at(layout.at_row(), Message("curve.tenors_twice")))


def _curves_across(layout: TableLayout) -> dict[int, _OneCurve]:
    """Each row is a curve, named by what stands to the left of its rates."""
    headings, columns = layout.headings, layout.columns()
    start = next(at for at, cell in enumerate(headings) if _is_tenor(cell) or re.match(r"\d", plain(cell)))
    layout.refuse_unheaded(position for position in columns if position > start)
    # Numbers under a heading such as "O/N" are rates too. They are taken in, so that their tenor is refused.
    earlier = (at for at in columns if 0 < at < start and layout.has_numbers(at) and any(map(plain, headings[:at])))
    start = next(earlier, start)
    positions = [at for at in range(start, len(headings)) if _is_tenor(headings[at]) or at in columns]
    positions = [at for at in positions if at not in layout.ignored]
    curves = {}
    for index, row in enumerate(layout.rows):
        left, entries = row.cells[:start], [layout.entry(row, position) for position in positions]
        names = [shown(" ".join(left)), *left]
        curves[index] = _OneCurve(names, entries, row.line, [*left, *headings[:start]], [left, headings])
    return curves


def _fitting(curves: Sequence[_OneCurve], purpose: TablePurpose) -> list[str]:
    """The names that do not speak of another currency or another measure."""
    return [curve.names[0] for curve in curves if not purpose.curve_fault(curve.names[:1], [])]


def _only_curve(
    curves: dict[int, _OneCurve], source: TableSource, layout: TableLayout, purpose: TablePurpose, on: date | None
) -> _OneCurve:
    chosen = [curves[each] for each in choose({at: curve.names for at, curve in curves.items()}, source, layout)]
    if chosen[1:]:
        fitting = _fitting(chosen, purpose)
        current = [name for name in fitting if not (on and better_dated(name, fitting, on))]
        raise several_sets([curve.names[0] for curve in chosen], current, source, layout)
    return chosen[0]


# Rates


def _locate(layout: TableLayout, entry: TableEntry, what: Message) -> Message:
    row = layout.at_row(entry.line)
    return at(Message("curve.at_tenor", place=row, tenor=shown(entry.step)) if layout.down is None else row, what)


def _are_bare_per_cent(entries: Sequence[TableEntry], numbers: list[float]) -> bool:
    """Numbers with no unit at all are per cent if any is too large for a fraction."""
    return not any(entry.power or entry.is_declared for entry in entries) and max(numbers) > INTEREST.largest_bare


def _as_rates(cells: ValueCells, numbers: list[float]) -> list[float]:
    rates = in_units(cells.entries, numbers)
    if _are_bare_per_cent(cells.entries, numbers):
        if rates[1:] and rates[0] <= 1 and all(one > other > 0 for one, other in pairwise(rates)):
            raise InputError(Message("curve.discount_factors", cell=cells.name(cells.entries[0])))
        rates = [scaled(rate, -2) for rate in rates]
    for entry, rate in zip(cells.entries, rates, strict=True):
        if not LOWEST <= rate <= HIGHEST:
            raise InputError(Message("curve.out_of_range", cell=cells.name(entry), rate=rate, low=LOWEST, high=HIGHEST))
    return rates


def read_curve(source: TableSource, purpose: TablePurpose, on: date | None = None) -> YieldCurve:
    layout, other_sheets = only_layout(source, [_Tenors(source.declared)], Message("curve.wanted"))
    curves = _curves_across(layout) if layout.down is None else _curves_down(layout, layout.down)
    curve = _only_curve(curves, source, layout, purpose, on)
    if layout.down is not None:
        _refuse_second_tenors(layout, layout.down, min(curves))
    not_titles = (*layout.labels, *layout.notes)
    if fault := purpose.curve_fault(curve.described_by, [text for text in layout.around if text not in not_titles]):
        raise InputError(at(layout.at_row(curve.line), fault))

    stated = cache(partial(stated_power, curve.unit_in, [layout.around], layout.place))
    entries = with_units(curve.entries, source.declared_power(layout.at_row()), lambda _: stated())
    tenors = _tenors(entries, layout, source.declared.keys.get("tenor"))
    cells = ValueCells(entries, partial(_locate, layout), Message("curve.if_missing"))
    numbers, rates = cells.read(partial(_as_rates, cells))

    origin = origin_of(entries, layout.sheet, curve.names[:1])
    return YieldCurve(
        list(zip(tenors, rates, strict=True)),
        layout.place,
        replace(origin, unit="%") if _are_bare_per_cent(entries, numbers) else origin,
        [cell for row in layout.above for cell in row.cells if cell not in layout.labels],
        _fitting(list(curves.values()), purpose),
        other_sheets,
    )
