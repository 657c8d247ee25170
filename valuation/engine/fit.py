"""Fitting policies to their basis's mortality table and to their plan."""

import polars as pl

from valuation.engine.model import Model
from valuation.findings.rejects import RejectRule, sift
from valuation.maths.contract.annuities import HAS_SPOUSES_PENSION, assumed_spouse, deferral
from valuation.maths.contract.cover import cover_checks, fitted_terms, unfitted_terms
from valuation.maths.contract.lives import STATUS
from valuation.spec.fields import SINGLE_PREMIUM_RULE


def with_cover(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Set each policy's `fitted_terms`, settle whether its premium is single, and add what `cover_checks` reads."""
    policies = model.shapes.with_plan(policies)
    if policies["husband_older_by"].count():
        policies = policies.with_columns(**assumed_spouse())
    improving = [basis.name for basis in model.settings.basis if basis.improvement]
    policies = model.with_incidence(policies).with_columns(
        cohort=model.cohort(), deferral=deferral(), improves=pl.col("basis").is_in(improving) if improving else False
    )
    statuses = policies.select(STATUS)
    if policies["spouse_share"].count():  # such an annuity lasts as long as the longer life
        lives = pl.when(HAS_SPOUSES_PENSION).then(pl.lit("last_survivor")).otherwise("lives")
        statuses = statuses.with_columns(policies.select(lives=lives))
    spans = model.life_tables.with_spans(model.with_lives(statuses)).select("span", "closed", "span_1", "span_2")
    fitted = policies.with_columns(spans).with_columns(**fitted_terms())
    return fitted.with_columns(is_single_premium=pl.sql_expr(SINGLE_PREMIUM_RULE))


def refitted(policies: pl.DataFrame, model: Model, of_methods: list[RejectRule]) -> pl.DataFrame:
    """Of records that were fitted to other tables, those that fit these. Whole life takes its term from these."""
    records = policies.with_columns(**unfitted_terms(), source_file=pl.lit(""), source_row=0)
    return sift(with_cover(records, model), cover_checks(of_methods))[0]
