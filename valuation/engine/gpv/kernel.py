"""The loops that run the formulas of `maths.gpv.step` over many policies. A million have 250 million steps.

A cell's flows are worked out once, for each step from issue. A policy's value is then its own first step, which may be
broken, plus sums of the cell's later flows times its own discount factors. Where only the value is wanted, the cell's
flows are netted first. Where each present value is wanted, they are summed a term at a time, and zeros are left out.

This file is imported only when a projection first runs, so a run without `gpv` never loads the compiler.
"""

from typing import Protocol, cast

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from valuation.engine.gpv import records, terms
from valuation.engine.gpv.compiler import compiled, inline_functions_of, inlined, inlined_in_any_order, store, unpacked
from valuation.engine.gpv.records import CellRates, Expected, Ledger, Months, Parts, Records, Start, Stop, Wholes
from valuation.engine.gpv.terms import CLAIMS, END, START, TERMS, Term
from valuation.maths.contract.lives import Reals
from valuation.maths.gpv import step as formulas
from valuation.maths.gpv.step import (
    Amounts,
    Cell,
    Decrements,
    Flows,
    Size,
    StepFactors,
    Year,
    after_start,
    amounts,
    chance_of_outliving,
    chance_of_staying,
    discounted,
    interest_earned,
    outgo,
    step_flows,
    surrender_benefit,
    times,
    unexpired_premium,
)

inline_functions_of(formulas)

_FLOWS, _AMOUNTS = len(Flows._fields), len(Amounts._fields)
_MATURITY = Amounts._fields.index("maturity_benefit")
_NOTHING = Amounts(*[0.0] * _AMOUNTS)
_NO_FACTORS = StepFactors(*[1.0] * len(StepFactors._fields))
_PREMIUMS, _DEATH, _SURVIVAL, _SURRENDER, _COMMISSION, _EXPENSES, _POLICIES = range(7)  # as `cash_flows` has them
_KINDS = (_PREMIUMS, _COMMISSION, _EXPENSES, _SURVIVAL, _DEATH, _EXPENSES, _SURRENDER, _SURVIVAL)  # of `Amounts`
_ROOM = 1_928  # steps. It is compiled in, so any term up to 160 years gets the same room
_LEAST_CHANCE = 1e-150  # anything less is too near 0 to divide by


class WorkArea(Protocol):
    """Room for one cell and one policy at a time, with a column for each step. Nothing is read from it afterwards."""

    prices: Reals  # at each step from issue. They rise at one rate, so a policy's own are a multiple of these
    flows: Reals  # the cell's `Flows`
    in_force: Reals  # the chance of being in force at the step's start
    expected: Reals  # each term's flow, times the chance of being in force and any inflation
    reach: Wholes  # for each term, the step from which its flow is 0
    unwanted: Reals  # takes the amounts by month of a valuation that has no calendar


class Net(Protocol):
    """Room for a cell's expected outgo less its premiums, under one shock to expenses."""

    expense_factor: float
    rows: Reals  # one for each moment of a step, for each field of `Size` in turn


