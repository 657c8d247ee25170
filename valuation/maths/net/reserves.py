"""The net premium reserve: "Reserves" in docs/methods.md.

    B(t), ä(t,k)         benefit_values, annuities
    P, c                 level_premium, first_year_cost
    k, alpha and beta    methods.py
    V(t)                 terminal_reserve, plus upkeep_reserve; then with_exact_zeros, and for CRVM floored
    pi                   net_premium

The values of future payments are recursions, which go back a year at a time, for all cells at once. The rest are
expressions, in which a row is one cell at one time t.
"""

from itertools import accumulate
from operator import add, mul
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from valuation.maths.contract.lives import Reals
from valuation.maths.contract.years import ByYear, ContractYears

T, N = col("t"), col("term")
B = col("benefit_value")
ANNUITY_TO_M, ANNUITY_TO_K = col("annuity"), col("modified_annuity")  # ä(t,m) and ä(t,k)
ANNUITY_TO_N = col("term_annuity")  # ä(t,n)
# What the method charges the cell. A paid-up policy is charged nothing, and its k and m are 0.
ALPHA, BETA, P, UPKEEP = col("first_year"), col("renewal"), col("level"), col("upkeep")
K, M = col("modified_years"), col("paying_years")


def benefit_values(years: ContractYears, inside: ByYear | None = None) -> ByYear:
    """B(t) = s(t) + v (q b + p B(t+1)): the value of future benefits, with any survival benefit due at t.

    An annuity's payments `inside` each year add their value at its start (payments.py).
    """
    q, p, v, b, s = years.q, years.p, years.v, years.death_benefit, years.survival_benefit
    s = s if inside is None else list(map(add, s, inside))
    B = list(s)  # at the last time, only s is left to pay
    for t in reversed(range(len(s) - 1)):
        B[t] = s[t] + v[t] * (q[t] * b[t] + p[t] * B[t + 1])
    return B


def other_cost(q: Reals, others: Reals, released: Reals, saved: Reals) -> Reals:
    """What a year's deaths cost at its end besides q (b - V(t+1)), in a policy of several parts or an annuity.

    The death of the main part does not release the `others`, whose own deaths have `released` some of their value.
    Deaths have also `saved` some of the payments inside the year.
    """
    return q * others - released - saved


def annuities(years: ContractYears, k: pl.Series) -> ByYear:
    """ä(t,k) = 1 + v p ä(t+1,k) before time k, and otherwise 0: the value of 1 a year in advance until k."""
    p, v = years.p, years.v
    zero = pl.zeros(len(k), eager=True)
    a = [zero] * len(p)
    for t in reversed(range(min(len(p) - 1, k.to_numpy().max()))):
        a[t] = (1 + v[t] * p[t] * a[t + 1]).zip_with(t < k, zero)
    return a


def level_premium(B: ByYear, annuity_to_m: ByYear) -> pl.Series:
    """P = B(0) / ä(0,m)."""
    return B[0] / annuity_to_m[0]


def first_year_cost(years: ContractYears, other_cost: pl.Series) -> pl.Series:
    """c = v q b, the first year's cost of cover, with that of any certain benefits which go on after a death."""
    return years.v[0] * years.q[0] * years.death_benefit[0] + years.v[0] * other_cost


def terminal_reserve() -> pl.Expr:
    """V(t) = B(t) - P ä(t,m) - (beta - P) ä(t,k). A paid-up policy has no premiums, and so holds B(t)."""
    return B - P * ANNUITY_TO_M - (BETA - P) * ANNUITY_TO_K


def upkeep_reserve() -> pl.Expr:
    """g (ä(t,n) - ä(t,m)), which V(t) gains under a method with upkeep. For a paid-up policy it is g ä(t,n)."""
    return UPKEEP * (ANNUITY_TO_N - ANNUITY_TO_M * (M > 0))


def with_exact_zeros(reserve: pl.Expr) -> pl.Expr:
    """V(0) = 0 unless the policy is paid up. A reserve that is only rounding, such as FPT's V(1), is also 0."""
    is_zero = ((T == 0) & (M > 0)) | (reserve.abs() < 1e-13 * B)
    return pl.when(is_zero).then(0.0).otherwise(reserve)


def floored(reserve: pl.Expr) -> pl.Expr:
    """max(V(t), 0), which is CRVM's reserve."""
    return reserve.clip(0)


def net_premium() -> pl.Expr:
    """pi, due at time t: alpha in year 1, beta in years 2 to k, P to year m, and then -g to the end of the term."""
    while_paying = pl.when(T == 0).then(ALPHA).when(T < K).then(BETA).otherwise(P)
    return pl.when(T < M).then(while_paying).when(T < N).then(0.0 - UPKEEP).otherwise(0.0)


# What the methods' rules are written in, besides P and c.


def later_benefits(years: ContractYears, B: ByYear) -> pl.Series:
    """B(0) - c, as v p B(1). The difference would lose its digits where q is near 1."""
    return years.v[0] * years.p[0] * B[1]


def renewal_annuities(years: ContractYears) -> ByYear:
    """ä(0,k) - 1 for k = 1, 2 and so on: the value at issue of 1 at each time from 1 to k - 1."""
    pure_endowments = accumulate(map(mul, years.v, years.p), mul)
    return list(accumulate(pure_endowments, initial=pl.zeros(len(years.p[0]), eager=True)))


class LifePremiums(NamedTuple):
    """The yardsticks of the modified methods: net premiums for a level benefit of 1 on the policy's own lives."""

    whole_life_premium: Reals
    twenty_pay_premium: Reals
    nineteen_pay_premium: Reals  # at time 1


def life_premiums(q: Reals, v: Reals, claims_factor: Reals) -> LifePremiums:
    """`q` runs to the table's end. The recursions are those of B and ä, back to time 1 and then to issue."""
    insurance = for_life = to_20 = np.zeros_like(v)
    for t in reversed(range(1, len(q))):
        vp = v * (1 - q[t])
        insurance = v * q[t] + vp * insurance
        for_life = 1 + vp * for_life
        to_20 = 1 + vp * to_20 if t < 20 else to_20
    vp = v * (1 - q[0])
    at_issue = claims_factor * (v * q[0] + vp * insurance)
    return LifePremiums(
        whole_life_premium=at_issue / (1 + vp * for_life),
        twenty_pay_premium=at_issue / (1 + vp * to_20),
        nineteen_pay_premium=claims_factor * insurance / to_20,
    )
