"""The policies of one gross premium basis, projected from a date under any shock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from valuation.basis.gpv import GpvBasis, Shock
from valuation.engine.gpv.cells import GpvCells
from valuation.engine.gpv.records import (
    NO_LEDGER,
    NO_PARTS,
    Calendar,
    Expected,
    Ledger,
    Parts,
    Records,
    Start,
    Stop,
    Wholes,
    records,
)
from valuation.engine.vectors import distinct
from valuation.maths.contract.lives import Reals
from valuation.maths.gpv.discount import Discount
from valuation.maths.gpv.timing import CLAIMS_AT, Clock, place_in_steps, price_level
from valuation.maths.gpv.years import expense_factor
from valuation.spec.datasets import PRESENT_VALUES
from valuation.threads import once

# All that a projection reads of the policies that `set_out` gives.
PROJECTED = ("kind", "gpv_cell", "issue_date", "sum_assured", "gross_premium", "steps_per_instalment", "policy_count")
_CLOCK_STEPS = 300  # a clock's factors are kept for later batches, so their lengths are rounded up to this
_kept_factors = lru_cache(maxsize=1024)(Clock.factors)
_NO_NEW_FLOWS = {"discount": 0.0, "expenses": 0.0}


class _Variant(NamedTuple):
    """What a shock may change without changing a cell's flows."""

    clock: Clock
    expense_factor: float


def _starts(dates: pl.DataFrame, on: date | None, origin: date | None, steps_a_year: int) -> pl.DataFrame:
    """Add where a policy of each issue date stands, and how many years of the curve have gone."""
    if on is None:
        return dates.with_columns(step=0, elapsed_fraction=0.0, curve_years=0.0)
    now = place_in_steps(dates, on, steps_a_year)
    then = place_in_steps(dates, origin, steps_a_year) if origin else now
    steps = now["step"] - then["step"] + now["elapsed_fraction"] - then["elapsed_fraction"]
    return dates.hstack(now).with_columns(curve_years=steps / steps_a_year)


