"""The loops that run the formulas of `maths.gpv.step` over many policies. A million have 250 million steps.

A cell's flows are worked out once, for each step from issue. A policy's present values are then its own first step,
which may be broken, plus sums of the cell's later flows times its own discount factors.

This file is imported only when a projection first runs, so a run without `gpv` never loads the compiler.
"""

from typing import Protocol, cast

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from valuation.engine.gpv import records
from valuation.engine.gpv.compiler import compiled, inline_functions_of, inlined, inlined_in_any_order, store, unpacked
from valuation.engine.gpv.records import Calendar, CellRates, Expected, Ledger, Months, Records, Start, Stop, Wholes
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
    chance_of_staying,
    discounted,
    interest_earned,
    outgo,
    step_flows,
    times,
)

inline_functions_of(formulas)

_FLOWS, _AMOUNTS = len(Flows._fields), len(Amounts._fields)
_NOTHING = Amounts(*[0.0] * _AMOUNTS)
_NO_FACTORS = StepFactors(*[1.0] * len(StepFactors._fields))
_PREMIUMS, _DEATH, _SURVIVAL, _SURRENDER, _COMMISSION, _EXPENSES, _POLICIES = range(7)  # as `cash_flows` has them
_KINDS = (_PREMIUMS, _COMMISSION, _EXPENSES, _SURVIVAL, _DEATH, _EXPENSES, _SURRENDER, _SURVIVAL)  # of `Amounts`
_ROOM = 1_928  # steps. It is compiled in, so any term up to 160 years gets the same room
_LEAST_CHANCE = 1e-150  # anything less is too near 0 to divide by


class WorkArea(Protocol):
    """Room for one cell and one policy at a time, with a column for each step. Nothing is read from it afterwards."""

    flows: Reals  # the cell's `Flows`
    in_force: Reals  # the chance of being in force at the step's start
    expected: Reals  # the policy's `Amounts`, and then its count, times its chance of being in force


