"""The projection of a policy, step by step. It is compiled, since a million policies have 250 million steps.

Only `projection` imports this, and only when it first runs, so a run without `gpv` never loads the compiler.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., Any])
Array = Any
AT_START, AT_CLAIMS, PRICES_AT_START, PRICES_AT_CLAIMS = range(4)  # the columns of a clock
PREMIUMS, DEATH, SURVIVAL, SURRENDER, COMMISSION, EXPENSES, POLICIES = range(7)  # of `flows`, and of `totals` too
DEATHS, LAPSES = 7, 8


def compiled(function: F) -> F:
    """The machine code is kept for the next run: beside this file, or else in the user's cache, or else not at all."""
    try:
        return cast(F, njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:
        return cast(F, njit(function, nogil=True, error_model="numpy"))


def inlined(function: F) -> F:
    """A part of the step, compiled into its caller."""
    return cast(F, njit(function, inline="always", error_model="numpy"))


@inlined
def dying(q: float, start: float, end: float, is_uniform: bool) -> float:
    """The chance of death between two fractions of a year: (b - a) q / (1 - a q), or 1 - (1 - q)^(b - a)."""
    return (end - start) * q / (1 - start * q) if is_uniform else 1 - float((1 - q) ** (end - start))


@compiled
def loan_balance(paid: int, payments: int, rate: float) -> float:
    """a_(M-j) / a_M."""
    if rate == 0:
        return (payments - paid) / payments
    return float((1 - (1 + rate) ** float(paid - payments)) / (1 - (1 + rate) ** float(-payments)))


@inlined
def surrender_value(policy: Any, year: Any, step: int, g: float) -> float:
    """A share g of the policy year has gone by the end of the step."""
    of_sum_assured = max((1 - g) * year.surrender_start + g * year.surrender_end, 0.0)
    if policy.unexpired_share:
        return float(policy.unexpired_share * policy.instalment * (policy.steps - step - 1) / policy.steps)
    return float(of_sum_assured * policy.sum_assured)


@compiled
def project(
    policies: Array, years: Array, clocks: Array, rules: Any, totals: Array, ledger: Array, flows: Array, trace: Array
) -> None:
    """Fill a row of `totals` for each policy. `ledger`, `flows` and `trace` are filled unless they are empty.

    Each policy year is worked for one policy in force at its start, so that the ledger has a value even at an
    anniversary that nobody is expected to reach.
    """
    n = rules.steps_a_year
    length, months = 1 / n, 12 // n
    values, staying = np.empty(rules.most_years), np.empty(rules.most_years)
    for number in range(len(policies)):
        policy, total = policies[number], totals[number]
        clock, first, final = policy.clock, policy.first_step, policy.steps - 1
        paid = -(-min(first + policy.started, policy.paying_steps) // policy.apart)  # the instalments due so far
        next_due, reach, step = paid * policy.apart, 1.0, first
        for t in range(first // n, policy.last_step // n + 1):
            year = years[policy.year_0 + t]
            upkeep = rules.expenses * year.upkeep_of_sum_assured * policy.sum_assured * length
            upkeep_per_policy = rules.expenses * year.upkeep_per_policy * policy.count * length
            usual_q = dying(year.q, 0.0, length, rules.is_uniform)
            of_year = 1 / min(n, policy.steps - t * n)
            alive = 1.0
            premiums = deaths = survivals = surrenders = commissions = expenses = died = lapsed = 0.0
            for k in range(step - t * n, min(n, policy.last_step + 1 - t * n)):
                now, since = step - first, policy.gone if step == first else 0.0
                until = policy.last_share if step == policy.last_step else 1.0

                # 1. At the start: any survival benefit, the instalment, and their costs.
                survival = premium = commission = expense = 0.0
                if step > first or not policy.started:
                    survival = year.survival * policy.sum_assured if k == 0 else 0.0
                    if step == next_due and step < policy.paying_steps:
                        premium, paid, next_due = policy.instalment, paid + 1, next_due + policy.apart
                    commission = year.commission * premium
                    expense = rules.expenses * (
                        year.upkeep_of_premium * premium + (policy.acquisition if step == 0 else 0.0)
                    )
                    expense += upkeep + upkeep_per_policy * clocks[clock, now, PRICES_AT_START]

                # 2. Deaths, in what is left of the step.
                is_usual = not rules.is_uniform and until - since == 1
                q = usual_q if is_usual else dying(year.q, (k + since) * length, (k + until) * length, rules.is_uniform)
                cover = loan_balance(step, policy.steps, policy.monthly_rate) if policy.follows_loan else year.cover
                death = q * (cover * policy.sum_assured + year.refund_on_death * policy.instalment * paid)
                claim_cost = q * rules.expenses * policy.claim_expense * clocks[clock, now, PRICES_AT_CLAIMS]

                # 3. At the end: lapses among the survivors, or in the last step their maturity benefit.
                w = surrender = maturity = 0.0
                if until == 1 and step < final and year.lapse > 0:
                    w = year.lapse
                    surrender = (1 - q) * w * surrender_value(policy, year, step, (k + 1) * of_year)
                elif until == 1 and step == final:
                    maturity = (1 - q) * policy.maturity

                at_start, at_claims = clocks[clock, now, AT_START], clocks[clock, now, AT_CLAIMS]
                at_end = clocks[clock, now + 1, AT_START]
                premiums += alive * premium * at_start
                commissions += alive * commission * at_start
                expenses += alive * (expense * at_start + claim_cost * at_claims)
                deaths += alive * death * at_claims
                survivals += alive * (survival * at_start + maturity * at_end)
                surrenders += alive * surrender * at_end
                died, lapsed = died + alive * q, lapsed + alive * (1 - q) * w
                amounts = premium, commission, expense, survival, death, claim_cost, surrender, maturity
                if len(flows):
                    _by_month(flows, policy, step, months, reach * alive, amounts)
                if len(trace):
                    trace[now] = (reach * alive, q, w, *amounts, at_start, at_claims, at_end)
                alive *= (1 - q) * (1 - w)
                step += 1

            for column, amount in enumerate(
                (premiums, deaths, survivals, surrenders, commissions, expenses, 0.0, died, lapsed)
            ):
                total[column] += reach * amount
            reach *= alive
            if len(ledger):
                values[t], staying[t] = deaths + survivals + surrenders + commissions + expenses - premiums, alive
        total[POLICIES] = 0.0 if policy.last_step == final and policy.last_share == 1 else reach
        if len(ledger):
            _by_anniversary(ledger, policy, clocks[clock], n, values, staying)


@inlined
def _by_month(flows: Array, policy: Any, step: int, length: int, chance: float, amounts: Any) -> None:
    """Add a step's expected amounts to the calendar months in which they fall."""
    premium, commission, expense, survival, death, claim_cost, surrender, maturity = amounts
    month = policy.issue_month + step * length
    start, end = policy.flow_row + max(month, 0), policy.flow_row + month + length
    claims = policy.flow_row + (policy.first_claims_month if step == policy.first_step else month + policy.claims_lag)
    flows[start, PREMIUMS] += chance * premium
    flows[start, COMMISSION] += chance * commission
    flows[start, EXPENSES] += chance * expense
    flows[start, SURVIVAL] += chance * survival
    flows[claims, DEATH] += chance * death
    flows[claims, EXPENSES] += chance * claim_cost
    flows[end, SURRENDER] += chance * surrender
    flows[end, SURVIVAL] += chance * maturity
    for row in range(start, end):
        flows[row, POLICIES] += chance * policy.count


@compiled
def _by_anniversary(ledger: Array, policy: Any, clock: Array, n: int, values: Array, staying: Array) -> None:
    """V_t D_t = the value of year t's flows + p_t V_(t+1) D_(t+1), back from the maturity benefit."""
    term = (policy.steps - 1) // n + 1
    ledger[policy.ledger_row + term], later = policy.maturity, 0.0
    for t in range(term - 1, policy.first_step // n - 1 + policy.started, -1):
        later = values[t] + staying[t] * later
        ledger[policy.ledger_row + t] = later / clock[t * n - policy.first_step, AT_START]
