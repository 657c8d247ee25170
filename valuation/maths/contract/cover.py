"""Fitting each policy to its basis: whole life's term, and the policies that the basis cannot value."""

import polars as pl
from polars import col

from valuation.engine.model import Model
from valuation.findings.rejects import RejectRule, sift
from valuation.maths.contract.benefits import shape_checks
from valuation.maths.contract.lives import STATUS, with_spans

WHOLE_LIFE = col("product") == "whole_life"
_FIRST_OFF_TABLE = col("span_1").is_null()
_SECOND_OFF_TABLE = col("sex_2").is_not_null() & col("span_2").is_null()


def with_cover(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Run whole life to the table's end, and fill the premium term. `given_term` keeps what the record said."""
    spans = with_spans(policies.select(STATUS), model).select("span", "closed", "span_1", "span_2")
    term = pl.when(WHOLE_LIFE).then("span").otherwise("term")
    as_long = (col("premium_term") == col("term")) | col("pays_to_age")  # as in 99 and 99, or "to age 120"
    to_the_end = WHOLE_LIFE & as_long & (col("premium_term") > col("span"))
    return model.shapes.with_plan(policies.with_columns(spans)).with_columns(
        given_term="term",
        pays_for_term=col("premium_term").is_null(),
        term=term,
        term_months=pl.when(WHOLE_LIFE).then(12 * col("span")).otherwise("term_months"),
        premium_term=pl.when(to_the_end).then(term).otherwise(col("premium_term").fill_null(term)),
    )


def cover_checks(of_methods: list[RejectRule]) -> list[RejectRule]:
    """Checks on the frame that `with_cover` gives. Those of the methods apply only to lives within their tables."""
    outside = pl.format("The mortality table of basis '{}' has no rates for a life of this issue age.", "basis")
    too_long = pl.format(
        "The table of basis '{}' covers this policy for {} years, and the term is {}.", "basis", "span", "term"
    )
    pays_longer = pl.format("Premiums run for {} years, but the cover for only {}.", "premium_term", "term")
    is_open = "Whole life needs a table that ends with q = 1. Set close_table = true to add it at the next age."
    short = "A whole life policy has no term. If this is its premium term, put it in premium_term."
    months, paying = col("term_months"), col("premium_term")
    pays_in_broken_year = (months % 12 > 0) & (paying == col("term")) & (paying > 1)
    yearly = pl.format(
        "Premiums are yearly, so a term of {} months needs a premium term of at most {}; 1 is a single premium.",
        months,
        months // 12,
    )
    on_table = [
        RejectRule("missing", "premium_term", pays_in_broken_year & col("pays_for_term"), yearly, pl.lit(None)),
        RejectRule("premium_term_too_long", "premium_term", pays_in_broken_year & ~col("pays_for_term"), yearly),
        RejectRule("term_past_table", "term", col("term") > col("span"), too_long),
        RejectRule("open_table", "product", WHOLE_LIFE & ~col("closed"), is_open),
        RejectRule("premium_term_too_long", "premium_term", col("premium_term") > col("term"), pays_longer),
        RejectRule(
            "conflict",
            "term",
            WHOLE_LIFE & col("pays_for_term") & (col("given_term") < col("span")),
            short,
            col("given_term"),
        ),
        *shape_checks(),
        *of_methods,
    ]
    return [
        RejectRule("age_outside_table", "issue_age", _FIRST_OFF_TABLE, outside),
        RejectRule("age_outside_table", "issue_age_2", _SECOND_OFF_TABLE, outside),
        *(check.only_where(~(_FIRST_OFF_TABLE | _SECOND_OFF_TABLE)) for check in on_table),
    ]


def refitted(policies: pl.DataFrame, model: Model, of_methods: list[RejectRule]) -> pl.DataFrame:
    """Of records that were fitted to other tables, those that fit these. Whole life's term is theirs to fix."""
    records = policies.with_columns(
        term=pl.when(~WHOLE_LIFE).then("term"),
        premium_term=pl.when(~WHOLE_LIFE | (col("premium_term") < col("term"))).then("premium_term"),
        pays_to_age=False,
        source_file=pl.lit(""),
        source_row=0,
    )
    return sift(with_cover(records, model), cover_checks(of_methods))[0]
