"""The datasets of a run that follows a previous one."""

from decimal import Decimal

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.errors import ValuationError
from valuation.pipeline.datasets.dataset import Controls, Dataset, Scope, totals_of
from valuation.spec.datasets import GPV_MOVEMENT_LINES
from valuation.storage.manifest import Manifest


def _has_previous(scope: Scope) -> bool:
    return scope.since is not None


def _adding_up(movement: pl.DataFrame, left_over: pl.Expr) -> list[pl.DataFrame]:
    size = pl.sum_horizontal(col(pl.Float64).abs())
    faulty = movement.filter(left_over.abs() > 1e-9 * size + 0.005)
    if faulty.height:
        raise ValuationError(
            f"A control total failed: the movement of policy {faulty['policy_id'][0]} does not add up."
        )
    return [movement]


def _controls(run: Manifest) -> Controls:
    """The movement begins at the previous run's reserves, and ends at this one's."""

    def amounts(measure: str) -> dict[tuple[str, str], Decimal]:
        return {key: amount for key, amount in run.totals(measure).items() if amount and key[1] != GPV}

    assert run.previous
    brought_forward = {
        (each.currency, each.method): each.amount
        for each in run.previous.reserves
        if each.amount and each.method != GPV
    }
    return {
        "opening reserves": (amounts("opening"), brought_forward),
        "closing reserves": (amounts("closing"), amounts("reserve")),
        "movement rows": (run.rows("movement"), run.rows("policy_movement") * len(run.net_methods)),
    }


def _follows_gpv(scope: Scope) -> bool:
    return scope.before is not None


def _gpv_controls(run: Manifest) -> Controls:
    assert run.previous and run.previous.gpv_of_policies is not None
    opening = {
        currency: amount for (currency, method), amount in run.totals("opening").items() if method == GPV and amount
    }
    return {
        "opening gpv": (
            opening,
            {currency: amount for currency, amount in run.previous.gpv_of_policies.items() if amount},
        )
    }


MOVEMENT = Dataset(
    "movement",
    when=_has_previous,
    rows=lambda part: _adding_up(part.moved["movement"], col("unexplained")),
    totals=lambda part: totals_of(part.moved["movement"], "opening", "closing"),
    controls=_controls,
)
POLICY_MOVEMENT = Dataset("policy_movement", when=_has_previous, rows=lambda part: [part.moved["policy_movement"]])
GPV_MOVEMENT = Dataset(
    "gpv_movement",
    when=_follows_gpv,
    rows=lambda part: _adding_up(part.moved_gross.rows, col("closing") - pl.sum_horizontal(GPV_MOVEMENT_LINES[:-1])),
    totals=lambda part: totals_of(part.moved_gross.rows.with_columns(method=pl.lit(GPV)), "opening", "closing"),
    controls=_gpv_controls,
)
EXPERIENCE = Dataset(
    "experience", when=_follows_gpv, rows=lambda part: [part.moved_gross.experience], summed_by=("currency", "plan")
)
