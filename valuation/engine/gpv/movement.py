"""Valuing each link of the gross premium movement. `maths.gpv.movement` names the links, and has the lines."""

from dataclasses import dataclass

import polars as pl
from polars import col

from valuation.basis.gpv import Shock
from valuation.engine.cells import Batch, batches
from valuation.engine.fit import refitted
from valuation.engine.gpv.cells import GpvCells, set_out
from valuation.engine.gpv.fit import fit_gpv
from valuation.engine.gpv.projection import Projection
from valuation.engine.gpv.records import Expected
from valuation.engine.gpv.valuation import GpvValues
from valuation.engine.model import Model
from valuation.maths.contract.dates import has_left, standing
from valuation.maths.contract.period import OPENING_RECORD, POLICY_KEY, Period, is_altered
from valuation.maths.gpv.movement import exits, experience, lines, period_factors
from valuation.spec.datasets import GPV_MOVEMENT_LINES
from valuation.spec.fields import DATE, REAL, TEXT

# What a policy has of the previous run, besides its `OPENING_RECORD`.
OPENING = {"opening.basis": TEXT, "opening.gpv_basis": TEXT, "opening.gpv": REAL, "opening.gpv.calculated": REAL}
_ROLLED_FORWARD = (
    *("opening_revalued", "rolled", "best_deaths", "best_lapses"),
    *("accumulation", "benefit_retiming", "expense_retiming", *Expected._fields),
)
_NEW_VALUES = pl.Schema(
    {"policy_id": TEXT, "currency": TEXT, "issued": DATE, "is_altered": pl.Boolean()}
    | dict.fromkeys(("altered", "reassumed", "calculated", "reserve"), REAL)
)


@dataclass(frozen=True)
class GpvMovement:
    rows: pl.DataFrame
    experience: pl.DataFrame


def _stacked(frames: list[pl.DataFrame], *names: str) -> pl.DataFrame:
    """These amounts by policy, even if there are no policies."""
    schema = pl.Schema({"policy_id": TEXT} | dict.fromkeys(names, REAL))
    return pl.concat([schema.to_frame(), *(frame.select(*schema) for frame in frames)])


def _rolled_forward(cells: GpvCells, period: Period) -> pl.DataFrame:
    """The old records' values at both dates, and what their projection expects between them."""
    opening, closing = Projection.of(cells, period.opening), Projection.of(cells, period.closing, period.opening)
    margin, timings = cells.basis.margin, closing.timings
    factors = period_factors(
        opening.clock(margin), timings["curve_years"].to_numpy(), timings["elapsed_fraction"].to_numpy()
    )
    stops = closing.policies.select("policy_id", "step", "elapsed_fraction").hstack(factors[closing.policies["clock"]])
    best = opening.expected_until(stops, Shock())
    return stops.hstack(opening.expected_until(stops, margin)).with_columns(
        opening_revalued=opening.value(), rolled=closing.value(), best_deaths=best["deaths"], best_lapses=best["lapses"]
    )


def _with_old_values(opening: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    records = opening.select(*OPENING_RECORD, basis="opening.basis", gpv_basis="opening.gpv_basis")
    found = [
        _rolled_forward(cells, period) for batch in batches(records, old) for cells in set_out(batch.policies, old)
    ]
    return opening.join(_stacked(found, *_ROLLED_FORWARD), on="policy_id", how="left", maintain_order="left")


def _with_exits(opening: pl.DataFrame, policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """An exit from a renewal is no exit from the old cover."""
    now = policies.select(
        *POLICY_KEY, now=standing(period.closing), has_left=has_left(period.closing), is_dead=col("status") == "death"
    ).join(opening.filter("renewed"), on=POLICY_KEY, how="anti")
    return opening.join(now, on=POLICY_KEY, how="left", maintain_order="left").with_columns(**exits(period))


def _altered(now: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    """The value of the changed records on the old basis, where it can value them."""
    records = now.filter("is_altered").select(*OPENING_RECORD, "exit_date", basis="opening.basis")
    records = refitted(records, old, []) if records.height else records
    records = fit_gpv(records, old, period.closing)[0] if records.height else records
    values = [
        cells.policies.select("policy_id", altered=Projection.of(cells, period.closing, period.opening).value())
        for batch in batches(records, old)
        for cells in set_out(batch.policies, old)
    ]
    return _stacked(values, "altered")


def _reassumed(cells: GpvCells, old_basis: str, old: Model, period: Period) -> pl.Series:
    """The value of the new records on the new basis, at the old basis's discount and its margin on that."""
    assert old.gross
    discount = old.gross.discounts[old_basis].shifted(old.gross.bases[old_basis].margin.discount)
    if discount.is_flat and discount == cells.discount.shifted(cells.basis.margin.discount):
        return cells.policies["calculated"]  # a flat rate is the same when it is rolled forward
    return Projection.of(cells, period.closing, period.opening).value(discount)


def _with_new_values(closing: GpvValues, opening: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    """The policies in force at the closing date, with their links. The valuation has set them out already."""
    continuing = opening.filter(~col("renewed")).select(*OPENING_RECORD, "opening.basis", "opening.gpv_basis")
    is_changed = col("opening.gpv_basis").is_not_null() & is_altered("_old", "premium_frequency", "policy_count")
    found = []
    for cells in closing.cells:
        both = cells.policies.join(continuing, on=POLICY_KEY, how="left", suffix="_old", maintain_order="left")
        for (old_basis,), rows in both.partition_by("opening.gpv_basis", as_dict=True).items():
            reassumed = _reassumed(cells.holding(rows), old_basis, old, period) if old_basis else pl.lit(None, REAL)
            found.append(rows.with_columns(reassumed=reassumed, is_altered=is_changed))
    if not found:
        return pl.DataFrame(schema=_NEW_VALUES)
    now = pl.concat(found)
    now = now.join(_altered(now, old, period), on="policy_id", how="left", maintain_order="left")
    return now.with_columns(issued="issue_date").select(*_NEW_VALUES)


def move_gpv(batch: Batch, closing: GpvValues, opening: pl.DataFrame, old: Model, period: Period) -> GpvMovement:
    """`opening` has the previous run's records, and `old` is its model."""
    before = _with_exits(_with_old_values(opening, old, period), batch.policies, period)
    now = _with_new_values(closing, opening, old, period)
    is_renewal = col("policy_id").is_in(opening.filter("renewed")["policy_id"].implode())
    covers = before.with_columns(is_renewal=False).join(
        now.with_columns(is_renewal=is_renewal),
        on=[*POLICY_KEY, "is_renewal"],
        how="full",
        coalesce=True,
        maintain_order="left_right",
    )
    amounts = covers.select(*POLICY_KEY, **{name: line.fill_null(0.0) for name, line in lines(period).items()})
    rows = amounts.group_by(POLICY_KEY, maintain_order=True).sum()  # a renewed policy's two covers share its row
    return GpvMovement(rows.select("policy_id", *GPV_MOVEMENT_LINES, "currency"), experience(before))
