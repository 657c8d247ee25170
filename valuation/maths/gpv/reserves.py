"""From a policy's value to its reserve: unearned premium, floors and reinsurance, and the amounts for a whole plan."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import Gpv, GpvBasis
from valuation.maths.contract.benefits import months_between_instalments
from valuation.maths.contract.parts import FIRST_IS_DEAD
from valuation.money import total_cents
from valuation.months import months_after, whole_months
from valuation.spec.fields import CENTS
from valuation.spec.products import PAYS_ANNUITY

IS_SHORT = (col("term_months") <= 12) & ~PAYS_ANNUITY & ~FIRST_IS_DEAD
_ISSUED, _SUM_ASSURED = col("issue_date"), col("sum_assured")


def outgo_less_premiums() -> pl.Expr:
    """A policy's value, from its present values."""
    benefits = col("pv_death") + col("pv_survival") + col("pv_surrender")
    return benefits + col("pv_commission") + col("pv_expenses") - col("pv_premiums")


def worst_margin(values: Sequence[pl.Series], sums_assured: pl.Series) -> pl.Series:
    """For each policy, the place of the highest of its values. A later one must be higher by more than rounding."""
    found = np.stack([each.to_numpy() for each in values])
    rounding = 1e-12 * np.maximum(sums_assured.to_numpy(), np.abs(found[0]))
    return pl.Series(np.argmax(found >= found.max(axis=0) - rounding, axis=0))


def break_even_premium() -> pl.Expr:
    """The premium at which the value is 0. `premium_worth` is what 1 a year takes off the value, after its costs."""
    return pl.when(col("premium_worth") > 0).then(col("without_premium") / col("premium_worth")).otherwise(0.0)


def unearned_premium(basis: GpvBasis, on: date | None) -> pl.Expr:
    """The last instalment due, less the deduction, times the days left over the days that it pays for."""
    months, share_left = months_between_instalments(), pl.lit(1.0)
    if on:
        last = whole_months(_ISSUED, pl.lit(on)) // months * months
        due = months_after(_ISSUED, last)
        following = months_after(_ISSUED, pl.min_horizontal(last + months, "term_months"))
        share_left = (following - on).dt.total_days() / (following - due).dt.total_days()
    instalment = col("premium").fill_null(0.0) * months / 12
    return pl.when(IS_SHORT).then(instalment * (1 - basis.unearned_deduction) * share_left)


def reserve(settings: Gpv) -> pl.Expr:
    """The unearned premium, or `calculated` after the policy's own floors.

    `surrender_value` is the basis's on the valuation date. It is null unless the floor is to come from it.
    """
    held = col("unearned_premium").fill_null(col("calculated").clip(0 if settings.floor == "policy" else None))
    return pl.max_horizontal(held, pl.coalesce("cash_value", "surrender_value")) if settings.cash_value_floor else held


def own_ceded_share() -> pl.Expr:
    """The record's own cession. Its amount outranks its share."""
    return pl.coalesce(col("ceded_sum_assured") / _SUM_ASSURED, "ceded_share")


def reinsurance_asset(basis: GpvBasis) -> pl.Expr:
    """The ceded share of `pv_death`, less what the reinsurer will still charge for it. An annuity has none."""
    if (treaty := basis.reinsurance) is None:
        return pl.lit(0.0)
    kept = (1 - treaty.quota_share) * _SUM_ASSURED
    if treaty.retention is not None:
        kept = pl.min_horizontal(kept, treaty.retention * col("policy_count"))
    ceded = pl.when(PAYS_ANNUITY).then(0.0).otherwise(own_ceded_share().fill_null(1 - kept / _SUM_ASSURED))
    return ceded * col("pv_death") * (1 - treaty.premium)


def plan_totals(rows: pl.DataFrame, scenario: str | None) -> pl.DataFrame:
    """What the amounts for a whole plan are worked out from, to the cent."""
    is_short = col("unearned_premium").is_not_null()
    amounts = {
        "margin": col("margin"),
        "long_term": pl.when(~is_short).then("reserve"),
        "short_term": pl.when(is_short).then("reserve"),
        "short_calculated": pl.when(is_short).then("calculated"),
        "unearned_premium": col("unearned_premium"),
    }
    sums = (
        rows.select("currency", "plan", **amounts)
        .group_by("currency", "plan")
        .agg(total_cents(col(name)) for name in amounts)
    )
    nothing = dict.fromkeys(("plan_floor", "unexpired_risk", "reserve"), pl.lit(0).cast(CENTS))
    return sums.with_columns(col(*amounts).cast(CENTS) / 100, scenario=pl.lit(scenario, pl.String), **nothing)


def with_plan_amounts(plans: pl.DataFrame, settings: Gpv) -> pl.DataFrame:
    """The floor on a plan's longer cover, the unexpired risk of its short cover, and so its final reserve."""
    nothing = pl.lit(0).cast(CENTS)
    return plans.with_columns(
        plan_floor=pl.max_horizontal(-col("long_term"), nothing) if settings.floor == "plan" else nothing,
        unexpired_risk=pl.max_horizontal(col("short_calculated") - col("unearned_premium"), nothing),
    ).with_columns(reserve=col("long_term") + col("short_term") + col("plan_floor") + col("unexpired_risk"))
