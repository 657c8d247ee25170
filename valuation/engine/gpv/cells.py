"""Setting out the policies of one gross premium basis: their cells, and each cell's benefits and rates by policy year.

None of it depends on a date or a shock, so it is done once for all the projections of those policies.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis, Shock
from valuation.engine.benefits import benefit_years
from valuation.engine.cells import CELL
from valuation.engine.gpv.records import CellRates, Records, Wholes, records
from valuation.engine.model import Model
from valuation.engine.net.values import terminal_reserves
from valuation.engine.parts import CellParts
from valuation.engine.rates import PartRates
from valuation.engine.vectors import by_year, distinct, starts
from valuation.maths.contract.annuities import GUARANTEE_ENDS
from valuation.maths.contract.benefits import BENEFITS, cover, is_single_premium, refund_on_death, stage
from valuation.maths.contract.lives import Reals
from valuation.maths.contract.parts import FIRST_IS_DEAD, IS_FIRST, PART, mortal_years, part_columns, share_of_lives
from valuation.maths.gpv.discount import Discount
from valuation.maths.gpv.step import Cell, Year
from valuation.maths.gpv.timing import instalments, open_months, steps_per_instalment
from valuation.maths.gpv.years import (
    assumptions_of_part,
    lapse_in_step,
    surrender_between_year_ends,
    surrender_from_reserve,
)
from valuation.spec.assumptions import BY_YEAR

_OUTLIVES = (PART == "certain") & col("last_certain").is_not_null() & ~FIRST_IS_DEAD


@dataclass(frozen=True)
class _Mortality:
    """What the q of each row of `GpvCells.years` is made from."""

    rates: PartRates
    scale: Reals  # a row for each t and a column for each status
    places: Wholes  # where each row of `years` is in such an array
    found: dict[float, tuple[Reals, Reals]] = field(
        default_factory=dict
    )  # by shock, since several projections share one

    @classmethod
    def of(cls, rates: PartRates, years: pl.DataFrame) -> "_Mortality":
        t, width = years["t"].to_numpy().astype(np.int64), rates.parts.height
        places, scale = t * width + years["vector"].to_numpy(), np.ones((t.max() + 1, width))
        scale.put(places, years["mortality_scale"].to_numpy())
        return cls(rates, scale, places)

    def under(self, shock: Shock) -> tuple[Reals, Reals]:
        """q, and the share of those endings that pay the death benefit."""
        if shock.mortality not in self.found:
            q, paid = self.rates.decrements(len(self.scale), self.scale, 1 + shock.mortality)
            share_paid = np.ones(len(self.places)) if paid is None else paid.take(self.places)
            self.found[shock.mortality] = q.take(self.places), share_paid
        return self.found[shock.mortality]


@dataclass(frozen=True)
class GpvCells:
    """Each policy's `gpv_cell` is its main part's row of `cell_records`, which has rows of `years` up to its term.

    `further` has the `gpv_cell` of each other part, for each `kind` of policy that has any.
    """

    basis: GpvBasis
    margin: Shock  # the basis's, with the signs that these policies take
    discount: Discount
    policies: pl.DataFrame
    further: pl.DataFrame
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
        q, share_paid = self.mortality.under(shock)
        return CellRates(self.cell_records, self.first_year, self.year_records, q, w, share_paid)


def _surrender_values(years: pl.DataFrame, parts: pl.DataFrame, basis: GpvBasis, model: Model) -> pl.DataFrame:
    """One that is a share of a net reserve gets that reserve from the net methods' engine."""
    if basis.interpolates_surrender:
        return years.select(**surrender_between_year_ends())
    if basis.surrender_method is None:
        return years.select(surrender_start="surrender_value", surrender_end="surrender_value")
    net = terminal_reserves(parts, model, basis.surrender_method).with_columns(
        *years.select("surrender_value", "is_single"), next_reserve=col("reserve").shift(-1, fill_value=0.0)
    )
    return net.select(**surrender_from_reserve())


def _years(parts: pl.DataFrame, basis: GpvBasis, model: Model) -> pl.DataFrame:
    """A row for each of these and each t from 0 to its term, with its assumptions and its benefits."""
    assert model.gross
    years = by_year(parts.select("term", "is_single", "part", "open_months"), "term")
    assumptions, part, t = model.gross.look_up(parts), years["vector"].to_numpy(), years["t"].to_numpy()
    years = years.with_columns(assumptions.in_year(name, part, t) for name in BY_YEAR)
    if parts["alive"].count():
        years = years.with_columns(**assumptions_of_part())
    benefits = benefit_years(years, parts.select(*BENEFITS, "part"), model.shapes).select(
        *("payment", "full_payment", "payments_made", "certain"),
        col("refund_on_death").fill_null(0.0),
        death_benefit=cover(),
        survival_benefit=stage(),
        whole_death_benefit=cover() + refund_on_death(),
    )
    years = years.with_columns(benefits)
    return years.with_columns(_surrender_values(years, parts, basis, model))


