"""An annuity's payments that fall strictly inside a policy year, at the shares x = 1/m, 2/m and so on of it.

A row is a policy year, with its `payment` and `payments_a_year`. Deaths are spread evenly over the year, so a status
that begins it is alive at x with the chance 1 - x q. For any other product the payment is 0 and m is 1.
"""

from typing import TypeVar

import polars as pl
from polars import col

from valuation.maths.contract.lives import Reals

T = TypeVar("T", pl.Expr, Reals)
_M, _PAYMENT, _I = col("payments_a_year"), col("payment"), col("interest")


def timing() -> dict[str, pl.Expr]:
    """Of a cell: the sums of v^x and of x v^x, over the times inside a year."""
    inside = [(j / _M, pl.when(j < _M).then((1 + _I).pow(-j / _M)).otherwise(0.0)) for j in range(1, 12)]
    return {
        "inside_value": sum((v for _, v in inside), pl.lit(0.0)),
        "inside_at_risk": sum((x * v for x, v in inside), pl.lit(0.0)),
    }


def inside_year() -> pl.Expr:
    """Y, their total."""
    return _PAYMENT * (_M - 1)


def value_inside_year() -> pl.Expr:
    """Their value at time t, for a status that is then alive."""
    return _PAYMENT * (col("inside_value") - col("q") * col("inside_at_risk"))


def interest_forgone() -> pl.Expr:
    """What they would have earned by the end of the year."""
    return _PAYMENT * (1 + _I) * col("inside_value") - inside_year()


def saved_by_deaths() -> pl.Expr:
    """The year-end value of those that the year's deaths are expected to stop."""
    return _PAYMENT * col("q") * (1 + _I) * col("inside_at_risk")


def accrued_payments(h: T, months_gone: T, m: T) -> T:
    """(h Y - paid), in payments: what has built up towards the next one. `months_gone` are those of this year."""
    return h * (m - 1) - months_gone * m // 12
