"""What each column's numbers stand for: their scale, currency and period, by its heading, a title or `[input]`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from valuation.basis.input import Reading
from valuation.basis.write import Setting
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.ingest.files.grid import Row
from valuation.ingest.portfolio.header import PERIODS, SourceColumn
from valuation.ingest.vocabulary.headings import currencies_in, has_sense, read_units, resembles
from valuation.ingest.vocabulary.spellings import SCALE_HINTS
from valuation.ingest.vocabulary.titles import (
    CELL_BREAK,
    clauses_of,
    months_in,
    powers_in,
    speaks_of_scale,
    stated_currencies,
    without_exchange_rates,
)
from valuation.messages import Message, at, sentences
from valuation.spec.fields import AMOUNTS, FIELDS, of_kind


def titles_of(rows: list[Row], header: Row) -> list[str]:
    """The rows above the header. Each is one text, since a label and its value are often in two cells."""
    return [CELL_BREAK.join(filter(str.strip, row.cells)) for row in rows if row.line < header.line]


def scales(names: Sequence[str], text: str, unknown: Sequence[str] = ()) -> list[Setting]:
    """The scales that the text or a heading's `unknown` words may mean, or else the usual ones; and whole units.

    One that the text gives for these very amounts comes first.
    """
    own = [power for clause in clauses_of(text) if resembles(clause) & set(names) for power in powers_in(clause)]
    powers = [*own, *powers_in(text), *(power for word in unknown for power in SCALE_HINTS.get(word, ()))]
    choices = dict.fromkeys([*powers, 0] if powers else [0, 3, 6])
    return [{"scale": dict.fromkeys(names, 10**power)} for power in choices]


def _unclear(column: SourceColumn, place: str, advice: Message | None = None) -> Message:
    unknown = Message("extract.unknown_words", words=" ".join(column.units.unknown)) if column.units.unknown else None
    return at(place, sentences(Message("extract.unclear_units", heading=column.heading), unknown, advice))


def _scaled(name: str, column: SourceColumn, remarks: str, settings: Reading, place: str) -> SourceColumn:
    """An amount's scale and period. A heading that states them stands, and `[input]` settles one that does not."""
    units, is_premium = column.units, name == "gross_premium"
    if units.percent:
        raise InputError(at(place, Message("extract.rates_for_amount", heading=column.heading, column=name)))
    if units.months and FIELDS[name].unit != "a year":
        raise InputError(at(place, Message("extract.monthly_amount", heading=column.heading, column=name)))
    if several_months := [each for each in units.unknown if read_units(each).months]:  # as in "3 bulanan"
        if not settings.premium_per:
            raise OpenQuestion(_unclear(column, place), [{"premium_per": "instalment"}, {"premium_per": "year"}])
        others = tuple(each for each in units.unknown if each not in several_months)
        units = replace(units, months=False, unknown=others)
    scale = settings.scale.get(name) or settings.scale.get(FIELDS[name].scaled_like)
    if scale and (units.unknown or units.power is None):
        units = replace(units, power=len(str(scale)) - 1, unknown=())
    hints = SCALE_HINTS.keys() & units.unknown
    # A premium's unknown words may be its period. So may an M, for monthly.
    if is_premium and units.unknown and units.power is None and hints <= {"m"}:
        if settings.premium_per:
            units = replace(units, unknown=())
        elif not any(map(str.isdigit, units.unknown)):
            unclear = _unclear(column, place, Message("extract.may_need_scale"))
            scaled = scales([name], column.heading, units.unknown) if hints else []
            raise OpenQuestion(unclear, [{"premium_per": "year"}, {"premium_per": "instalment"}, *scaled])
    if units.unknown:
        raise OpenQuestion(_unclear(column, place), scales([name], column.heading, units.unknown))
    if units.power is None and speaks_of_scale(remarks):
        raise OpenQuestion(
            at(place, Message("extract.scale_in_title", heading=column.heading)), scales([name], remarks)
        )
    return replace(column, units=units)


def _in_stated_currency(column: SourceColumn, titles: list[str], place: str) -> SourceColumn:
    if column.units.currency or not (stated := stated_currencies("; ".join(titles))):
        return column
    first, *others = sorted(currencies_in(without_exchange_rates("; ".join(titles)))) or [""]
    if others:
        named = reduce(lambda before, last: Message("common.and", others=before, last=last), others, first)
        raise InputError(at(place, Message("extract.currencies_in_title", currencies=named, heading=column.heading)))
    return replace(column, units=replace(column.units, currency=stated.pop()))


def _refuse_odd_units(name: str, column: SourceColumn, place: str) -> None:
    """For a column that is not an amount."""
    units = column.units
    if units.per_mille and name in of_kind("share", "portion", "interest"):
        raise InputError(at(place, Message("extract.per_mille", heading=column.heading, column=name)))
    if units.power is not None or (units.unknown and name in (*PERIODS, *of_kind("multiplier"))):
        unclear = _unclear(column, place, Message("extract.rename_it", column=name))
        raise OpenQuestion(unclear, [{"columns": {name: column.heading}}])


def _one_each(claimed: dict[str, list[SourceColumn]], place: str) -> dict[str, SourceColumn]:
    """In the file's order. Refuses two headings with one meaning."""
    for name, (first, *others) in claimed.items():
        if others:
            message = at(place, Message("extract.two_columns", one=first.heading, other=others[0].heading, column=name))
            if first.heading == others[0].heading:
                raise InputError(sentences(message, Message("extract.remove_one")))
            raise OpenQuestion(message, [{"columns": {name: each.heading}} for each in (first, *others)])
    return {name: column for name, (column,) in sorted(claimed.items(), key=lambda item: item[1][0].position)}


def _with_shared_scales(own: Reading, columns: dict[str, SourceColumn]) -> Reading:
    """A column that gives two amounts, such as annuities and sums assured, has one scale unless each has its own."""
    given = {columns[name].position: scale for name, scale in own.scale.items() if name in columns}
    shared = {name: given[column.position] for name, column in columns.items() if column.position in given}
    return own.model_copy(update={"scale": shared | own.scale})


def settled_columns(
    claimed: dict[str, list[SourceColumn]], header: Row, rows: list[Row], own: Reading, place: str
) -> dict[str, SourceColumn]:
    """Each column with the units that it will be read in. Refuses a header that leaves any in doubt."""
    columns, titles = _one_each(claimed, place), titles_of(rows, header)
    own = _with_shared_scales(own, columns)
    # A header cell that holds nothing but a unit speaks for the whole table, as a title does.
    remarks = "; ".join([*titles, *(cell for cell in header.cells if not read_units(cell).unknown)])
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


# What a column stands for, where both its heading and `[input]` can say.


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


def annuity_per(column: SourceColumn | None, settings: Reading) -> str | None:
    """Only `payment` can serve a heading that speaks of a quarter or a half year."""
    if column and has_sense(column.heading, "several_months"):
        return settings.annuity_per if settings.annuity_per == "payment" else None
    if column and (column.units.months or column.units.years):
        return "month" if column.units.months else "year"
    return settings.annuity_per


def is_attained(column: SourceColumn, settings: Reading) -> bool:
    return settings.age_is == "attained" if settings.age_is else has_sense(column.heading, "attained_age")


def amounts_per(count: SourceColumn | None, settings: Reading) -> str | None:
    return "policy" if count and has_sense(count.heading, "per_policy") else settings.amounts_per
