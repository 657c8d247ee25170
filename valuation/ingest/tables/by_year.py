"""An assumption by policy year, as an actuary keeps it, to one row for each key and year."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from valuation.basis.plans import fold_plan
from valuation.errors import InputError, message_of
from valuation.ingest.tables.layout import TableEntry, TableLayout
from valuation.ingest.tables.meaning import TablePurpose
from valuation.ingest.tables.numbers import (
    ValueCells,
    in_units,
    money_power,
    origin_of,
    rate_power,
    stated_power,
    with_units,
)
from valuation.ingest.tables.sheets import shown
from valuation.ingest.tables.source import TableOrigin, TableSource
from valuation.ingest.tables.year_entries import YearSheet, year_layout
from valuation.ingest.tables.year_keys import (
    HIGHEST,
    KeyValue,
    Span,
    key_value,
    read_years,
    says_single_premium,
    sex_of_p,
)
from valuation.ingest.vocabulary.headings import currencies_in, read_units
from valuation.ingest.vocabulary.spellings import key, plain, words
from valuation.messages import Message, at, sentences
from valuation.spec.assumptions import BAND_ENDS, TABLE_KEYS, Limits
from valuation.spec.datasets import DATASETS

MOST_ROWS = 1_000_000
_PER_MONTH = r"(?:\b(?:per|a) |/ ?)(?:month|bulan|bln)\b"
_TITLE_PER_MONTH = rf"^((?:[a-z]+ ){{1,4}})\(?(?:[a-z]+ )?{_PER_MONTH}(?= ?(?:$|[(),.;]))"  # not "per bulan Desember"
Keys = dict[str, KeyValue]


@dataclass(frozen=True)
class YearTable:
    rows: pl.DataFrame  # those of `gpv_rates`
    place: Message
    origin: TableOrigin
    stated_power: int  # of ten, by which `unit`, a heading or a title scaled the values
    lone_plan: str | None  # the plan's code that heads its only column of values, which serves every plan
    is_by_currency: bool  # whether it has a column of currencies, so that only the basis's own rows were read


def _locate(layout: TableLayout, entry: TableEntry, what: Message) -> Message:
    keys, place = (
        [f"{name} {shown(text)}" for name, text in entry.keys.items() if plain(text)],
        layout.at_row(entry.line),
    )
    if not layout.has_steps:
        return at(Message("year_table.at_keys", place=place, keys=keys) if keys else place, what)
    written = "".join(f"{each}, " for each in keys)
    return at(Message("year_table.at_year", place=place, keys=written, year=shown(entry.step)), what)


# What the headings say of the values


def _titles(layout: TableLayout, headings: tuple[str, ...]) -> list[str]:
    """The titles and notes, without the labels that span other columns."""
    return [text for text in layout.around if text in headings or text not in layout.labels]


def _monthly_fault(headings: tuple[str, ...], titles: list[str], purpose: TablePurpose) -> Message | None:
    """A title counts only where it names the assumption, as in "Biaya per bulan"."""
    found = ((text, re.search(_TITLE_PER_MONTH, plain(text))) for text in titles)
    for text in (*headings, *(text for text, start in found if start and purpose.is_named_in(start[1]))):
        if re.search(_PER_MONTH, plain(text)) or {"monthly", "bulanan"} & set(words(text)):
            return Message("year_table.by_month", text=shown(text))
    return None


def _check_meaning(
    layout: TableLayout,
    entries: list[TableEntry],
    rival_words: frozenset[str],
    limits: Limits,
    purpose: TablePurpose,
    is_chosen: bool,
) -> None:
    """A title that names another set of the table's values says nothing of these."""
    # Over a set for each premium frequency, "Bulanan" is a key and does not mean that the values are by the month.
    by_frequency = "premium_frequency" in entries[0].keys and not read_units(entries[0].headings[0]).unknown
    is_money, is_yearly = limits.kind == "amount", limits.kind != "multiplier" and not by_frequency
    for headings in dict.fromkeys(entry.headings for entry in entries):
        around = [text for text in _titles(layout, headings) if not rival_words & set(words(text))]
        titles = [text for text in around if text not in layout.notes]
        fault = (
            (_monthly_fault(headings, around, purpose) if is_yearly else None)
            or purpose.assumption_fault(headings, titles, is_chosen)
            or (None if layout.has_steps or is_chosen else purpose.expense_fault([*headings, *titles]))
            or (None if layout.has_steps else purpose.every_year_fault([*headings, *(() if rival_words else titles)]))
            or (purpose.currency_fault([*headings, *around]) if is_money else None)
        )
        if fault:
            raise InputError(at(layout.at_row(), fault))
    for entry in entries if is_money else ():
        if fault := purpose.currency_fault([entry.text]):
            raise InputError(_locate(layout, entry, fault))


