"""Giving each portfolio column its position and units, or refusing a header that leaves either in doubt."""

from dataclasses import replace

from valuation.basis.input import Reading
from valuation.basis.write import Setting, as_value
from valuation.errors import InputError, OpenQuestion
from valuation.ingest.files.grid import Row
from valuation.ingest.portfolio.step1_header.find import PERIODS, Column, claims, lacking
from valuation.ingest.vocabulary.headings import currencies_in, in_months_by_title, read_units, speaks_of_scale
from valuation.schema import AMOUNTS, CHOICES


def scales(name: str) -> list[Setting]:
    return [{"scale": {name: factor}} for factor in (1, 1000, 1_000_000)]


def _scaled(name: str, column: Column, remarks: str, settings: Reading, place: str) -> Column:
    """A heading that is clear stands. `[input] scale` is for those that are not."""
    units, fix = (
        column.units,
        f"set scale = {{ {name} = 1 }} under [input] for whole units, or the factor that it is in",
    )
    scale = settings.scale.get(name) or settings.scale.get(name.replace("single", "gross"))
    if scale and (units.unknown or units.power is None):
        units = replace(units, power=len(str(scale)) - 1, unknown=())
    if name == "gross_premium" and units.unknown and units.power is None and settings.premium_per:
        units = replace(units, unknown=())
    if units.percent or (units.months and name != "gross_premium"):
        raise InputError(f"{place}: '{column.heading}' holds rates, and {name} is an amount. Convert or rename it.")
    if units.unknown and name == "gross_premium" and not any(map(str.isdigit, units.unknown)):
        raise OpenQuestion(
            f"{place}: the units of '{column.heading}' are not clear. Under [input], set premium_per = \"year\" "
            'or "instalment", and scale if it is not in whole units.',
            [{"premium_per": "year"}, {"premium_per": "instalment"}],
        )
    if units.unknown:
        message = f"{place}: the units of '{column.heading}' are not clear. Rename it, or {fix}."
        raise OpenQuestion(message, scales(name))
    if units.power is None and speaks_of_scale(remarks):
        raise OpenQuestion(
            f"{place}: a title speaks of thousands or millions, and '{column.heading}' does not say whether that "
            f"applies to it. Put the unit in its heading, or {fix}.",
            scales(name),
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
    if column.units.per_mille and name in ("extra_mortality", "loan_interest"):
        raise InputError(
            f"{place}: '{column.heading}' is per mille, and {name} is in per cent. Convert it, or list it under "
            "[input] ignore."
        )
    if column.units.power is not None or (column.units.unknown and name in (*PERIODS, "rating", "rating_2")):
        raise OpenQuestion(
            f"{place}: the units of '{column.heading}' are not clear. Rename it, or if it is {name} as it stands, set "
            f"[input] columns = {{ {name} = {as_value(column.heading)} }}.",
            [{"columns": {name: column.heading}}],
        )


def _no_column(header: Row | None, claimed: dict[str, list[Column]], missing: list[str], place: str) -> InputError:
    name, is_header = missing[0].split()[0], header is not None and len(claimed) > 1
    found = f"the header on row {header.line} has" if header and is_header else "no header was found: there is"
    message = (
        f"{place}: {found} no column for {', '.join(missing)}. If it has another heading, name it in the basis "
        f'file, as in [input] columns = {{ {name} = "its heading" }}.'
    )
    if header is None or not is_header:
        return InputError(message)
    taken = {column.position for columns in claimed.values() for column in columns}
    free = [heading for position, heading in enumerate(header.cells) if position not in taken and heading.strip()]
    answers: list[Setting] = [{"defaults": {name: choice}} for choice in CHOICES.get(name, ())]
    if answers:
        message += (
            f" If all policies have the same, set [input] defaults = {{ {name} = {as_value(CHOICES[name][0])} }}, or "
            "another."
        )
    return OpenQuestion(message, [*answers, *({"columns": {name: heading}} for heading in free)])


def _positions(header: Row | None, settings: Reading, place: str) -> dict[str, Column]:
    claimed = claims(header.cells, settings) if header else {}
    if missing := lacking(claimed, settings):
        raise _no_column(header, claimed, missing, place)
    for name, (first, *others) in claimed.items():
        if others:
            message = f"{place}: '{first.heading}' and '{others[0].heading}' both mean {name}. Remove or rename one"
            if first.heading == others[0].heading:
                raise InputError(f"{message}.")
            raise OpenQuestion(
                f"{message}, or choose with [input] columns = {{ {name} = {as_value(first.heading)} }}.",
                [{"columns": {name: each.heading}} for each in (first, *others)],
            )
    return {name: column for name, (column,) in sorted(claimed.items(), key=lambda item: item[1][0].position)}


def map_columns(header: Row | None, rows: list[Row], settings: Reading, place: str) -> dict[str, Column]:
    columns = _positions(header, settings, place)
    assert header
    titles = [cell for row in rows if row.line < header.line for cell in row.cells]
    # A header cell that holds nothing but a unit speaks for the whole table, as a title does.
    remarks = " ".join([*titles, *(cell for cell in header.cells if not read_units(cell).unknown)])
    for name in {name for title in titles for name in in_months_by_title(title)} & columns.keys():
        if name in ("term", "premium_term", "gross_premium") and not columns[name].units.years:
            columns[name] = replace(columns[name], units=replace(columns[name].units, months=True))
    for name, column in columns.items():
        if name not in AMOUNTS:
            _refuse_odd_units(name, column, place)
            continue
        columns[name] = _scaled(name, column, remarks, settings, place)
        if "currency" not in columns:
            columns[name] = _in_stated_currency(columns[name], " ".join(titles), place)
    return columns
