"""A batch's gross premium valuation: best estimates, margins and scenarios, cash flows by month, and the ledger."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import Gpv, Shock
from valuation.engine.cells import Batch
from valuation.engine.gpv.cells import GpvCells, set_out
from valuation.engine.gpv.projection import Projection
from valuation.engine.gpv.records import NO_CALENDAR, NO_LEDGER, Calendar, Ledger, Months, records
from valuation.engine.gpv.runoff import runoff_rows
from valuation.engine.model import Model
from valuation.engine.vectors import by_year, starts
from valuation.errors import ValuationError
from valuation.maths.contract.dates import standing
from valuation.maths.contract.lives import Reals
from valuation.maths.contract.parts import IS_PAID_UP
from valuation.maths.gpv import reserves
from valuation.maths.gpv.timing import CLAIMS_AT
from valuation.messages.message import Message
from valuation.months import months_after
from valuation.spec.datasets import CASH_FLOWS, DATASETS, PRESENT_VALUES
from valuation.spec.fields import REAL, TEXT

_PAYS = ~IS_PAID_UP
_PREMIUM = pl.when(_PAYS).then("gross_premium").otherwise(0.0)
_COLUMNS = {
    "gpv": DATASETS["gpv"] | {"currency": TEXT, "plan": TEXT},
    **{name: DATASETS[name] for name in ("cash_flows", "gpv_runoff", "gpv_plans")},
}
_A_31ST = date(2000, 1, 31)  # whole months on from it is always a month's last day
_FLOW_KEYS = ["currency", "plan", "issue_year"]
_FLOW_COLUMNS = [*CASH_FLOWS, "policies"]


@dataclass(frozen=True)
class GpvValues:
    """`rows` has its part of each dataset. `premiums` and `ledger` are in the order of the batch's own rows."""

    rows: dict[str, pl.DataFrame]
    premiums: pl.DataFrame
    ledger: pl.Series
    cells: list[GpvCells]  # the policies in force, with `calculated` and `reserve`, for the movement
    set_out: list[GpvCells]  # those, and in a run that follows another all the rest, for the exposure


def _month(day: pl.Expr) -> pl.Expr:
    return day.dt.year() * 12 + day.dt.month().cast(pl.Int32) - 1


def _calendar(projection: Projection, on: date) -> tuple[pl.DataFrame, Calendar]:
    """The keys of the rows of `cash_flows`, and empty totals for them. Each group's months follow one another."""
    now = _month(pl.lit(on + timedelta(days=1)))
    policies = projection.policies.select(
        "currency", "plan", "issue_date", "term_months", "step_ends", issue_year=col("issue_date").dt.year()
    )
    last_month = _month(col("issue_date")) + col("term_months")
    groups = policies.group_by(_FLOW_KEYS, maintain_order=True).agg(last=last_month.max() - now)
    groups = groups.with_columns(first_month=starts(col("last") + 1))

    share, length = CLAIMS_AT[projection.basis.claims], 12 // projection.basis.steps_a_year
    days_to_claims = ((col("step_ends") - on).dt.total_days() * share).ceil().cast(pl.Int32).clip(1)
    is_late = (col("issue_date").dt.day() > 15) & (share * length == 0.5)  # half a month on is in the next month
    months = policies.join(groups, on=_FLOW_KEYS, maintain_order="left").select(
        "first_month",
        first_claims=col("first_month") + _month(pl.lit(on) + pl.duration(days=days_to_claims)) - now,
        next_step=col("first_month") + _month(col("step_ends")) - now,
        claims_lag=is_late.cast(pl.Int32) + int(share * length),
    )
    month_end = months_after(pl.lit(_A_31ST), now + col("t") - _month(pl.lit(_A_31ST)))
    keys = by_year(groups, "last").select(*_FLOW_KEYS, month=month_end)
    return keys, Calendar(np.zeros((len(_FLOW_COLUMNS), keys.height)), projection.for_parts(records(months, Months)))


