"""Policies grouped into cells, and cut into batches of a bounded size.

A cell is everything that fixes a policy's net reserve per unit of sum assured.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.engine.model import Model
from valuation.engine.net.years import CONTRACT, CellYears
from valuation.engine.vectors import distinct, run_bounds, spread, varying
from valuation.maths.contract.benefits import benefit_keys
from valuation.maths.contract.parts import IS_PAID_UP
from valuation.maths.net.methods import premium_is_thin

CELL = [*CONTRACT, "alive", "paid_up", "thin_premium"]
CELL_YEARS_AT_A_TIME = 600_000  # each batch has a fixed cost, and its memory goes by this


@dataclass(frozen=True)
class Batch:
    """Each policy's `cell` is a row of `cells`, which has the columns of `CELL`, with the shortest terms first."""

    policies: pl.DataFrame
    cells: pl.DataFrame

    def where(self, condition: pl.Expr) -> "Batch":
        return Batch(self.policies.filter(condition), self.cells)


def _falls_back_to_fpt(policies: pl.DataFrame, model: Model) -> pl.Expr | pl.Series:
    """New Jersey's fallback turns on each policy's gross premium, so it can split a cell in two."""
    if not any(basis.new_jersey_fallback for basis in model.settings.basis):
        return pl.lit(False)
    cells = policies.select(*CONTRACT, "alive")
    firsts, kind = distinct(cells)
    years = CellYears(cells[firsts], model, last=int(policies["last_certain"].fill_null(0).to_numpy().max()))
    rows = years.cells.select("new_jersey_fallback", first_year_cost=years.first_year_cost())[kind]
    rows = rows.hstack(policies.select("gross_premium", "sum_assured"))
    return rows.select((col("new_jersey_fallback") & premium_is_thin()).fill_null(False)).to_series()


def with_cell_keys(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add the parts of `CELL` that are not portfolio columns, and the columns of each policy's plan."""
    policies = model.shapes.with_plan(policies).with_columns(
        **benefit_keys(), cohort=model.cohort(), paid_up=IS_PAID_UP
    )
    return policies.with_columns(thin_premium=_falls_back_to_fpt(policies, model))


def _sorted_by_cell(policies: pl.DataFrame) -> pl.DataFrame:
    """Cells are numbered from 0, with the shortest terms first.

    Within a cell policies go by sum assured, since like policies side by side give runs of equal reserves, which
    compress. One integer sorts fastest, so the term, a hash of the cell and the sum's leading bits are packed into one.
    Cells are then told apart by their own columns, so two with the same hash are at worst valued more than once.
    """
    keys = varying(policies.select(CELL)) or ["term"]
    hashed = pl.lit(policies.select(keys).hash_rows() // 2**33).cast(pl.Int64)
    leading_bits = col("sum_assured").cast(pl.Float32).reinterpret(dtype=pl.Int32) // 2**8
    key = (col("term").cast(pl.Int64) * 2**31 + hashed) * 2**23 + leading_bits
    is_first = pl.any_horizontal(col(name).ne_missing(col(name).shift()) for name in keys) & (pl.row_index() > 0)
    return spread(policies, policies.select(key.arg_sort()).to_series()).with_columns(
        cell=is_first.cum_sum().cast(pl.Int32)
    )


def _cells_in_next_batch(years: npt.NDArray[np.int32], most: int) -> int:
    """Of cells with these numbers of years, shortest first, how many to value together.

    All are valued for as many years as the longest. If they do not all fit, the cut is made where the years that are
    needed most outnumber the idle ones.
    """
    valued = np.arange(1, len(years) + 1) * years
    if valued[-1] <= most:
        return len(years)
    needed = np.cumsum(years)
    idle = valued - needed
    return int(np.argmax(np.where(valued <= most, needed - idle, 0))) + 1


def batches(policies: pl.DataFrame, model: Model, is_dated: bool = False) -> Iterator[Batch]:
    """Every policy once, beside the others of its cell. Values at a date take twice the memory for each cell's year."""
    most = CELL_YEARS_AT_A_TIME // 2 if is_dated else CELL_YEARS_AT_A_TIME
    if policies.is_empty():
        return
    policies = _sorted_by_cell(with_cell_keys(policies, model))
    first_rows = run_bounds(policies["cell"].to_numpy())
    cells = policies.select(CELL)[first_rows[:-1]]
    years, first = cells["term"].to_numpy() + 1, 0
    while first < cells.height:
        last = first + _cells_in_next_batch(years[first:], most)
        own = policies[first_rows[first] : first_rows[last]]
        yield Batch(own.with_columns(col("cell") - first), cells[first:last])
        first = last
