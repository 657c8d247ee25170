"""The terms of cover under a plan that `renews`: "Renewable cover" in docs/products.md.

A row is a record with its `first_issue_date`, which is null under any other plan. Terms are numbered from 0.
"""

from datetime import date

import polars as pl
from polars import col

from valuation.maths.contract.dates import HAS_EXPIRED, end_of_cover, has_left
from valuation.months import months_after, whole_months
from valuation.spec.fields import EXITS

RENEWS = col("first_issue_date").is_not_null()
_FIRST, _MONTHS, _EXIT, _DAY = col("first_issue_date"), col("term_months"), col("exit_date"), pl.duration(days=1)


def term_on(day: pl.Expr) -> pl.Expr:
    """The number of the last term to begin on or before the day. It is negative before the first."""
    return whole_months(_FIRST, day) // _MONTHS


def start_of_term(number: pl.Expr) -> pl.Expr:
    return months_after(_FIRST, number * _MONTHS)


def years_to_term(number: pl.Expr) -> pl.Expr:
    """The whole years that the ages have gone up by."""
    return number * _MONTHS // 12


def term_number() -> pl.Expr:
    """Of a record that has its current term's `issue_date`."""
    return term_on(col("issue_date") - _DAY) + 1


def _last_day_known(on: date) -> pl.Expr:
    """A day of the current term: the valuation date, or any earlier exit.

    An expiry ends a term and begins none. With no date, it is that of the last term to have run its course.
    """
    last_whole_term = start_of_term(term_on(pl.lit(on) + _DAY) - 1)
    left = pl.when(HAS_EXPIRED).then((_EXIT - _DAY).fill_null(last_whole_term)).when(col("status").is_in(EXITS))
    return pl.min_horizontal(left.then(_EXIT), on)


def with_current_term(records: pl.DataFrame, on: date) -> pl.DataFrame:
    """Move `issue_date` to the start of the current term, and set `years_renewed`.

    Six months from 28 February end on 28 August, though cover first issued on a 31st renews on the 31st. So that it
    does not run out in between, the next term then begins as the last one ends.
    """
    day = col("last_day_known")
    is_between_terms = RENEWS & (end_of_cover() <= day) & ~(HAS_EXPIRED & has_left(on))
    return (
        records.with_columns(last_day_known=_last_day_known(on))
        .with_columns(issue_date=start_of_term(term_on(day).clip(0)).fill_null(col("issue_date")))
        .with_columns(issue_date=pl.when(is_between_terms).then(end_of_cover()).otherwise("issue_date"))
        .with_columns(years_renewed=years_to_term(term_number()).fill_null(0))
    )


def left_by(day: date) -> pl.Expr:
    """Of a policy that was not in force on the day: it had begun by then, and has an exit with no date.

    So that exit came no later, and is not counted again in each term that the calendar has since begun.
    """
    return col("status").is_in(EXITS) & _EXIT.is_null() & (_FIRST.fill_null(col("issue_date")) <= day)
