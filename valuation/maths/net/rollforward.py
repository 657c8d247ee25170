"""Rolling a reserve from one date to another: premiums, interest, cost of cover and survival benefits."""

import polars as pl
from polars import col

from valuation.engine.cells import Batch
from valuation.engine.vectors import so_far
from valuation.maths.contract.dates import position
from valuation.maths.net.interim import interpolate, year_ends

FLOWS = ("net_premiums", "tabular_interest", "tabular_cost", "survival_benefits")


def tabular_interest() -> pl.Expr:
    """i (V_t - s_t + pi_t)."""
    return col("interest") * col("initial")


def tabular_cost() -> pl.Expr:
    """q_t (b_t - V_(t+1))."""
    return col("q") * (col("death_benefit") - col("final"))


def _accounts(batch: Batch, method: str) -> pl.DataFrame:
    """For each cell and year: the reserve, the year's interest and cost, and each flow's total since issue."""
    factors = batch.factors
    years = pl.concat(
        [factors.years, factors.methods[method].years, year_ends(factors, method, "unfloored")],
        how="horizontal",
    )
    return years.with_columns(earned=tabular_interest(), spent=tabular_cost()).select(
        "unfloored",
        "initial",
        "final",
        "earned",
        "spent",
        premiums_to_date=so_far(col("net_premium")),
        paid_to_date=so_far(col("paid")),
        earned_before=so_far(col("earned")) - col("earned"),
        spent_before=so_far(col("spent")) - col("spent"),
    )


def accounts_at(batch: Batch, dates: list[pl.Expr], interim: str) -> dict[str, list[pl.DataFrame]]:
    """By method and date: the reserve `held` before any floor, and each of `FLOWS` since issue, with its sign."""
    policies = batch.policies
    positions = [position(policies, on, interim).with_columns(policies["sum_assured"]) for on in dates]
    issued, h = col("duration") >= 0, col("fraction")
    flows = (
        col("premiums_to_date"),
        col("earned_before") + h * col("earned"),
        0.0 - col("spent_before") - h * col("spent"),
        0.0 - col("paid_to_date"),
    )
    amounts = {
        "held": pl.when(issued).then(interpolate(col("initial"), col("final"), h)).otherwise("unfloored"),
        **{name: pl.when(issued).then(flow).otherwise(0.0) for name, flow in zip(FLOWS, flows, strict=True)},
    }
    results = {}
    for method in batch.factors.methods:
        accounts = _accounts(batch, method)
        results[method] = [
            at.hstack(accounts[policies["start"] + at["duration"].clip(0)]).select(
                (amount * col("sum_assured")).alias(name) for name, amount in amounts.items()
            )
            for at in positions
        ]
    return results
