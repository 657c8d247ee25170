"""Policies grouped into cells, and cut into batches of a bounded size.

A cell is everything that fixes a policy's net reserve per unit of sum assured.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.engine.benefits import by_year_and_cell
from valuation.engine.model import Model
from valuation.engine.vectors import each_year, run_bounds, spread, varying
from valuation.maths.contract.benefits import BENEFITS, benefit_keys, death_benefit, survival_benefit
from valuation.maths.contract.lives import STATUS, survival
from valuation.maths.contract.years import ContractYears, claims_factor, discount, year_interest, year_length
from valuation.maths.net.methods import premium_is_thin
from valuation.maths.net.reserves import first_year_cost

CELL = [*STATUS, *BENEFITS, "paid_up", "thin_premium"]
CELL_YEARS_AT_A_TIME = 600_000  # each batch has a fixed cost, and its memory goes by this


@dataclass(frozen=True)
class Batch:
    """Each policy's `cell` is a row of `cells`, which has the columns of `CELL`, with the shortest terms first."""

    policies: pl.DataFrame
    cells: pl.DataFrame

    def where(self, condition: pl.Expr) -> "Batch":
        return Batch(self.policies.filter(condition), self.cells)


def with_basis(cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add the parameters of each row's basis, and the numbers of its lives in the basis's table."""
    cells = cells.join(model.parameters, on="basis", maintain_order="left", validate="m:1")
    return model.life_tables.with_lives(cells)


def cell_years(cells: pl.DataFrame, model: Model, last: int) -> pl.DataFrame:
    """Mortality, interest and benefits of cells `with_basis`: all of them for t = 0, then for t = 1, up to `last`."""
    i = year_interest()
    formulas = {
        "length": year_length(),
        "interest": i,
        "v": discount(i),
        "death_benefit": death_benefit() * claims_factor(i),
        "survival_benefit": survival_benefit(),
    }
    values = by_year_and_cell(cells.select(*BENEFITS, "interest", "claims"), model.shapes, last + 1, formulas)
    q = model.life_tables.status_q(cells, last + 1) * values.pop("length")
    values |= {"q": q, "p": 1 - q, "survival": survival(q)}
    return pl.DataFrame({name: each.ravel() for name, each in values.items()})


def contract_years(years: pl.DataFrame, cells: int) -> ContractYears:
    """The rows of `cell_years`, as the recursions take them."""
    return ContractYears(*(each_year(years[name], cells) for name in ContractYears._fields))


def _falls_back_to_fpt(policies: pl.DataFrame, model: Model) -> pl.Expr | pl.Series:
    """New Jersey's fallback turns on each policy's gross premium, so it can split a cell in two."""
    if not any(basis.new_jersey_fallback for basis in model.settings.basis):
        return pl.lit(False)
    rows = with_basis(policies.select(*STATUS, *BENEFITS, "gross_premium", "sum_assured"), model)
    first_year = contract_years(cell_years(rows, model, last=0), rows.height)
    rows = rows.with_columns(first_year_cost=first_year_cost(first_year))
    return rows.select((col("new_jersey_fallback") & premium_is_thin()).fill_null(False)).to_series()


def with_cell_keys(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add the parts of `CELL` that are not portfolio columns, and the columns of each policy's plan."""
    policies = model.shapes.with_plan(policies).with_columns(**benefit_keys(), paid_up=col("status") == "paid_up")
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
