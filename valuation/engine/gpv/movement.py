"""Valuing each link of the gross premium movement. `maths.gpv.movement` names the links, and has the lines."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl
from polars import col

from valuation.basis.gpv import Shock
from valuation.engine.cells import Batch, batches
from valuation.engine.fit import refitted
from valuation.engine.gpv.cells import GpvCells, set_out
from valuation.engine.gpv.fit import fit_gpv
from valuation.engine.gpv.projection import PROJECTED, Projection
from valuation.engine.gpv.records import Expected
from valuation.engine.gpv.valuation import GpvValues
from valuation.engine.model import Model
from valuation.maths.contract.dates import died_after_cover, has_left, standing
from valuation.maths.contract.parts import FIRST_IS_DEAD, regained_a_life
from valuation.maths.contract.period import OPENING_RECORD, POLICY_KEY, Period, is_altered
from valuation.maths.gpv.movement import exits, experience, lines, period_factors
from valuation.spec.datasets import GPV_MOVEMENT_LINES, MARGINS_TAKEN
from valuation.spec.fields import DATE, REAL, TEXT

# What a policy has of the previous run, besides its `OPENING_RECORD`.
OPENING = {"opening.basis": TEXT, "opening.gpv_basis": TEXT, "opening.gpv": REAL, "opening.gpv.calculated": REAL}
OPENING |= dict.fromkeys(MARGINS_TAKEN, REAL)
_ROW = pl.get_index_type()
_FLOWS = [name for name in Expected._fields if name not in ("deaths", "lapses")]
_ROLLED_FORWARD = (
    *("opening_revalued", "closing_on_old_basis", "best_deaths", "best_lapses"),
    *("accumulation", "benefit_retiming", "expense_retiming", "released_by_deaths", "lapses", *_FLOWS),
)
_NEW_VALUES = pl.Schema(
    {"old_row": _ROW, "policy_id": TEXT, "currency": TEXT, "issued": DATE, "is_altered": pl.Boolean()}
    | dict.fromkeys(("altered", "new_basis_old_discount", "calculated", "reserve"), REAL)
)
_COMPARED = [name for name in OPENING_RECORD if name not in POLICY_KEY]


@dataclass(frozen=True)
class GpvMovement:
    rows: pl.DataFrame
    experience: pl.DataFrame


def _places(rows: pl.Series, count: int) -> pl.Series:
    """For each of so many rows, its place among these row numbers, or null. A join on policy numbers is far slower."""
    places = rows.is_not_null().arg_true()
    return pl.repeat(None, count, dtype=_ROW, eager=True).scatter(rows.gather(places), places)


def _by_old_row(frames: list[pl.DataFrame], old_rows: int, *names: str) -> pl.DataFrame:
    """These amounts in the order of the opening records. They are null for a record that no frame has."""
    schema = pl.Schema({"old_row": _ROW} | dict.fromkeys(names, REAL))
    found = pl.concat([schema.to_frame(), *(frame.select(*schema) for frame in frames)], rechunk=True)
    return found.select(names)[_places(found["old_row"], old_rows)]


def _rolled_forward(cells: GpvCells, period: Period) -> pl.DataFrame:
    """The old records' values at both dates, and what their projection expects between them."""
    opening, closing = Projection.of(cells, period.opening), Projection.of(cells, period.closing, period.opening)
    margin, timings = cells.margin, closing.timings
    factors = period_factors(
        opening.clock(margin), timings["curve_years"].to_numpy(), timings["elapsed_fraction"].to_numpy()
    )
    stops = closing.policies.select("old_row", "step", "elapsed_fraction").hstack(factors[closing.policies["clock"]])
    best, expected = opening.expected_until(stops, Shock()), opening.expected_until(stops, margin)
    at_closing = closing.part_values(margin)
    released = at_closing
    if (outlives := cells.cell_records["outlives"][closing.starts["gpv_cell"]]).any():  # the dead can no longer lapse
        released = at_closing - outlives * closing.part_values(margin.model_copy(update={"lapse": -1.0}))
    flows = {name: opening.added_up(expected[name].to_numpy()) for name in _FLOWS}
    return stops.with_columns(  # the first rows by part are the main parts
        **flows,
        released_by_deaths=closing.added_up(expected["deaths"].to_numpy() * released),
        lapses=expected["lapses"][: stops.height],
        opening_revalued=opening.value(),
        closing_on_old_basis=closing.added_up(at_closing),
        best_deaths=best["deaths"][: stops.height],
        best_lapses=best["lapses"][: stops.height],
    )


def _as_opened(records: pl.DataFrame, old: Model) -> Iterator[GpvCells]:
    """On the old basis, with the signs of the margins that each policy took at the opening date."""
    for batch in batches(records, old):
        for cells in set_out(batch.policies, old):
            yield from cells.as_taken()


