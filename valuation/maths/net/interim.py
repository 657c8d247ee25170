"""Reserves at a valuation date, between two anniversaries."""

from datetime import date
from typing import TypeVar

import polars as pl
from polars import col

from valuation.engine.cells import Batch
from valuation.engine.net.values import Factors
from valuation.engine.rates import Reals
from valuation.maths.contract.benefits import months_between_instalments
from valuation.maths.contract.dates import position
from valuation.months import whole_months
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import TEXT

T = TypeVar("T", pl.Expr, Reals)
_H, _SUM_ASSURED = col("fraction"), col("sum_assured")


def interpolate(initial: T, final: T, h: T) -> T:
    """(1 - h) times the value just after an anniversary, plus h times the value at the next one."""
    return (1 - h) * initial + h * final


def year_ends(factors: Factors, method: str, column: str) -> pl.DataFrame:
    """For each row of `factors.years`: `paid` s_t, `initial` V_t - s_t + pi_t, and `final` V_(t+1).

    The benefit at the end of the term is not `paid` here: it is the reserve that maturity releases.
    """
    running = col("t") < col("term")
    paid = pl.when(running).then("survival_benefit").otherwise(0.0)
    return factors.years.hstack(factors.methods[method].years).select(
        paid=paid,
        initial=col(column) - paid + col("net_premium"),
        final=pl.when(running).then(col(column).shift(-1)).otherwise(0.0),
    )


def unpaid_share(on: date) -> pl.Expr:
    """The share of this policy year's instalments that fall due after the date."""
    apart, t = months_between_instalments(), col("duration")
    instalments = ((col("term_months") - 12 * t).clip(None, 12) + apart - 1) // apart  # fewer in a broken year
    due = whole_months(col("issue_date"), pl.lit(on)) % 12 // apart + 1
    return pl.when((t < col("premium_term")) & ~col("paid_up")).then((instalments - due) / instalments).otherwise(0.0)


def deficiency() -> pl.Expr:
    """The value of max(0, net premium - gross premium) over the renewal years still to come."""

    def shortfall(premium: str) -> pl.Expr:
        return (col(premium) * _SUM_ASSURED - col("gross_premium")).clip(0)

    modified = col("modified_annuity")
    at_anniversary = shortfall("renewal") * modified + shortfall("level") * (col("annuity") - modified)
    return interpolate(col("v") * (1 - col("q")) * at_anniversary, at_anniversary, _H)


def reserve_rows(in_force: Batch, on: date, interim: str) -> pl.DataFrame:
    """The `reserves` rows, with each policy's currency."""
    factors = in_force.factors
    if not factors.methods:
        return pl.DataFrame(schema=DATASETS["reserves"] | {"currency": TEXT})
    policies = in_force.policies.hstack(position(in_force.policies, pl.lit(on), interim))
    now = policies["start"] + policies["duration"]
    policies = policies.select(
        "policy_id",
        "currency",
        "cell",
        "duration",
        _H,
        _SUM_ASSURED,
        "gross_premium",
        "cash_value",
        unpaid=unpaid_share(on),
    )
    policies = policies.hstack(factors.years.select("v", "q")[now]).hstack(factors.years.select("annuity")[now + 1])
    frames = []
    for name, method in factors.methods.items():
        parts = [
            policies,
            method.premiums.select("renewal", "level")[policies["cell"]],
            method.years.select("net_premium", terminal_start="reserve")[now],
            method.years.select("modified_annuity")[now + 1],
            year_ends(factors, name, "reserve").drop("paid")[now],
            year_ends(factors, name, "unfloored").select(col("initial", "final").name.prefix("raw_"))[now],
        ]
        calculated = interpolate(col("initial"), col("final"), _H) * _SUM_ASSURED
        frames.append(
            pl.concat(parts, how="horizontal").select(
                "policy_id",
                "currency",
                "duration",
                _H,
                col("terminal_start", "net_premium") * _SUM_ASSURED,
                method=pl.lit(name),
                terminal_end=col("final") * _SUM_ASSURED,
                calculated=calculated,
                reserve=pl.max_horizontal(calculated, 0.0, "cash_value"),
                deferred_premium=col("net_premium") * _SUM_ASSURED * col("unpaid"),
                deficiency=deficiency(),
                unfloored=interpolate(col("raw_initial"), col("raw_final"), _H) * _SUM_ASSURED,
            )
        )
    return pl.concat(frames)
