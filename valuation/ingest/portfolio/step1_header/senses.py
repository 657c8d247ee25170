"""What a column's numbers stand for, where both its heading and `[input]` can say."""

from valuation.basis.input import Reading
from valuation.ingest.portfolio.step1_header.find import Column
from valuation.ingest.vocabulary.headings import has_sense


def term_unit(column: Column | None, settings: Reading) -> str | None:
    """A heading that states its unit stands, so that one setting can serve a book of many files."""
    if column and (column.units.months or column.units.years):
        return "months" if column.units.months else "years"
    return settings.term_unit


def premium_per(column: Column | None, settings: Reading) -> str | None:
    """A premium per month is made yearly as it is read."""
    if column and (column.units.months or column.units.years or column.units.instalment):
        return "year" if column.units.months or column.units.years else "instalment"
    return settings.premium_per


def is_per_instalment(column: Column | None, settings: Reading) -> bool:
    return premium_per(column, settings) == "instalment"


def is_attained(column: Column, settings: Reading) -> bool:
    return settings.age_is == "attained" if settings.age_is else has_sense(column.heading, "attained_age")


def amounts_per(count: Column | None, settings: Reading) -> str | None:
    return "policy" if count and has_sense(count.heading, "per_policy") else settings.amounts_per
