"""The values of a table by policy year: the unit that each is in, and what its kind allows."""

import re
from functools import cache, partial

from valuation.errors import InputError
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.tables.mortality.oddities import DECLARE_UNIT
from valuation.ingest.tables.table_meaning import (
    Use,
    check_assumption,
    check_currency,
    is_in_currency,
    names_quantity,
    other_currency,
)
from valuation.ingest.tables.table_numbers import Cell, read_numbers, stated_power
from valuation.ingest.tables.table_rows import Table, shown
from valuation.ingest.tables.units import money_power, rate_power
from valuation.ingest.tables.year_layout import Entry
from valuation.ingest.vocabulary.headings import currencies_in, read_units
from valuation.ingest.vocabulary.spellings import plain, words
from valuation.spec.assumptions import Limits

_PER_MONTH = r"(?:\b(?:per|a) |/ ?)(?:month|bulan|bln)\b"
_TITLE_PER_MONTH = rf"^((?:[a-z]+ ){{1,4}})\(?(?:[a-z]+ )?{_PER_MONTH}(?= ?(?:$|[(),.;]))"  # not "per bulan Desember"


def _titles(table: Table, headings: tuple[str, ...]) -> list[str]:
    """A label of a two-row heading speaks only for the columns that it spans."""
    return [text for text in table.around if text in headings or text not in table.labels]


def _check_heading(text: str, limits: Limits, by_frequency: bool, place: str) -> None:
    is_monthly = re.search(_PER_MONTH, plain(text)) or {"monthly", "bulanan"} & set(words(text))
    if is_monthly and limits.kind != "multiplier" and not by_frequency:
        raise InputError(f"{place}: '{shown(text)}' is by the month. Give the values for a year.")


def _power(table: Table, limits: Limits, headings: tuple[str, ...], rivals: frozenset[str]) -> int:
    place, read = f"{table.place}, row {table.header.line}", money_power if limits.kind == "amount" else rate_power
    for text in headings if limits.kind == "amount" else ():
        if rate_power(text, True) and not money_power(text, True):
            raise InputError(f"{place}: '{shown(text)}' heads rates, but amounts of money are needed here.")
    titles = _titles(table, headings)
    for text in () if read(headings[0], True) else (*headings[1:], *titles):
        if read(text, text in headings) and rivals & set(words(text)):
            raise InputError(f"{place}: the unit in '{shown(text)}' may be that of other values. Put it in a heading.")
    return stated_power([[text] for text in headings], titles, read, place)


def _fault(cell: Cell, value: float, limits: Limits) -> str | None:
    if value < 0:
        return "is negative. Correct it."
    if limits.kind == "amount":
        too_large = f"is above the limit of {limits.highest:,.0f}. Correct it." if value > limits.highest else None
        return "is a rate, but an amount of money is needed here." if cell.own_power else too_large
    if cell.is_inferred and not cell.power and value > limits.largest_bare:
        return f"would be {value:,.0%}. {DECLARE_UNIT}"
    if limits.kind == "multiplier" and not value:
        return "is not a multiplier above 0. Correct it."
    return (
        f"reads as {value:,.0%}, above the limit of {limits.highest:,.0%}. Check its unit."
        if value > limits.highest
        else None
    )


def _checked(cells: list[Cell], limits: Limits, values: list[float]) -> list[float]:
    for cell, value in zip(cells, values, strict=True):
        if fault := _fault(cell, value, limits):
            raise cell.refused(fault)
    return values


def place_of(table: Table, entry: Entry) -> str:
    keys = "".join(f"{name} {shown(text)}, " for name, text in entry.keys.items() if plain(text))
    return f"{table.place}, row {entry.line} ({keys}year '{shown(entry.years)}')"


def check_use(table: Table, entries: list[Entry], limits: Limits, use: Use, is_chosen: bool) -> None:
    """A title that names another set of the table's values says nothing of these."""
    place = f"{table.place}, row {table.header.line}"
    by_frequency = "premium_frequency" in entries[0].keys and not read_units(entries[0].headings[0]).unknown
    for headings, rivals in dict.fromkeys((entry.headings, entry.rivals) for entry in entries):
        around = [text for text in _titles(table, headings) if not rivals & set(words(text))]
        monthly = [
            text
            for text in around
            if (found := re.search(_TITLE_PER_MONTH, plain(text))) and names_quantity(found[1], use)
        ]
        for text in (*headings, *monthly):
            _check_heading(text, limits, by_frequency, place)
        check_assumption(headings, [text for text in around if text not in table.notes], use, is_chosen, place)
        if limits.kind == "amount":
            check_currency([*headings, *around], use, place)
    for entry in entries if limits.kind == "amount" else ():
        if not is_in_currency(named := currencies_in(entry.value), use.currency):
            fault = other_currency(min(named), use.currency)
            raise InputError(f"{place_of(table, entry)}: '{shown(entry.value)}' {fault}")


def read_values(table: Table, entries: list[Entry], limits: Limits, choice: Choice) -> tuple[list[float], list[Cell]]:
    is_money = limits.kind == "amount"
    declared, power = choice.declared_power(is_money), cache(partial(_power, table, limits))
    cells = [
        Cell(
            place_of(table, e),
            e.value,
            power(e.headings, e.rivals) if declared is None else declared,
            bool(choice.unit),
        )
        for e in entries
    ]
    if any(cell.power for cell in cells) and (bare := [cell for cell in cells if not cell.is_marked]):
        raise bare[0].refused("has no unit in its heading, though other values have one. Head them all alike.")
    named = {currency for e in entries for text in (e.value, *e.headings) for currency in currencies_in(text)}
    instead = (
        "Give its value." if limits.kind == "multiplier" else "Give its value, which is 0 only if there is truly none."
    )
    return read_numbers(
        cells, partial(_checked, cells, limits), instead, is_money, is_money and named == {"IDR"}
    ), cells
