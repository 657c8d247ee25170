"""Runs the formulas of maths/net/reserves.py on some cells. Each value is worked out when it is first asked for."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from valuation.engine.cells import CELL
from valuation.engine.model import Model
from valuation.engine.net.years import CellYears
from valuation.engine.vectors import distinct, end_to_end, unroll
from valuation.maths.contract.benefits import IS_RIDER
from valuation.maths.contract.lives import STATUS
from valuation.maths.net import interim, reserves
from valuation.maths.net.methods import METHODS, Method
from valuation.spec.products import PAYS_ANNUITY
from valuation.threads import once

STATUSES_AT_A_TIME = 16_384  # a life premium needs every year to the table's end, however short the policy is
_UNFLOORED = col("unfloored")


def _life_premiums(cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Each cell's `LifePremiums`, worked out once for each status.

    They are null on an open table, and for annuities and riders.
    """
    firsts, status = distinct(cells.select(STATUS))
    tables = model.life_tables
    statuses = tables.with_spans(cells[firsts])
    parts = []
    for part in statuses.iter_slices(STATUSES_AT_A_TIME):
        q = tables.status_q(part, int(part["span"].to_numpy().max()) + 1)
        premiums = reserves.life_premiums(q, part["v"].to_numpy(), part["claims_factor"].to_numpy())
        parts.append(pl.DataFrame(premiums._asdict()))
    found = statuses.hstack(pl.concat(parts)).select(
        pl.when("closed").then(col("whole_life_premium", "twenty_pay_premium")),
        pl.when(col("closed") & (col("span") > 1)).then("nineteen_pay_premium"),
    )[status]
    is_life_cover = cells.select(~(PAYS_ANNUITY | IS_RIDER)).to_series()
    return found if is_life_cover.all() else found.select(pl.when(is_life_cover).then(pl.all()).name.keep())


class NetValues:
    """Values per unit of sum assured that all the net methods share.

    `years` has a row for every cell at t = 0, then for every cell at t = 1, and so on to the longest term. After its
    own term a cell has no benefits or premiums, so its values are 0.
    """

    def __init__(self, cells: pl.DataFrame, model: Model) -> None:
        self.model, self.width = model, cells.height
        last = int(cells["term"].to_numpy().max())
        self.by_part = CellYears(cells.select(CELL), model, last)
        self._cells, self.contract, years = self.by_part.cells, self.by_part.contract, self.by_part.years
        self._benefit_value = self.by_part.benefit_value
        self._annuity = reserves.annuities(self.contract, cells["premium_term"])
        self.years = years.with_columns(
            t=np.repeat(np.arange(last + 1, dtype=np.int32), self.width),
            term=np.tile(cells["term"].to_numpy(), last + 1),
            payments_a_year=np.tile(self._cells["payments_a_year"], last + 1) if self.has_annuities else 1,
            annuity=end_to_end(self._annuity),
        )

    @property
    def has_annuities(self) -> bool:
        return bool(self._cells["deferral"].count())

    @once
    def cells(self) -> pl.DataFrame:
        """The cells with their basis, and with their values at issue under the names that the methods' rules use."""
        return self._cells.hstack(_life_premiums(self._cells, self.model)).with_columns(
            net_single_premium=self._benefit_value[0],
            annuity_due=self._annuity[0],
            level=reserves.level_premium(self._benefit_value, self._annuity),
            first_year_cost=self.by_part.first_year_cost(),
            later_benefits=reserves.later_benefits(self.contract, self._benefit_value),
        )

    @once
    def rule_inputs(self) -> pl.DataFrame:
        """With each cell's `renewals` as one array, in which a rule looks up the k that it wants."""
        renewals = end_to_end(reserves.renewal_annuities(self.contract)).to_numpy().reshape(-1, self.width)
        return self.cells.with_columns(renewals=pl.Series(np.ascontiguousarray(renewals.T)))

    @once
    def methods(self) -> dict[str, "MethodValues"]:
        """Those of the run."""
        return {name: MethodValues.of(METHODS[name], self) for name in self.model.settings.net_methods}

    def annuities(self, until: pl.Series) -> pl.Series:
        """ä(t,k) for the rows of `years`. Under most methods each k is 0 or m, and then no recursion is needed."""
        if not until.max():
            return pl.zeros(self.years.height, eager=True)
        if ((until == 0) | (until == self._cells["premium_term"])).all():
            return self.years["annuity"] * end_to_end([(until > 0).cast(pl.Float64)] * len(self.contract.q))
        return end_to_end(reserves.annuities(self.contract, until))

    def rows(self, cell: pl.Series, t: pl.Series) -> pl.Series:
        """The row of `years` for each of these cells and times."""
        return (t * self.width + cell).cast(pl.UInt32)


