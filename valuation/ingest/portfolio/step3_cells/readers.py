"""Each portfolio column's reader, its convention if it has one, and what to say of a cell that it cannot read."""

import re
from dataclasses import dataclass
from functools import partial

from valuation.basis.settings import Input
from valuation.ingest.portfolio.step1_header.find import AMOUNTS, YEARS, Column
from valuation.ingest.portfolio.step3_cells.conventions import DAY_ORDER, DECIMAL, LETTER_P, Convention
from valuation.ingest.values import words
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.values.cells import Reader
from valuation.ingest.values.dates import read_dates
from valuation.ingest.vocabulary.spellings import plain
from valuation.schema import CHOICES, DATE, PORTFOLIO


@dataclass(frozen=True)
class Field:
    read: Reader
    how: str
    code: str = "unknown_value"
    complaint: str = "This value cannot be read."
    convention: Convention | None = None


def _hint(heading: str, first: str, second: str) -> int | None:
    return next((side for side, form in enumerate((first, second)) if re.search(form, plain(heading))), None)


def _amount(name: str, column: Column, settings: Input) -> Field:
    units = column.units
    how = [
        "amount per year" if name == "gross_premium" else "amount",
        units.power and f"times {10**units.power:,}",
        units.months and "times 12 months",
        units.currency,
    ]
    return Field(
        partial(read_amounts, power=units.power or 0),
        ", ".join(str(part) for part in how if part),
        "not_a_number",
        "This is not an amount" + (f" with the decimal mark '{settings.decimal}'." if settings.decimal else "."),
        Convention(DECIMAL, name, {".": 0, ",": 1, None: None}[settings.decimal]),
    )


def field_for(name: str, column: Column, settings: Input) -> Field:
    own = settings.values.get(name, settings.values.get(name.removesuffix("_2"), {}))
    choices = (
        f"Use one of {', '.join(CHOICES.get(name.removesuffix('_2'), ()))}, or give its meaning under [input] values."
    )
    if name == "policy_id":
        ruined = "Excel has turned this policy number into a rounded number. Export the column as text."
        return Field(words.read_policy_ids, "text", "ruined_policy_id", ruined)
    if name in AMOUNTS:
        return _amount(name, column, settings)
    if name in YEARS:
        how = "months, as whole years" if column.units.months else "whole years"
        return Field(
            words.years_reader(name, column.units.months),
            how,
            "not_whole_years",
            "This is not a whole number of years.",
        )
    if PORTFOLIO[name] == DATE:
        given = None if settings.day_first is None else int(not settings.day_first)
        order = Convention(DAY_ORDER, name, given, _hint(column.heading, r"dd\W?mm\W?[yt]", r"mm\W?dd\W?[yt]"))
        complaint = "This is not a date" + ("." if given is None else f" with {DAY_ORDER.answers[given]}.")
        return Field(partial(read_dates, heading=column.heading), "date", "not_a_date", complaint, order)
    if name.startswith("sex"):
        letter = Convention(LETTER_P, name, None, _hint(column.heading, r"\b(l/p|p/l)\b", r"\b(p/w|w/p)\b"))
        return Field(words.sex_reader(own), "sex", complaint=f"Unknown sex. {choices}", convention=letter)
    if name.startswith("rating"):
        complaint = "This is not a multiplier such as 1.5 or 150%."
        return Field(words.rating_reader(column.units.percent), "multiplier", "not_a_number", complaint)
    if name in CHOICES:
        return Field(words.choice_reader(name, own), "word", complaint=f"Unknown {name}. {choices}")
    if name == "currency":
        return Field(words.currency_reader(own), "currency", complaint="This is not an ISO currency code such as IDR.")
    return Field(words.text_reader(own), "text")