def _stated_power(layout: TableLayout, rival_words: frozenset[str], is_money: bool, headings: tuple[str, ...]) -> int:
    place, power_in, titles = layout.at_row(), money_power if is_money else rate_power, _titles(layout, headings)
    for text in headings if is_money else ():
        if rate_power(text, True) and not money_power(text, True):
            raise InputError(at(place, Message("year_table.heads_rates", text=shown(text))))
    for text in () if power_in(headings[0], True) else (*headings[1:], *titles):
        if power_in(text, text in headings) and rival_words & set(words(text)):
            raise InputError(at(place, Message("year_table.unit_of_others", text=shown(text))))
    return stated_power([[text] for text in headings], [titles], place, is_money)


# The values


def _checked(cells: ValueCells, source: TableSource, limits: Limits, numbers: list[float]) -> list[float]:
    """A table has the same limits as a value in the basis file."""
    values = in_units(cells.entries, numbers)
    is_money, limit = limits.kind == "amount", limits.highest
    for entry, value in zip(cells.entries, values, strict=True):
        if value < 0:
            raise InputError(Message("year_table.negative", cell=cells.name(entry)))
        if is_money and entry.own_power:
            raise InputError(Message("year_table.is_rate", cell=cells.name(entry)))
        if is_money and value > limit:
            raise InputError(Message("year_table.amount_too_large", cell=cells.name(entry), limit=limit))
        if not is_money and value > limits.largest_bare and not (entry.is_declared or entry.power):
            fault = Message("year_table.would_be", cell=cells.name(entry), value=value)
            advice = source.advice_on_unit(
                may_be_shares=False, is_likely=lambda by: max(numbers) * by <= limits.largest_bare
            )
            raise InputError(sentences(fault, advice))
        if limits.kind == "multiplier" and not value:
            raise InputError(Message("year_table.zero_multiplier", cell=cells.name(entry)))
        if value > limit:
            raise InputError(Message("year_table.share_too_large", cell=cells.name(entry), value=value, limit=limit))
    return values


def _values(layout: TableLayout, entries: list[TableEntry], source: TableSource, limits: Limits) -> list[float]:
    is_money = limits.kind == "amount"
    texts = {text for entry in entries for text in (entry.text, *entry.headings)} if is_money else ()
    cells = ValueCells(
        entries,
        partial(_locate, layout),
        Message("year_table.give_multiplier") if limits.kind == "multiplier" else Message("year_table.give_value"),
        currency_signs="alike" if is_money else "refused",
        is_rupiah={currency for text in texts for currency in currencies_in(text)} == {"IDR"},
    )
    if any(entry.stated_power for entry in entries) and (bare := [entry for entry in entries if not entry.power]):
        raise InputError(Message("year_table.no_unit", cell=cells.name(bare[0])))
    return cells.read(partial(_checked, cells, source, limits))[1]


# The keys and years


class _Stretch(NamedTuple):
    """The years of one key that one cell gives. A blank cell has no value."""

    keys: Keys
    years: Span
    line: int
    value: float | None


