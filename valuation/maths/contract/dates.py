"""Ages, anniversaries and who is in force. A date means the close of that day."""

from datetime import date

import polars as pl
from polars import col

from valuation.months import months_after, whole_months
from valuation.spec.fields import EXITS

_ISSUED, _MONTHS = col("issue_date"), col("term_months")
HAS_EXPIRED = col("status").is_in(["matured", "expired"])


def months_to_reach(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """The fewest whole months from `start` that reach `end`."""
    return whole_months(start, end - pl.duration(days=1)) + 1


def policy_years(months: pl.Expr) -> pl.Expr:
    """A broken last year counts as one."""
    return (months + 11) // 12


def age_at_issue(birth_date: pl.Expr) -> pl.Expr:
    """The age last birthday, nearest birthday or next birthday, by the row's `age_basis`, at the first issue."""
    added = col("age_basis").replace_strict({"last": 0, "nearest": 6, "next": 12}, return_dtype=pl.Int32)
    return (whole_months(birth_date, col("first_issue_date").fill_null(_ISSUED)) + added) // 12


def anniversary(years: pl.Expr) -> pl.Expr:
    """A 29 February policy has its anniversary on 28 February in other years."""
    return months_after(_ISSUED, 12 * years)


def end_of_cover() -> pl.Expr:
    return months_after(_ISSUED, _MONTHS)


def died_after_cover() -> pl.Expr:
    """Then the policy ran its course, whatever `alive` says."""
    return (col("death_date") > end_of_cover()).fill_null(False)


def is_renewed(begins: pl.Expr) -> pl.Expr:
    """Of an earlier record: the cover that its policy has now `begins` on or after the end of its own."""
    return (begins >= end_of_cover()).fill_null(False)


def policy_date(t: pl.Expr) -> pl.Expr:
    """Time t: the anniversary, or the end of cover where that cuts the last year short."""
    return months_after(_ISSUED, pl.min_horizontal(12 * t, _MONTHS))


def position(policies: pl.DataFrame, on: pl.Expr, interim: str) -> pl.DataFrame:
    """`duration` t and `fraction` h. Before issue they are -1 and 0; once the term is complete, n and 0.

    `months_gone` are the whole months since the anniversary, and likewise 0 outside the term.
    """
    t, months = col("duration"), col("months")
    days = (col("on") - col("last")).dt.total_days() / (col("next") - col("last")).dt.total_days()
    fraction = pl.lit(0.5) if interim == "mean" else days
    is_running = (t >= 0) & (t < col("term"))
    return (
        policies.select("issue_date", "term", _MONTHS, on=on)
        .with_columns(months=whole_months(_ISSUED, col("on")))
        .with_columns(duration=pl.when(months >= _MONTHS).then("term").otherwise((months // 12).clip(-1)))
        .with_columns(last=policy_date(t), next=policy_date(t + 1))
        .select(t, fraction=pl.when(is_running).then(fraction).otherwise(0.0), months_gone=months % 12 * is_running)
    )


def has_left(on: date) -> pl.Expr:
    """The policy has an exit on or before the date. An exit status with no date has left."""
    return col("status").is_in(EXITS) & (col("exit_date") <= on).fill_null(True)


def standing(on: date) -> pl.Expr:
    """`in_force`, or the reason why not."""
    maturity = end_of_cover()
    early = ~HAS_EXPIRED & (col("exit_date") <= maturity).fill_null(True)
    return (
        pl.when(on < _ISSUED)
        .then(pl.lit("not_yet_issued"))
        .when(has_left(on) & early)
        .then(pl.lit("exited"))
        .when(has_left(on) | (maturity <= on))
        .then(pl.lit("matured"))
        .otherwise(pl.lit("in_force"))
    )
