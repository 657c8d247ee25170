"""The projection of a policy, step by step. It is compiled, since a million policies have 250 million steps.

Each stage is one plain loop over a policy's steps, so that the processor can take several steps at once. `rates` holds
what like policies share, by step since issue. `sheet` holds one policy's amounts, by step from now.

Only `projection` imports this, and only when it first runs, so a run without `gpv` never loads the compiler.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import njit

from valuation.engine.gpv.compiler import F, compiled

Array = Any
AT_START, AT_CLAIMS, PRICES_AT_START, PRICES_AT_CLAIMS = range(4)  # the rows of a clock
PREMIUMS, DEATH, SURVIVAL, SURRENDER, COMMISSION, EXPENSES, POLICIES = range(7)  # the rows of `flows`
_RATES = (
    *("step", "q", "w", "cover", "refund_on_death", "survival", "surrender", "unexpired", "commission"),
    *("upkeep_of_premium", "upkeep_of_sum_assured", "upkeep_per_policy"),
)
_SHEET = (
    "count",
    "in_force",
    "q",
    "w",
    "premium",
    "commission",
    "expense",
    "survival",
    "death",
    "claim_cost",
    "surrender",
)
_ROOM = 1_928  # steps. It is compiled in, so any term up to 160 years gets the same room


def workspace(steps: int) -> tuple[Array, Array]:
    """Empty `rates` and `sheet`."""
    room = (steps // _ROOM + 1) * _ROOM
    rates, sheet = (np.zeros(1, [(name, np.float64, room) for name in names]) for names in (_RATES, _SHEET))
    return rates, sheet


def staged(**options: Any) -> Callable[[F], F]:
    """Compiled, and kept, as a part of `project`."""
    return cast(Callable[[F], F], njit(error_model="numpy", **options))


@staged()
def dying(q: float, start: float, end: float, is_uniform: bool) -> float:
    """The chance of death between two fractions of a year: (b - a) q / (1 - a q), or 1 - (1 - q)^(b - a)."""
    return (end - start) * q / (1 - start * q) if is_uniform else 1 - float((1 - q) ** (end - start))


@staged()
def loan_balance(paid: int, payments: int, rate: float) -> float:
    """a_(M-j) / a_M."""
    if rate == 0:
        return (payments - paid) / payments
    return float((1 - (1 + rate) ** float(paid - payments)) / (1 - (1 + rate) ** float(-payments)))


@staged()
def set_out_year(policy: Any, t: int, year: Any, rules: Any, rates: Any) -> None:
    """The rates of each step in policy year t + 1. A share g of the year has gone by the end of a step."""
    n, first = rules.steps_a_year, max(t * rules.steps_a_year, 0)
    length, steps = 1 / n, min(n, policy.steps - first)
    usual_q = dying(year.q, 0.0, length, rules.is_uniform)
    for k in range(steps):
        step, g = first + k, (k + 1) / steps
        rates.step[step] = step
        rates.q[step] = dying(year.q, k * length, (k + 1) * length, True) if rules.is_uniform else usual_q
        rates.w[step] = year.lapse
        rates.cover[step] = year.cover
        rates.refund_on_death[step] = year.refund_on_death
        rates.survival[step] = year.survival if k == 0 else 0.0
        of_sum_assured = max((1 - g) * year.surrender_start + g * year.surrender_end, 0.0)
        rates.surrender[step] = 0.0 if policy.unexpired_share else of_sum_assured
        rates.unexpired[step] = policy.unexpired_share * (policy.steps - step - 1) / policy.steps
        rates.commission[step] = year.commission
        rates.upkeep_of_premium[step] = rules.expenses * year.upkeep_of_premium
        rates.upkeep_of_sum_assured[step] = rules.expenses * year.upkeep_of_sum_assured * length
        rates.upkeep_per_policy[step] = rules.expenses * year.upkeep_per_policy * length
    for step in range(first, first + steps * policy.follows_loan):
        rates.cover[step] = loan_balance(step, policy.steps, policy.monthly_rate)


@staged()
def decrements(policy: Any, years: Array, rules: Any, rates: Any, sheet: Any, steps: int) -> None:
    """Deaths, then lapses among the survivors. The first and last steps may be broken, and the last has no lapses."""
    first, n = max(policy.first_step, 0), rules.steps_a_year
    for now in range(steps):
        sheet.q[now], sheet.w[now] = rates.q[first + now], rates.w[first + now]
    for now in (0, steps - 1):
        t, k = divmod(first + now, n)
        since, until = policy.gone if now == 0 else 0.0, policy.last_share if now == steps - 1 else 1.0
        sheet.q[now] = dying(years[policy.year_0 + t].q, (k + since) / n, (k + until) / n, rules.is_uniform)
    if policy.last_share < 1 or policy.last_step == policy.steps - 1:
        sheet.w[steps - 1] = 0.0
    sheet.in_force[0] = in_force = 1.0
    for now in range(steps):
        in_force *= (1 - sheet.q[now]) * (1 - sheet.w[now])
        sheet.in_force[now + 1] = in_force


@staged()
def amounts(policy: Any, clock: Array, rules: Any, rates: Any, sheet: Any, steps: int) -> None:
    """What each step is expected to bring in and pay out, for one policy in force at its start."""
    first, sum_assured, instalment = max(policy.first_step, 0), policy.sum_assured, policy.instalment
    paying, frequency, count = float(policy.paying_steps), 1 / policy.apart, policy.count
    claim_expense = rules.expenses * policy.claim_expense
    prices_at_start, prices_at_claims = clock[PRICES_AT_START], clock[PRICES_AT_CLAIMS]
    for now in range(steps):
        step, q, w = first + now, sheet.q[now], sheet.w[now]
        # The instalments paid before this step, and with it. The half keeps a quotient clear of whole numbers.
        before = np.ceil((min(rates.step[step], paying) - 0.5) * frequency)
        paid = np.ceil((min(rates.step[step] + 1, paying) - 0.5) * frequency)

        # 1. At the start: any survival benefit, the instalment, and their costs.
        sheet.survival[now] = rates.survival[step] * sum_assured
        sheet.premium[now] = premium = instalment * (paid - before)
        sheet.commission[now] = rates.commission[step] * premium
        sheet.expense[now] = (
            rates.upkeep_of_premium[step] * premium
            + rates.upkeep_of_sum_assured[step] * sum_assured
            + rates.upkeep_per_policy[step] * count * prices_at_start[now]
        )
        # 2. Deaths, in what is left of the step.
        sheet.death[now] = q * (rates.cover[step] * sum_assured + rates.refund_on_death[step] * instalment * paid)
        sheet.claim_cost[now] = q * claim_expense * prices_at_claims[now]
        # 3. At the end: lapses among the survivors.
        sheet.surrender[now] = (1 - q) * w * (rates.surrender[step] * sum_assured + rates.unexpired[step] * instalment)
    if policy.started:  # the start of the first step is past
        sheet.survival[0] = sheet.premium[0] = sheet.commission[0] = sheet.expense[0] = 0.0
    else:
        sheet.expense[0] += rules.expenses * policy.acquisition


@staged()
def matures(policy: Any) -> bool:
    """The projection runs to the end of cover, where the survivors get the maturity benefit."""
    return bool(policy.last_step == policy.steps - 1 and policy.last_share == 1)


@staged(fastmath={"reassoc"})  # the sums may be taken several steps at a time
def present_values(policy: Any, clock: Array, sheet: Any, steps: int) -> tuple[float, ...]:
    """The policy's `projection.TOTALS`."""
    at_start, at_claims = clock[AT_START], clock[AT_CLAIMS]
    premiums = deaths = survivals = surrenders = commissions = expenses = died = lapsed = 0.0
    for now in range(steps):
        in_force = sheet.in_force[now]
        premiums += in_force * at_start[now] * sheet.premium[now]
        commissions += in_force * at_start[now] * sheet.commission[now]
        expenses += in_force * (at_start[now] * sheet.expense[now] + at_claims[now] * sheet.claim_cost[now])
        deaths += in_force * at_claims[now] * sheet.death[now]
        survivals += in_force * at_start[now] * sheet.survival[now]
        surrenders += in_force * at_start[now + 1] * sheet.surrender[now]
        died += in_force * sheet.q[now]
        lapsed += in_force * (1 - sheet.q[now]) * sheet.w[now]
    left = sheet.in_force[steps]
    if matures(policy):
        survivals, left = survivals + left * at_start[steps] * policy.maturity, 0.0
    return premiums, deaths, survivals, surrenders, commissions, expenses, left, died, lapsed