def _years(cell: str) -> Span:
    years = read_years(cell)
    if years is None or max(years.first, years.last or 0) > HIGHEST:
        raise InputError(Message("year_table.not_a_year"))
    if shown(cell).startswith(("<", "\u2264")) and years.last:
        return Span(1, years.last)
    if years.first == 0:
        raise InputError(Message("year_table.year_zero"))
    return years


def _key(name: str, cell: str, p: str | None) -> KeyValue:
    if name == "premium_frequency" and says_single_premium(cell):
        raise InputError(Message("year_table.single_as_frequency", text=shown(cell)))
    if (value := key_value(name, cell, p)) is not None:
        return value
    if not plain(cell):
        raise InputError(Message("year_table.blank_key", name=name))
    if (name, key(cell)) == ("sex", "p"):
        raise InputError(Message("year_table.unclear_p"))
    if name == "product":
        raise InputError(Message("year_table.not_a_product", text=shown(cell)))
    raise InputError(Message("year_table.unreadable_key", text=shown(cell), name=name))


def _advice_on_key(sheet: YearSheet, entry: TableEntry) -> Message | None:
    """A column headed "Produk" often holds plan codes."""
    position = sheet.keys.get("product")
    if position is None or "plan" in entry.keys or key_value("product", entry.keys["product"]):
        return None
    keys = {name: heading for name, heading in sheet.source.declared.keys.items() if name != "product"}
    return sheet.source.offer({"keys": keys | {"plan": shown(sheet.layout.headings[position])}})


def _stretches(
    sheet: YearSheet, entries: list[TableEntry], names: list[str], values: Iterator[float]
) -> Iterator[_Stretch]:
    """`values` are those of the entries that are not blank. A code such as a plan's keeps its first spelling."""
    layout = sheet.layout
    sex_headings = [cell for cell in layout.headings if key(cell).endswith(("lp", "pw"))]
    p = sex_of_p({*sex_headings, *(entry.keys.get("sex", "") for entry in entries)})
    spellings: dict[tuple[str, str], KeyValue] = {}
    for entry in entries:
        value = next(values) if plain(entry.text) else None
        try:
            keys = {name: _key(name, entry.keys[name], p) for name in names}
            years = _years(entry.step) if layout.has_steps else Span(1, None)
        except InputError as fault:
            if value is None:  # a blank whose keys cannot be read is only in the table's margin
                continue
            said = sentences(message_of(fault), _advice_on_key(sheet, entry))
            raise InputError(_locate(layout, entry, said)) from None
        for name in (name for name in names if TABLE_KEYS[name].is_code):
            keys[name] = spellings.setdefault((name, fold_plan(str(keys[name]))), keys[name])
        yield _Stretch(keys, years, entry.line, value)


def _by_key(stretches: list[_Stretch], names: list[str]) -> Iterator[tuple[Keys, list[_Stretch]]]:
    """The stretches of each key. A band is cut where another begins or ends, so that no two keys overlap."""
    if not names:
        yield {}, stretches
        return
    name, groups = names[0], defaultdict(list)
    for stretch in stretches:
        groups[stretch.keys[name]].append(stretch)
    if bands := {band: group for band, group in groups.items() if isinstance(band, tuple)}:
        groups.clear()
        cuts = sorted({end for first, last in bands for end in (first, last + 1)})
        for first, after in pairwise(cuts):
            for band, group in bands.items():
                if band[0] <= first <= band[1]:
                    groups[first, after - 1] += group
    for value, group in groups.items():
        for keys, own in _by_key(group, names[1:]):
            yield {name: value} | keys, own


def _written(keys: Keys) -> list[str]:
    return [
        f"{name} {'-'.join(map(str, dict.fromkeys(value))) if isinstance(value, tuple) else value}"
        for name, value in keys.items()
    ]


def _year_of(year: int, keys: Keys, layout: TableLayout) -> Message:
    if not layout.has_steps:
        return Message("year_table.value_of", keys=_written(keys)) if keys else Message("tables.the_value")
    return (
        Message("year_table.year_of", year=year, keys=_written(keys)) if keys else Message("year_table.year", year=year)
    )


