"""A batch's gross premium valuation: best estimates, margins and scenarios, each one run of the projection."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import Gpv, Shock
from valuation.engine.cells import Batch
from valuation.engine.gpv.cash_flows import CashFlows
from valuation.engine.gpv.projection import Outputs, Projection, outgo_less_premiums, projections
from valuation.engine.model import Model
from valuation.engine.vectors import starts
from valuation.errors import ValuationError
from valuation.maths.contract.dates import standing
from valuation.maths.gpv import reserves
from valuation.maths.gpv.discount import Reals
from valuation.spec.datasets import GPV_DATASETS, PRESENT_VALUES
from valuation.spec.fields import TEXT

PAYS = col("status") != "paid_up"
_EMPTY = {
    "gpv": GPV_DATASETS["gpv"] | {"currency": TEXT, "plan": TEXT},
    **{name: GPV_DATASETS[name] for name in ("cash_flows", "gpv_plans")},
}


@dataclass(frozen=True)
class GrossValues:
    """`rows` has its part of each dataset. `premiums` and `ledger` are in the order of the batch's own rows."""

    rows: dict[str, pl.DataFrame]
    premiums: pl.DataFrame
    ledger: pl.Series


def charged(projection: Projection) -> pl.Series:
    """The premium a year. Without a date, a blank one is that at which the policy breaks even.

    A paid-up policy has none, though a surrender may still refund a part of its single premium.
    """
    policies = projection.policies
    premiums = policies["gross_premium"]
    if projection.on is None and premiums.has_nulls():
        premiums = premiums.fill_null(pl.Series(projection.break_even()[0]))
        projection.charge(premiums.to_numpy())
    return policies.select(pl.when(PAYS).then(premiums).otherwise(0.0)).to_series()


def _with_values(rows: pl.DataFrame, calculated: pl.Series, settings: Gpv) -> pl.DataFrame:
    return rows.with_columns(calculated=calculated).with_columns(
        margin=col("calculated") - col("best_estimate"), reserve=reserves.reserve(settings)
    )


def _rows(projection: Projection, premiums: pl.Series, ledger: Reals | None, settings: Gpv) -> dict[str, pl.DataFrame]:
    basis, on = projection.basis, projection.on
    flows = CashFlows(projection, on) if on else None
    has_margin = basis.margin != Shock()
    best = projection.run(Shock(), Outputs(None if has_margin else ledger, flows.amounts if flows else None))
    rows = projection.policies.with_columns(*best.select(PRESENT_VALUES), premium=premiums).select(
        "policy_id",
        "currency",
        "plan",
        "gpv_basis",
        "cash_value",
        *PRESENT_VALUES,
        best_estimate=outgo_less_premiums(),
        unearned_premium=reserves.unearned_premium(basis, on),
        reinsurance_asset=reserves.reinsurance_asset(basis),
        duration=col("step") // basis.steps_a_year,
    )
    calculated = projection.value(basis.margin, Outputs(ledger)) if has_margin else rows["best_estimate"]
    rows = _with_values(rows, calculated, settings)
    plans = [reserves.plan_totals(rows, None)]
    for scenario in settings.scenario:
        values = projection.value(basis.margin.plus(scenario))
        plans.append(reserves.plan_totals(_with_values(rows, values, settings), scenario.name))
    return {"gpv": rows, "gpv_plans": pl.concat(plans), **({"cash_flows": flows.rows()} if flows else {})}


def value_gross(batch: Batch, model: Model, on: date | None, with_ledger: bool = True) -> GrossValues:
    assert model.gross
    policies = batch.policies.with_columns(row=pl.row_index(), ledger_row=starts(col("term").cast(pl.Int64) + 1))
    projected = Batch(policies.filter(standing(on) == "in_force") if on else policies, batch.cells)
    ledger = np.full(int(policies["term"].sum()) + policies.height, np.nan) if with_ledger else None
    premiums = policies.select(
        premium=pl.when(PAYS).then("gross_premium").otherwise(0.0),
        method_applied=pl.when(~PAYS)
        .then(pl.lit("paid_up"))
        .when(col("gross_premium").is_null() & (on is None))
        .then(pl.lit("gpv_break_even"))
        .otherwise(pl.lit("gpv")),
    )
    used, parts = premiums["premium"].clone(), []
    for projection in projections(projected, model, on):
        projection.records["ledger_row"] = projection.policies["ledger_row"].to_numpy()
        used.scatter(projection.policies["row"], own := charged(projection))
        parts.append(_rows(projection, own, ledger, model.gross.settings))
    if ledger is not None and np.isinf(ledger).any():
        raise ValuationError("The basis gives a gpv that is not a finite number. Check its discount and inflation.")
    rows = {
        name: pl.concat(
            [
                pl.DataFrame(schema=columns),
                *(part[name].select(list(columns)).cast(pl.Schema(columns)) for part in parts if name in part),
            ]
        )
        for name, columns in _EMPTY.items()
    }
    return GrossValues(rows, premiums.with_columns(premium=used), pl.Series(ledger, nan_to_null=True, dtype=pl.Float64))
