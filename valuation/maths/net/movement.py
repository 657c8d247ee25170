"""The movement of each policy's net reserve between two dates: "Movement" in docs/methods.md.

No line is worked out from the others. A row is a policy, and columns whose names begin with `opening` are those of
its record in the previous run. They are null for a policy that was not then in force.
"""

import polars as pl
from polars import col

from valuation.maths.contract.dates import HAS_EXPIRED, died_after_cover, end_of_cover, has_left, standing
from valuation.maths.contract.parts import FIRST_IS_DEAD, regained_a_life
from valuation.maths.contract.period import Period
from valuation.maths.net.interim import interpolate
from valuation.spec.datasets import MOVEMENT_LINES

FLOWS = ("net_premiums", "tabular_interest", "tabular_cost", "survival_benefits")
_WAS_IN_FORCE = col("opening_sum_assured").is_not_null()


def tabular_interest() -> pl.Expr:
    """i (V(t) - s + pi), for a whole policy year and before any floor, less what payments in the year forgo."""
    return col("interest") * col("unfloored_initial") - col("interest_forgone")


def tabular_cost() -> pl.Expr:
    """q (b - V(t+1)), likewise, with the `other_cost` of reserves.py."""
    return col("q") * (col("death_benefit") - col("unfloored_final")) + col("other_cost")


def account() -> dict[str, pl.Expr]:
    """At time t + h: the reserve `held` before any floor, and each of `FLOWS` since issue, with its sign.

    Premiums and survival benefits count from the day on which they fall due. Interest and cost accrue in
    proportion to h. Before issue nothing has flowed, and the reserve is V(0).
    """
    is_issued, h = col("duration") >= 0, col("fraction")
    flows = {
        "net_premiums": col("premiums_to_t"),
        "tabular_interest": col("interest_to_t") + h * col("year_interest"),
        "tabular_cost": 0.0 - col("cost_to_t") - h * col("year_cost"),
        "survival_benefits": 0.0 - col("stages_to_t") - col("inside_to_t") - (h * col("inside_year") - col("accrued")),
    }
    held = interpolate(col("unfloored_initial"), col("unfloored_final"), h) + col("accrued")
    per_unit = {
        "held": pl.when(is_issued).then(held).otherwise("unfloored"),
        **{name: pl.when(is_issued).then(flow).otherwise(0.0) for name, flow in flows.items()},
    }
    return {name: amount * col("sum_assured") for name, amount in per_unit.items()}


