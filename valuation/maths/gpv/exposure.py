"""Time on risk, and actual and expected exits, by policy year: docs/experience.md.

A row is one term of a policy's cover. Moments are days since 1970, and each is the close of its day. They are reals,
since the middle of a time on risk may be a noon. The time on risk is after `since`, up to and including `until`.
"""

from datetime import date

import polars as pl
from polars import col

from valuation.maths.contract.dates import HAS_EXPIRED, anniversary, end_of_cover
from valuation.months import whole_months
from valuation.spec.fields import DATE, EXITS, REAL, WHOLE

_SINCE, _UNTIL, _T = col("since"), col("until"), col("t")


def _moment(day: pl.Expr) -> pl.Expr:
    return day.cast(WHOLE).cast(REAL)


def with_time_on_risk(terms: pl.DataFrame, closing: date) -> pl.DataFrame:
    """The terms that have any time on risk or any exit in the period, with `since`, `until`, `died` and `lapsed`.

    Each is `observed_from` a date. It `follows_on` if the term before it ended on its issue date, and so takes any exit
    of that day. Cover that expires on the eve of its end has run its course, since many systems date the end so.
    """
    issued, ends, last, left = col("issued"), col("ends"), col("last"), col("left")
    exit_date, is_death = _moment(col("exit_date")), col("status") == "death"
    ran_its_course = HAS_EXPIRED & (exit_date.fill_null(last) >= ends - 1)
    middle = pl.when(~ran_its_course).then((_SINCE + last) / 2)
    left_at_issue = (left == issued) & (issued > _moment(col("observed_from")))
    is_its_exit = (left > _SINCE) | (left_at_issue & (~col("follows_on") | exit_date.is_null()))
    has_exit = (is_its_exit & (left <= last)).fill_null(False)
    return (
        terms.with_columns(issued=_moment(col("issue_date")), ends=_moment(end_of_cover()))
        .with_columns(since=issued.clip(_moment(col("observed_from"))), last=ends.clip(None, _moment(pl.lit(closing))))
        .with_columns(left=pl.when(col("status").is_in(EXITS)).then(exit_date.fill_null(middle)))
        .with_columns(
            until=pl.min_horizontal(left, last),
            died=has_exit & is_death,
            lapsed=has_exit & ~is_death & ~ran_its_course & (left < ends),
        )
        .filter((_UNTIL > _SINCE) | col("died") | col("lapsed"))
    )


def years_on_risk() -> dict[str, pl.Expr]:
    """The t of the first and last policy years on risk. An anniversary belongs to the year that it ends."""

    def completed_years(moment: pl.Expr) -> pl.Expr:
        return whole_months(col("issue_date"), moment.cast(WHOLE).cast(DATE)) // 12

    first = completed_years(_SINCE)
    return {"first_t": first, "last_t": completed_years(_UNTIL.ceil() - 1).clip(first)}


def share_of_year() -> pl.Expr:
    """The days on risk in policy year t + 1, over the days from its anniversary to the next."""
    begins, ends = _moment(anniversary(_T)), _moment(anniversary(_T + 1))
    return (_UNTIL.clip(None, ends) - _SINCE.clip(begins)) / (ends - begins)


def central_rate(rate: pl.Expr) -> pl.Expr:
    """m = r / (1 - r/2): the exits for each year on risk, where a share r of those who begin a year leave in it."""
    return rate / (1 - rate / 2)


def measures() -> dict[str, pl.Expr]:
    """Of a policy year, with its `share` on risk, its best-estimate `q` and `lapse`, and its benefits per unit."""
    count, in_last_year = col("policy_count"), col("last_t") == _T
    died, lapsed = col("died") & in_last_year, col("lapsed") & in_last_year
    dying, lapsing = (col("share") * central_rate(rate) for rate in (col("q"), col("lapse").clip(0, 1)))
    claim = col("sum_assured") * col("whole_death_benefit") * col("share_paid")  # of all the row's policies
    return {
        "years": col("share") * count,
        "actual_deaths": died * count,
        "expected_deaths": dying * count,
        "actual_lapses": lapsed * count,
        "expected_lapses": lapsing * count,
        "actual_claims": died * claim,
        "expected_claims": dying * claim,
    }
