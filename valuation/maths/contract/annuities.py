"""An annuity's payments, per unit of its first year's amount: docs/annuities.md.

A row is a policy, or a policy year `t` of one, with the columns of its plan (engine/benefits.py). All the payments
that belong to one policy year are equal. In advance the first of them falls on the year's opening anniversary, and in
arrears the last falls on its closing one.
"""

from datetime import date

import polars as pl
from polars import col

from valuation.months import whole_months
from valuation.spec.products import PAYS_ANNUITY

M, D = col("payments_a_year"), col("deferral")
GUARANTEE_ENDS = D + col("guaranteed")  # in years from issue
HAS_SPOUSES_PENSION = (col("spouse_share") > 0).fill_null(False)
_T, _GROWTH = col("t"), 1 + col("escalation")


def deferral() -> pl.Expr:
    """d: the years from issue to the start of the annuity. It is null for any other product."""
    return pl.when(PAYS_ANNUITY).then((col("starts_at_age") - col("issue_age")).clip(0).fill_null(col("deferred")))


def assumed_spouse() -> dict[str, pl.Expr]:
    """Where the record names no second life: a standard life of the other sex, by the plan's `husband_older_by`."""
    is_assumed, is_male = col("sex_2").is_null() & col("husband_older_by").is_not_null(), col("sex") == "M"
    spouse = {
        "sex_2": pl.when(is_male).then(pl.lit("F")).otherwise(pl.lit("M")),
        "issue_age_2": col("issue_age") + pl.when(is_male).then(-col("husband_older_by")).otherwise("husband_older_by"),
        "rating_2": pl.lit(1.0),
    }
    return {name: pl.when(is_assumed).then(value).otherwise(name) for name, value in spouse.items()}


def escalation_to(on: date) -> pl.Expr:
    """The annuity of the policy year in which the date falls, or of the last, as a multiple of the first year's."""
    t = pl.min_horizontal(whole_months(col("issue_date"), pl.lit(on)) // 12, col("term") - 1)
    return _GROWTH.pow((t - D).clip(0))


def full_payment(t: pl.Expr = _T) -> pl.Expr:
    """(1 + escalation)^(t - d) / m: each payment of policy year t + 1, while the annuitant is alive."""
    return pl.when(t.is_between(D, col("term"), "left")).then(_GROWTH.pow(t - D) / M).otherwise(0.0)


def payments_made() -> pl.Expr:
    """The full payments that are due up to and at time t."""
    years, escalation = (_T - D).clip(0), col("escalation")
    earlier_years = pl.when(escalation == 0).then(years).otherwise((_GROWTH.pow(years) - 1) / escalation)
    return earlier_years + pl.when("in_arrears").then(0.0).otherwise(full_payment())


def mean_less_payments(refund: pl.Expr) -> pl.Expr:
    """The mean over the year's months of the refund less the payments due by that month's start, and not below 0."""
    left, payment = refund - col("payments_made"), col("full_payment")
    return sum(((left - payment * (month * M // 12)).clip(0) for month in range(12)), pl.lit(0.0)) * (1 / 12)
