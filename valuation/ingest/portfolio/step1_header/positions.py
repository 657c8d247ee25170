"""Giving each portfolio column its position and units, or refusing a header that leaves either in doubt."""

from dataclasses import replace

from valuation.basis.settings import Input
from valuation.errors import InputError
from valuation.ingest.files.grid import Row
from valuation.ingest.portfolio.step1_header.find import AMOUNTS, REQUIRED, YEARS, Column, claims
from valuation.ingest.vocabulary.headings import currencies_in, read_units, speaks_of_scale


def _scaled(name: str, column: Column, remarks: str, settings: Input, place: str) -> Column:
    """A heading that is clear stands. `[input] scale` is for those that are not."""
    units, fix = column.units, f"set scale = {{ {name} = 1000 }}, or 1000000, or 1, under [input]"
    if name in settings.scale and (units.unknown or units.power is None):
        units = replace(units, power=len(str(settings.scale[name])) - 1, unknown=())
    if units.percent or (units.months and name != "gross_premium"):
        raise InputError(f"{place}: '{column.heading}' holds rates, and {name} is an amount. Convert or rename it.")
    if units.unknown:
        raise InputError(f"{place}: the units of '{column.heading}' are not clear. Rename it, or {fix}.")
    if units.power is None and speaks_of_scale(remarks):
        raise InputError(
            f"{place}: a title speaks of thousands or millions, and '{column.heading}' does not say whether that "
            f"applies to it. Put the unit in its heading, or {fix}."
        )
    return replace(column, units=units)


def _in_stated_currency(column: Column, remarks: str, place: str) -> Column:
    stated = set() if column.units.currency else currencies_in(remarks)
    if len(stated) > 1:
        raise InputError(
            f"{place}: a title names {' and '.join(sorted(stated))}, and '{column.heading}' does not say which it is "
            "in. Put the currency in its heading, or add a currency column."
        )
    return replace(column, units=replace(column.units, currency=stated.pop())) if stated else column


def _refuse_odd_units(name: str, column: Column, place: str) -> None:
    if column.units.power is not None or (column.units.unknown and name in (*YEARS, "rating", "rating_2")):
        raise InputError(
            f"{place}: the units of '{column.heading}' are not clear. Rename it, or if it is {name} as it stands, set "
            f'[input] columns = {{ {name} = "{column.heading}" }}.'
        )


def _positions(header: Row | None, settings: Input, place: str) -> dict[str, Column]:
    claimed = claims(header.cells, settings) if header else {}
    if missing := [" or ".join(names) for names in REQUIRED if not set(names) & set(claimed)]:
        found = (
            f"the header on row {header.line} has" if header and len(claimed) > 1 else "no header was found: there is"
        )
        raise InputError(
            f"{place}: {found} no column for {', '.join(missing)}. If it has another heading, name it in the basis "
            f'file, as in [input] columns = {{ {missing[0].split()[0]} = "its heading" }}.'
        )
    for name, (first, *others) in claimed.items():
        if others:
            setting = f', or choose with [input] columns = {{ {name} = "{first.heading}" }}'
            raise InputError(
                f"{place}: '{first.heading}' and '{others[0].heading}' both mean {name}. Remove or rename one"
                f"{setting if first.heading != others[0].heading else ''}."
            )
    return {name: column for name, (column,) in sorted(claimed.items(), key=lambda item: item[1][0].position)}


def map_columns(header: Row | None, rows: list[Row], settings: Input, place: str) -> dict[str, Column]:
    columns = _positions(header, settings, place)
    assert header
    titles = [cell for row in rows if row.line < header.line for cell in row.cells]
    # A header cell that holds nothing but a unit speaks for the whole table, as a title does.
    remarks = " ".join([*titles, *(cell for cell in header.cells if not read_units(cell).unknown)])
    for name, column in columns.items():
        if name not in AMOUNTS:
            _refuse_odd_units(name, column, place)
            continue
        columns[name] = _scaled(name, column, remarks, settings, place)
        if "currency" not in columns:
            columns[name] = _in_stated_currency(columns[name], " ".join(titles), place)
    return columns
