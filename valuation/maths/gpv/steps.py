"""A policy's own clock: policy months or policy years, and the discount and inflation at each."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl
from polars import col

from valuation.maths.gpv.discount import Discount, Reals
from valuation.months import months_after, whole_months

CLAIMS_AT = {"start": 0.0, "middle": 0.5, "end": 1.0}
_ISSUED, _MONTHS = col("issue_date"), col("term_months")


def steps_gone(policies: pl.DataFrame, on: pl.Expr, a_year: int) -> pl.DataFrame:
    """`step` d, the steps complete; and `gone` h, the days since the next began over the days in it."""
    length = 12 // a_year
    days = (col("on") - col("began")).dt.total_days() / (col("ends") - col("began")).dt.total_days()
    return (
        policies.select("issue_date", on=on)
        .with_columns(step=whole_months(_ISSUED, col("on")) // length)
        .with_columns(
            began=months_after(_ISSUED, col("step") * length), ends=months_after(_ISSUED, (col("step") + 1) * length)
        )
        .select("step", "ends", gone=days)
    )


def paying_months() -> pl.Expr:
    """Instalments fall due within both the premium term and the cover."""
    return pl.when(col("status") == "paid_up").then(0).otherwise(pl.min_horizontal(12 * col("premium_term"), _MONTHS))


@dataclass(frozen=True)
class Clock:
    discount: Discount
    inflation: float
    a_year: int
    claims_at: float
    restarts_inflation: bool = False


@lru_cache(maxsize=1024)
def factors(clock: Clock, gone: float, elapsed: float, steps: int) -> Reals:
    """A column for each step from now: D at its start and at its claims, and then inflation at both.

    A share `gone` of the first step is past. The curve and inflation began `elapsed` years ago, and roll forward.
    """
    bounds = elapsed + np.maximum(np.arange(steps + 2) - gone, 0) / clock.a_year
    times = np.stack([bounds[:-1], bounds[:-1] + clock.claims_at * np.diff(bounds)])
    discounted = clock.discount.factors(times)
    return np.vstack(
        [discounted / discounted[0, 0], (1 + clock.inflation) ** (times - elapsed * clock.restarts_inflation)]
    )