def _room(steps: int) -> int:
    return (steps // _ROOM + 1) * _ROOM


def net_areas(expense_factors: Reals, steps: int) -> Records:
    found = np.zeros(len(expense_factors), [("expense_factor", np.float64), ("rows", np.float64, (9, _room(steps)))])
    found["expense_factor"] = expense_factors
    return found


def work_area(prices: Reals) -> WorkArea:
    """One record, since its fixed layout lets the compiler take several steps at a time."""
    rows = {"prices": (), "flows": (_FLOWS,), "in_force": (), "expected": (len(TERMS),), "unwanted": ()}
    fields = [(name, np.float64, (*shape, _room(len(prices)))) for name, shape in rows.items()]
    work = np.zeros(1, [*fields, ("reach", np.int64, (len(TERMS),))])[0]
    work["prices"][: len(prices)] = prices
    return cast(WorkArea, work)


@inlined
def _at(index: int) -> np.uint64:
    """An index that the compiler knows is not negative. Only then can it take several steps at a time."""
    return np.uint64(index)


@inlined
def _year(rates: CellRates, number: int, t: int) -> tuple[Year, Decrements]:
    """Policy year t + 1 of the cell of this number."""
    row = _at(rates.first_year[number] + t)
    return unpacked(Year, rates.years[row]), Decrements(rates.q[row], rates.w[row], rates.share_paid[row])


@inlined
def _flows(rates: CellRates, number: int, step: int, since: float, until: float) -> Flows:
    cell: Cell = unpacked(Cell, rates.cells[number])
    t, k = divmod(step, cell.steps_a_year)
    year, decrements = _year(rates, number, t)
    return step_flows(cell, year, decrements, t, k, since, until)


@inlined
def _kept_flows(work: WorkArea, step: int) -> Flows:
    return Flows(*to_fixed_tuple(work.flows[:, _at(step)], _FLOWS))


@inlined
def _factors(clock: Reals, now: int) -> StepFactors:
    """From the rows of `Clock.factors`. `now` counts the steps from the policy's first."""
    this, following = _at(now), _at(now + 1)
    return StepFactors(clock[0, this], clock[1, this], clock[0, following], clock[2, this], clock[3, this])


@inlined
def _size(policy: Start) -> Size:
    return Size(policy.sum_assured, policy.instalment, policy.policy_count)


@inlined
def _first_amounts(policy: Start, flows: Flows, factors: StepFactors) -> Amounts:
    paid = amounts(flows, _size(policy), factors)
    return after_start(paid) if policy.is_dated else paid


@inlined
def _plus(a: Amounts, b: Amounts) -> Amounts:
    return Amounts(
        a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5], a[6] + b[6], a[7] + b[7]
    )


