"""Fitting each policy to its gross premium basis, and the policies that cannot be projected."""

from collections.abc import Callable
from datetime import date

import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis
from valuation.engine.bases import with_rank
from valuation.engine.cells import batches
from valuation.engine.gpv.assumptions import GpvAssumptions
from valuation.engine.gpv.projection import projections
from valuation.engine.model import Model
from valuation.findings.rejects import RejectRule, sift
from valuation.maths.contract.benefits import is_single_premium, months_between_instalments
from valuation.maths.contract.dates import standing
from valuation.maths.gpv.reserves import IS_SHORT
from valuation.maths.gpv.steps import paying_months
from valuation.maths.net.methods import method_checks
from valuation.months import whole_months
from valuation.spec.fields import TEXT
from valuation.spec.products import RUNS_TO_TABLE_END

_LAPSES = (col("lapse.first_positive") <= col("term")).fill_null(False)


def _on(gross: GpvAssumptions, has: Callable[[GpvBasis], object]) -> pl.Expr:
    """The policy's basis is one of those that have something."""
    return col("gpv_basis").is_in(
        pl.Series([name for name, basis in gross.bases.items() if has(basis)], dtype=TEXT).implode()
    )


def _said(text: str, *values: str | pl.Expr) -> pl.Expr:
    return pl.format(f"Gross premium basis '{{}}' {text}", "gpv_basis", *values)


def _with_basis(rows: pl.DataFrame, gross: GpvAssumptions) -> tuple[pl.DataFrame, pl.DataFrame]:
    conditions, unmatched = gross.conditions, col("rank").is_null()
    has_currency = col("currency").is_in(conditions["currencies"].explode().implode())
    foreign = pl.format(
        'No [[gpv.basis]] is in {}. A basis holds amounts and a curve, so add one with currency = "{}".',
        "currency",
        "currency",
    )
    checks = [
        RejectRule("no_basis", "currency", unmatched & ~has_currency, foreign),
        RejectRule(
            "no_basis",
            "plan",
            unmatched & has_currency,
            "No [[gpv.basis]] in its currency has a `where` that matches this policy.",
        ),
        RejectRule(
            "missing",
            "issue_date",
            ~unmatched & ~col("certain"),
            "The issue date is needed to choose the [[gpv.basis]].",
        ),
    ]
    rows, problems = sift(with_rank(rows, conditions), checks)
    return rows.with_columns(gpv_basis=conditions["basis"].gather(rows["rank"])), problems


def _table_checks(gross: GpvAssumptions) -> list[RejectRule]:
    checks = [
        RejectRule(
            "no_assumption",
            "plan",
            col(f"{name}.start").is_null(),
            _said(f"has no row for this policy in its table of {name}."),
        )
        for name in gross.settings.basis[0].by_year
    ]
    for life, age in (("q_1", "issue_age"), ("q_2", "issue_age_2")):
        years, closed = col(f"{life}.years"), col(f"{life}.closed")
        may_outlast = closed & (RUNS_TO_TABLE_END | (col("lives") == "last_survivor"))
        checks += [
            RejectRule(
                "age_outside_table",
                age,
                col(age).is_not_null() & years.is_null(),
                _said("has no mortality rates for a life of this issue age."),
            ),
            RejectRule(
                "term_past_table",
                "term",
                (col("term") > years) & ~may_outlast,
                _said("has mortality rates for only {} years of this policy.", years),
            ),
        ]
    return checks