def _cell_terms(basis: GpvBasis) -> dict[str, pl.Expr]:
    """The fields of `Cell`, but for the maturity benefit and `steps_per_instalment`."""
    steps_a_year = basis.steps_a_year
    # A guarantee's steps after its end would add nothing. A main part keeps them, to fill the policy's ledger.
    months = pl.when((PART == "certain") & (col("alive") != "none")).then(12 * GUARANTEE_ENDS)
    instalment = col("refunded_premium") * col("steps_per_instalment") / steps_a_year  # per unit
    return {
        "steps_a_year": pl.lit(steps_a_year),
        "steps": months.fill_null(col("term_months")) * steps_a_year // 12,
        "open_steps": col("open_months") * steps_a_year // 12,
        "outlives": _OUTLIVES,
        "share_of_lives": share_of_lives(),
        "instalments": instalments(steps_a_year) * IS_FIRST,
        "has_uniform_deaths": pl.lit(basis.fractional_ages == "udd"),
        "follows_loan": col("loan_repayments").eq_missing("monthly") & (basis.step == "month") & IS_FIRST,
        "monthly_loan_rate": col("loan_rate").fill_null(0.0) / 12,
        "steps_per_payment": steps_a_year // col("payments_a_year").fill_null(1),
        "refund_offset": pl.when(IS_FIRST & col("less_payments")).then(1 / instalment).fill_null(0.0),
        "refund_at_end": col("refund_at_end").fill_null(0.0),
        "unexpired_share": IS_FIRST * (basis.unexpired_share or 0.0),
    }


def _rates(schedules: pl.DataFrame, model: Model) -> PartRates:
    """Certain benefits follow the first life's deaths here, since only the living can lapse and so forfeit them."""
    assert model.gross
    statuses = schedules.with_columns(**part_columns()) if schedules["alive"].count() else schedules
    statuses = model.with_gpv_lives(statuses).with_columns(mortal_years=pl.when(~_OUTLIVES).then(mortal_years()))
    return PartRates(model.gross.life_tables, model.incidence_tables, model.with_incidence(statuses, for_gpv=True))


def _set_out(policies: pl.DataFrame, basis: GpvBasis, model: Model) -> GpvCells:
    """A cell of the batch is split by the tables' keys, by how often premiums are paid, and into its parts."""
    gpv, steps_a_year = model.gross, basis.steps_a_year
    assert gpv
    policies = policies.with_columns(
        is_single=is_single_premium(), steps_per_instalment=steps_per_instalment(steps_a_year)
    )
    year_keys = list(dict.fromkeys([*gpv.keys, "is_single"]))
    firsts, kind = distinct(policies.select("cell", *year_keys, "steps_per_instalment"))
    kinds = policies[firsts].with_columns(open_months=open_months())
    split = CellParts.of(kinds, CELL, also=kinds.select(*year_keys, "steps_per_instalment"))
    cells = split.rows
    firsts, schedule = distinct(cells.select("cell", "part", *year_keys))  # instalments do not alter the years
    schedules = cells[firsts]
    years = _years(schedules, basis, model)
    first_year = schedules.select(starts(col("term") + 1)).to_series().gather(schedule)
    cells = cells.with_columns(**_cell_terms(basis))
    last_year = (cells["steps"] + steps_a_year - 1) // steps_a_year
    return GpvCells(
        basis,
        basis.margin.choices[0],
        gpv.discounts[basis.name],
        policies.with_columns(kind=kind, gpv_cell=kind if split.are_whole_cells else split.main.gather(kind)),
        split.others.rename({"cell": "kind", "row": "gpv_cell"}),
        records(cells.with_columns(maturity_benefit=years["survival_benefit"].gather(first_year + last_year)), Cell),
        first_year.to_numpy().astype(np.int64),
        years,
        records(years, Year),
        _Mortality.of(_rates(schedules, model), years),
    )


def set_out(policies: pl.DataFrame, model: Model) -> list[GpvCells]:
    """One for each `gpv_basis` among the policies of a batch."""
    assert model.gross
    parts = policies.partition_by("gpv_basis", as_dict=True)
    return [_set_out(rows, model.gross.bases[name], model) for (name,), rows in parts.items()]
