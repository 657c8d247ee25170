"""Setting out the policies of one gross premium basis: their cells, and each cell's benefits and rates by policy year.

None of it depends on a date or a shock, so it is done once for all the projections of those policies.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis, Shock
from valuation.engine.benefits import benefit_years
from valuation.engine.gpv.records import CellRates, Records, Wholes, records
from valuation.engine.model import Model
from valuation.engine.net.values import terminal_reserves
from valuation.engine.rates import LifeTables
from valuation.engine.vectors import by_year, distinct, starts
from valuation.maths.contract.benefits import BENEFITS, cover, is_single_premium, stage
from valuation.maths.contract.lives import Reals
from valuation.maths.gpv.discount import Discount
from valuation.maths.gpv.step import Cell, Year
from valuation.maths.gpv.timing import instalments, steps_per_instalment
from valuation.maths.gpv.years import (
    lapse_in_step,
    mortality_multiplier,
    surrender_between_year_ends,
    surrender_from_reserve,
)
from valuation.spec.assumptions import BY_YEAR


@dataclass(frozen=True)
class _Mortality:
    """What the q of each row of `GpvCells.years` is made from."""

    tables: LifeTables
    statuses: pl.DataFrame
    scale: Reals  # a row for each t and a column for each status
    places: Wholes  # where each row of `years` is in such an array

    @classmethod
    def of(cls, tables: LifeTables, statuses: pl.DataFrame, years: pl.DataFrame) -> "_Mortality":
        t = years["t"].to_numpy().astype(np.int64)
        places, scale = t * statuses.height + years["vector"].to_numpy(), np.ones((t.max() + 1, statuses.height))
        scale.put(places, years["mortality_scale"].to_numpy())
        return cls(tables, statuses, scale, places)

    def q(self, shock: Shock) -> Reals:
        multiplier = mortality_multiplier(self.scale, shock)
        return self.tables.status_q(self.statuses, len(multiplier), multiplier).take(self.places)


@dataclass(frozen=True)
class GpvCells:
    """Each policy's `gpv_cell` is its row of `cell_records`. A cell has rows of `years` for t = 0 to its term."""

    basis: GpvBasis
    margin: Shock  # the basis's, with the signs that these policies take
    discount: Discount
    policies: pl.DataFrame
    cell_records: Records
    first_year: Wholes  # each cell's row for t = 0
    years: pl.DataFrame  # on best estimates
    year_records: Records
    mortality: _Mortality

    def holding(self, policies: pl.DataFrame) -> "GpvCells":
        """For some of the policies, or for all of them with more columns."""
        return replace(self, policies=policies)

    def by_margin(self, choice: pl.Series) -> list["GpvCells"]:
        """The policies apart, by their place among the margin's `choices`."""
        return [
            replace(self, margin=self.basis.margin.choices[each], policies=self.policies.filter(choice == each))
            for each in choice.unique().sort()
        ]

    def as_taken(self) -> list["GpvCells"]:
        """For policies that have the `mortality_margin` and `lapse_margin` that a run took. Null is as written."""
        if len(choices := self.basis.margin.choices) == 1:
            return [self]
        is_taken = (
            (col("mortality_margin") == each.mortality) & (col("lapse_margin") == each.lapse) for each in choices
        )
        choice = pl.coalesce(*(pl.when(each).then(place) for place, each in enumerate(is_taken)), 0)
        return self.by_margin(self.policies.select(choice).to_series())

    def rates(self, shock: Shock) -> CellRates:
        w = np.array(self.years.select(lapse_in_step(shock, self.basis.steps_a_year)).to_series())
        return CellRates(self.cell_records, self.first_year, self.year_records, self.mortality.q(shock), w)


def _surrender_values(years: pl.DataFrame, cells: pl.DataFrame, basis: GpvBasis, model: Model) -> pl.DataFrame:
    """One that is a share of a net reserve gets that reserve from the net methods' engine."""
    if basis.interpolates_surrender:
        return years.select(**surrender_between_year_ends())
    if basis.surrender_method is None:
        return years.select(surrender_start="surrender_value", surrender_end="surrender_value")
    net = terminal_reserves(cells, model, basis.surrender_method).with_columns(
        *years.select("surrender_value", "is_single"), next_reserve=col("reserve").shift(-1, fill_value=0.0)
    )
    return net.select(**surrender_from_reserve())


def _years(cells: pl.DataFrame, basis: GpvBasis, model: Model) -> pl.DataFrame:
    """A row for each of these and each t from 0 to its term, with its assumptions and its benefits."""
    assert model.gross
    years = by_year(cells.select("term", "is_single"), "term")
    assumptions, cell, t = model.gross.look_up(cells), years["vector"].to_numpy(), years["t"].to_numpy()
    years = years.with_columns(assumptions.in_year(name, cell, t) for name in BY_YEAR)
    benefits = benefit_years(years, cells.select(BENEFITS), model.shapes).select(
        col("refund_on_death").fill_null(0.0), death_benefit=cover(), survival_benefit=stage()
    )
    years = years.with_columns(benefits)
    return years.with_columns(_surrender_values(years, cells, basis, model))


def _cell_terms(basis: GpvBasis) -> dict[str, pl.Expr]:
    """The fields of `Cell`, but for the maturity benefit and `steps_per_instalment`."""
    steps_a_year = basis.steps_a_year
    return {
        "steps_a_year": pl.lit(steps_a_year),
        "steps": col("term_months") * steps_a_year // 12,
        "instalments": instalments(steps_a_year),
        "has_uniform_deaths": pl.lit(basis.fractional_ages == "udd"),
        "follows_loan": col("loan_repayments").eq_missing("monthly") & (basis.step == "month"),
        "monthly_loan_rate": col("loan_rate").fill_null(0.0) / 12,
        "refund_at_end": col("refund_at_end").fill_null(0.0),
        "unexpired_share": pl.lit(basis.unexpired_share or 0.0),
    }


def _set_out(policies: pl.DataFrame, basis: GpvBasis, model: Model) -> GpvCells:
    """A cell of the batch is split by the tables' keys, and by how often premiums are paid."""
    gpv = model.gross
    assert gpv
    policies = policies.with_columns(
        is_single=is_single_premium(), steps_per_instalment=steps_per_instalment(basis.steps_a_year)
    )
    year_keys = list(dict.fromkeys(["cell", *gpv.keys, "is_single"]))
    firsts, gpv_cell = distinct(policies.select(*year_keys, "steps_per_instalment"))
    cells = policies[firsts]
    firsts, schedule = distinct(cells.select(year_keys))  # cells that differ only in instalments share their years
    schedules = cells[firsts]
    years = _years(schedules, basis, model)
    first_year = schedules.select(starts(col("term") + 1)).to_series().gather(schedule)
    cells = cells.with_columns(
        **_cell_terms(basis), maturity_benefit=years["survival_benefit"].gather(first_year + cells["term"])
    )
    return GpvCells(
        basis,
        basis.margin.choices[0],
        gpv.discounts[basis.name],
        policies.with_columns(gpv_cell=gpv_cell),
        records(cells, Cell),
        first_year.to_numpy().astype(np.int64),
        years,
        records(years, Year),
        _Mortality.of(gpv.life_tables, gpv.with_lives(schedules), years),
    )


def set_out(policies: pl.DataFrame, model: Model) -> list[GpvCells]:
    """One for each `gpv_basis` among the policies of a batch."""
    assert model.gross
    parts = policies.partition_by("gpv_basis", as_dict=True)
    return [_set_out(rows, model.gross.bases[name], model) for (name,), rows in parts.items()]
