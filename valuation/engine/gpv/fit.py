"""Fitting each policy to its gross premium basis, and the policies that cannot be projected."""

from collections.abc import Callable, Container, Iterator
from datetime import date

import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis
from valuation.engine.bases import basis_names, with_rank
from valuation.engine.cells import batches
from valuation.engine.gpv.assumptions import GpvAssumptions
from valuation.engine.gpv.cells import set_out
from valuation.engine.gpv.projection import Projection
from valuation.engine.model import Model
from valuation.engine.vectors import distinct, spread
from valuation.findings.rejects import RejectRule, RowMessage, sift
from valuation.maths.contract.benefits import IS_RIDER, is_single_premium, months_between_instalments
from valuation.maths.contract.dates import standing
from valuation.maths.contract.lives import IS_LAST_SURVIVOR
from valuation.maths.contract.parts import FIRST_IS_DEAD, IS_PAID_UP
from valuation.maths.gpv.reserves import IS_SHORT
from valuation.maths.gpv.timing import open_months, paying_months
from valuation.maths.net.methods import method_checks
from valuation.messages.message import Message
from valuation.months import whole_months
from valuation.spec.assumptions import BY_YEAR, TABLE_KEYS
from valuation.spec.fields import TEXT
from valuation.spec.products import PAYS_ANNUITY, PAYS_AT_END, RUNS_TO_TABLE_END

_MAY_LAPSE = (12 * (col("first_lapse_year") - 1) < open_months()).fill_null(False)
_PAYS = ~IS_PAID_UP


def _basis_has(gpv: GpvAssumptions, has: Callable[[GpvBasis], object]) -> pl.Expr:
    """Of rows that have the `rank` of their gross premium basis."""
    return pl.any_horizontal(
        False, *(col("rank") == rank for rank, basis in enumerate(gpv.settings.basis) if has(basis))
    )


def _with_basis(rows: pl.DataFrame, gpv: GpvAssumptions) -> tuple[pl.DataFrame, pl.DataFrame]:
    conditions, unmatched = gpv.conditions, col("rank").is_null()
    has_currency = col("currency").is_in([basis.currency or gpv.currency for basis in gpv.settings.basis])
    foreign = RowMessage("gpv.no_basis_in_currency", currency="currency")
    rules = [
        RejectRule("no_basis", "currency", unmatched & ~has_currency, foreign),
        RejectRule("no_basis", "plan", unmatched & has_currency, Message("gpv.no_basis_matches")),
        RejectRule("missing", "issue_date", ~unmatched & ~col("certain"), Message("gpv.needs_issue_date")),
    ]
    rows, problems = sift(with_rank(rows, conditions), rules)
    return rows.with_columns(gpv_basis=basis_names(rows, conditions)), problems


def _no_row_rules(gpv: GpvAssumptions, basis: str, name: str, is_by_currency: bool) -> Iterator[RejectRule]:
    """Each quotes the policy's values of the table's keys."""
    table = gpv.rates.filter(gpv_basis=basis, assumption=name)
    keys = [key for key in TABLE_KEYS if table[key].count()]
    values = (pl.format(f"{key} '{{}}'", col(key).cast(TEXT).fill_null("")) for key in keys)
    quoted = {"basis": pl.lit(basis), "assumption": pl.lit(name), "keys": pl.concat_str(values, separator=", ")}
    blank = pl.coalesce(pl.when(col(key).is_null()).then(pl.lit(key)) for key in keys)
    lacks = col(f"lacks_row.{name}") & (col("gpv_basis") == basis)
    if is_by_currency:
        message = RowMessage("gpv.no_row_in_currency", currency="currency", **quoted)
    else:
        message = RowMessage("gpv.no_row_for_keys", **quoted)
    yield RejectRule("no_assumption", "plan", lacks & blank.is_null(), message)
    message = RowMessage("gpv.no_row_for_blank", column=blank, **quoted)
    yield RejectRule("no_assumption", "plan", lacks & blank.is_not_null(), message)


