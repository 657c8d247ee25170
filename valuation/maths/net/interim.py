"""Reserves between two anniversaries: "At a valuation date" in docs/methods.md.

A row has a cell's values for one policy year. Where h is needed, it is a policy with its `duration` and `fraction`.
"""

from datetime import date
from typing import TypeVar

import polars as pl
from polars import col

from valuation.maths.contract.benefits import months_between_instalments
from valuation.maths.contract.lives import Reals
from valuation.maths.net.payments import accrued_payments
from valuation.months import whole_months

T = TypeVar("T", pl.Expr, Reals)
_H, _SUM_ASSURED = col("fraction"), col("sum_assured")


def stage_paid() -> pl.Expr:
    """s within the term. The benefit at its end is left out, since it is the reserve that maturity releases.

    An annuity's last payment is no such benefit.
    """
    return pl.when(col("t") < col("term")).then("survival_benefit").otherwise("payment_due")


def initial_reserve(terminal: pl.Expr) -> pl.Expr:
    """V(t) - s + pi, the reserve just after an anniversary. It is the column `initial`, and V(t+1) is `final`."""
    return terminal - col("stage_paid") + col("net_premium")


def interpolate(initial: T, final: T, h: T) -> T:
    """(1 - h) times the value just after an anniversary, plus h times the value at the next one."""
    return (1 - h) * initial + h * final


def calculated(initial: str = "initial", final: str = "final") -> pl.Expr:
    """(1 - h) (V(t) - s + pi) + h V(t+1) + h Y - paid, for the policy's sum assured."""
    return (interpolate(col(initial), col(final), _H) + col("accrued")) * _SUM_ASSURED


def accrued(interim: str) -> pl.Expr:
    """h Y - paid: what has built up towards an annuity's next payment, per unit. The mean reserve has none."""
    return (
        pl.lit(0.0)
        if interim == "mean"
        else col("payment") * accrued_payments(_H, col("months_gone"), col("payments_a_year"))
    )


def reserve() -> pl.Expr:
    """max(calculated, 0, cash value)."""
    return pl.max_horizontal(calculated(), 0.0, "cash_value")


def unpaid_share(on: date) -> pl.Expr:
    """The share of this policy year's instalments that fall due after the date."""
    months, t = months_between_instalments(), col("duration")
    instalments = ((col("term_months") - 12 * t).clip(None, 12) + months - 1) // months  # fewer in a broken year
    paid = whole_months(col("issue_date"), pl.lit(on)) % 12 // months + 1
    return pl.when((t < col("premium_term")) & ~col("paid_up")).then((instalments - paid) / instalments).otherwise(0.0)


def deferred_premium() -> pl.Expr:
    """pi times the `unpaid_share`."""
    return col("net_premium") * _SUM_ASSURED * col("unpaid_share")


def deficiency() -> pl.Expr:
    """The value of max(0, pi - gross premium) over the renewal years to come. The annuities are those at t + 1."""

    def shortfall(premium: str) -> pl.Expr:
        return (col(premium) * _SUM_ASSURED - col("gross_premium")).clip(0)

    to_k, to_m = col("modified_annuity"), col("annuity")
    at_anniversary = shortfall("renewal") * to_k + shortfall("level") * (to_m - to_k)
    return interpolate(col("v") * (1 - col("q")) * at_anniversary, at_anniversary, _H)


def chance_alive(survival: Reals, q: Reals, h: Reals) -> Reals:
    """Survival from issue to t + h, with deaths spread evenly over the year. It weights the run-off."""
    return survival * (1 - h * q)
