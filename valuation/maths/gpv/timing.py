"""When things fall: a policy's steps and instalments, and the discount and inflation at each step."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis
from valuation.maths.contract.benefits import months_between_instalments
from valuation.maths.contract.lives import Reals
from valuation.maths.contract.parts import FIRST_IS_DEAD, IS_PAID_UP
from valuation.maths.gpv.discount import Discount
from valuation.months import months_after, whole_months

CLAIMS_AT = {"start": 0.0, "middle": 0.5, "end": 1.0}  # as a share of the step
_ISSUED = col("issue_date")


def place_in_steps(policies: pl.DataFrame, on: date, steps_a_year: int) -> pl.DataFrame:
    """The step in which the date falls, counted from 0; the day that it ends; and the share h of its days now gone."""
    months = 12 // steps_a_year
    step, began, ends = col("step"), col("step_began"), col("step_ends")
    return (
        policies.select(_ISSUED, step=whole_months(_ISSUED, pl.lit(on)) // months)
        .with_columns(
            step_began=months_after(_ISSUED, step * months), step_ends=months_after(_ISSUED, (step + 1) * months)
        )
        .select(step, ends, elapsed_fraction=(on - began).dt.total_days() / (ends - began).dt.total_days())
    )


def paying_months() -> pl.Expr:
    """Instalments fall due within both the premium term and the cover."""
    within_both = pl.min_horizontal(12 * col("premium_term"), "term_months")
    return pl.when(IS_PAID_UP).then(0).otherwise(within_both)


def open_months() -> pl.Expr:
    """Those in which a policy can be given up. Nobody lapses once an annuity has started, or the first life is dead."""
    return pl.when(FIRST_IS_DEAD).then(0).otherwise((12 * col("deferral")).fill_null(col("term_months")))


def steps_per_instalment(steps_a_year: int) -> pl.Expr:
    """Under yearly steps, the instalment is the year's premium."""
    return (months_between_instalments() * steps_a_year // 12).clip(1)


def instalments(steps_a_year: int) -> pl.Expr:
    """How many there are in all."""
    return (paying_months() * steps_a_year // 12 - 1) // steps_per_instalment(steps_a_year) + 1


def price_level(basis: GpvBasis, on: date | None) -> float:
    """What an expense of 1 in the prices of `prices_at` has become by the date."""
    return float((1 + basis.inflation) ** ((on - basis.prices_at).days / 365.25)) if basis.prices_at and on else 1.0


@dataclass(frozen=True)
class Clock:
    """Times are in years from the start of the curve. That is the projection's start, but for the movement's links."""

    discount: Discount
    inflation: float
    steps_a_year: int
    claims_at: float
    price_level: float = 1.0  # at the start of the curve
    restarts_inflation: bool = (
        False  # prices are at that level at the projection's start, even if the curve began earlier
    )

    def time_of_claims(self, start: Reals, end: Reals) -> Reals:
        return start + self.claims_at * (end - start)

    def prices(self, times: Reals) -> Reals:
        return self.price_level * np.power(1 + self.inflation, times)

    def factors(self, curve_years: float, elapsed_fraction: float, steps: int) -> Reals:
        """A column for each step from now. The rows are D at its start and at its claims, and then prices at both.

        `curve_years` of the curve have gone by now, and a share `elapsed_fraction` of the first step.
        """
        bounds = curve_years + np.maximum(np.arange(steps + 2) - elapsed_fraction, 0) / self.steps_a_year
        times = np.stack([bounds[:-1], self.time_of_claims(bounds[:-1], bounds[1:])])
        discounts = self.discount.factors(times)
        prices = self.prices(times - curve_years if self.restarts_inflation else times)
        return np.vstack([discounts / discounts[0, 0], prices])
