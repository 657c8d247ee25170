"""What each column's numbers stand for: their scale, currency and period, by its heading, a title or `[input]`."""

from collections.abc import Sequence
from dataclasses import replace

from valuation.basis.input import Reading
from valuation.basis.write import Setting
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.ingest.files.grid import Row
from valuation.ingest.portfolio.header import PERIODS, SourceColumn
from valuation.ingest.vocabulary.headings import currencies_in, has_sense, read_units
from valuation.ingest.vocabulary.titles import (
    CELL_BREAK,
    months_in,
    speaks_of_scale,
    stated_currencies,
    without_exchange_rates,
    without_labels,
)
from valuation.spec.fields import AMOUNTS


def titles_of(rows: list[Row], header: Row) -> list[str]:
    """The rows above the header. Each is one text, since a label and its value are often in two cells."""
    return [CELL_BREAK.join(filter(str.strip, row.cells)) for row in rows if row.line < header.line]


def scales(names: Sequence[str], text: str) -> list[Setting]:
    """The scale that the text names, or else the usual ones; and whole units."""
    power = read_units(without_labels(text)).power
    factors = (10**power, 1) if power in (3, 6, 9) else (1, 1000, 1_000_000)
    return [{"scale": dict.fromkeys(names, factor)} for factor in factors]


def _unclear(column: SourceColumn, place: str) -> str:
    unknown = " ".join(column.units.unknown)
    return f"{place}: the units of '{column.heading}' are not clear." + (
        f" '{unknown}' is not understood." if unknown else ""
    )


def _scaled(name: str, column: SourceColumn, remarks: str, settings: Reading, place: str) -> SourceColumn:
    """A heading that is clear stands. `[input] scale` is for those that are not."""
    units = column.units
    if units.percent:
        raise InputError(f"{place}: '{column.heading}' holds rates, and {name} is an amount. Convert or rename it.")
    if units.months and name != "gross_premium":
        raise InputError(
            f"{place}: '{column.heading}' holds amounts a month, and {name} is a single amount. Name another column, "
            "or exclude the plan and name none."
        )
    if several := [each for each in units.unknown if read_units(each).months]:
        if not settings.premium_per:
            raise OpenQuestion(_unclear(column, place), [{"premium_per": "instalment"}, {"premium_per": "year"}])
        units = replace(units, months=False, unknown=tuple(each for each in units.unknown if each not in several))
    scale = settings.scale.get(name) or settings.scale.get(name.replace("single", "gross"))
    if scale and (units.unknown or units.power is None):
        units = replace(units, power=len(str(scale)) - 1, unknown=())
    if name == "gross_premium" and units.unknown and units.power is None and settings.premium_per:
        units = replace(units, unknown=())
    if units.unknown and name == "gross_premium" and units.power is None and not any(map(str.isdigit, units.unknown)):
        raise OpenQuestion(
            f"{_unclear(column, place)} It needs `scale` too, if it is not in whole units.",
            [{"premium_per": "year"}, {"premium_per": "instalment"}],
        )
    if units.unknown:
        raise OpenQuestion(_unclear(column, place), scales([name], column.heading))
    if units.power is None and speaks_of_scale(remarks):
        raise OpenQuestion(
            f"{place}: a title speaks of thousands or millions, and '{column.heading}' does not say whether that "
            "applies to it.",
            scales([name], remarks),
        )
    return replace(column, units=units)


def _in_stated_currency(column: SourceColumn, titles: list[str], place: str) -> SourceColumn:
    if column.units.currency or not (stated := stated_currencies("; ".join(titles))):
        return column
    named = currencies_in(without_exchange_rates("; ".join(titles)))
    if len(named) > 1:
        raise InputError(
            f"{place}: a title names {' and '.join(sorted(named))}, and '{column.heading}' does not say which it is "
            "in. Put the currency in its heading, or add a currency column."
        )
    return replace(column, units=replace(column.units, currency=stated.pop()))


def _refuse_odd_units(name: str, column: SourceColumn, place: str) -> None:
    if column.units.per_mille and name in ("extra_mortality", "loan_interest"):
        raise InputError(
            f"{place}: '{column.heading}' is per mille, and {name} is in per cent. Convert it, or list it under "
            "[input] ignore."
        )
    if column.units.power is not None or (column.units.unknown and name in (*PERIODS, "rating", "rating_2")):
        raise OpenQuestion(
            f"{_unclear(column, place)} Rename it, unless it is {name} as it stands.",
            [{"columns": {name: column.heading}}],
        )


def _positions(claimed: dict[str, list[SourceColumn]], place: str) -> dict[str, SourceColumn]:
    for name, (first, *others) in claimed.items():
        if others:
            message = f"{place}: '{first.heading}' and '{others[0].heading}' both mean {name}."
            if first.heading == others[0].heading:
                raise InputError(f"{message} Remove or rename one.")
            raise OpenQuestion(message, [{"columns": {name: each.heading}} for each in (first, *others)])
    return {name: column for name, (column,) in sorted(claimed.items(), key=lambda item: item[1][0].position)}


def settled_columns(
    claimed: dict[str, list[SourceColumn]], header: Row, rows: list[Row], own: Reading, place: str
) -> dict[str, SourceColumn]:
    columns, titles = _positions(claimed, place), titles_of(rows, header)
    # A header cell that holds nothing but a unit speaks for the whole table, as a title does.
    remarks = " ".join([*titles, *(cell for cell in header.cells if not read_units(cell).unknown)])
    for name in {name for title in titles for name, is_sure in months_in(title) if is_sure} & columns.keys():
        if not columns[name].units.years:
            columns[name] = replace(columns[name], units=replace(columns[name].units, months=True))
    for name, column in columns.items():
        if name not in AMOUNTS:
            _refuse_odd_units(name, column, place)
            continue
        columns[name] = _scaled(name, column, remarks, own, place)
        if "currency" not in columns:
            columns[name] = _in_stated_currency(columns[name], titles, place)
    return columns


def term_unit(column: SourceColumn | None, settings: Reading) -> str | None:
    """A heading that states its unit stands, so that one setting can serve a book of many files."""
    if column and (column.units.months or column.units.years):
        return "months" if column.units.months else "years"
    return settings.term_unit


def premium_per(column: SourceColumn | None, settings: Reading) -> str | None:
    """A premium per month is made yearly as it is read."""
    if column and (column.units.months or column.units.years or column.units.instalment):
        return "year" if column.units.months or column.units.years else "instalment"
    return settings.premium_per


def is_per_instalment(column: SourceColumn | None, settings: Reading) -> bool:
    return premium_per(column, settings) == "instalment"


def is_attained(column: SourceColumn, settings: Reading) -> bool:
    return settings.age_is == "attained" if settings.age_is else has_sense(column.heading, "attained_age")


def amounts_per(count: SourceColumn | None, settings: Reading) -> str | None:
    return "policy" if count and has_sense(count.heading, "per_policy") else settings.amounts_per
