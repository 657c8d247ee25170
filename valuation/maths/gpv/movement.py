"""The movement of each policy's gross premium reserve: a chain of valuations, each line the step to the next.

The links of the chain are these columns, all with margins:

    opening_revalued         the old record on the old basis, at the opening date
    closing_on_old_basis     the same at the closing date, with the curve and inflation rolled forward. This is V
    after_death              the same in its new state, if it has outlived a death
    altered                  the new record on the old basis, if the record has changed
    new_basis_old_discount   the new record on the new basis, with the old discount
    calculated               the new record on the new basis
"""

import numpy as np
import polars as pl
from polars import col

from valuation.maths.contract.dates import end_of_cover
from valuation.maths.contract.lives import Reals
from valuation.maths.contract.parts import FIRST_IS_DEAD, lost_a_life
from valuation.maths.contract.period import Period
from valuation.maths.gpv.timing import Clock
from valuation.money import total_cents
from valuation.spec.datasets import EXPERIENCE
from valuation.spec.fields import CENTS, REAL


def period_factors(clock: Clock, years: Reals, elapsed_fraction: Reals) -> pl.DataFrame:
    """What `interest` needs of the old curve, for a period of these `years` that ends at this share of a step.

    The closing date cuts that step. The claims that are still to come in it are timed within the whole step by the
    opening value, and within the rest of the step by V. A `retiming` is the difference, in the value of a claim of 1.
    """
    began = np.maximum(years - elapsed_fraction / clock.steps_a_year, 0)
    ends = years + (1 - elapsed_fraction) / clock.steps_a_year
    in_whole, in_rest = clock.time_of_claims(began, ends), clock.time_of_claims(years, ends)
    discount, prices = clock.discount.factors, clock.prices
    return pl.DataFrame(
        {
            "accumulation": 1 / discount(years),
            "benefit_retiming": discount(in_whole) - discount(in_rest),
            "expense_retiming": discount(in_whole) * prices(in_whole) - discount(in_rest) * prices(in_rest),
        }
    )


def interest() -> pl.Expr:
    """The unwinding of the discount. It does not use V, so the lines add up only if the valuations agree."""
    on_opening = col("opening_revalued") * (col("accumulation") - 1)
    retimed = col("benefit_to_come") * col("benefit_retiming") + col("expense_to_come") * col("expense_retiming")
    return on_opening + col("interest_on_flows") - retimed * col("accumulation")


def exits(period: Period) -> dict[str, pl.Expr]:
    """Any exit but death before the end of cover counts as a lapse. `now` is the new record's standing."""
    left = (col("now") == "exited") | (col("has_left") & (end_of_cover() > period.closing))
    return {
        "died": (left & col("is_dead")).fill_null(False),
        "lapsed": (left & ~col("is_dead")).fill_null(False),
        "outlived": (~left & ~col("died_later") & lost_a_life(col("alive"), col("alive_now"))).fill_null(False),
    }


def lines(period: Period) -> dict[str, pl.Expr]:
    """As docs/gpv.md defines them. A null is 0."""
    v, was_in_force, is_in_force = (
        col("closing_on_old_basis"),
        col("opening.gpv").is_not_null(),
        col("calculated").is_not_null(),
    )
    is_gone = was_in_force & col("now").is_null()  # so is renewed cover, whose V is 0 once it has expired
    is_new = col("issued") > period.opening
    after_death = col("after_death").fill_null(v)
    # If the old basis cannot value the new record, the whole change counts as one of the policy.
    altered = (
        pl.when(~is_in_force)
        .then(0.0)
        .when("is_altered")
        .then(pl.coalesce("altered", "new_basis_old_discount"))
        .otherwise(after_death)
    )
    return {
        "opening": col("opening.gpv"),
        "restated": col("opening_revalued") - col("opening.gpv.calculated"),
        "expected_premiums": col("premiums"),
        "expected_outgo": 0.0 - col("outgo"),
        "interest": interest(),
        "death_experience": col("released_by_deaths") - col("died") * v + (after_death - v),
        "lapse_experience": (col("lapses") - col("lapsed")) * v,
        "missing": pl.when(is_gone & ~col("rejected")).then(0.0 - v),
        "rejected": pl.when(is_gone & col("rejected")).then(0.0 - v),
        "policy_change": pl.when(~(is_gone | col("died") | col("lapsed"))).then(altered - after_death),
        "assumption_change": col("new_basis_old_discount") - altered,
        "discount_change": col("calculated") - col("new_basis_old_discount"),
        "new_business": pl.when(~was_in_force & is_new).then("calculated"),
        "reinstated": pl.when(~was_in_force & ~is_new).then("calculated"),
        "floor_change": (col("reserve") - col("calculated")).fill_null(0.0)
        - (col("opening.gpv") - col("opening.gpv.calculated")).fill_null(0.0),
        "closing": col("reserve"),
    }


def experience(rows: pl.DataFrame) -> pl.DataFrame:
    """Actual and expected exits among the policies in force at the opening date, by the plan that they then had.

    They are those of the first life.
    """
    died = col("died") | (col("outlived") & col("first_died"))
    exits = died, col("best_deaths"), col("lapsed"), col("best_lapses")
    chances = {name: chance * (~FIRST_IS_DEAD).cast(REAL) for name, chance in zip(EXPERIENCE, exits, strict=True)}
    return rows.group_by("currency", "plan", maintain_order=True).agg(
        *((chance * col("policy_count")).sum().alias(name) for name, chance in chances.items()),
        *(
            (total_cents(chance * col("sum_assured")).cast(CENTS) / 100).alias(f"{name}_sum_assured")
            for name, chance in chances.items()
        ),
    )
