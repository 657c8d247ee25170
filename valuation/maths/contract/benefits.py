"""What a policy pays on death in year t + 1, and on survival to time t: "Benefits" in docs/methods.md.

A row is a policy year `t` of one part of a policy (parts.py), with the columns of `BENEFITS` and
those of its plan (engine/benefits.py).
"""

import polars as pl
from polars import col

from valuation.maths.contract.annuities import deferral
from valuation.maths.contract.parts import FIRST_IS_DEAD, IS_FIRST
from valuation.spec.fields import PREMIUM_KIND

# What fixes a policy's benefits per unit of sum assured.
BENEFITS = ["product", "shape", "term", "term_months", "premium_term", "loan_rate", "refunded_premium", "deferral"]
IS_RIDER = col("event").is_not_null()
IS_LOAN = col("loan_repayments").is_not_null()
_T, _N, _MONTHS, _M = col("t"), col("term"), col("term_months"), col("premium_term")


def benefit_keys() -> dict[str, pl.Expr]:
    """The parts of `BENEFITS` that come from both the record and its plan. Each is null where it does not matter."""
    return {
        "loan_rate": pl.when(IS_LOAN).then(pl.coalesce("loan_interest", "plan_loan_interest")),
        "refunded_premium": pl.when(col("refunds") & ~FIRST_IS_DEAD).then(col("gross_premium") / col("sum_assured")),
        "deferral": deferral(),
    }


def loan_balance(paid: pl.Expr, payments: pl.Expr, rate: pl.Expr) -> pl.Expr:
    """What is owed of a loan of 1 after j of its M level repayments: a(M - j) / a(M), at a rate for each repayment."""
    v = 1 / (1 + rate)
    left = (payments - paid).clip(0)
    return pl.when(rate == 0).then(left / payments).otherwise((1 - v.pow(left)) / (1 - v.pow(payments)))


def opening_balance() -> pl.Expr:
    """With yearly repayments, a year's death benefit is its opening balance."""
    return loan_balance(_T, _N, col("loan_rate"))


def mean_monthly_balance() -> pl.Expr:
    """With monthly ones it is the mean of the year's monthly balances, at a twelfth of the loan's rate."""
    balances = (loan_balance(12 * _T + month, _MONTHS, col("loan_rate") / 12) for month in range(12))
    return sum(balances, pl.lit(0.0)) / (_MONTHS - 12 * _T).clip(1, 12)


OWED = {"yearly": opening_balance, "monthly": mean_monthly_balance}  # the column `owed`, by `loan_repayments`


def cover() -> pl.Expr:
    """What is paid on death, apart from any refund: a loan's balance, the plan's grade, or else the product's."""
    return pl.when(IS_FIRST).then(pl.coalesce("owed", "graded", "on_death")).otherwise(0.0)


def stage() -> pl.Expr:
    """What is paid on survival, apart from any refund: the plan's stage or else the product's at the end, any certain
    benefit, and any annuity payment that is then due.
    """
    ordinary = col("staged").fill_null(col("at_end") * (_T == _N))
    return pl.when(IS_FIRST).then(ordinary).otherwise(col("certain").fill_null(0.0)) + col("payment_due")


def refund(share: str, years_paid: pl.Expr) -> pl.Expr:
    """Return of premium: the plan's share, times G, times the number of premiums paid."""
    return (col(share) * col("refunded_premium") * years_paid).fill_null(0.0)


def full_refund_on_death() -> pl.Expr:
    """on_death G min(t + 1, m), where G is the gross premium per unit."""
    return refund("refund_on_death", pl.min_horizontal(_T + 1, _M))


def refund_on_death() -> pl.Expr:
    """The same, or what an annuity's payments leave of it."""
    return col("reduced_refund").fill_null(full_refund_on_death())


def death_benefit() -> pl.Expr:
    """b, before its claims factor: the cover and any refund."""
    return pl.when(_T < _N).then(cover() + refund_on_death()).otherwise(0.0)


def survival_benefit() -> pl.Expr:
    """s: the stage, and at_end G m at the end of the term."""
    return stage() + refund("refund_at_end", _M * (_T == _N))


def death_benefit_varies() -> pl.Expr:
    """Whether the death benefit changes within the policy's term."""
    return col("level_years") < _N


def is_single_premium() -> pl.Expr:
    return col("is_single_premium")


def premium_kind() -> pl.Expr:
    return pl.sql_expr(PREMIUM_KIND)


def months_between_instalments() -> pl.Expr:
    """A single premium is the only instalment of its year, whatever frequency the record gives."""
    return pl.when(is_single_premium()).then(12).otherwise(12 // col("premium_frequency"))