@staged()
def _add(months: Array, length: int, chances: Array, amounts: Array) -> None:
    """Add the expected amounts of steps that are `length` months apart."""
    if length == 1:  # the same sum, which the processor can then take several steps at a time
        for now in range(len(chances)):
            months[now] += chances[now] * amounts[now]
    else:
        for now in range(len(chances)):
            months[now * length] += chances[now] * amounts[now]


@staged()
def by_month(flows: Array, policy: Any, length: int, sheet: Any, steps: int) -> None:
    """Add the expected amounts to the calendar months in which they fall. The first step began before the date."""
    ends = policy.flow_row + policy.issue_month + (policy.first_step + 1) * length
    flows[DEATH, policy.flow_row + policy.first_claims_month] += sheet.death[0]
    flows[EXPENSES, policy.flow_row + policy.first_claims_month] += sheet.claim_cost[0]
    flows[SURRENDER, ends] += sheet.surrender[0]
    flows[POLICIES, max(ends - length, policy.flow_row) : ends] += policy.count
    flows[SURVIVAL, ends + (steps - 1) * length] += sheet.in_force[steps] * policy.maturity
    in_force = sheet.in_force[1:steps]
    sheet.count[:steps] = policy.count
    for row, lag, amounts in (
        (PREMIUMS, 0, sheet.premium[1:]),
        (COMMISSION, 0, sheet.commission[1:]),
        (EXPENSES, 0, sheet.expense[1:]),
        (SURVIVAL, 0, sheet.survival[1:]),
        (DEATH, policy.claims_lag, sheet.death[1:]),
        (EXPENSES, policy.claims_lag, sheet.claim_cost[1:]),
        (SURRENDER, length, sheet.surrender[1:]),
    ):
        _add(flows[row, ends + lag :], length, in_force, amounts)
    for lag in range(length):
        _add(flows[POLICIES, ends + lag :], length, in_force, sheet.count[1:])


