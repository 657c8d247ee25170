"""From one or two lives to one status. After this, no formula asks how many lives or which table it has.

These are the formulas of "Mortality" in docs/methods.md. Each array has a row for every policy year, so that `q[t]`
is the chance of dying in year t + 1, and a column for every life or status.
"""

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

Reals = npt.NDArray[np.float64]

FIRST = ["basis", "sex", "issue_age", "rating"]
SECOND = ["basis", "sex_2", "issue_age_2", "rating_2"]
STATUS = ["lives", *FIRST, *SECOND[1:], "cohort"]  # the last is the year of issue, where mortality improves
IS_LAST_SURVIVOR = col("lives") == "last_survivor"


def rated(q: Reals, multiplier: Reals | float) -> Reals:
    """A rating, a scale or a shock multiplies q up to a cap of 1. A q of 1 stays 1."""
    rates: Reals = q * np.maximum(multiplier, 0)
    rates[(rates > 1) | (q == 1)] = 1
    return rates


def improved(rate: Reals, years_at_issue: Reals, times: int) -> Reals:
    """(1 - rate)^max(0, year of issue + t - from), for each t below `times`. It multiplies q."""
    factors: Reals = (1 - rate) ** np.maximum(years_at_issue + np.arange(times)[:, None], 0)
    return factors


def rider_rates(event: str, q: Reals, i: Reals) -> tuple[Reals, Reals]:
    """From the rates of death and of the event: the chance that the cover ends, and the chance that it pays."""
    if event == "accident":
        return q, np.minimum(i, q)
    either = joint_life(q, i)
    return either, either if event == "illness_or_death" else i * (1 - q / 2)


def survival(q: Reals) -> Reals:
    """tp, the chance of surviving from issue to time t."""
    tp = np.ones_like(q)
    for t in range(len(q) - 1):
        tp[t + 1] = tp[t] * (1 - q[t])
    return tp


def joint_life(q_x: Reals, q_y: Reals) -> Reals:
    """The status ends at the first death: q = 1 - p_x p_y."""
    return q_x + (1 - q_x) * q_y


def last_survivor(q_x: Reals, q_y: Reals) -> Reals:
    """Frasier's method: tp = tp_x + tp_y - tp_x tp_y. The status ends if the one life left dies, or if both do."""
    x, y = survival(q_x), survival(q_y)
    alive = x + y - x * y
    ends = x * q_x * (1 - y) + y * q_y * (1 - x) + x * q_x * y * q_y
    may_survive = x * (1 - q_x) + y * (1 - q_y) > 0
    q: Reals = np.divide(ends, alive, out=np.ones_like(alive), where=may_survive)
    return q.clip(0, 1)


def status_span() -> dict[str, pl.Expr]:
    """`span`, the years of the status that the tables give; and `closed`, that it has surely ended by then.

    Each life has its own, as `span_1` and `closed_1`, or `span_2` and `closed_2`.
    """
    one, two = col("span_1"), col("span_2").fill_null(col("span_1"))
    closed_1, closed_2 = col("closed_1"), col("closed_2").fill_null(col("closed_1"))
    first_death = pl.min_horizontal(one, two)
    first_open_end = pl.min_horizontal(pl.when(~closed_1).then(one), pl.when(~closed_2).then(two))
    last_death = first_open_end.fill_null(pl.max_horizontal(one, two))
    first_is_sure = (closed_1 & (one == first_death)) | (closed_2 & (two == first_death))
    return {
        "span": pl.when(IS_LAST_SURVIVOR).then(last_death).otherwise(first_death),
        "closed": pl.when(IS_LAST_SURVIVOR).then(closed_1 & closed_2).otherwise(first_is_sure),
    }