def work_area(steps: int) -> WorkArea:
    """One record, since its fixed layout lets the compiler take several steps at a time."""
    room = (steps // _ROOM + 1) * _ROOM
    shapes = {"flows": (_FLOWS, room), "in_force": (room,), "expected": (_AMOUNTS + 1, room)}
    return cast(WorkArea, np.zeros(1, [(name, np.float64, shape) for name, shape in shapes.items()])[0])


@inlined
def _at(index: int) -> np.uint64:
    """An index that the compiler knows is not negative. Only then can it take several steps at a time."""
    return np.uint64(index)


@inlined
def _year(rates: CellRates, number: int, t: int) -> tuple[Year, Decrements]:
    """Policy year t + 1 of the cell of this number."""
    row = _at(rates.first_year[number] + t)
    return unpacked(Year, rates.years[row]), Decrements(rates.q[row], rates.w[row])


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


@inlined_in_any_order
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
def _restart(step: int, steps: int, work: WorkArea) -> None:
    """Let the chances run from this step, for a policy that was not expected to get so far."""
    work.in_force[step] = 1.0
    for later in range(step, steps):
        work.in_force[later + 1] = work.in_force[later] * chance_of_staying(_kept_flows(work, later))


@inlined
def _value_later_steps(policy: Start, steps: int, clock: Reals, work: WorkArea) -> Amounts:
    """The sums over the steps after the policy's first, on the cell's chances of being in force."""
    total, size = _NOTHING, _size(policy)
    for step in range(policy.step + 1, steps):
        factors = _factors(clock, step - policy.step)
        paid = amounts(_kept_flows(work, step), size, factors)
        total = _plus(total, discounted(paid, factors, work.in_force[_at(step)]))
    return total


@inlined
def _expect_later_steps(policy: Start, steps: int, scale: float, clock: Reals, work: WorkArea) -> None:
    first, size = policy.step, _size(policy)
    for step in range(first + 1, steps):
        paid = amounts(_kept_flows(work, step), size, _factors(clock, step - first))
        chance_in_force = scale * work.in_force[_at(step)]
        store(work.expected[:, _at(step)], times(paid, chance_in_force))
        work.expected[_AMOUNTS, _at(step)] = chance_in_force * size.policy_count


@inlined
def _add_by_month(totals: Reals, months: Months, cell: Cell, policy: Start, first: Amounts, work: WorkArea) -> None:
    """Add the amounts of a policy's first step, and those expected later, to the months in which they fall."""
    length, later_steps = 12 // cell.steps_a_year, cell.steps - policy.step - 1
    start, claims, end = months.next_step, months.next_step + months.claims_lag, months.next_step + length
    totals[_DEATH, months.first_claims] += first.death_benefit
    totals[_EXPENSES, months.first_claims] += first.claim_expense
    totals[_SURRENDER, start] += first.surrender_value
    totals[_SURVIVAL, start] += first.maturity_benefit
    for month in range(max(start - length, months.first_month), start):
        totals[_POLICIES, month] += policy.policy_count
    falls = (start, start, start, start, claims, claims, end, end)  # for each of `Amounts`
    for row in range(_AMOUNTS + length):  # the count goes to every month of its step
        into = totals[_KINDS[row], falls[row] :] if row < _AMOUNTS else totals[_POLICIES, start + row - _AMOUNTS :]
        expected = work.expected[min(row, _AMOUNTS), policy.step + 1 :]
        if length == 1:  # the same sum, which the processor can then take several steps at a time
            for now in range(later_steps):
                into[now] += expected[now]
        else:
            for now in range(later_steps):
                into[now * length] += expected[now]


@inlined
def _fill_ledger(
    values: Reals, rates: CellRates, policy: Start, clock: Reals, expense_factor: float, work: WorkArea
) -> None:
    """V D = the step's discounted outgo less its premium + (1 - q)(1 - w) V' D', back from the last step.

    Going backwards gives a value even at an anniversary that nobody is expected to reach.
    """
    cell: Cell = unpacked(Cell, rates.cells[policy.gpv_cell])
    t, k = divmod(cell.steps - 1, cell.steps_a_year)
    surviving = step_flows(cell, _year(rates, policy.gpv_cell, t)[0], Decrements(0.0, 0.0), t, k, 0.0, 1.0)
    values[t + 1] = amounts(surviving, _size(policy), _NO_FACTORS).maturity_benefit
    later = 0.0
    for step in range(cell.steps - 1, policy.step + policy.is_dated - 1, -1):
        flows, factors = _kept_flows(work, step), _factors(clock, step - policy.step)
        worth = discounted(amounts(flows, _size(policy), factors), factors, 1.0)
        later = outgo(worth, expense_factor) - worth.premium + chance_of_staying(flows) * later
        if step == t * cell.steps_a_year:
            values[t] = later / factors.at_start
            t -= 1


@compiled(formulas, records)
def project(
    policies: Records,
    order: Wholes,
    rates: CellRates,
    clocks: Reals,
    work: WorkArea,
    present_values: Reals,
    ledger: Ledger,
    calendar: Calendar,
) -> None:
    """Add up `present_values` by set of clocks, kind and policy. The ledger and the calendar go by the first set.

    `order` lists the policies by cell, and within a cell by their first step.
    """
    projected = -1
    for row in order:
        policy: Start = policies[row]
        cell: Cell = rates.cells[policy.gpv_cell]
        if policy.gpv_cell != projected:
            projected = policy.gpv_cell
            _project_cell(rates, projected, policy.step, work)
        if work.in_force[policy.step + 1] < _LEAST_CHANCE:
            projected = -1  # the next policy must not get these chances
            _restart(policy.step + 1, cell.steps, work)

        first_flows = _flows(rates, policy.gpv_cell, policy.step, policy.elapsed_fraction, 1.0)
        scale = chance_of_staying(first_flows) / work.in_force[policy.step + 1]  # from the cell's chances to its own
        for number in range(len(clocks)):
            clock = clocks[number, policy.clock]
            first = amounts(first_flows, _size(policy), _factors(clock, 0))
            first = after_start(first) if policy.is_dated else first
            later = _value_later_steps(policy, cell.steps, clock, work)
            total = _plus(discounted(first, _factors(clock, 0), 1.0), times(later, scale))
            for each in range(_AMOUNTS):
                present_values[number, _KINDS[each], row] += total[each]

            if number == 0 and calendar.totals.size:
                _expect_later_steps(policy, cell.steps, scale, clock, work)
                _add_by_month(calendar.totals, calendar.months[row], cell, policy, first, work)
            if number == 0 and ledger.values.size:
                values = ledger.values[ledger.first_row[row] :]
                _fill_ledger(values, rates, policy, clock, ledger.expense_factor, work)


@inlined
def _expected(policy: Start, stop: Stop, rates: CellRates, clock: Reals, expense_factor: float) -> Expected:
    """It uses neither the cell's kept flows nor their sums, so the movement's control is a check on those."""
    cell: Cell = rates.cells[policy.gpv_cell]
    total = interest = _NOTHING
    chance_in_force, deaths, lapses = 1.0, 0.0, 0.0
    for step in range(policy.step, min(stop.step + 1, cell.steps)):
        since = policy.elapsed_fraction if step == policy.step else 0.0
        until = stop.elapsed_fraction if step == stop.step else 1.0
        flows, factors = _flows(rates, policy.gpv_cell, step, since, until), _factors(clock, step - policy.step)
        paid = times(amounts(flows, _size(policy), factors), chance_in_force)
        paid = after_start(paid) if step == policy.step else paid
        total, interest = _plus(total, paid), _plus(interest, interest_earned(paid, factors, stop.accumulation))
        deaths += chance_in_force * flows.q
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