def _by_year(premiums: pl.DataFrame, years: pl.DataFrame, formula: pl.Expr) -> pl.Series:
    """A formula that reads both each year's values and its cell's premiums. Only the premiums it reads are repeated."""
    times = years.height // premiums.height
    read = set(formula.meta.root_names()) & set(premiums.columns)
    return years.hstack([end_to_end([premiums[name]] * times) for name in read]).select(formula).to_series()


@dataclass(frozen=True)
class MethodValues:
    """One method's `premiums` for each cell, and `NetValues.years` with its `reserve`, also `unfloored`."""

    premiums: pl.DataFrame
    years: pl.DataFrame
    is_floored: bool

    @classmethod
    def of(cls, method: Method, shared: NetValues) -> "MethodValues":
        premiums = shared.rule_inputs.lazy().select(**method.premiums).unnest("rule").collect(engine="in-memory")
        years = shared.years.with_columns(modified_annuity=shared.annuities(premiums["modified_years"]))
        formula = reserves.terminal_reserve()
        if method.upkeep is not None:
            years = years.with_columns(term_annuity=shared.annuities(shared.cells["term"]))
            formula += reserves.upkeep_reserve()
        years = years.with_columns(unfloored=_by_year(premiums, years, formula))
        years = years.with_columns(unfloored=_by_year(premiums, years, reserves.with_exact_zeros(_UNFLOORED)))
        floored = pl.when("is_floored").then(reserves.floored(_UNFLOORED)).otherwise(_UNFLOORED)
        reserve = _by_year(premiums, years, floored) if method.floored else _UNFLOORED
        return cls(premiums, years.with_columns(reserve=reserve), method.floored)

    @once
    def whole_years(self) -> pl.DataFrame:
        """`years` with what lies between two anniversaries, which the ledger does not need."""

        def at_next_anniversary(reserve: str) -> pl.Expr:
            return col(reserve).shift(-self.premiums.height, fill_value=0.0)

        net_premium = _by_year(self.premiums, self.years, reserves.net_premium())
        years = self.years.with_columns(net_premium=net_premium, stage_paid=interim.stage_paid())
        years = years.with_columns(
            unfloored_initial=interim.initial_reserve(_UNFLOORED), unfloored_final=at_next_anniversary("unfloored")
        ).rechunk()
        if not self.is_floored:
            return years.with_columns(initial="unfloored_initial", final="unfloored_final")
        return years.with_columns(
            initial=interim.initial_reserve(col("reserve")), final=at_next_anniversary("reserve")
        ).rechunk()


def terminal_reserves(cells: pl.DataFrame, model: Model, method: str) -> pl.DataFrame:
    """One method's `reserve` V(t) per unit of sum assured, with `benefit_value` B(t) and `survival_benefit` s(t).

    `cells` are any rows with the columns of `CELL`. Each in turn, as `cell`, has a row for each `t` from 0 to its term.
    """
    values = NetValues(cells, model)
    cell, t = map(pl.Series, unroll(cells["term"].to_numpy() + 1))
    years = MethodValues.of(METHODS[method], values).years.select("t", "reserve", "benefit_value", "survival_benefit")
    return years[values.rows(cell, t)].with_columns(cell=cell)
