"""Each portfolio column's reader, its convention if it has one, and what to say of a cell that it cannot read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from valuation.basis.input import Reading
from valuation.ingest.portfolio.step1_header.find import Column
from valuation.ingest.portfolio.step1_header.senses import amounts_per, is_attained, is_per_instalment, term_unit
from valuation.ingest.portfolio.step3_cells.conventions import DAY_ORDER, DECIMAL, LETTER_P, Convention
from valuation.ingest.values import periods, rates, words
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.values.cells import Reader
from valuation.ingest.values.dates import read_dates
from valuation.ingest.vocabulary.headings import Units, has_sense
from valuation.ingest.vocabulary.spellings import plain
from valuation.spec.fields import AMOUNTS, CHOICES, DATES, OPTIONAL


@dataclass(frozen=True)
class Field:
    read: Reader
    how: str
    code: str = "unknown_value"
    complaint: str = "This value cannot be read."
    convention: Convention | None = None


def _hint(heading: str, first: str, second: str) -> int | None:
    return next((side for side, form in enumerate((first, second)) if re.search(form, plain(heading))), None)


def _amount(name: str, column: Column, settings: Reading) -> Field:
    units = column.units
    per = "instalment" if is_per_instalment(column, settings) else "year"
    how = [
        f"amount per {per}" if name == "gross_premium" else "amount",
        units.power and f"times {10**units.power:,}",
        units.months and "times 12 months",
        units.currency,
    ]
    return Field(
        partial(read_amounts, power=units.power or 0),
        ", ".join(str(part) for part in how if part),
        "not_a_number",
        "This is not an amount" + (f" with the decimal mark '{settings.decimal}'." if settings.decimal else "."),
        Convention(DECIMAL, name, {".": 0, ",": 1, None: None}[settings.decimal], is_optional=name in OPTIONAL),
    )


def _count(name: str, column: Column, settings: Reading) -> Field:
    """Prophet and lifelib write a decimal point. Where amounts depend on the count, its mark must be settled."""
    mark = {".": 0, ",": 1}.get(settings.decimal or ("." if has_sense(column.heading, "per_policy") else ""))
    convention = Convention(DECIMAL, name, mark, is_optional=amounts_per(column, settings) != "policy")
    return Field(
        read_amounts,
        "count",
        "not_a_number",
        "This is not a number of policies, or it needs [input] decimal.",
        convention,
    )


def _date(name: str, column: Column, settings: Reading) -> Field:
    given = None if settings.day_first is None else int(not settings.day_first)
    order = Convention(
        DAY_ORDER,
        name,
        given,
        _hint(column.heading, r"dd\W?mm\W?[yt]", r"mm\W?dd\W?[yt]"),
        is_optional=name in OPTIONAL,
    )
    undecided = " that fits the issue date, or it needs [input] day_first." if name in OPTIONAL else "."
    complaint = "This is not a date" + (undecided if given is None else f" with {DAY_ORDER.answers[given]}.")
    read = partial(read_dates, heading=column.heading, timezone=settings.timezone)
    return Field(read, "date", "not_a_date", complaint, order)


def _years(name: str, column: Column, settings: Reading) -> Field:
    reader = periods.premium_term_reader if name == "premium_term" else periods.years_reader
    how = "months, as whole years" if column.units.months else "whole years"
    if name.startswith("issue_age") and is_attained(column, settings):
        how += ", at the valuation date"
    return Field(reader(column.units.months), how, "not_whole_years", "This is not a whole number of years.")


def _term(name: str, column: Column, settings: Reading) -> Field:
    unit = "months" if name == "term_months" else term_unit(column, settings)
    how = f"whole {unit or 'years, unless its plan or end date says months'}"
    return Field(periods.term_reader(), how, "not_whole_years", "This is not a whole number of years or months.")


def _own(name: str, settings: Reading) -> words.Spellings:
    return settings.values.get(name, settings.values.get(name.removesuffix("_2"), {}))


def _unknown(name: str) -> str:
    name = name.removesuffix("_2")
    return f"Unknown {name}. Use one of {', '.join(CHOICES[name])}, or give its meaning under [input] values."


def _sex(name: str, column: Column, settings: Reading) -> Field:
    letter = Convention(LETTER_P, name, None, _hint(column.heading, r"\b(l/p|p/l)\b", r"\b(p/w|w/p)\b"))
    return Field(words.sex_reader(_own(name, settings)), "sex", complaint=_unknown(name), convention=letter)


def _choice(name: str, column: Column, settings: Reading) -> Field:
    return Field(words.choice_reader(name, _own(name, settings)), "word", complaint=_unknown(name))


def _text(name: str, column: Column, settings: Reading) -> Field:
    return Field(words.text_reader(_own(name, settings)), "text")


def _currency(name: str, column: Column, settings: Reading) -> Field:
    complaint = "This is not an ISO currency code such as IDR."
    return Field(words.currency_reader(_own(name, settings)), "currency", complaint=complaint)


Maker = Callable[[str, Column, Reading], Field]


def _number(reader: Callable[[Units], Reader], what: str, example: str) -> Maker:
    return lambda name, column, settings: Field(
        reader(column.units), what, "not_a_number", f"This is not a {what}, such as {example}."
    )


_RUINED = "Excel has turned this policy number into a rounded number, or an error. Export the column as text."
_MAKERS: dict[str, Maker] = {
    "policy_id": lambda *_: Field(words.read_policy_ids, "text", "ruined_policy_id", _RUINED),
    **dict.fromkeys(CHOICES, _choice),
    **dict.fromkeys(AMOUNTS, _amount),
    **dict.fromkeys(DATES, _date),
    **dict.fromkeys(("sex", "sex_2"), _sex),
    **dict.fromkeys(("plan", "basis"), _text),
    **dict.fromkeys(("issue_age", "issue_age_2", "premium_term", "issue_year"), _years),
    **dict.fromkeys(("term", "term_months"), _term),
    **dict.fromkeys(
        ("rating", "rating_2"), _number(lambda units: rates.rating_reader(units.percent), "multiplier", "1.5 or 150%")
    ),
    "currency": _currency,
    "policy_count": _count,
    "issue_month": _number(lambda _: periods.read_months_of_the_year, "month", "3 or March"),
    "duration_months": _number(lambda _: periods.read_durations, "number of months", "30"),
    "extra_mortality": _number(lambda units: rates.extra_reader(units.percent), "share", "50% or 0.5"),
    "loan_interest": _number(
        lambda units: rates.interest_reader(units.percent, units.months), "rate a year", "12% or 0.12"
    ),
}


def field_for(name: str, column: Column, settings: Reading) -> Field:
    return _MAKERS[name](name, column, settings)
