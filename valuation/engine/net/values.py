"""Runs the formulas of maths/net/reserves.py on some cells. Each value is worked out when it is first asked for."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from valuation.engine.cells import CELL, contract_years, with_basis
from valuation.engine.model import Model
from valuation.engine.vectors import distinct, end_to_end, unroll
from valuation.maths.contract.lives import STATUS
from valuation.maths.contract.years import ByYear, ContractYears
from valuation.maths.net import reserves
from valuation.maths.net.interim import YearEnds, stages_paid, year_ends
from valuation.maths.net.methods import METHODS, Method
from valuation.threads import once

STATUSES_AT_A_TIME = 4096  # a life premium needs every year to the table's end, however short the policy is


def _life_premiums(cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Each cell's `LifePremiums`, worked out once for each status. They are null on an open table."""
    firsts, status = distinct(cells.select(STATUS))
    tables = model.life_tables
    statuses = tables.with_spans(cells.select(*STATUS, "life_1", "life_2", "v", "claims_factor")[firsts])
    parts = []
    for part in statuses.iter_slices(STATUSES_AT_A_TIME):
        q = tables.status_q(part, int(part["span"].to_numpy().max()) + 1)
        premiums = reserves.life_premiums(q, part["v"].to_numpy(), part["claims_factor"].to_numpy())
        parts.append(pl.DataFrame(premiums._asdict()))
    return statuses.hstack(pl.concat(parts)).select(
        pl.when("closed").then(col("whole_life_premium", "twenty_pay_premium")),
        pl.when(col("closed") & (col("span") > 1)).then("nineteen_pay_premium"),
    )[status]


class NetValues:
    """Values per unit of sum assured that all the net methods share, for each cell and each t to the longest term."""

    def __init__(self, cells: pl.DataFrame, model: Model) -> None:
        self.model, self._cells = model, with_basis(cells.select(CELL), model)
        self.term = self._cells["term"]
        self.years = contract_years(self._cells, model, last=int(self.term.to_numpy().max()))
        self.benefit_value = reserves.benefit_values(self.years)
        self.annuity = reserves.annuities(self.years, self._cells["premium_term"])

    @once
    def cells(self) -> pl.DataFrame:
        """The cells with their basis, and with their values at issue under the names that the methods' rules use."""
        return self._cells.hstack(_life_premiums(self._cells, self.model)).with_columns(
            net_single_premium=self.benefit_value[0],
            annuity_due=self.annuity[0],
            level=reserves.level_premium(self.benefit_value, self.annuity),
            first_year_cost=self.years.first_year_cost(),
            later_benefits=reserves.later_benefits(self.years, self.benefit_value),
        )

    @once
    def rule_inputs(self) -> pl.DataFrame:
        """With each cell's `renewals` as one array, in which a rule looks up the k that it wants."""
        renewals = end_to_end(reserves.renewal_annuities(self.years)).to_numpy().reshape(-1, len(self.term))
        return self.cells.with_columns(renewals=pl.Series(np.ascontiguousarray(renewals.T)))

    def method(self, name: str) -> "MethodValues":
        return MethodValues.of(METHODS[name], self)

    @once
    def methods(self) -> dict[str, "MethodValues"]:
        """Those of the run."""
        return {name: self.method(name) for name in self.model.settings.net_methods}

    def places(self, cell: pl.Series, t: pl.Series) -> pl.Series:
        """Where each of these cells has its value for time t, once the years are laid `end_to_end`."""
        return (t * len(self.term) + cell).cast(pl.UInt32)

    def table(self, **values: ByYear) -> pl.DataFrame:
        """A row for each `cell` in turn and each `t` from 0 to its term, with these values."""
        cell, t = map(pl.Series, unroll(self.term.to_numpy() + 1))
        return at(self.places(cell, t), **values).with_columns(cell=cell, t=t)


def at(places: pl.Series, **values: ByYear) -> pl.DataFrame:
    """A column for each of these values, with a row for each of `NetValues.places`."""
    return pl.DataFrame({name: end_to_end(each)[places] for name, each in values.items()})


@dataclass(frozen=True)
class MethodValues:
    """One method's values per unit of sum assured. `premiums` has a row for each cell, with its `method_applied`."""

    premiums: pl.DataFrame
    modified_annuity: ByYear
    unfloored: ByYear
    reserve: ByYear
    years: ContractYears

    @classmethod
    def of(cls, method: Method, shared: NetValues) -> "MethodValues":
        years, B = shared.years, shared.benefit_value
        frame = shared.rule_inputs.lazy().select(**method.premiums).unnest("rule").collect(engine="in-memory")
        premiums = _premiums(frame)
        modified_annuity = reserves.annuities(years, premiums.modified_years)
        V = reserves.terminal_reserves(B, shared.annuity, modified_annuity, premiums)
        if method.upkeep is not None:
            V = reserves.upkeep_reserves(years, V, premiums)
        V = reserves.settled(years, V, B, premiums)
        return cls(frame, modified_annuity, V, reserves.floored(years, V) if method.floored else V, years)

    @once
    def net_premium(self) -> ByYear:
        return reserves.net_premiums(self.years, _premiums(self.premiums))

    @once
    def stages_paid(self) -> ByYear:
        return stages_paid(self.years, self.premiums["term"])

    @once
    def unfloored_ends(self) -> YearEnds:
        return year_ends(self.years, self.unfloored, self.stages_paid, self.net_premium)

    @once
    def ends(self) -> YearEnds:
        if self.reserve is self.unfloored:
            return self.unfloored_ends
        return year_ends(self.years, self.reserve, self.stages_paid, self.net_premium)


def _premiums(frame: pl.DataFrame) -> reserves.Premiums:
    return reserves.Premiums(*map(frame.get_column, reserves.Premiums._fields))


def terminal_reserves(cells: pl.DataFrame, model: Model, method: str) -> pl.DataFrame:
    """One method's `reserve` V(t) per unit of sum assured, with `benefit_value` B(t) and `survival_benefit` s(t).

    `cells` are any rows with the columns of `CELL`. Each in turn, as `cell`, has a row for each `t` from 0 to its term.
    """
    values = NetValues(cells, model)
    return values.table(
        reserve=values.method(method).reserve,
        benefit_value=values.benefit_value,
        survival_benefit=values.years.survival_benefit,
    )
