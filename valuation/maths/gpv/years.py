"""The rates of a policy year that are worked out from others: those under a shock, and the surrender value."""

import polars as pl
from polars import col

from valuation.basis.gpv import Shock
from valuation.maths.contract.parts import IS_FIRST, share_of_lives
from valuation.spec.assumptions import BY_YEAR


def assumptions_of_part() -> dict[str, pl.Expr]:
    """The first part has the costs and the surrender value, but upkeep goes on while any life is alive."""
    upkeep = ("upkeep_per_policy", "upkeep_of_sum_assured")
    of_first = (name for name in BY_YEAR if name not in (*upkeep, "mortality_scale", "lapse"))
    return {
        **{name: col(name) * IS_FIRST for name in of_first},
        **{name: col(name) * share_of_lives() for name in upkeep},
        "lapse": col("lapse") * (12 * col("t") < col("open_months")),
    }


def lapse_in_step(shock: Shock, steps_a_year: int) -> pl.Expr:
    """1 - (1 - w)^(1/N), for the year's rate w capped at 1."""
    return 1 - (1 - (col("lapse") * (1 + shock.lapse)).clip(0, 1)).pow(1 / steps_a_year)


def expense_factor(shock: Shock) -> float:
    return max(1 + shock.expenses, 0.0)


def surrender_between_year_ends() -> dict[str, pl.Expr]:
    """From S(t), less the survival benefit then paid, to S(t+1). S(0) is 0, or S(1) under a single premium."""
    closing = col("surrender_value")
    opening = pl.when(col("t") > 0).then(closing.shift()).when("is_single").then(closing).otherwise(0.0)
    return {
        "surrender_start": (opening - col("survival_benefit") - col("certain").fill_null(0.0)).clip(0),
        "surrender_end": closing,
    }


def surrender_from_reserve() -> dict[str, pl.Expr]:
    """A share of V(t) - s(t) at the year's start, and of V(t+1) at its end.

    With a single premium, V(0) is the net single premium, which is the value of the benefits at issue.
    """
    share = col("surrender_value")
    opening = pl.when((col("t") == 0) & col("is_single")).then("benefit_value").otherwise("reserve")
    return {
        "surrender_start": share * (opening - col("survival_benefit")),
        "surrender_end": share * col("next_reserve"),
    }
