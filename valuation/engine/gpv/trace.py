"""One policy's projection with every step kept. It runs the formulas as plain Python, so nothing is compiled."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis, Shock
from valuation.engine.cells import Batch
from valuation.engine.gpv.cells import set_out
from valuation.engine.gpv.projection import Projection
from valuation.engine.gpv.records import Start
from valuation.engine.model import Model
from valuation.maths.gpv.step import (
    Cell,
    Decrements,
    Size,
    StepFactors,
    Year,
    after_start,
    amounts,
    chance_of_staying,
    discounted,
    outgo,
    step_flows,
)
from valuation.maths.gpv.years import expense_factor
from valuation.months import months_after
from valuation.spec.datasets import MARGINS_TAKEN


@dataclass(frozen=True)
class Traced:
    """`years` has the best estimates by policy year, and `steps` the projection with margins.

    A step's `Amounts` are for a policy that is in force at its start.
    """

    basis: GpvBasis
    margin: Shock  # with the signs that the policy took
    on: date | None
    policy: pl.DataFrame
    premium: float | None
    elapsed_fraction: float
    years: pl.DataFrame
    steps: pl.DataFrame

    @property
    def calculated(self) -> float:
        return float(self.steps["present_value"].sum())


def _steps(projection: Projection) -> Iterator[dict[str, float]]:
    margin = projection.cells.margin
    rates, policy = projection.cells.rates(margin), Start(*projection.starts.item())
    cell, size = Cell(*rates.cells.item()), Size(policy.sum_assured, policy.instalment, policy.policy_count)
    clock = projection.clock(margin).factors(0.0, policy.elapsed_fraction, cell.steps - policy.step)
    at_start, at_claims, prices_at_start, prices_at_claims = clock.tolist()
    chance_in_force, loading = 1.0, expense_factor(margin)
    for now, step in enumerate(range(policy.step, cell.steps)):
        t, k = divmod(step, cell.steps_a_year)
        year, decrements = Year(*rates.years.item(t)), Decrements(rates.q.item(t), rates.w.item(t))
        flows = step_flows(cell, year, decrements, t, k, policy.elapsed_fraction if now == 0 else 0.0, 1.0)
        factors = StepFactors(
            at_start[now], at_claims[now], at_start[now + 1], prices_at_start[now], prices_at_claims[now]
        )
        paid = amounts(flows, size, factors)
        paid = after_start(paid) if now == 0 and policy.is_dated else paid
        worth = discounted(paid, factors, chance_in_force)
        yield {
            "step": step,
            "chance_in_force": chance_in_force,
            "q": flows.q,
            "w": flows.w,
            **paid._replace(expense=loading * paid.expense, claim_expense=loading * paid.claim_expense)._asdict(),
            **factors._asdict(),
            "present_value": outgo(worth, loading) - worth.premium,
        }
        chance_in_force *= chance_of_staying(flows)


def trace(batch: Batch, model: Model, on: date | None, stored: pl.DataFrame, premium: float | None) -> Traced:
    """For a batch of one policy, and its row of `gpv`. `premium` is what the run charged it a year, or 0 if paid up."""
    policy = batch.policies.with_columns(stored.select("gpv_basis", *MARGINS_TAKEN))
    (cells,) = set_out(policy, model)[0].as_taken()
    projection = Projection.of(cells, on).with_premiums(policy["gross_premium"].fill_null(premium or 0.0))
    begins = months_after(pl.lit(policy["issue_date"].item(), pl.Date), col("step") * 12 // cells.basis.steps_a_year)
    steps = pl.DataFrame(_steps(projection)).with_columns(begins=begins)
    tables, lives = cells.mortality.tables, cells.mortality.statuses
    years = cells.years.with_columns(
        pl.lit(pl.Series(tables.life_q(life, cells.years.height).ravel()) if life.count() else 0.0).alias(f"q_{number}")
        for number, life in enumerate(lives.select("life_1", "life_2"), 1)
    )
    return Traced(
        cells.basis, cells.margin, on, lives, premium, projection.policies["elapsed_fraction"].item(), years, steps
    )