def _each_year(keys: Keys, stretches: list[_Stretch], sheet: YearSheet, passed_over: list[int]) -> list[float]:
    """One key's values, from year 1 to its last."""
    values: list[float] = []
    layout, before = sheet.layout, None
    for stretch in sorted(stretches, key=lambda each: (each.years.first, each.line)):
        if stretch.value is None:
            continue
        first, last = stretch.years.first, stretch.years.last or stretch.years.first
        if before and (first <= len(values) or before.years.last is None):
            if passed_over:  # what was taken for notes must be what tells the rows apart
                raise sheet.unknown_columns(passed_over, tell_rows_apart=True)
            fault = Message("year_table.year_twice", year=_year_of(first, keys, layout), row=before.line)
            raise InputError(at(layout.at_row(stretch.line), fault))
        if first > len(values) + 1:
            fault = Message("year_table.year_missing", year=_year_of(len(values) + 1, keys, layout))
            raise InputError(at(layout.at_row(stretch.line), fault))
        if before and sheet.purpose.is_paid_at_issue and stretch.value != before.value:
            fault = Message("year_table.paid_once", year=_year_of(first, keys, layout))
            raise InputError(at(layout.at_row(stretch.line), fault))
        values += [stretch.value] * (last + 1 - first)
        before = stretch
    return values


def _rows(keys: Keys, stretches: list[_Stretch], values: list[float]) -> list[dict[str, object]]:
    """One key's rows of `gpv_rates`."""
    columns: dict[str, object] = dict(keys)
    for name, band in keys.items():
        if isinstance(band, tuple):
            columns |= {name: band[0], BAND_ENDS[name]: band[1] if band[1] > band[0] else None}
    goes_on = any(each.years.last is None and each.value is not None for each in stretches)
    ends_in_blanks = not goes_on and any(each.value is None and each.years.first > len(values) for each in stretches)
    return [
        columns | {"policy_year": year, "value": value, "blank_after": ends_in_blanks and year == len(values)}
        for year, value in enumerate(values, 1)
    ]


def read_by_year(source: TableSource, limits: Limits, purpose: TablePurpose) -> YearTable:
    """Each key has every year from 1 to its last. Only a table with keys, such as a triangle, may end in blanks."""
    layout = year_layout(source, purpose)
    sheet = YearSheet(layout, source, purpose)
    found = sheet.entries()
    names = [name for name in TABLE_KEYS if name in found.entries[0].keys]
    filled = [entry for entry in found.entries if plain(entry.text) or not names]
    if not filled:
        raise InputError(Message("year_table.no_values", place=layout.place))
    _check_meaning(layout, filled, found.rival_words, limits, purpose, is_chosen=bool(source.column))

    is_money = limits.kind == "amount"
    stated = cache(partial(_stated_power, layout, found.rival_words, is_money))
    filled = with_units(filled, source.declared_power(layout.at_row(), is_money), lambda entry: stated(entry.headings))
    values = iter(_values(layout, filled, source, limits))

    rows: list[dict[str, object]] = []
    for keys, stretches in _by_key(list(_stretches(sheet, found.entries, names, values)), names):
        rows += _rows(keys, stretches, _each_year(keys, stretches, sheet, found.passed_over))
        if len(rows) > MOST_ROWS:
            raise InputError(Message("year_table.too_large", place=layout.place, limit=MOST_ROWS))
    schema = {name: kind for name, kind in DATASETS["gpv_rates"].items() if name not in ("gpv_basis", "assumption")}
    origin = origin_of(filled, layout.sheet, list(dict.fromkeys(entry.name for entry in filled)), is_money)
    frame = pl.from_dicts(rows, schema).sort(*names, "policy_year")
    heading = shown(filled[0].headings[0])
    is_lone_plan = "plan" not in names and not source.column and purpose.are_plans([heading])
    return YearTable(
        frame, layout.place, origin, filled[0].stated_power, heading if is_lone_plan else None, layout.is_by_currency
    )
