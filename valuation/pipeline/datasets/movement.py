"""The datasets of a run that follows a previous one."""

from decimal import Decimal

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.errors import ValuationError
from valuation.pipeline.datasets.dataset import Controls, Dataset, Part, Scope, totals_of
from valuation.storage.manifest import Manifest


def _has_previous(scope: Scope) -> bool:
    return scope.since is not None


def _explained(part: Part) -> list[pl.DataFrame]:
    movement = part.moved["movement"]
    size = pl.sum_horizontal(col(pl.Float64).abs())
    faulty = movement.filter(col("unexplained").abs() > 1e-9 * size + 0.005)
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


MOVEMENT = Dataset(
    "movement",
    when=_has_previous,
    rows=_explained,
    totals=lambda part: totals_of(part.moved["movement"], "opening", "closing"),
    controls=_controls,
)
POLICY_MOVEMENT = Dataset("policy_movement", when=_has_previous, rows=lambda part: [part.moved["policy_movement"]])
