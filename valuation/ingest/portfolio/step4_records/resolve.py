"""The rules for a record in their order, and then what rejects it."""

import polars as pl
from polars import col

from valuation.findings.rejects import RejectRule
from valuation.ingest.files.grid import TYPED
from valuation.ingest.portfolio.step3_cells.readers import Field
from valuation.ingest.portfolio.step3_cells.typed_cells import unread
from valuation.ingest.portfolio.step4_records import ages, amounts, blanks, issue, plans, statuses, terms
from valuation.ingest.portfolio.step4_records.checks import record_checks
from valuation.ingest.portfolio.step4_records.context import Context
from valuation.spec.fields import OPTIONAL

_RULES = (
    blanks.with_blanks_marked,
    plans.with_plans,
    issue.with_issue_date,
    terms.with_terms,
    statuses.with_status,
    ages.with_ages,
    ages.with_ratings,
    amounts.with_premiums,
    amounts.with_counts,
    amounts.with_currency,
)


def resolved(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    for rule in _RULES:
        rows = rule(rows, context)
    return rows


def is_needed(name: str, context: Context) -> pl.Expr:
    """Whether the policy cannot be valued without this column's cell."""
    needs_term = col("term").is_null() & col("term_to_age").is_null() & (col("product") != "whole_life")
    needs = {
        "term_months": needs_term if context.has("term") else pl.lit(True),
        "end_date": needs_term,
        "duration_months": col("issue_date").is_null() & (context.on is not None),
        "policy_count": pl.lit(amounts.is_per_policy(context)),
    }
    return needs.get(name, pl.lit(name not in OPTIONAL))


def checks(fields: dict[str, Field], context: Context) -> list[RejectRule]:
    unreadable = [
        RejectRule(
            field.code,
            name,
            unread(name).is_not_null() & is_needed(name, context),
            field.complaint,
            unread(name).str.strip_suffix(TYPED).str.head(100),
        )
        for name, field in fields.items()
    ]
    return [*unreadable, *record_checks(context)]