def paths(policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The policies that the period touches: where each `came_from` and `went_to`, and `until` when it is rolled."""
    maturity = end_of_cover()
    # An exit with no date is released at the opening date, so that no premium is invented for it.
    ran_out = HAS_EXPIRED & (maturity <= period.closing)
    undated = pl.when(ran_out).then(maturity).otherwise(period.opening)
    left_on = pl.when(has_left(period.closing)).then(col("exit_date").fill_null(undated))
    is_new = col("issue_date") > period.opening
    reason = col("standing")
    return (
        policies.with_columns(
            until=pl.min_horizontal(left_on, maturity, period.closing), standing=standing(period.closing)
        )
        .filter(_WAS_IN_FORCE | ((col("issue_date") <= period.closing) & (is_new | (col("until") > period.opening))))
        .with_columns(
            until=pl.max_horizontal("until", period.opening),
            came_from=pl.when(_WAS_IN_FORCE)
            .then(pl.lit("opening"))
            .when(is_new)
            .then(pl.lit("new_business"))
            .otherwise(pl.lit("reinstated")),
            went_to=pl.when(reason == "exited")
            .then("status")
            .otherwise(reason.replace({"in_force": "closing", "matured": "maturity"})),
            # An exit status hides that the policy was paid up; the opening record remembers.
            status=pl.when(has_left(period.closing) & (col("opening_status") == "paid_up"))
            .then("opening_status")
            .otherwise("status"),
            # Likewise it may hide a death that the policy had outlived. A death after the cover changes nothing.
            alive=pl.when(
                (has_left(period.closing) & regained_a_life(col("opening_alive").fill_null(col("alive"))))
                | (_WAS_IN_FORCE & died_after_cover())
            )
            .then("opening_alive")
            .otherwise("alive"),
            since=pl.lit(period.opening),
            follows_death=False,
        )
    )


def earlier_alive() -> pl.Expr:
    """Of a path: who was alive at its start. New business began with its first life alive, and any spouse."""
    at_issue = pl.when(col("sex_2").is_null()).then(pl.lit("first")).otherwise(pl.lit("both"))
    began = pl.when((col("came_from") == "new_business") & FIRST_IS_DEAD).then(at_issue).otherwise("alive")
    return pl.when(_WAS_IN_FORCE).then(col("opening_alive").fill_null("first")).otherwise(began)


def day_of_death(period: Period) -> pl.Expr:
    """Of a path whose policy outlived a death: its `death_date`, kept within the path, or else the path's end."""
    day = pl.max_horizontal(col("death_date").fill_null(col("until")), "issue_date", period.opening)
    return pl.min_horizontal(day, "until")  # new business with an undated exit ends before its issue


def ended_records(opening: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The opening records that no record carries on. Cover that was renewed ahead of its end is missing until then."""
    has_expired = col("renewed") & (end_of_cover() <= period.closing)
    went_to = pl.when(has_expired).then(pl.lit("maturity")).when("rejected").then(pl.lit("rejected"))
    return opening.filter(col("renewed") | col("begins").is_null()).with_columns(
        came_from=pl.lit("opening"),
        went_to=went_to.otherwise(pl.lit("missing")),
        opening_sum_assured="sum_assured",
        opening_policy_count="policy_count",
        is_renewal=False,
    )


def rolled_lines(method: str) -> dict[str, pl.Expr]:
    """The lines of a policy that is rolled forward.

    It has its `account` at the date `since`, and with the suffix `_end` at the date `until`. If it is `altered`,
    `rebased` is its old record's reserve at the opening date on today's basis, where that basis can value it.

    A policy that outlived a death has two rows. The first releases its value at the death. The second `follows_death`:
    it opens there with the value in its new state, which is set against that release.
    """
    opening, opening_unfloored = col(f"opening.{method}"), col(f"opening.{method}.unfloored")
    closing, closing_unfloored = col(f"closing.{method}"), col(f"closing.{method}.unfloored")
    held = pl.when(col("went_to") == "not_yet_issued").then(0.0).otherwise("held")
    rebased = pl.when("altered").then(pl.coalesce(f"rebased.{method}", opening_unfloored)).otherwise(held)
    released = {
        f"released_{exit}": pl.when(col("went_to") == exit).then(0.0 - col("held_end")).otherwise(0.0)
        for exit in ("death", "surrender", "lapse", "maturity")
    }
    released["released_death"] += pl.when("follows_death").then(opening).otherwise(0.0)
    return {
        "opening": pl.when(~col("follows_death")).then(opening),
        "basis_change": rebased - opening_unfloored,
        # New business holds nothing before issue, unless it is already paid up.
        "policy_change": pl.when(_WAS_IN_FORCE)
        .then(held - rebased)
        .when(col("came_from") == "new_business")
        .then(held),
        "reinstated": pl.when(col("came_from") == "reinstated").then(held),
        **{flow: col(f"{flow}_end") - col(flow) for flow in FLOWS},
        **released,
        "floor_change": (closing - closing_unfloored).fill_null(0.0) - (opening - opening_unfloored).fill_null(0.0),
        "closing": closing,
    }


def released_lines(method: str) -> dict[str, pl.Expr]:
    """The lines of an opening record that cannot be rolled forward. Its whole reserve is released."""
    opening = col(f"opening.{method}")
    ways = {"missing": "missing", "rejected": "rejected", "released_maturity": "maturity"}
    released = {line: pl.when(col("went_to") == way).then(0.0 - opening) for line, way in ways.items()}
    return {"opening": opening, **released}


def unexplained() -> pl.Expr:
    """What is left. The lines are added in one fixed order, since `sum_horizontal` groups them by thread."""
    return col("closing") - sum(col(line) for line in MOVEMENT_LINES if line not in ("unexplained", "closing"))
