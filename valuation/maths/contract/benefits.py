"""Products and plans as two vectors: what is paid on death in year t + 1, and on survival to time t."""

import polars as pl
from polars import col

from valuation.engine.benefits import Shapes
from valuation.engine.vectors import spread
from valuation.findings.rejects import RejectRule
from valuation.spec.fields import IS_SINGLE_PREMIUM, PREMIUM_KIND

# What fixes a policy's benefits per unit of sum assured.
BENEFITS = ["product", "shape", "term", "term_months", "premium_term", "loan_rate", "refunded_premium"]
_T, _TERM, _MONTHS, _M = col("t"), col("term"), col("term_months"), col("premium_term")
_IS_LOAN = col("loan_repayments").is_not_null()


def with_benefit_keys(policies: pl.DataFrame, shapes: Shapes) -> pl.DataFrame:
    """Add the parts of `BENEFITS` that are not portfolio columns. Each is null where it does not matter."""
    return shapes.with_plan(policies).with_columns(
        loan_rate=pl.when(_IS_LOAN).then(pl.coalesce("loan_interest", "plan_loan_interest")),
        refunded_premium=pl.when("refunds").then(col("gross_premium") / col("sum_assured")),
    )


def loan_balance(paid: pl.Expr, payments: pl.Expr, rate: pl.Expr) -> pl.Expr:
    """What is owed of a loan of 1 after j of its M level payments: a_(M-j) / a_M, at a rate for each payment."""
    v = 1 / (1 + rate)
    left = (payments - paid).clip(0)
    return pl.when(rate == 0).then(left / payments).otherwise((1 - v.pow(left)) / (1 - v.pow(payments)))


def mean_monthly_balance() -> pl.Expr:
    """The mean of the balances in the months of year t + 1, at a twelfth of the loan's rate."""
    balances = (loan_balance(12 * _T + month, _MONTHS, col("loan_rate") / 12) for month in range(12))
    return sum(balances, pl.lit(0.0)) / (_MONTHS - 12 * _T).clip(1, 12)


def refund(share: str, years_paid: pl.Expr) -> pl.Expr:
    """A share of the gross premiums paid, G times their number."""
    return (col(share) * col("refunded_premium") * years_paid).fill_null(0.0)


def cover() -> pl.Expr:
    """What is paid on death, apart from any refund."""
    return pl.coalesce("owed", "graded", "on_death")


def stage() -> pl.Expr:
    """What is paid on survival, apart from any refund."""
    return col("staged").fill_null(col("at_end") * (_T == _TERM))


def benefits(rows: pl.DataFrame) -> pl.DataFrame:
    """For the rows of `benefit_years`: all that is paid on death in year t + 1, and on survival to t."""
    on_death, on_survival = cover(), stage()
    if rows["refunded_premium"].count():
        on_death += refund("refund_on_death", pl.min_horizontal(_T + 1, _M))
        on_survival += refund("refund_at_end", _M * (_T == _TERM))
    return rows.select(death_benefit=pl.when(_T < _TERM).then(on_death).otherwise(0.0), survival_benefit=on_survival)


def _owed(years: pl.DataFrame) -> pl.Series:
    """Null but for loans, whose rows alone pay for the powers."""
    owed = pl.repeat(None, years.height, dtype=pl.Float64, eager=True)
    for repayments in ("yearly", "monthly"):
        if len(rows := (years["loan_repayments"] == repayments).arg_true()):
            balance = mean_monthly_balance() if repayments == "monthly" else loan_balance(_T, _TERM, col("loan_rate"))
            owed.scatter(rows, years.select(_T, _TERM, _MONTHS, "loan_rate")[rows].select(balance).to_series())
    return owed


def benefit_years(years: pl.DataFrame, cells: pl.DataFrame, shapes: Shapes) -> pl.DataFrame:
    """What the formulas above read, for each row of `years`, whose `vector` is its row of `cells`."""
    facts = shapes.with_plan(cells.select(BENEFITS), "shape")
    facts = facts.select(
        *BENEFITS[1:],
        *("shape_years", "loan_repayments", "refund_at_end"),
        on_death=(col("product") != "pure_endowment").cast(pl.Float64),
        at_end=(col("product") != "term").cast(pl.Float64),
    )
    rows = shapes.with_years(spread(facts, years["vector"]).with_columns(years["t"]))
    return rows.with_columns(owed=_owed(rows) if facts["loan_repayments"].count() else pl.lit(None, pl.Float64))


def is_single_premium() -> pl.Expr:
    return pl.sql_expr(IS_SINGLE_PREMIUM)


def premium_kind() -> pl.Expr:
    return pl.sql_expr(PREMIUM_KIND)


def months_between_instalments() -> pl.Expr:
    """A single premium is the only instalment of its year, whatever frequency the record gives."""
    return pl.when(is_single_premium()).then(12).otherwise(12 // col("premium_frequency"))


def death_benefit_varies() -> pl.Expr:
    """Whether the death benefit changes within the policy's term."""
    return col("level_years") < _TERM


def shape_checks() -> list[RejectRule]:
    """Benefit shapes that have no sound meaning on a policy."""

    def unsound(column: str, fails: pl.Expr, what: str, *values: str) -> RejectRule:
        return RejectRule("unsound_benefit", column, fails, pl.format(f"Plan {{}} {what}", "shape", *values))

    product, refunds = col("product"), col("refunds")
    return [
        unsound(
            "product",
            col("shapes_death") & (product == "pure_endowment"),
            "has a death benefit, but a pure endowment pays nothing on death.",
        ),
        unsound(
            "product",
            _IS_LOAN & (product == "whole_life"),
            "follows a loan, which needs a fixed term; whole life has none.",
        ),
        unsound(
            "term",
            col("last_stage") > _TERM,
            "pays a survival benefit in year {}, after this policy's term.",
            "last_stage",
        ),
        unsound(
            "term_months",
            (col("loan_repayments") == "yearly") & (_MONTHS % 12 > 0),
            'is repaid yearly, and this term is not whole years. Set loan_repayments = "monthly" for the plan.',
        ),
        unsound(
            "status",
            refunds & (col("status") == "paid_up"),
            "returns the premiums paid, and the record of a paid-up policy does not say what it paid.",
        ),
        RejectRule(
            "missing",
            "gross_premium",
            refunds & (col("gross_premium").fill_null(0) == 0),
            pl.format("Plan {} returns the premiums paid, so it needs the gross premium.", "shape"),
        ),
    ]
