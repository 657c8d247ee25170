"""How long a policy's cover runs on its basis, and the policies that the basis cannot value.

A row is a policy, with its status's `span` and `closed` (lives.py) and the columns of its plan (engine/benefits.py).
"""

from functools import cache

import polars as pl
from polars import col

from valuation.findings.rejects import RejectRule, RowMessage
from valuation.maths.contract.benefits import IS_LOAN
from valuation.messages.message import Message
from valuation.spec.products import PAYS_ON_DEATH, RUNS_TO_TABLE_END

_N, _M, _MONTHS, _SPAN = col("term"), col("premium_term"), col("term_months"), col("span")


def fitted_terms() -> dict[str, pl.Expr]:
    """Whole life runs to the table's end, and a blank premium term is the term. `given_term` is the record's own."""
    term = pl.when(RUNS_TO_TABLE_END).then(_SPAN).otherwise(_N)
    pays_for_life = (_M == _N) | col("pays_to_age")  # as in a term and a premium term of 99, or "to age 120"
    pays_past_table = RUNS_TO_TABLE_END & pays_for_life & (_M > _SPAN)
    return {
        "given_term": _N,
        "pays_for_term": _M.is_null(),
        "term": term,
        "term_months": pl.when(RUNS_TO_TABLE_END).then(12 * _SPAN).otherwise(_MONTHS),
        "premium_term": pl.when(pays_past_table).then(term).otherwise(_M.fill_null(term)),
    }


def unfitted_terms() -> dict[str, pl.Expr]:
    """A fitted record without the terms that its table gave it, so that it can be fitted to another."""
    return {
        "term": pl.when(~RUNS_TO_TABLE_END).then(_N),
        "premium_term": pl.when(~RUNS_TO_TABLE_END | (_M < _N)).then(_M),
        "pays_to_age": pl.lit(False),
    }


@cache
def _term_checks() -> list[RejectRule]:
    is_blank = col("pays_for_term")
    pays_in_broken_year = (_MONTHS % 12 > 0) & (_M == _N) & (_M > 1)
    yearly = RowMessage("cover.premium_in_broken_year", months=_MONTHS, years=_MONTHS // 12)
    too_long = RowMessage("cover.term_past_table", basis="basis", years=_SPAN, term=_N)
    pays_longer = RowMessage("cover.premiums_past_term", paying=_M, term=_N)
    has_short_term = RUNS_TO_TABLE_END & is_blank & (col("given_term") < _SPAN)
    return [
        RejectRule("missing", "premium_term", pays_in_broken_year & is_blank, yearly, pl.lit(None)),
        RejectRule("premium_term_too_long", "premium_term", pays_in_broken_year & ~is_blank, yearly),
        RejectRule("term_past_table", "term", _N > _SPAN, too_long),
        RejectRule("open_table", "product", RUNS_TO_TABLE_END & ~col("closed"), Message("cover.open_table")),
        RejectRule("premium_term_too_long", "premium_term", _M > _N, pays_longer),
        RejectRule("conflict", "term", has_short_term, Message("cover.whole_life_has_no_term"), col("given_term")),
    ]


@cache
def _plan_checks() -> list[RejectRule]:
    """Benefits that have no sound meaning on the policy."""
    return [
        RejectRule(
            "unsound_benefit",
            "product",
            col("shapes_death") & ~PAYS_ON_DEATH,
            RowMessage("cover.no_death_benefit", plan="shape"),
        ),
        RejectRule(
            "unsound_benefit", "product", IS_LOAN & RUNS_TO_TABLE_END, RowMessage("cover.loan_needs_term", plan="shape")
        ),
        RejectRule(
            "unsound_benefit",
            "term",
            col("last_stage") > _N,
            RowMessage("cover.stage_past_term", plan="shape", year="last_stage"),
        ),
        RejectRule(
            "unsound_benefit",
            "term_months",
            (col("loan_repayments") == "yearly") & (_MONTHS % 12 > 0),
            RowMessage("cover.yearly_loan_in_broken_year", plan="shape"),
        ),
        RejectRule(
            "unsound_benefit",
            "status",
            col("refunds") & (col("status") == "paid_up"),
            RowMessage("cover.refund_when_paid_up", plan="shape"),
        ),
        RejectRule(
            "missing",
            "gross_premium",
            col("refunds") & (col("gross_premium").fill_null(0) == 0),
            RowMessage("cover.refund_needs_premium", plan="shape"),
        ),
    ]


def cover_checks(of_methods: list[RejectRule]) -> list[RejectRule]:
    """Checks on policies with their `fitted_terms`. A life outside its table is rejected for that alone."""
    first_is_outside = col("span_1").is_null()
    second_is_outside = col("sex_2").is_not_null() & col("span_2").is_null()
    are_inside = ~(first_is_outside | second_is_outside)
    outside = RowMessage("cover.age_outside_table", basis="basis")
    return [
        RejectRule("age_outside_table", "issue_age", first_is_outside, outside),
        RejectRule("age_outside_table", "issue_age_2", second_is_outside, outside),
        *(check.only_where(are_inside) for check in (*_term_checks(), *_plan_checks(), *of_methods)),
    ]
