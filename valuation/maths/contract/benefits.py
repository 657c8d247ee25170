"""Products and plans as two vectors: what is paid on death in year t + 1, and on survival to time t."""

from collections.abc import Mapping

import polars as pl
from polars import col

from valuation.basis.settings import Plan
from valuation.findings.rejects import Check

_T, _TERM = col("t"), col("term")


def shape(plans: Mapping[str, Plan]) -> pl.Expr:
    """The row's plan, if that plan shapes its benefits. Other plans of one product can share cells."""
    shaped = {code.lower(): code for code, plan in plans.items() if plan.survival_benefit or plan.death_benefit}
    if not shaped:
        return pl.lit(None, pl.String)
    return col("plan").str.to_lowercase().replace_strict(shaped, default=None, return_dtype=pl.String)


def loan_balance(interest: float) -> pl.Expr:
    """What is owed at t of a loan of 1 repaid by n level yearly payments: a_(n-t) / a_n."""
    if interest == 0:
        return (_TERM - _T) / _TERM
    v = pl.lit(1 / (1 + interest))
    return (1 - v.pow(_TERM - _T)) / (1 - v.pow(_TERM))


def death_benefit(plans: Mapping[str, Plan]) -> pl.Expr:
    benefit = (col("product") != "pure_endowment").cast(pl.Float64)
    for code, plan in plans.items():
        if plan.death_benefit == "decreasing":
            shaped = loan_balance(plan.loan_interest)
        elif plan.death_benefit:
            shaped = pl.lit(pl.Series(plan.death_benefit)).gather(_T.clip(0, len(plan.death_benefit) - 1))
        else:
            continue
        benefit = pl.when(col("shape") == code).then(shaped).otherwise(benefit)
    return pl.when(_T < _TERM).then(benefit).otherwise(0.0)


def survival_benefit(plans: Mapping[str, Plan]) -> pl.Expr:
    benefit = ((_T == _TERM) & (col("product") != "term")).cast(pl.Float64)
    for code, plan in plans.items():
        if plan.survival_benefit:
            staged = _T.replace_strict(plan.survival_benefit, default=None, return_dtype=pl.Float64)
            benefit = pl.coalesce(pl.when(col("shape") == code).then(staged), benefit)
    return benefit


def death_benefit_varies(plans: Mapping[str, Plan]) -> pl.Expr:
    """Whether the death benefit changes within the policy's term."""
    varies = pl.lit(False)
    for code, plan in plans.items():
        steps = [1.0, 0.0] if plan.death_benefit == "decreasing" else plan.death_benefit or []
        changes = [year for year, step in enumerate(steps) if step != steps[0]]
        if changes:
            varies |= (col("shape") == code) & (changes[0] < _TERM)
    return varies


def shape_checks(plans: Mapping[str, Plan]) -> list[Check]:
    """Benefit shapes that have no sound meaning on a policy."""
    checks = []
    for code, plan in plans.items():
        mine = col("shape") == code
        if plan.death_benefit:
            message = f"Plan {code} has a death benefit, but a pure endowment pays nothing on death."
            checks.append(Check("unsound_benefit", "product", mine & (col("product") == "pure_endowment"), message))
        if plan.death_benefit == "decreasing":
            message = f"Plan {code} follows a loan, which needs a fixed term; whole life has none."
            checks.append(Check("unsound_benefit", "product", mine & (col("product") == "whole_life"), message))
        if last := max(plan.survival_benefit, default=0):
            message = f"Plan {code} pays a survival benefit in year {last}, after this policy's term."
            checks.append(Check("unsound_benefit", "term", mine & (last > _TERM), message))
    return checks
