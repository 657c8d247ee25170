"""Policies grouped into cells, and valued a bounded number of cells at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl
from polars import col

from valuation.engine.model import Model
from valuation.engine.net.values import CELL, Factors, value_cells
from valuation.engine.vectors import varying
from valuation.maths.contract.benefits import with_benefit_keys
from valuation.maths.net.methods import premium_is_thin

CELL_YEARS_AT_A_TIME = 400_000  # each batch has a fixed cost, and its memory goes by this


@dataclass(frozen=True)
class Batch:
    """Each policy has its `cell`, a row of `factors.cells`, and its `start`, a row of `factors.years`."""

    policies: pl.DataFrame
    factors: Factors

    def where(self, condition: pl.Expr) -> "Batch":
        return Batch(self.policies.filter(condition), self.factors)


def with_cell_keys(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add the parts of the cell that are not portfolio columns."""
    return with_benefit_keys(policies, model.shapes).with_columns(
        paid_up=col("status") == "paid_up", thin_premium=pl.lit(False)
    )


def _numbered(policies: pl.DataFrame) -> pl.DataFrame:
    """Sort by cell, and number the cells from 0: by their terms, and then in the order in which they first appear."""
    keys = varying(policies.select(CELL)) or ["basis"]
    first_row = pl.row_index().cast(pl.Int32)
    policies = policies.with_columns(cell=first_row).with_columns(col("cell").min().over(keys))
    # Like policies side by side give runs of equal reserves, which compress. One integer key sorts fastest.
    cell = col("term").cast(pl.Int64) * 2**31 + col("cell")
    order = (cell * 2**23 + col("sum_assured").cast(pl.Float32).reinterpret(dtype=pl.Int32) // 2**8).arg_sort()
    return policies[policies.select(order).to_series()].with_columns(col("cell").rle_id().cast(pl.Int32))


def _value(policies: pl.DataFrame, model: Model) -> Batch:
    policies = policies.with_columns(col("cell") - col("cell").first())
    factors = value_cells(policies.filter(col("cell").is_first_distinct()), model)
    return Batch(policies.with_columns(start=factors.cells["start"].gather(policies["cell"])), factors)


def _with_premium_test(batch: Batch, model: Model) -> Batch:
    """New Jersey's fallback turns on each policy's gross premium, so it can split a cell in two."""
    tests = batch.factors.cells.select("first_year_cost", "new_jersey_fallback")[batch.policies["cell"]]
    thin = tests.hstack(batch.policies.select("gross_premium", "sum_assured")).select(
        (col("new_jersey_fallback") & premium_is_thin()).fill_null(False)
    )
    if not thin.to_series().any():
        return batch
    return _value(_numbered(batch.policies.with_columns(thin_premium=thin.to_series())), model)


def valued(policies: pl.DataFrame, model: Model) -> Iterator[Batch]:
    """Every policy once, with the factors of its cell."""
    if policies.is_empty():
        return
    policies = _numbered(with_cell_keys(policies, model))
    years = ((col("term") + 1) * col("cell").is_first_distinct()).cum_sum()
    for size in policies.select(years // CELL_YEARS_AT_A_TIME).to_series().rle().struct.field("len"):
        yield _with_premium_test(_value(policies.head(size), model), model)
        policies = policies.slice(size)
