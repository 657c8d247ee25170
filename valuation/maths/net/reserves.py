"""The net premium reserve, year by year: "Reserves" in docs/methods.md.

    B(t)                 benefit_values
    ä(t,k)               annuities
    P                    level_premium
    c                    ContractYears.first_year_cost
    k, alpha and beta    methods.py
    V(t)                 terminal_reserves, upkeep_reserves, settled and floored
    pi(t)                net_premiums

Each Series has one number for every cell, and `a.zip_with(condition, b)` is a where the condition holds, otherwise b.
"""

from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np
import polars as pl

from valuation.maths.contract.lives import Reals
from valuation.maths.contract.years import ByYear, ContractYears

ROUNDING = 1e-13  # a reserve that is a smaller share of B(t) than this is only the rounding of its terms


class Premiums(NamedTuple):
    """What one method charges each cell. A paid-up policy is charged nothing, and its k and m are 0."""

    first_year: pl.Series  # alpha, in year 1
    renewal: pl.Series  # beta, in years 2 to k
    level: pl.Series  # P, from then to year m
    upkeep: pl.Series  # g, a yearly cost from then to the end of the term
    modified_years: pl.Series  # k
    paying_years: pl.Series  # m
    term: pl.Series  # n


def benefit_values(years: ContractYears) -> ByYear:
    """B(t) = s(t) + v (q b + p B(t+1)): the value of future benefits, with any survival benefit due at t."""
    s, b, q, p, v = years.survival_benefit, years.death_benefit, years.q, years.p, years.v
    B = list(s)  # at the last time, only s is left to pay
    for t in reversed(years.times[:-1]):
        B[t] = s[t] + v[t] * (q[t] * b[t] + p[t] * B[t + 1])
    return B


def annuities(years: ContractYears, k: pl.Series) -> ByYear:
    """ä(t,k) = 1 + v p ä(t+1,k), and 0 from k on: the value of 1 a year in advance until time k."""
    p, v = years.p, years.v
    a = [years.zero for _ in years.times]
    for t in reversed(years.times[:-1]):
        a[t] = (1 + v[t] * p[t] * a[t + 1]).zip_with(t < k, years.zero)
    return a


def level_premium(B: ByYear, premium_annuity: ByYear) -> pl.Series:
    """P = B(0) / ä(0,m)."""
    return B[0] / premium_annuity[0]


def terminal_reserves(B: ByYear, premium_annuity: ByYear, modified_annuity: ByYear, premiums: Premiums) -> ByYear:
    """V(t) = B(t) - P ä(t,m) - (beta - P) ä(t,k). A paid-up policy has no premiums, and so holds B(t)."""
    P, extra = premiums.level, premiums.renewal - premiums.level
    return [B[t] - P * premium_annuity[t] - extra * modified_annuity[t] for t in range(len(B))]


def upkeep_reserves(years: ContractYears, V: ByYear, premiums: Premiums) -> ByYear:
    """V(t) + g (ä(t,n) - ä(t,m)), under a method that provides for upkeep after premiums end."""
    to_n, to_m = annuities(years, premiums.term), annuities(years, premiums.paying_years)
    return [V[t] + premiums.upkeep * (to_n[t] - to_m[t]) for t in years.times]


def settled(years: ContractYears, V: ByYear, B: ByYear, premiums: Premiums) -> ByYear:
    """V(0) = 0 unless the policy is paid up. So is a reserve of which only rounding is left, such as FPT's V(1)."""
    at_issue = years.zero.zip_with(premiums.paying_years > 0, V[0])
    least = years.zero + ROUNDING**2  # squares are compared, so that the sign does not matter
    return [
        years.zero.zip_with(reserve * reserve < least * benefits * benefits, reserve)
        for reserve, benefits in zip([at_issue, *V[1:]], B, strict=True)
    ]


def floored(years: ContractYears, V: ByYear) -> ByYear:
    """max(V(t), 0), which is CRVM's reserve."""
    return [years.zero.zip_with(reserve < years.zero, reserve) for reserve in V]


def net_premiums(years: ContractYears, premiums: Premiums) -> ByYear:
    """pi(t), due at time t: alpha in year 1, beta in years 2 to k, P to year m, and then -g to the end of the term."""
    k, m, n = premiums.modified_years, premiums.paying_years, premiums.term
    upkeep, pi = years.zero - premiums.upkeep, []
    for t in years.times:
        while_paying = premiums.first_year if t == 0 else premiums.renewal.zip_with(t < k, premiums.level)
        afterwards = upkeep.zip_with(t < n, years.zero)
        pi.append(while_paying.zip_with(t < m, afterwards))
    return pi


# What the methods' rules are written in, besides P and c.


def later_benefits(years: ContractYears, B: ByYear) -> pl.Series:
    """B(0) - c, as v p B(1). The difference would lose its digits where q is near 1."""
    return years.v[0] * years.p[0] * B[1]


def renewal_annuities(years: ContractYears) -> ByYear:
    """ä(0,k) - 1 for k = 1, 2 and so on: the value at issue of 1 at each time from 1 to k - 1."""
    pure_endowments = accumulate(map(mul, years.v, years.p), mul)
    return list(accumulate(pure_endowments, initial=years.zero))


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
