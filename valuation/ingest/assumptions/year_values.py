"""The values of a table by policy year: the unit that each is in, and what its kind allows."""

import re
from functools import cache, partial
from typing import Literal

from valuation.errors import InputError
from valuation.ingest.assumptions.table_meaning import (
    Use,
    check_assumption,
    check_currency,
    is_in_currency,
    other_currency,
)
from valuation.ingest.assumptions.table_numbers import Cell, rate_power, read_numbers, stated_power
from valuation.ingest.assumptions.table_rows import Table, shown
from valuation.ingest.assumptions.year_layout import Entry
from valuation.ingest.vocabulary.headings import currencies_in, read_units
from valuation.ingest.vocabulary.spellings import plain, words

Kind = Literal["share", "multiplier", "amount"]
LARGEST_BARE_SHARE = 3
LARGEST_MULTIPLIER = 20
SURELY_NO_SHARE = 10
_PER_MONTH = r"(?:\b(?:per|a) |/ ?)(?:month|bulan|bln)\b"


def _money_power(text: str) -> int:
    """A unit such as "Rp juta". An amount such as "Rp 5 juta" is none."""
    return read_units(re.sub(r"(?<![\d.,])[1-9][\d.,]*\s*[a-z]+", " ", plain(text))).power or 0


def _titles(table: Table, headings: tuple[str, ...]) -> list[str]:
    """A label of a two-row heading speaks only for the columns that it spans."""
    return [text for text in table.around if text in headings or text not in table.labels]


def _check_heading(text: str, kind: Kind, by_frequency: bool, place: str) -> None:
    is_monthly = re.search(_PER_MONTH, plain(text)) or {"monthly", "bulanan"} & set(words(text))
    if is_monthly and kind != "multiplier" and not by_frequency:
        raise InputError(f"{place}: '{shown(text)}' is by the month. Give the values for a year.")
    if kind == "amount" and read_units(text).percent:
        raise InputError(f"{place}: '{shown(text)}' heads rates, but amounts of money are needed here.")


def _power(table: Table, kind: Kind, headings: tuple[str, ...], rivals: frozenset[str], by_frequency: bool) -> int:
    place, read = f"{table.place}, row {table.header.line}", _money_power if kind == "amount" else rate_power
    for text in headings:
        _check_heading(text, kind, by_frequency, place)
    titles = _titles(table, headings)
    for text in () if read(headings[0]) else (*headings[1:], *titles):
        if read(text) and rivals & set(words(text)):
            raise InputError(f"{place}: the unit in '{shown(text)}' may be that of other values. Put it in a heading.")
    return stated_power([*([text] for text in headings), titles], read, place)


def _fault(cell: Cell, value: float, kind: Kind) -> str | None:
    if value < 0:
        return "is negative. Correct it."
    if kind == "amount":
        return "is a rate, but an amount of money is needed here." if cell.own_power else None
    hint = "If the values are per cent or per 1,000, say so in the heading."
    if kind == "multiplier":
        is_sound = 0 < value <= LARGEST_MULTIPLIER
        return None if is_sound else f"is not a multiplier above 0 and up to {LARGEST_MULTIPLIER}. {hint}"
    if not cell.is_marked and value > LARGEST_BARE_SHARE:
        return f"is too large for a share. {hint}"
    return f"reads as {value:.0%}, too large for a share. Check its unit." if value >= SURELY_NO_SHARE else None


def _checked(cells: list[Cell], kind: Kind, values: list[float]) -> list[float]:
    for cell, value in zip(cells, values, strict=True):
        if fault := _fault(cell, value, kind):
            raise cell.refused(fault)
    return values


def place_of(table: Table, entry: Entry) -> str:
    keys = "".join(f"{name} {shown(text)}, " for name, text in entry.keys.items() if plain(text))
    return f"{table.place}, row {entry.line} ({keys}year '{shown(entry.years)}')"


def check_use(table: Table, entries: list[Entry], kind: Kind, use: Use, is_chosen: bool) -> None:
    """A title that names another set of the table's values says nothing of these."""
    place = f"{table.place}, row {table.header.line}"
    for headings, rivals in dict.fromkeys((entry.headings, entry.rivals) for entry in entries):
        around = [text for text in _titles(table, headings) if not rivals & set(words(text))]
        check_assumption(headings, [text for text in around if text not in table.notes], use, is_chosen, place)
        if kind == "amount":
            check_currency([*headings, *around], use, place)
    for entry in entries if kind == "amount" else ():
        if not is_in_currency(named := currencies_in(entry.value), use.currency):
            fault = other_currency(min(named), use.currency)
            raise InputError(f"{place_of(table, entry)}: '{shown(entry.value)}' {fault}")


def read_values(table: Table, entries: list[Entry], kind: Kind) -> list[float]:
    power = cache(partial(_power, table, kind))
    by_frequency = "premium_frequency" in entries[0].keys and not read_units(entries[0].headings[0]).unknown
    cells = [Cell(place_of(table, e), e.value, power(e.headings, e.rivals, by_frequency)) for e in entries]
    if any(cell.power for cell in cells) and (bare := [cell for cell in cells if not cell.is_marked]):
        raise bare[0].refused("has no unit in its heading, though other values have one. Head them all alike.")
    named = {currency for e in entries for text in (e.value, *e.headings) for currency in currencies_in(text)}
    return read_numbers(cells, partial(_checked, cells, kind), kind == "amount", kind == "amount" and named == {"IDR"})
