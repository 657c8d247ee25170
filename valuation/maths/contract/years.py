"""A contract's policy years: their length, their interest, and the values that the net reserves are made from."""

from typing import NamedTuple

import polars as pl
from polars import col

# A value for each time t, from 0 to the longest term. Each is a Series, with one number for every cell.
ByYear = list[pl.Series]


class ContractYears(NamedTuple):
    """Policy year t + 1 runs from time t to t + 1. Nothing is paid after a cell's own term."""

    q: ByYear  # the chance that the status ends in year t + 1
    p: ByYear  # 1 - q
    v: ByYear  # the discount over that year
    death_benefit: ByYear  # b, paid at t + 1 for a death in that year, with its claims factor
    survival_benefit: ByYear  # s, paid at t


def year_length() -> pl.Expr:
    """f, which also multiplies the year's q. A term of 12 a + b months has a broken last year, where f = b / 12."""
    months_left = col("term_months") - 12 * col("t")
    # Polars rounds `/ 12` one way for a single row and another for many, so the result would depend on the batch.
    return pl.when(months_left.is_between(1, 11)).then(months_left * (1 / 12)).otherwise(1.0)


def year_interest() -> pl.Expr:
    """The basis's i, or (1 + i)^f - 1 in a broken year."""
    f, i = year_length(), col("interest")
    return pl.when(f < 1).then((f * i.log1p()).exp() - 1).otherwise(i)


def discount(i: pl.Expr) -> pl.Expr:
    """v."""
    return 1 / (1 + i)


def claims_factor(i: pl.Expr) -> pl.Expr:
    """What a death benefit of 1 is worth at the end of the year of death, by the basis's `claims`."""
    return (
        pl.when((col("claims") == "end_of_year") | (i == 0))
        .then(1.0)
        .when(col("claims") == "mid_year")
        .then((1 + i).sqrt())
        .otherwise(i / i.log1p())
    )
