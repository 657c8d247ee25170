"""Ages, anniversaries and who is in force. A date means the close of that day."""

from datetime import date

import polars as pl
from polars import col

from valuation.schema import EXITS

_ISSUED = col("issue_date")


def whole_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Completed months. A month that lacks the starting day is completed on its last day."""
    months = (end.dt.year() - start.dt.year()) * 12 + end.dt.month().cast(pl.Int32) - start.dt.month()
    return months - (end.dt.day() < pl.min_horizontal(start.dt.day(), end.dt.days_in_month())).cast(pl.Int32)


def age_at_issue(birth_date: pl.Expr) -> pl.Expr:
    """The age last birthday, nearest birthday or next birthday, by the row's `age_basis`."""
    added = col("age_basis").replace_strict({"last": 0, "nearest": 6, "next": 12}, return_dtype=pl.Int32)
    return (whole_months(birth_date, _ISSUED) + added) // 12


def anniversary(years: pl.Expr) -> pl.Expr:
    """A 29 February policy has its anniversary on 28 February in other years."""
    year, month, day = _ISSUED.dt.year() + years, _ISSUED.dt.month(), _ISSUED.dt.day()
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    return pl.date(year, month, pl.when((month == 2) & (day == 29) & ~leap).then(28).otherwise(day))


def position(policies: pl.DataFrame, on: pl.Expr, interim: str) -> pl.DataFrame:
    """`duration` t and `fraction` h. Before issue they are -1 and 0; once the term is complete, n and 0."""
    t = col("duration")
    days = (col("on") - col("last")).dt.total_days() / (col("next") - col("last")).dt.total_days()
    fraction = pl.lit(0.5) if interim == "mean" else days
    return (
        policies.select("issue_date", "term", on=on)
        .with_columns(duration=(whole_months(_ISSUED, col("on")) // 12).clip(-1, col("term")))
        .with_columns(last=anniversary(t), next=anniversary(t + 1))
        .select(t, fraction=pl.when((t >= 0) & (t < col("term"))).then(fraction).otherwise(0.0))
    )


def has_left(on: date) -> pl.Expr:
    """The policy has an exit on or before the date. An exit status with no date has left."""
    return col("status").is_in(EXITS) & (col("exit_date") <= on).fill_null(True)


def standing(on: date) -> pl.Expr:
    """`in_force`, or the reason why not."""
    maturity = anniversary(col("term"))
    early = ~col("status").is_in(["matured", "expired"]) & (col("exit_date") <= maturity).fill_null(True)
    return (
        pl.when(on < _ISSUED)
        .then(pl.lit("not_yet_issued"))
        .when(has_left(on) & early)
        .then(pl.lit("exited"))
        .when(has_left(on) | (maturity <= on))
        .then(pl.lit("matured"))
        .otherwise(pl.lit("in_force"))
    )
