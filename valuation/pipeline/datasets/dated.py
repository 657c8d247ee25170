"""The datasets of a run with a valuation date."""

from valuation.engine.net.dated import runoff_rows
from valuation.pipeline.datasets.dataset import Controls, Dataset, Scope, totals_of
from valuation.storage.manifest import Manifest


def _is_dated(scope: Scope) -> bool:
    return scope.on is not None


def _reserve_controls(run: Manifest) -> Controls:
    return {
        "reserve rows": (run.rows("reserves"), run.control_totals.standing.get("in_force", 0) * len(run.net_methods))
    }


RESERVES = Dataset(
    "reserves",
    when=_is_dated,
    rows=lambda part: [part.reserves],
    totals=lambda part: totals_of(part.reserves, "reserve"),
    controls=_reserve_controls,
)
PROJECTION = Dataset(
    "projection",
    when=_is_dated,
    rows=lambda part: [runoff_rows(part.in_force, part.on, part.scope.settings.interim)],
    summed_by=("currency", "plan", "method", "date"),
)