def _cash_flows(keys: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    rows = keys.hstack(pl.DataFrame(calendar.totals, _FLOW_COLUMNS, orient="col"))
    return rows.filter(pl.any_horizontal(col(_FLOW_COLUMNS) != 0))


def _ledger(projection: Projection, values: Reals) -> Ledger:
    first_row = projection.policies["ledger_row"].to_numpy().astype(np.int64)
    return Ledger(values, projection.for_parts(first_row))


def _with_break_even(projection: Projection) -> Projection:
    """Without a date, a blank premium is that at which the policy breaks even under its worst margin."""
    given = projection.policies["gross_premium"]
    if projection.on or not given.has_nulls():
        return projection
    parts = (each.premium_parts() for each in projection.under_each_margin())
    premiums = [each.select(reserves.break_even_premium()).to_series() for each in parts]
    return projection.with_premiums(given.fill_null(pl.Series(np.max(premiums, axis=0))))


def _by_adverse_margin(projection: Projection) -> list[Projection]:
    """The policies apart, by the signs that give each its highest value. Later steps see only one margin."""
    if len(tried := projection.under_each_margin()) == 1:
        return [projection]
    choice = reserves.worst_margin([each.value() for each in tried], projection.policies["sum_assured"])
    return [
        Projection.of(cells, projection.on).with_premiums(projection.policies["gross_premium"].filter(choice == each))
        for each, cells in zip(choice.unique().sort(), projection.cells.by_margin(choice), strict=True)
    ]


def _with_reserve(rows: pl.DataFrame, calculated: pl.Series, settings: Gpv) -> pl.DataFrame:
    return rows.with_columns(calculated=calculated).with_columns(
        margin=col("calculated") - col("best_estimate"), reserve=reserves.reserve(settings)
    )


def _datasets(projection: Projection, ledger: Ledger, settings: Gpv) -> dict[str, pl.DataFrame]:
    basis, margin, on = projection.basis, projection.cells.margin, projection.on
    flow_keys, calendar = _calendar(projection, on) if on else (None, NO_CALENDAR)
    shocks = [margin, *(margin.plus(scenario) for scenario in settings.scenario)]
    best, shocked = projection.values(shocks, ledger, calendar)

    rows = projection.policies.with_columns(*best, premium=_PREMIUM).select(
        "policy_id",
        "currency",
        "plan",
        "gpv_basis",
        "cash_value",
        *PRESENT_VALUES,
        best_estimate=shocked[0] if margin == Shock() else reserves.outgo_less_premiums(),
        unearned_premium=reserves.unearned_premium(basis, on),
        reinsurance_asset=reserves.reinsurance_asset(basis),
        duration=col("step") // basis.steps_a_year,
        mortality_margin=margin.mortality,
        lapse_margin=margin.lapse,
        surrender_value=projection.surrender_values() if settings.floors_at_surrender_value else pl.lit(None, REAL),
    )
    held = [_with_reserve(rows, each, settings) for each in shocked]
    scenarios = [None, *(scenario.name for scenario in settings.scenario)]
    found = {"gpv": held[0], "gpv_plans": pl.concat(map(reserves.plan_totals, held, scenarios))}
    if flow_keys is None or on is None:
        return found
    flows = _cash_flows(flow_keys, calendar)
    return found | {"cash_flows": flows, "gpv_runoff": runoff_rows(flows, projection.cells.discount, on)}


def _premiums(policies: pl.DataFrame, projections: list[Projection], on: date | None) -> pl.DataFrame:
    """The premium a year that each policy was charged."""
    charged = policies["gross_premium"].clone()
    for each in projections:
        charged.scatter(each.policies["row"], each.policies["gross_premium"])
    method_applied = (
        pl.when(~_PAYS)
        .then(pl.lit("paid_up"))
        .when(col("gross_premium").is_null() & (on is None))
        .then(pl.lit("gpv_break_even"))
        .otherwise(pl.lit("gpv"))
    )
    return policies.with_columns(gross_premium=charged, method_applied=method_applied).select(
        "method_applied", premium=_PREMIUM
    )


def _stacked(parts: list[dict[str, pl.DataFrame]], name: str) -> pl.DataFrame:
    schema = pl.Schema(_COLUMNS[name])
    return pl.concat([schema.to_frame(), *(part[name].select(*schema).cast(schema) for part in parts if name in part)])


def value_gpv(
    batch: Batch, model: Model, on: date | None, with_ledger: bool = True, follows: bool = False
) -> GpvValues:
    assert model.gross
    policies = batch.policies.with_columns(row=pl.row_index(), ledger_row=starts(col("term").cast(pl.Int64) + 1))
    is_in_force = standing(on) == "in_force" if on else pl.lit(True)
    every = set_out(policies if follows else policies.filter(is_in_force), model)
    in_force = (cells.holding(cells.policies.filter(is_in_force)) for cells in every) if follows else every
    priced = (_with_break_even(Projection.of(cells, on)) for cells in in_force if cells.policies.height)
    projections = [part for each in priced for part in _by_adverse_margin(each)]

    ledger = np.full(int(policies["term"].sum()) + policies.height if with_ledger else 0, np.nan)
    parts = [
        _datasets(each, _ledger(each, ledger) if with_ledger else NO_LEDGER, model.gross.settings)
        for each in projections
    ]
    if np.isinf(ledger).any():
        raise ValuationError(Message("gpv.not_finite"))

    rows = {name: _stacked(parts, name) for name in _COLUMNS}
    cells = [
        each.cells.holding(each.cells.policies.hstack(part["gpv"].select("calculated", "reserve")))
        for each, part in zip(projections, parts, strict=True)
    ]
    return GpvValues(rows, _premiums(policies, projections, on), pl.Series(ledger, nan_to_null=True), cells, every)