def _table_rules(rows: pl.DataFrame, gpv: GpvAssumptions, by_currency: Container[tuple[str, str]]) -> list[RejectRule]:
    rules = [
        rule
        for name in BY_YEAR
        if (lacks_row := rows[f"lacks_row.{name}"]).any()
        for basis in rows["gpv_basis"].filter(lacks_row).unique(maintain_order=True)
        for rule in _no_row_rules(gpv, basis, name, (basis, name) in by_currency)
    ]
    for life, age in (("life_1", "issue_age"), ("life_2", "issue_age_2")):
        years, is_closed = (pl.lit(gpv.life_tables.lives[fact]).gather(col(life)) for fact in ("years", "closed"))
        may_outlast = is_closed & (RUNS_TO_TABLE_END | PAYS_ANNUITY | IS_LAST_SURVIVOR)
        outside = RowMessage("gpv.age_outside_table", basis="gpv_basis")
        too_long = RowMessage("gpv.term_past_table", basis="gpv_basis", years=years)
        rules += [
            RejectRule("age_outside_table", age, col(age).is_not_null() & years.is_null(), outside),
            RejectRule("term_past_table", "term", (col("term") > years) & ~may_outlast, too_long),
        ]
    return rules


def lacks_surrender_value(gpv: GpvAssumptions) -> pl.Expr:
    """The policy pays on survival, and its basis does not say what a lapse takes."""
    pays_on_survival = PAYS_AT_END | col("last_stage").is_not_null() | (col("refund_at_end") > 0).fill_null(False)
    return (
        (pays_on_survival | PAYS_ANNUITY)
        & (open_months() > 0)
        & _basis_has(gpv, lambda basis: basis.surrender_value is None)
    )


def _surrender_rules(model: Model, gpv: GpvAssumptions) -> list[RejectRule]:
    is_unstated = _MAY_LAPSE & lacks_surrender_value(gpv)
    is_regular = (
        ~is_single_premium() & ~FIRST_IS_DEAD & _basis_has(gpv, lambda basis: basis.unexpired_share is not None)
    )
    rules = [
        RejectRule("no_assumption", "plan", is_unstated, RowMessage("gpv.no_surrender_value", basis="gpv_basis")),
        RejectRule(
            "unsound_method", "premium_term", is_regular, RowMessage("gpv.needs_single_premium", basis="gpv_basis")
        ),
    ]
    for method in set(gpv.settings.surrender_methods) - set(model.settings.methods):
        users = [name for name, basis in gpv.bases.items() if basis.surrender_method == method]
        rules += [rule.only_where(col("gpv_basis").is_in(users)) for rule in method_checks(model.settings, [method])]
    return rules


def _projection_rules(gpv: GpvAssumptions) -> list[RejectRule]:
    is_broken = _basis_has(gpv, lambda basis: basis.step == "year") & (col("term_months") % 12 > 0)
    lacks_premium = col("needs_premium") & col("gross_premium").is_null()
    pays_within_step = _basis_has(gpv, lambda basis: basis.step == "year") & (col("payments_a_year") > 1)
    lacks_date = _basis_has(gpv, lambda basis: basis.improvement) & col("issue_date").is_null()
    years = col("incidence_years").fill_null(0)
    too_long = RowMessage("annuities.reject.term_past_incidence", basis="gpv_basis", years=years)
    return [
        RejectRule(
            "unsound_method", "plan", pays_within_step, RowMessage("annuities.reject.yearly_steps", basis="gpv_basis")
        ),
        RejectRule("missing", "issue_date", lacks_date, Message("annuities.improvement_needs_date")),
        RejectRule("term_past_table", "term", IS_RIDER & (col("term") > years), too_long),
        RejectRule("unsound_method", "term_months", is_broken, RowMessage("gpv.needs_whole_years", basis="gpv_basis")),
        RejectRule("missing", "gross_premium", lacks_premium, Message("gpv.needs_gross_premium")),
    ]


