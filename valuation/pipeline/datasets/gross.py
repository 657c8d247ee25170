"""The datasets of a gross premium valuation."""

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.maths.gpv.reserves import with_plan_amounts
from valuation.money import show
from valuation.pipeline.datasets.dataset import Controls, Dataset, Part, Scope, Summed
from valuation.storage.manifest import Manifest, Total


def _has_gpv(scope: Scope) -> bool:
    return scope.model.gross is not None


def _rows(part: Part, name: str) -> list[pl.DataFrame]:
    assert part.gross
    return [part.gross.rows[name]]


def _controls(run: Manifest) -> Controls:
    controls = run.control_totals
    return {
        "gpv rows": (run.rows("gpv"), controls.standing.get("in_force", 0) if run.valuation_date else controls.accepted)
    }


def _conclude_plans(rows: pl.DataFrame, scope: Scope) -> Summed:
    assert scope.settings.gross
    rows = with_plan_amounts(rows, scope.settings.gross)
    base = rows.filter(col("scenario").is_null())
    reserves = base.select("currency", "reserve").rows() if scope.on else []
    return Summed(
        rows,
        [Total(measure="reserve", currency=currency, method=GPV, amount=amount) for currency, amount in reserves],
        [
            f"The margins lower the total of plan {plan} by {show(-margin, currency)}. Check their signs for it."
            for currency, plan, margin in base.filter(col("margin") < 0).select("currency", "plan", "margin").rows()
        ],
    )


VALUES = Dataset("gpv", when=_has_gpv, rows=lambda part: _rows(part, "gpv"), controls=_controls)
PLANS = Dataset(
    "gpv_plans",
    when=_has_gpv,
    rows=lambda part: _rows(part, "gpv_plans"),
    summed_by=("scenario", "currency", "plan"),
    conclusion=_conclude_plans,
)
CASH_FLOWS = Dataset(
    "cash_flows",
    when=lambda scope: _has_gpv(scope) and scope.on is not None,
    rows=lambda part: _rows(part, "cash_flows"),
    summed_by=("currency", "plan", "issue_year", "month"),
)
