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
    Amounts,
    Cell,
    Decrements,
    Size,
    StepFactors,
    Year,
    after_start,
    amounts,
    chance_of_outliving,
    chance_of_staying,
    discounted,
    outgo,
    step_flows,
)
from valuation.maths.gpv.years import expense_factor
from valuation.months import months_after
from valuation.spec.datasets import MARGINS_TAKEN
from valuation.spec.fields import REAL, TEXT, WHOLE

_FIGURES = ("chance_in_force", "q", "w", "share_paid", *Amounts._fields, *StepFactors._fields, "present_value")
_STEPS = pl.Schema({"part": TEXT, "step": WHOLE} | dict.fromkeys(_FIGURES, REAL))


@dataclass(frozen=True)
class Traced:
    """`years` has the best estimates by policy year, and `steps` the projection with margins.

    A step's `Amounts` are for a policy that is in force at its start. Both frames have rows for each `part` of the
    policy, with the main part first. A part whose payments are over has no steps.
    """

    basis: GpvBasis
    margin: Shock  # with the signs that the policy took
    on: date | None
    policy: pl.DataFrame
    premium: float | None
    first_step: int
    elapsed_fraction: float
    years: pl.DataFrame
    steps: pl.DataFrame

    @property
    def calculated(self) -> float:
        return float(self.steps["present_value"].sum())


def _steps(projection: Projection, policy: Start) -> Iterator[dict[str, float]]:
    margin = projection.cells.margin
    rates = projection.cells.rates(margin)
    cell, size = (
        Cell(*rates.cells.item(policy.gpv_cell)),
        Size(policy.sum_assured, policy.instalment, policy.policy_count),
    )
    clock = projection.clock(margin).factors(0.0, policy.elapsed_fraction, max(cell.steps - policy.step, 0))
    at_start, at_claims, prices_at_start, prices_at_claims = clock.tolist()
    chance_in_force, outliving, loading = 1.0, 0.0, expense_factor(margin)
    for now, step in enumerate(range(policy.step, cell.steps)):
        t, k = divmod(step, cell.steps_a_year)
        row = int(rates.first_year[policy.gpv_cell]) + t
        year = Year(*rates.years.item(row))
        decrements = Decrements(rates.q.item(row), rates.w.item(row), rates.share_paid.item(row))
        flows = step_flows(cell, year, decrements, t, k, policy.elapsed_fraction if now == 0 else 0.0, 1.0)
        factors = StepFactors(
            at_start[now], at_claims[now], at_start[now + 1], prices_at_start[now], prices_at_claims[now]
        )
        paid = amounts(flows, size, factors)
        paid = after_start(paid) if now == 0 and policy.is_dated else paid
        worth = discounted(paid, factors, chance_in_force + outliving)
        yield {
            "step": step,
            "chance_in_force": chance_in_force + outliving,
            "q": flows.q,
            "w": flows.w,
            "share_paid": decrements.share_paid,
            **paid._replace(expense=loading * paid.expense, claim_expense=loading * paid.claim_expense)._asdict(),
            **factors._asdict(),
            "present_value": outgo(worth, loading) - worth.premium,
        }
        outliving += chance_in_force * chance_of_outliving(cell, flows)
        chance_in_force *= chance_of_staying(flows)


def trace(batch: Batch, model: Model, on: date | None, stored: pl.DataFrame, premium: float | None) -> Traced:
    """For a batch of one policy, and its row of `gpv`. `premium` is what the run charged it a year, or 0 if paid up."""
    policy = batch.policies.with_columns(stored.select("gpv_basis", *MARGINS_TAKEN))
    (cells,) = set_out(policy, model)[0].as_taken()
    projection = Projection.of(cells, on).with_premiums(policy["gross_premium"].fill_null(premium or 0.0))
    begins = months_after(pl.lit(policy["issue_date"].item(), pl.Date), col("step") * 12 // cells.basis.steps_a_year)
    tables = cells.mortality.rates.tables
    names = cells.years["part"].gather(cells.first_year)
    starts = [Start(*each) for each in projection.starts.tolist()]
    rows = [step | {"part": names[start.gpv_cell]} for start in starts for step in _steps(projection, start)]
    steps = pl.DataFrame(rows, _STEPS).with_columns(begins=begins)
    lives = model.with_incidence(model.with_gpv_lives(policy), for_gpv=True)
    t, times = cells.years["t"].to_numpy(), int(policy["term"].item()) + 1
    years = cells.years.with_columns(
        pl.lit(
            pl.Series(tables.own_q(lives, number, times).ravel()[t]) if lives[f"life_{number}"].count() else 0.0
        ).alias(f"q_{number}")
        for number in "12"
    )
    if model.incidence_tables and lives["incidence_life"].count():
        years = years.with_columns(incidence=model.incidence_tables.life_q(lives["incidence_life"], times).ravel()[t])
    main = starts[0]
    return Traced(cells.basis, cells.margin, on, lives, premium, main.step, main.elapsed_fraction, years, steps)