def _surrender_checks(model: Model, gross: GpvAssumptions) -> list[RejectRule]:
    pays_on_survival = (
        (col("product") != "term") | col("last_stage").is_not_null() | (col("refund_at_end") > 0).fill_null(False)
    )
    unstated = _said(
        "has lapses and no surrender_value, which would lower this policy's reserve. State one, if only 0."
    )
    regular = _said("refunds an unexpired premium on surrender, which needs a single premium.")
    checks = [
        RejectRule(
            "no_assumption",
            "plan",
            pays_on_survival & _LAPSES & _on(gross, lambda basis: basis.surrender_value is None),
            unstated,
        ),
        RejectRule(
            "unsound_method",
            "premium_term",
            ~is_single_premium() & _on(gross, lambda basis: basis.unexpired_share is not None),
            regular,
        ),
    ]
    for method in set(gross.settings.surrender_methods) - set(model.settings.methods):
        users = [name for name, basis in gross.bases.items() if basis.surrender_method == method]
        checks += [check.only_where(col("gpv_basis").is_in(users)) for check in method_checks(model.settings, [method])]
    return checks


def needs_premium(gross: GpvAssumptions, on: date) -> pl.Expr:
    """The policy's value at the date depends on its gross premium. Rows must have their series."""
    apart = pl.when(_on(gross, lambda basis: basis.step == "year")).then(12).otherwise(months_between_instalments())
    is_paying = (paying_months() - 1) // apart * apart > whole_months(col("issue_date"), pl.lit(on))
    refunds = _LAPSES & _on(gross, lambda basis: basis.unexpired_share)
    return (standing(on) == "in_force") & (((col("status") != "paid_up") & (is_paying | IS_SHORT)) | refunds)


def _cannot_break_even(rows: pl.DataFrame, model: Model, gross: GpvAssumptions) -> pl.Series:
    """The policies whose premiums are worth nothing after their costs. Only a basis that costs so much is tried."""
    costs = gross.rates.filter(col("assumption").is_in(["commission", "upkeep_of_premium"]))
    peaks = dict(
        costs.group_by("gpv_basis", "assumption")
        .agg(col("value").max())
        .group_by("gpv_basis")
        .agg(col("value").sum())
        .rows()
    )
    is_dear = _on(
        gross, lambda basis: peaks[basis.name] * (1 + max(basis.margin.expenses, 0)) + (basis.unexpired_share or 0) >= 1
    )
    tried = rows.filter(is_dear, col("gross_premium").is_null(), col("status") != "paid_up")
    found = [
        each.policies.filter(each.break_even()[1] <= 1e-9)["policy_id"]
        for batch in batches(tried, model)
        for each in projections(batch, model, None)
    ]
    return pl.concat([pl.Series("policy_id", dtype=TEXT), *found])


def fit_gross(rows: pl.DataFrame, model: Model, on: date | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Of rows fitted to their cover: those that can be projected, with `gpv_basis`; and the others' problems.

    `needs_premium` is set on those whose value depends on their gross premium.
    """
    gross = model.gross
    assert gross
    rows, unmatched = _with_basis(rows, gross)
    if rows.is_empty():
        return rows.with_columns(needs_premium=False), unmatched
    names = rows.columns
    rows = gross.with_lives(gross.with_series(rows))[0].with_columns(
        needs_premium=needs_premium(gross, on) if on else False
    )
    broken = _said('has step = "year", and this term is not whole years.')
    checks = [
        *_table_checks(gross),
        *_surrender_checks(model, gross),
        RejectRule(
            "unsound_method",
            "term_months",
            _on(gross, lambda basis: basis.step == "year") & (col("term_months") % 12 > 0),
            broken,
        ),
        RejectRule(
            "missing",
            "gross_premium",
            col("needs_premium") & col("gross_premium").is_null(),
            "A gross premium valuation needs this policy's gross premium.",
        ),
    ]
    rows, unfit = sift(rows, checks)
    rows = rows.select(*names, "needs_premium")
    hopeless = pl.Series(dtype=TEXT) if on else _cannot_break_even(rows, model, gross)
    costly = _said("spends all of every premium, so none can break even. Give the gross premium.")
    rows, unpriced = sift(
        rows, [RejectRule("missing", "gross_premium", col("policy_id").is_in(hopeless.implode()), costly)]
    )
    return rows, pl.concat([unmatched, unfit, unpriced])