def _needs_premium(gpv: GpvAssumptions, on: date) -> pl.Expr:
    """The policy's value at the date depends on its gross premium."""
    months = (
        pl.when(_basis_has(gpv, lambda basis: basis.step == "year")).then(12).otherwise(months_between_instalments())
    )
    has_instalment_to_come = (paying_months() - 1) // months * months > whole_months(col("issue_date"), pl.lit(on))
    is_floored = col("cash_value").is_null() & (open_months() > 0) & gpv.settings.floors_at_surrender_value
    refunds = (_MAY_LAPSE | is_floored) & _basis_has(gpv, lambda basis: basis.unexpired_share)
    return (standing(on) == "in_force") & ((_PAYS & (has_instalment_to_come | IS_SHORT)) | refunds)


def _cannot_break_even(rows: pl.DataFrame, model: Model, gpv: GpvAssumptions) -> pl.Series:
    """The policies whose premiums are worth nothing after their costs. Only a basis that may cost so much is tried."""

    def may_spend_all(basis: GpvBasis) -> bool:
        of_premium = [name for name, assumption in BY_YEAR.items() if assumption.base == "premium"]
        costs = gpv.rates.filter(col("gpv_basis") == basis.name, col("assumption").is_in(of_premium))
        highest = float(costs.group_by("assumption").agg(col("value").max())["value"].sum())
        share = highest * (1 + max(basis.margin.expenses, 0)) + (basis.unexpired_share or 0)
        return share >= 1 or bool(basis.acquisition.of_premium)  # which is also on instalments that are never paid

    tried = rows.filter(_basis_has(gpv, may_spend_all), col("gross_premium").is_null(), _PAYS)
    found = [
        cells.policies["policy_id"].filter(each.premium_parts()["premium_worth"] <= 1e-9)
        for batch in batches(tried, model)
        for cells in set_out(batch.policies, model)
        for each in Projection.of(cells, None).under_each_margin()
    ]
    return pl.concat([pl.Series("policy_id", dtype=TEXT), *found])


def _looked_up(rows: pl.DataFrame, gpv: GpvAssumptions) -> pl.DataFrame:
    """What the rules ask of the tables. It is found once for each distinct combination of their keys."""
    firsts, kind = distinct(rows.select(*{"rank", "basis", "sex", "issue_age", "sex_2", "issue_age_2", *gpv.keys}))
    kinds = gpv.with_lives(rows[firsts])
    assumptions = gpv.look_up(kinds)
    lacking = assumptions.lacks_row().struct.unnest().select(pl.all().name.prefix("lacks_row."))
    found = kinds.select("life_1", "life_2", first_lapse_year=assumptions.first_year_above_0("lapse"))
    return spread(found.hstack(lacking), kind)


def fit_gpv(
    rows: pl.DataFrame, model: Model, on: date | None, by_currency: Container[tuple[str, str]] = ()
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Of rows fitted to their cover: those that can be projected, with `gpv_basis`; and the others' problems.

    `needs_premium` is set on those whose value depends on their gross premium. `by_currency` has each basis and
    assumption whose table was read for the basis's currency alone.
    """
    gpv = model.gross
    assert gpv
    rows, unmatched = _with_basis(rows, gpv)
    if rows.is_empty():
        return rows.with_columns(needs_premium=False), unmatched

    checked = model.with_incidence(rows.with_columns(_looked_up(rows, gpv)), for_gpv=True)
    checked = checked.with_columns(needs_premium=_needs_premium(gpv, on) if on else False)
    checked, unfit = sift(
        checked, [*_table_rules(checked, gpv, by_currency), *_surrender_rules(model, gpv), *_projection_rules(gpv)]
    )
    rows = checked.select(*rows.columns, "needs_premium")
    if on:
        return rows, pl.concat([unmatched, unfit])

    hopeless = _cannot_break_even(rows, model, gpv)
    costly = RowMessage("gpv.cannot_break_even", basis="gpv_basis")
    is_hopeless = col("policy_id").is_in(hopeless.implode())
    rows, unpriced = sift(rows, [RejectRule("missing", "gross_premium", is_hopeless, costly)])
    return rows, pl.concat([unmatched, unfit, unpriced])
