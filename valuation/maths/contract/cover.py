"""How long a policy's cover runs on its basis, and the policies that the basis cannot value.

A row is a policy, with its status's `span` and `closed` (lives.py) and the columns of its plan (engine/benefits.py).
"""

from datetime import date
from functools import cache

import polars as pl
from polars import col

from valuation.findings.rejects import RejectRule, RowMessage
from valuation.maths.contract.annuities import GUARANTEE_ENDS, HAS_SPOUSES_PENSION, D
from valuation.maths.contract.benefits import IS_LOAN, IS_RIDER
from valuation.maths.contract.dates import anniversary
from valuation.maths.contract.parts import FIRST_IS_DEAD
from valuation.messages.message import Message
from valuation.spec.fields import EXITS
from valuation.spec.products import IS_PURE_COVER, PAYS_ANNUITY, PAYS_ON_DEATH, RUNS_TO_TABLE_END

_N, _M, _MONTHS, _SPAN = col("term"), col("premium_term"), col("term_months"), col("span")
_LONGEST = pl.max_horizontal(_SPAN, GUARANTEE_ENDS)  # a guarantee may outlast the table
_REFUNDS = col("refunds") & ~FIRST_IS_DEAD


def fitted_terms() -> dict[str, pl.Expr]:
    """Whole life runs to the table's end, as does an annuity with no term. `given_term` is the record's own.

    A blank premium term is the term, or an annuity's deferral.
    """
    is_life_annuity = PAYS_ANNUITY & _N.is_null()
    is_for_life = RUNS_TO_TABLE_END | is_life_annuity
    term = pl.when(is_for_life).then(_LONGEST).otherwise(_N)
    pays_for_life = (_M == _N) | col("pays_to_age")  # as in a term and a premium term of 99, or "to age 120"
    pays_past_table = RUNS_TO_TABLE_END & pays_for_life & (_M > _SPAN)
    return {
        "given_term": _N,
        "pays_for_term": _M.is_null(),
        "is_life_annuity": is_life_annuity,
        "term": term,
        "term_months": pl.when(is_for_life).then(12 * _LONGEST).otherwise(_MONTHS),
        "premium_term": pl.when(pays_past_table).then(term).otherwise(pl.coalesce(_M, D.clip(1), term)),
    }


def unfitted_terms() -> dict[str, pl.Expr]:
    """A fitted record without the terms that its table gave it, so that it can be fitted to another."""
    return {
        "term": pl.when(~(RUNS_TO_TABLE_END | col("is_life_annuity"))).then(_N),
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
        RejectRule("term_past_table", "term", _N > _LONGEST, too_long),
        RejectRule("open_table", "product", RUNS_TO_TABLE_END & ~col("closed"), Message("cover.open_table")),
        RejectRule(
            "missing",
            "issue_date",
            col("improves") & col("issue_date").is_null(),
            Message("annuities.improvement_needs_date"),
        ),
        RejectRule("premium_term_too_long", "premium_term", _M > _N, pays_longer),
        RejectRule("conflict", "term", has_short_term, Message("cover.whole_life_has_no_term"), col("given_term")),
    ]


@cache
def _plan_checks() -> list[RejectRule]:
    """Benefits that have no sound meaning on the policy."""
    return [
        _unsound("product", PAYS_ANNUITY & col("payments_a_year").is_null(), "no_terms"),
        _unsound("product", ~PAYS_ANNUITY & col("payments_a_year").is_not_null(), "other_product"),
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
            _REFUNDS & (col("status") == "paid_up"),
            RowMessage("cover.refund_when_paid_up", plan="shape"),
        ),
        RejectRule(
            "missing",
            "gross_premium",
            _REFUNDS & (col("gross_premium").fill_null(0) == 0),
            RowMessage("cover.refund_needs_premium", plan="shape"),
        ),
    ]


def _unsound(column: str, fails: pl.Expr, key: str, **values: pl.Expr) -> RejectRule:
    return RejectRule("unsound_benefit", column, fails, RowMessage(f"annuities.reject.{key}", plan="plan", **values))


@cache
def _annuity_checks() -> list[RejectRule]:
    """They are true only where the record is an annuity, and so has a deferral."""
    needs_spouse = HAS_SPOUSES_PENSION & col("alive").is_in(["both", "second"])
    return [
        RejectRule(
            "open_table", "product", col("is_life_annuity") & ~col("closed"), Message("annuities.reject.open_table")
        ),
        RejectRule("missing", "sex_2", needs_spouse & col("sex_2").is_null(), Message("annuities.reject.no_spouse")),
        RejectRule("term_past_table", "issue_age", D >= _SPAN, RowMessage("annuities.reject.never_starts", years=D)),
        RejectRule(
            "premium_term_too_long",
            "premium_term",
            D.clip(1) < _M,
            RowMessage("annuities.reject.premiums_past_start", paying=_M, years=D),
        ),
        _unsound("term_months", D.is_not_null() & (_MONTHS % 12 > 0), "broken_year"),
        _unsound(
            "term",
            (D < _SPAN) & ((_N <= D) | (_N < GUARANTEE_ENDS)),
            "short_term",
            years=pl.max_horizontal(D + 1, GUARANTEE_ENDS),
        ),
        _unsound("plan", HAS_SPOUSES_PENSION & (D > 0), "deferred_spouse", years=D),
    ]


@cache
def _rider_checks() -> list[RejectRule]:
    years, has_one_life = col("incidence_years"), col("sex_2").is_null()
    uncovered = RowMessage("annuities.reject.no_incidence", basis="basis", plan="plan")
    too_long = RowMessage("annuities.reject.term_past_incidence", basis="basis", years=years)
    return [
        _unsound("product", IS_RIDER & ~(IS_PURE_COVER & has_one_life), "rider_needs_term"),
        RejectRule("no_assumption", "basis", IS_RIDER & years.is_null(), uncovered),
        RejectRule("term_past_table", "term", IS_RIDER & (years < _N), too_long),
    ]


def none_before_start(on: date | None) -> RejectRule:
    """A death within the deferral ends an annuity. With no date, the record is valued at its issue."""
    day = pl.min_horizontal("death_date", pl.lit(on, pl.Date))
    is_early = (day < anniversary(D)).fill_null(D > 0)
    message = RowMessage("annuities.reject.none_before_start", plan="plan")
    return RejectRule("conflict", "alive", (col("alive") == "none") & is_early & ~col("status").is_in(EXITS), message)


def cover_checks(of_methods: list[RejectRule]) -> list[RejectRule]:
    """Checks on policies with their `fitted_terms`. A life outside its table is rejected for that alone."""
    first_is_outside = col("span_1").is_null()
    second_is_outside = col("sex_2").is_not_null() & col("span_2").is_null()
    are_inside = ~(first_is_outside | second_is_outside)
    outside = RowMessage("cover.age_outside_table", basis="basis")
    of_two_lives = _unsound("sex_2", col("last_certain").is_not_null() & col("sex_2").is_not_null(), "certain_on_two")
    checks = (*_term_checks(), *_plan_checks(), *_annuity_checks(), *_rider_checks(), of_two_lives, *of_methods)
    return [
        RejectRule("age_outside_table", "issue_age", first_is_outside, outside),
        RejectRule("age_outside_table", "issue_age_2", second_is_outside, outside),
        *(check.only_where(are_inside) for check in checks),
    ]