def _with_old_values(opening: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    records = opening.select(
        "old_row", *OPENING_RECORD, *MARGINS_TAKEN, basis="opening.basis", gpv_basis="opening.gpv_basis"
    )
    found = [_rolled_forward(cells, period) for cells in _as_opened(records, old)]
    return opening.hstack(_by_old_row(found, opening.height, *_ROLLED_FORWARD))


def _with_rows(opening: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """Number the old records, and give each the `row` of its policy now. Renewed cover has no such row."""
    now = policies.select(*POLICY_KEY, row=pl.row_index())
    row = opening.select(POLICY_KEY).join(now, on=POLICY_KEY, how="left", maintain_order="left")["row"]
    return opening.with_columns(old_row=pl.row_index(), row=pl.when(~col("renewed")).then(row))


def _with_exits(opening: pl.DataFrame, policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """An exit from a renewal is no exit from the old cover."""
    now = policies.select(
        now=standing(period.closing),
        has_left=has_left(period.closing),
        is_dead=col("status") == "death",
        alive_now="alive",
        first_died=FIRST_IS_DEAD,
        died_later=died_after_cover(),
    )
    return opening.hstack(now[opening["row"]]).with_columns(**exits(period))


def _at_closing(records: pl.DataFrame, old_rows: int, old: Model, period: Period) -> pl.Series:
    """By `old_row`: the value of these records on the old basis, rolled forward."""
    values = [
        cells.policies.select("old_row", value=Projection.of(cells, period.closing, period.opening).value())
        for cells in _as_opened(records, old)
    ]
    return _by_old_row(values, old_rows, "value").to_series()


def _with_deaths_outlived(before: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    records = before.filter("outlived").with_columns(alive="alive_now")
    records = records.select(
        "old_row", *OPENING_RECORD, *MARGINS_TAKEN, basis="opening.basis", gpv_basis="opening.gpv_basis"
    )
    return before.with_columns(after_death=_at_closing(records, before.height, old, period))


def _altered(changed: pl.DataFrame, old_rows: int, old: Model, period: Period) -> pl.Series:
    """By `old_row`: the value of the changed records on the old basis, where it can value them."""
    records = changed.select(
        "old_row", *OPENING_RECORD, *MARGINS_TAKEN, "exit_date", "cash_value", basis="opening.basis"
    )
    records = refitted(records, old, []) if records.height else records
    records = fit_gpv(records, old, period.closing)[0] if records.height else records
    return _at_closing(records, old_rows, old, period)


def _on_old_discount(cells: GpvCells, old_basis: str, old: Model, period: Period) -> pl.Series:
    """The value of the new records on the new basis, at the old basis's discount and its margin on that."""
    assert old.gross
    discount = old.gross.discounts[old_basis].shifted(old.gross.bases[old_basis].margin.discount)
    if discount.is_flat and discount == cells.discount.shifted(cells.basis.margin.discount):
        return cells.policies["calculated"]  # a flat rate is the same when it is rolled forward
    return Projection.of(cells, period.closing, period.opening).value(discount)


def _new_values(closing: GpvValues, rows: int, opening: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    """Of a batch of so many `rows`, the policies in force, with their links. The valuation has set them out already."""
    old_row = _places(opening["row"], rows)
    records = opening.select(
        "old_row", "opening.basis", "opening.gpv_basis", *MARGINS_TAKEN, col(_COMPARED).name.suffix("_old")
    )
    is_changed = col("opening.gpv_basis").is_not_null() & (
        is_altered("_old", "premium_frequency", "policy_count") | regained_a_life(col("alive_old"))
    )
    found = []
    for cells in closing.cells:
        both = cells.policies.hstack(records[old_row.gather(cells.policies["row"])])
        values = pl.repeat(None, both.height, dtype=REAL, eager=True)
        for old_basis in both["opening.gpv_basis"].drop_nulls().unique():
            places = (both["opening.gpv_basis"] == old_basis).arg_true()
            continuing = cells.holding(both.select(*PROJECTED, "calculated")[places])
            values.scatter(places, _on_old_discount(continuing, old_basis, old, period))
        found.append(both.with_columns(new_basis_old_discount=values, is_altered=is_changed))
    if not found:
        return pl.DataFrame(schema=_NEW_VALUES)
    now = pl.concat(found)
    altered = _altered(now.filter("is_altered"), opening.height, old, period).gather(now["old_row"])
    return now.with_columns(altered=altered, issued="issue_date").select(*_NEW_VALUES)


def move_gpv(batch: Batch, closing: GpvValues, opening: pl.DataFrame, old: Model, period: Period) -> GpvMovement:
    """`opening` has the previous run's records, and `old` is its model."""
    opening = _with_rows(opening, batch.policies)
    before = _with_exits(_with_old_values(opening, old, period), batch.policies, period)
    before = _with_deaths_outlived(before, old, period)
    now = _new_values(closing, batch.policies.height, opening, old, period)
    carried_on = before.hstack(now.drop("old_row", *POLICY_KEY)[_places(now["old_row"], opening.height)])
    covers = carried_on, pl.concat([before.clear(), now.filter(col("old_row").is_null())], how="diagonal")
    amounts = {name: line.fill_null(0.0) for name, line in lines(period).items()}
    rows = pl.concat(each.select(*POLICY_KEY, **amounts) for each in covers)
    if opening["renewed"].any():  # a renewed policy's two covers share its row
        rows = rows.group_by(POLICY_KEY, maintain_order=True).sum()
    return GpvMovement(rows.select("policy_id", *GPV_MOVEMENT_LINES, "currency"), experience(before))