@inlined
def _project_cell(rates: CellRates, number: int, first_needed: int, work: WorkArea) -> None:
    """The chances run from issue, so that no policy's value depends on which others are in its cell."""
    cell: Cell = unpacked(Cell, rates.cells[number])
    work.in_force[0] = chance_in_force = 1.0
    for t in range((cell.steps - 1) // cell.steps_a_year + 1):
        year, decrements = _year(rates, number, t)
        for k in range(min(cell.steps_a_year, cell.steps - t * cell.steps_a_year)):
            step, flows = t * cell.steps_a_year + k, step_flows(cell, year, decrements, t, k, 0.0, 1.0)
            chance_in_force *= chance_of_staying(flows)
            work.in_force[_at(step + 1)] = chance_in_force
            if step >= first_needed:
                store(work.flows[:, _at(step)], flows)


@inlined
def _own_chances(cell: Cell, first_flows: Flows, second: int, work: WorkArea) -> None:
    """Let the chances run from a policy's own first step, and take in the dead where they are still paid for."""
    living, dead = chance_of_staying(first_flows), chance_of_outliving(cell, first_flows)
    for step in range(second, cell.steps):
        flows = _kept_flows(work, step)
        work.in_force[step] = living + dead
        living, dead = living * chance_of_staying(flows), dead + living * chance_of_outliving(cell, flows)


@inlined
def _netted(flows: Flows, size: Size, chance: float, expense_factor: float) -> tuple[float, float, float]:
    """`outgo` less the premium, before inflation: at the step's start, at its claims and at its end."""
    paid = amounts(flows, size, _NO_FACTORS)
    return (
        chance * (paid.survival_benefit + paid.commission + expense_factor * paid.expense - paid.premium),
        chance * (paid.death_benefit + expense_factor * paid.claim_expense),
        chance * (paid.surrender_value + paid.maturity_benefit),
    )


@inlined
def _net_cell(first: int, steps: int, work: WorkArea, net: Net) -> None:
    """Only the amounts per policy are inflated. A step ends as the next starts, so its end has the amounts of both."""
    expense_factor = net.expense_factor
    for step in range(first, steps):
        flows, chance = _kept_flows(work, step), work.in_force[_at(step)]
        netted = (
            _netted(flows, Size(1.0, 0.0, 0.0), chance, expense_factor)
            + _netted(flows, Size(0.0, 1.0, 0.0), chance, expense_factor)
            + _netted(flows, Size(0.0, 0.0, 1.0), chance * work.prices[_at(step)], expense_factor)
        )
        store(net.rows[:, _at(step)], netted)
    for row in range(0, len(net.rows), 3):
        for step in range(first, steps - 1):
            net.rows[_at(row + END), _at(step)] += net.rows[_at(row + START), _at(step + 1)]


@inlined
def _own_prices(policy: Start, moment: int, clock: Reals, work: WorkArea) -> float:
    """The multiple of `work.prices` that a policy has at the start of each later step, or at its claims."""
    second = _factors(clock, 1)
    return float(
        (second.prices_at_claims if moment == CLAIMS else second.prices_at_start) / work.prices[policy.step + 1]
    )


@inlined_in_any_order
def _net_at(moment: int, step: int, size: Size, prices: float, net: Reals) -> float:
    at = _at(step)
    uninflated = size.sum_assured * net[moment, at] + size.instalment * net[3 + moment, at]
    return float(uninflated + size.policy_count * prices * net[6 + moment, at])


@inlined_in_any_order
def _value_later_steps(policy: Start, steps: int, clock: Reals, work: WorkArea, net: Net) -> float:
    """The sum over the steps after the policy's first, on the cell's chances of being in force."""
    first, size = policy.step, _size(policy)
    if first + 1 == steps:
        return 0.0
    prices, prices_at_claims = _own_prices(policy, START, clock, work), _own_prices(policy, CLAIMS, clock, work)
    total = _factors(clock, 1).at_start * _net_at(START, first + 1, size, prices, net.rows)
    for step in range(first + 1, steps):
        factors = _factors(clock, step - first)
        at_claims = factors.at_claims * _net_at(CLAIMS, step, size, prices_at_claims, net.rows)
        total += at_claims + factors.at_end * _net_at(END, step, size, prices, net.rows)
    return total


@inlined
def _expect_cell(first: int, steps: int, work: WorkArea) -> None:
    for number in range(len(TERMS)):
        flow, reach = work.flows[TERMS[number].flow], steps
        while reach > first and flow[_at(reach - 1)] == 0:
            reach -= 1
        work.reach[number] = reach
        for step in range(first, reach):
            prices = work.prices[_at(step)] if TERMS[number].is_inflated else 1.0
            work.expected[_at(number), _at(step)] = flow[_at(step)] * work.in_force[_at(step)] * prices


@inlined_in_any_order
def _add_up(expected: Reals, size: float, discount: Reals, by_month: Reals, months: int) -> float:
    """The present value of one term. Each step's amount is also added to its month, and a step is so many `months`."""
    total = 0.0
    for now in range(len(expected)):
        amount = size * expected[now]
        total += amount * discount[now]
        by_month[_at(now * months)] += amount
    return total


@inlined
def _add_later_steps(parts: Parts, row: int, policy: Start, cell: Cell, scale: float, work: WorkArea) -> None:
    """To the policy's present values, and to the months in which the amounts fall."""
    clock, has_calendar = parts.clocks[policy.clock], parts.calendar.totals.size > 0
    length = 12 // cell.steps_a_year if has_calendar else 1
    for number in range(len(TERMS)):
        term: Term = TERMS[number]
        first = max(policy.step + 1, cell.steps - 1 if term.amount == _MATURITY else 0)
        if first >= work.reach[number]:
            continue
        now, kind, by_month = first - policy.step, _KINDS[term.amount], work.unwanted[0:]
        if has_calendar:
            months: Months = parts.calendar.months[row]
            month = months.next_step + (now - 1) * length + (0, months.claims_lag, length)[term.moment]
            by_month = parts.calendar.totals[kind, month:]
        expected, size = work.expected[number, first : work.reach[number]], scale * _size(policy)[term.size]
        if term.is_inflated:
            size *= _own_prices(policy, term.moment, clock, work)
        discount = clock[START, now + 1 :] if term.moment == END else clock[term.moment, now:]
        if length == 1:  # the same sum, which the processor can then take several steps at a time
            parts.present_values[kind, row] += _add_up(expected, size, discount, by_month, 1)
        else:
            parts.present_values[kind, row] += _add_up(expected, size, discount, by_month, length)


@inlined
def _add_first_step(parts: Parts, row: int, policy: Start, flows: Flows) -> None:
    factors = _factors(parts.clocks[policy.clock], 0)
    paid = _first_amounts(policy, flows, factors)
    worth = discounted(paid, factors, 1.0)
    for each in range(_AMOUNTS):
        parts.present_values[_KINDS[each], row] += worth[each]
    if parts.calendar.totals.size:
        totals, months = parts.calendar.totals, parts.calendar.months[row]
        totals[_DEATH, months.first_claims] += paid.death_benefit
        totals[_EXPENSES, months.first_claims] += paid.claim_expense
        totals[_SURRENDER, months.next_step] += paid.surrender_value
        totals[_SURVIVAL, months.next_step] += paid.maturity_benefit


@inlined
def _count_policies(counts: Reals, months: Months, policy: Start, cell: Cell, scale: float, work: WorkArea) -> None:
    """Those in force at a step's start are counted in every month of it."""
    length, count = 12 // cell.steps_a_year, scale * policy.policy_count * cell.share_of_lives
    for month in range(max(months.next_step - length, months.first_month), months.next_step):
        counts[month] += policy.policy_count * cell.share_of_lives
    chances, later = work.in_force[policy.step + 1 : cell.steps], counts[months.next_step :]
    if length == 1:
        for now in range(len(chances)):
            later[now] += count * chances[now]
    else:
        for month in range(len(chances) * length):
            later[month] += count * chances[month // length]


@inlined
def _add_to_ledger(values: Reals, t: int, value: float) -> None:
    """An entry is NaN until one of the policy's parts has been added to it."""
    values[t] = value if np.isnan(values[t]) else values[t] + value


@inlined
def _fill_ledger(
    values: Reals, rates: CellRates, policy: Start, clock: Reals, expense_factor: float, work: WorkArea
) -> None:
    """V D = the step's discounted outgo less its premium + (1 - q)(1 - w) V' D', back from the last step.

    Going backwards gives a value even at an anniversary that nobody is expected to reach.
    """
    cell: Cell = unpacked(Cell, rates.cells[policy.gpv_cell])
    t, k = divmod(cell.steps - 1, cell.steps_a_year)
    surviving = step_flows(cell, _year(rates, policy.gpv_cell, t)[0], Decrements(0.0, 0.0, 1.0), t, k, 0.0, 1.0)
    _add_to_ledger(values, t + 1, amounts(surviving, _size(policy), _NO_FACTORS).maturity_benefit)
    later = if_dead = 0.0
    for step in range(cell.steps - 1, policy.step + policy.is_dated - 1, -1):
        flows, factors = _kept_flows(work, step), _factors(clock, step - policy.step)
        worth = discounted(amounts(flows, _size(policy), factors), factors, 1.0)
        now = outgo(worth, expense_factor) - worth.premium
        later = now + chance_of_staying(flows) * later + chance_of_outliving(cell, flows) * if_dead
        if_dead += now
        if step == t * cell.steps_a_year:
            _add_to_ledger(values, t, later / factors.at_start)
            t -= 1


@compiled(formulas, records, terms)
def project(
    policies: Records,
    order: Wholes,
    rates: CellRates,
    clocks: Reals,
    net_numbers: Wholes,
    work: WorkArea,
    nets: Records,
    values: Reals,
    ledger: Ledger,
    parts: Parts,
) -> None:
    """Fill a row of `values` for each set of clocks with its number in `nets`, and any ledger on the first.

    Any `parts` are added to. `order` lists the policies by cell, and within a cell by their first step.
    """
    projected, has_cells_chances = -1, False
    for row in order:
        policy: Start = policies[row]
        cell: Cell = unpacked(Cell, rates.cells[policy.gpv_cell])
        second, is_afresh = policy.step + 1, policy.gpv_cell != projected
        if is_afresh:
            projected, has_cells_chances = policy.gpv_cell, not cell.outlives
            _project_cell(rates, projected, policy.step, work)
        first_flows = _flows(rates, policy.gpv_cell, policy.step, policy.elapsed_fraction, 1.0)
        # If a policy was not expected to get so far, neither were the cell's later ones.
        has_cells_chances = has_cells_chances and work.in_force[second] >= _LEAST_CHANCE
        if has_cells_chances:
            scale = chance_of_staying(first_flows) / work.in_force[second]  # from the cell's chances to its own
        else:
            scale, is_afresh = 1.0, True
            _own_chances(cell, first_flows, second, work)
        if is_afresh:
            for number in range(len(nets)):
                _net_cell(second, cell.steps, work, nets[number])
        if is_afresh and parts.present_values.size:
            _expect_cell(second, cell.steps, work)

        for number in range(len(clocks)):
            clock, net = clocks[number, policy.clock], nets[net_numbers[number]]
            first = discounted(_first_amounts(policy, first_flows, _factors(clock, 0)), _factors(clock, 0), 1.0)
            later = _value_later_steps(policy, cell.steps, clock, work, net)
            values[number, row] = outgo(first, net.expense_factor) - first.premium + scale * later
        if ledger.values.size:
            anniversaries, expense_factor = ledger.values[ledger.first_row[row] :], nets[net_numbers[0]].expense_factor
            _fill_ledger(anniversaries, rates, policy, clocks[0, policy.clock], expense_factor, work)
        if parts.present_values.size:
            _add_first_step(parts, row, policy, first_flows)
            _add_later_steps(parts, row, policy, cell, scale, work)
        if parts.calendar.totals.size:
            _count_policies(parts.calendar.totals[_POLICIES], parts.calendar.months[row], policy, cell, scale, work)


@inlined
def _expected(policy: Start, stop: Stop, rates: CellRates, clock: Reals, expense_factor: float) -> Expected:
    """It uses neither the cell's kept flows nor their sums, so the movement's control is a check on those."""
    cell: Cell = unpacked(Cell, rates.cells[policy.gpv_cell])
    total = interest = _NOTHING
    chance_in_force, outliving, deaths, lapses = 1.0, 0.0, 0.0, 0.0
    for step in range(policy.step, min(stop.step + 1, cell.steps)):
        since = policy.elapsed_fraction if step == policy.step else 0.0
        until = stop.elapsed_fraction if step == stop.step else 1.0
        flows, factors = _flows(rates, policy.gpv_cell, step, since, until), _factors(clock, step - policy.step)
        paid = times(amounts(flows, _size(policy), factors), chance_in_force + outliving)
        paid = after_start(paid) if step == policy.step else paid
        total, interest = _plus(total, paid), _plus(interest, interest_earned(paid, factors, stop.accumulation))
        deaths += chance_in_force * flows.q
        outliving += chance_in_force * chance_of_outliving(cell, flows)
        lapses += chance_in_force * (1 - flows.q) * flows.w
        chance_in_force *= chance_of_staying(flows)

    to_come = _NOTHING
    if stop.step < cell.steps:
        rest = _flows(rates, policy.gpv_cell, stop.step, stop.elapsed_fraction, 1.0)
        to_come = amounts(rest, _size(policy), _NO_FACTORS)
    return Expected(
        premiums=total.premium,
        outgo=outgo(total, expense_factor),
        interest_on_flows=interest.premium - outgo(interest, expense_factor),
        deaths=deaths,
        lapses=lapses,
        benefit_to_come=chance_in_force * to_come.death_benefit,
        expense_to_come=chance_in_force * to_come.claim_expense * expense_factor,
    )


@compiled(formulas, records)
def project_period(
    policies: Records, stops: Records, rates: CellRates, clocks: Reals, expense_factor: float, results: Reals
) -> None:
    """Take each policy step by step from a valuation date to its `Stop`, and fill its column with `Expected`."""
    for row in range(len(policies)):
        expected = _expected(policies[row], stops[row], rates, clocks[policies[row].clock], expense_factor)
        for field in range(len(expected)):
            results[field, row] = expected[field]


@compiled(formulas, records)
def surrender_values(policies: Records, rates: CellRates, results: Reals) -> None:
    for row in range(len(policies)):
        policy: Start = policies[row]
        cell: Cell = unpacked(Cell, rates.cells[policy.gpv_cell])
        if policy.step >= cell.open_steps:
            continue
        t, k = divmod(policy.step, cell.steps_a_year)
        benefit = surrender_benefit(cell, _year(rates, policy.gpv_cell, t)[0], t, k + policy.elapsed_fraction)
        refund = unexpired_premium(cell, policy.step + policy.elapsed_fraction)
        results[row] = benefit * policy.sum_assured + refund * policy.instalment