@staged()
def by_anniversary(ledger: Array, policy: Any, clock: Array, n: int, sheet: Any, steps: int) -> None:
    """V D = the value of the step's amounts + (1 - q)(1 - w) V' D', back from the maturity benefit.

    So the ledger has a value even at an anniversary that nobody is expected to reach.
    """
    t = (policy.steps - 1) // n + 1
    ledger[policy.ledger_row + t], later = policy.maturity, policy.maturity * clock[AT_START, steps]
    for now in range(steps - 1, policy.started - 1, -1):
        at_start = sheet.survival[now] + sheet.commission[now] + sheet.expense[now] - sheet.premium[now]
        value = at_start * clock[AT_START, now] + (sheet.death[now] + sheet.claim_cost[now]) * clock[AT_CLAIMS, now]
        value += sheet.surrender[now] * clock[AT_START, now + 1]
        later = value + (1 - sheet.q[now]) * (1 - sheet.w[now]) * later
        if policy.first_step + now == (t - 1) * n:
            t -= 1
            ledger[policy.ledger_row + t] = later / clock[AT_START, now]


@compiled
def project(
    policies: Array,
    years: Array,
    clocks: Array,
    rules: Any,
    workspace: tuple[Array, Array],
    totals: Array,
    ledger: Array,
    flows: Array,
) -> None:
    """Fill a column of `totals` for each policy, and `ledger` and `flows` unless they are empty.

    Policies with the same `year_0` have the same rates, so it is quickest with those side by side.
    """
    rates, sheet, n = workspace[0][0], workspace[1][0], rules.steps_a_year
    year_0, t = -1, 0  # whose rates are set out, and from which year
    for number in range(len(policies)):
        policy = policies[number]
        if policy.year_0 != year_0:
            year_0, t = policy.year_0, (policy.steps - 1) // n + 1
        while t > policy.first_step // n:
            t -= 1
            set_out_year(policy, t, years[year_0 + t], rules, rates)
        clock, steps = clocks[policy.clock], policy.last_step + 1 - policy.first_step
        decrements(policy, years, rules, rates, sheet, steps)
        amounts(policy, clock, rules, rates, sheet, steps)
        for row, total in enumerate(present_values(policy, clock, sheet, steps)):
            totals[row, number] = total
        if flows.size:
            by_month(flows, policy, 12 // n, sheet, steps)
        if ledger.size:
            by_anniversary(ledger, policy, clock, n, sheet, steps)