@dataclass(frozen=True)
class Projection:
    """`policies` are those of `cells`, with their `Start`. A policy's `clock` is its row of `timings`."""

    cells: GpvCells
    on: date | None
    origin: date | None
    policies: pl.DataFrame
    timings: pl.DataFrame

    @classmethod
    def of(cls, cells: GpvCells, on: date | None, origin: date | None = None) -> "Projection":
        """It starts at the close of `on`, or else at issue. So does the curve, unless it began at an `origin`."""
        issued = cells.policies.select("issue_date")
        firsts, date_number = distinct(issued)
        dates = _starts(issued[firsts], on, origin, cells.basis.steps_a_year)
        timings = dates.select("curve_years", "elapsed_fraction")
        firsts, clock = distinct(timings)
        starts = dates.drop("issue_date").with_columns(clock=clock)[date_number]
        return cls(cells, on, origin or on, cells.policies.hstack(starts), timings[firsts])

    @property
    def basis(self) -> GpvBasis:
        return self.cells.basis

    def with_premiums(self, gross_premiums: pl.Series) -> "Projection":
        return replace(self, policies=self.policies.with_columns(gross_premium=gross_premiums))

    def clock(self, shock: Shock) -> Clock:
        basis = self.basis
        discount = self.cells.discount.shifted(shock.discount)
        prices = price_level(basis, self.origin)
        return Clock(discount, basis.inflation, basis.steps_a_year, CLAIMS_AT[basis.claims], prices)

    @once
    def _further(self) -> pl.DataFrame:
        """The `gpv_cell` of each part that is not a main one, and its `owner` among the policies."""
        kinds = self.policies.select("kind", owner=pl.row_index())
        return (kinds if self.cells.further.height else kinds.clear()).join(
            self.cells.further, on="kind", maintain_order="left"
        )

    def for_parts(self, values: Records) -> Records:
        """From a value for each policy, to one for each part. The main parts come first, in the policies' order."""
        return np.concatenate([values, values[self._further["owner"].to_numpy()]]) if self._further.height else values

    def added_up(self, values: Reals) -> pl.Series:
        """From a value for each part, to each policy's total."""
        main, further = np.split(values, [self.policies.height])
        owner = self._further["owner"].to_numpy()
        return pl.Series(main + np.bincount(owner, further, len(main)) if len(further) else main)

    @once
    def starts(self) -> Records:
        premiums = self.policies["gross_premium"].fill_null(0.0) * self.policies["steps_per_instalment"]
        instalments = premiums.to_numpy() / self.basis.steps_a_year  # NumPy divides exactly, and Polars does not
        starts = self.for_parts(
            records(self.policies.with_columns(instalment=instalments, is_dated=self.on is not None), Start)
        )
        starts["gpv_cell"][self.policies.height :] = self._further["gpv_cell"].to_numpy()
        return starts

    @once
    def _steps_left(self) -> Wholes:
        steps: Wholes = self.cells.cell_records["steps"][self.starts["gpv_cell"]] - self.starts["step"]
        return steps

    @once
    def _order(self) -> Wholes:
        """The policies by cell and first step. Those whose cover has ended are left out, and so have a value of 0."""
        running = np.flatnonzero(self._steps_left > 0)
        cell, step, rows = self.starts["gpv_cell"], self.starts["step"], len(self.starts)
        keys = (cell * (step.max() + 1) + step)[running]
        order: Wholes = np.sort(keys * rows + running) % rows  # several times quicker than an argsort
        return order

    def _factors(self, clocks: Sequence[Clock]) -> Reals:
        """By clock, row of `timings`, kind of factor and step."""
        steps = (max(int(self._steps_left.max()), 0) // _CLOCK_STEPS + 1) * _CLOCK_STEPS
        timings = self.timings.rows()
        factors = [_kept_factors(clock, *timing, steps) for clock in clocks for timing in timings]
        return np.reshape(factors, (len(clocks), len(timings), 4, steps + 1))

    def _project(self, shock: Shock, variants: Sequence[_Variant], ledger: Ledger, parts: Parts) -> Reals:
        """Each part's value in each variant, under the shock's mortality and lapses."""
        from valuation.engine.gpv.kernel import net_areas, project, work_area

        found, clocks = (
            np.zeros((len(variants), len(self.starts))),
            self._factors([each.clock for each in variants]),
        )
        expense_factors, net_numbers = np.unique([each.expense_factor for each in variants], return_inverse=True)
        steps, rates = int(self.cells.cell_records["steps"].max()), self.cells.rates(shock)
        work = work_area(self.clock(shock).prices(np.arange(steps + 1) / self.basis.steps_a_year))
        nets = net_areas(expense_factors, steps + 1)
        project(self.starts, self._order, rates, clocks, net_numbers, work, nets, found, ledger, parts)
        return found

    def values(
        self, shocks: Sequence[Shock], ledger: Ledger, calendar: Calendar
    ) -> tuple[pl.DataFrame, list[pl.Series]]:
        """The best estimate's present values, and the value under each shock. The ledger is filled under the first.

        Shocks that agree on mortality and lapses share their flows.
        """
        best = Shock()
        present_values = np.zeros((len(PRESENT_VALUES), len(self.starts)))
        parts = Parts(self._factors([self.clock(best)])[0], present_values, calendar)
        keys = [
            (shock.model_copy(update=_NO_NEW_FLOWS), _Variant(self.clock(shock), expense_factor(shock)))
            for shock in shocks
        ]
        found: dict[tuple[Shock, _Variant], pl.Series] = {}
        for flows in dict.fromkeys([*(flows for flows, _ in keys), best]):
            alike = [key for key in dict.fromkeys(keys) if key[0] == flows]
            values = self._project(flows, [each for _, each in alike], ledger, parts if flows == best else NO_PARTS)
            found |= zip(alike, map(self.added_up, values), strict=True)
            ledger = NO_LEDGER
        totals = dict(zip(PRESENT_VALUES, map(self.added_up, present_values), strict=True))
        return pl.DataFrame(totals), [found[key] for key in keys]

    def value(self, discount: Discount | None = None) -> pl.Series:
        """With margins. A `discount` replaces the basis's and its margin, and inflation then starts afresh."""
        return self.added_up(self.part_values(self.cells.margin, discount))

    def part_values(self, margin: Shock, discount: Discount | None = None) -> Reals:
        clock = self.clock(margin)
        if discount:
            clock = replace(
                clock, discount=discount, price_level=price_level(self.basis, self.on), restarts_inflation=True
            )
        values: Reals = self._project(margin, [_Variant(clock, expense_factor(margin))], NO_LEDGER, NO_PARTS)[0]
        return values

    def under_each_margin(self) -> list["Projection"]:
        return [replace(self, cells=replace(self.cells, margin=each)) for each in self.basis.margin.choices]

    def premium_parts(self) -> pl.DataFrame:
        """The value is linear in the premium: it is `without_premium`, less `premium_worth` for each 1 a year."""
        trial = self.policies["sum_assured"]
        without, with_trial = (self.with_premiums(premiums).value() for premiums in (0 * trial, trial))
        return pl.DataFrame({"without_premium": without, "premium_worth": (without - with_trial) / trial})

    def surrender_values(self) -> pl.Series:
        """What each policy would take by lapsing at the projection's start."""
        from valuation.engine.gpv.kernel import surrender_values

        found = np.zeros(self.policies.height)
        surrender_values(self.starts[: len(found)], self.cells.rates(Shock()), found)
        return pl.Series(found)

    def expected_until(self, stops: pl.DataFrame, shock: Shock) -> pl.DataFrame:
        """`Expected` for each part, from the projection's date to its `Stop`."""
        from valuation.engine.gpv.kernel import project_period

        found = np.empty((len(Expected._fields), len(self.starts)))
        factors, rates = self._factors([self.clock(shock)])[0], self.cells.rates(shock)
        project_period(self.starts, self.for_parts(records(stops, Stop)), rates, factors, expense_factor(shock), found)
        return pl.DataFrame(dict(zip(Expected._fields, found, strict=True)))
