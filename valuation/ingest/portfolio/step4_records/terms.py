"""The term in months, from the term, its unit, the plan and the end date."""

import polars as pl
from polars import col

from valuation.ingest.portfolio.step1_header.senses import term_unit
from valuation.ingest.portfolio.step3_cells.typed_cells import unit
from valuation.ingest.portfolio.step4_records.context import Context, unless_usable
from valuation.maths.contract.dates import months_to_reach, policy_years
from valuation.maths.contract.months import whole_months
from valuation.spec.fields import EXITS, TEXT, WHOLE

_TERM, _MONTHS, _ISSUED = col("term"), col("term_months"), col("issue_date")
_WHOLE_LIFE = (col("product") == "whole_life").fill_null(False)


def fits_end_date(months: pl.Expr, slack: pl.Expr | int = 0) -> pl.Expr:
    """Whether cover of so many months ends within a month of the end date. Null without one."""
    return months.is_between(col("months_within") - slack, col("months_to_end") + slack)


def _with_end_dates(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    if not context.has("end_date"):
        return rows.with_columns(months_within=pl.lit(None, WHOLE), months_to_end=pl.lit(None, WHOLE))
    end = pl.when(~_WHOLE_LIFE).then("end_date")
    return unless_usable(rows, "end_date", (col("end_date") > _ISSUED) | _WHOLE_LIFE).with_columns(
        months_within=whole_months(_ISSUED, end), months_to_end=months_to_reach(_ISSUED, end)
    )


def _with_unit(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """`term_unit` is null where nothing says what the extract's term is in."""
    stated = pl.coalesce(
        unit("term"), "plan_term_unit", pl.lit(term_unit(context.columns.get("term"), context.input), TEXT)
    )
    if context.has("end_date"):
        is_number = ~unit("term").is_in(["life", "age"]).fill_null(False)
        # Some systems end an exit's cover at the exit, which may by chance be as many months as its term has years.
        is_cut_short = col("status").is_in(EXITS[:3]) & (
            (stated == "years")
            | (col("product") != "term")
            | (col("premium_term") * 12 > _TERM + 11)
            | (col("end_date") == pl.coalesce("exit_date", "status_date"))
        )
        stated = (
            pl.when(is_number & fits_end_date(_TERM) & ~is_cut_short.fill_null(False))
            .then(pl.lit("months"))
            .otherwise(stated)
        )
    return rows.with_columns(term_unit=stated)


def _in_months(number: pl.Expr, kind: pl.Expr) -> pl.Expr:
    """Null for a term that is for life, or to an age."""
    return pl.when(kind == "years").then(12 * number).when(kind == "months").then(number)


def _with_given_months(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """What the term's own columns say. Where there are two, the one in months stands if it is within a year."""
    if context.has("term_months"):
        rows = rows.with_columns(
            stated=_in_months(_TERM, col("term_unit").fill_null("years")),
            own=_in_months(_MONTHS, unit("term_months").fill_null("months")),
        )
        stated, own = col("stated"), col("own")
        differ = (own > 0) & (((own - stated).abs() >= 12) | ((own < 12) & (stated > 12)))
        given = pl.when((own > 0) & ~differ).then(own).otherwise(pl.coalesce(stated, own))
        return rows.with_columns(given_months=given, terms_differ=differ)
    return rows.with_columns(given_months=_in_months(_TERM, col("term_unit").fill_null("years")))


def with_terms(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """`term_months` and `term`. One that runs to an age stays in `term_to_age` until the issue age is known."""
    rows = _with_given_months(_with_unit(_with_end_dates(rows, context), context), context)
    is_blank = _TERM.is_null() & _MONTHS.is_null()
    default = pl.when(~_WHOLE_LIFE).then(pl.lit(context.input.defaults.months, WHOLE))
    months = pl.when(is_blank).then(pl.coalesce("plan_months", "months_to_end", default)).otherwise("given_months")
    return rows.with_columns(
        term_months=pl.when(~(_WHOLE_LIFE & (months == 0))).then(months),
        term_to_age=pl.coalesce(pl.when(unit(name) == "age").then(name) for name in ("term", "term_months")),
        premium_to_age=pl.when(unit("premium_term") == "age").then("premium_term"),
        premium_term=pl.when(unit("premium_term").is_null()).then("premium_term"),
    ).with_columns(term=policy_years(_MONTHS))
