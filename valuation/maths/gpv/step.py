"""One step of the projection, as docs/gpv.md lists it, for a policy that is in force at the step's start.

`step_flows` gives what the policies of a cell share. `amounts` scales that to one policy, and `discounted` values it.
A policy of several parts (maths/contract/parts.py) is projected once for each, and their values are added.
These are plain functions of numbers: `explain` calls them as they are, and the engine compiles them.

The year's q and the step's w come from years.py. engine/gpv/kernel.py chains the steps: it multiplies the chance of
being in force by `chance_of_staying` after each, and adds up what is `discounted`.
"""

from math import exp, log
from typing import NamedTuple


class Cell(NamedTuple):
    """What is the same in every step, for policies that differ only in their size and their date of issue."""

    steps_a_year: int  # N
    steps: int  # from issue to the end of cover
    open_steps: int  # those in which it can be given up: all of them, but for an annuity once it has started
    outlives: bool  # it goes on paying for those who died in force. So do certain benefits
    share_of_lives: float  # its weight in a count of policies
    instalments: int  # in all; 0 if paid up
    steps_per_instalment: int
    has_uniform_deaths: bool  # within a year of age; otherwise the force of mortality is constant
    follows_loan: bool  # the death benefit is each month's balance
    monthly_loan_rate: float
    steps_per_payment: int  # of an annuity
    maturity_benefit: float  # per unit of sum assured
    refund_offset: float  # the instalments that each unit of annuity paid takes off a refund on death
    refund_at_end: float  # a share of the premiums paid
    unexpired_share: float  # of a single premium, which a surrender refunds for the steps still to run


class Year(NamedTuple):
    """A cell's benefits per unit of sum assured in one policy year, and its assumptions in that year.

    A field with the name of an assumption by year in spec/assumptions.py is given that assumption's value.
    """

    death_benefit: float
    refund_on_death: float  # a share of the premiums paid
    survival_benefit: float  # due at the year's start
    payment: float  # each of an annuity's later payments in the year
    full_payment: float  # the same for the whole policy, of which the cell may be one part
    payments_made: float  # likewise, all those due by the year's start
    surrender_start: float  # the surrender value runs in a straight line from this
    surrender_end: float  # to this
    commission: float
    acquisition_per_policy: float
    acquisition_of_sum_assured: float
    acquisition_of_premium: float
    upkeep_per_policy: float
    upkeep_of_premium: float
    upkeep_of_sum_assured: float
    claim_expense: float


class Decrements(NamedTuple):
    """The rates of one policy year that a margin or a scenario can move."""

    q: float  # of death, in the whole year
    w: float  # of lapse, in one step
    share_paid: float  # of the deaths, those that are claims. Only a rider's is below 1


class Flows(NamedTuple):
    """A step's chances, and its expected payments for each unit of sum assured, of instalment or of policy count."""

    q: float
    w: float
    survival_benefit: float  # per unit of sum assured
    expense_of_sum_assured: float
    death_benefit: float
    surrender_value: float
    maturity_benefit: float
    premium: float  # per unit of instalment
    commission: float
    expense_of_premium: float
    death_refund: float
    surrender_refund: float
    maturity_refund: float
    expense_per_policy: float  # per policy, before inflation
    claim_expense: float


def step_flows(cell: Cell, year: Year, rates: Decrements, t: int, k: int, since: float, until: float) -> Flows:
    """Step k of policy year t + 1, both counted from 0. A whole step runs from the share `since` = 0 to `until` = 1."""
    step, length = t * cell.steps_a_year + k, 1 / cell.steps_a_year
    is_last, is_finished = step == cell.steps - 1, until == 1

    # 1. At the start: any survival benefit, the instalment and its costs, the upkeep, and at issue the acquisition.
    survival_benefit = year.survival_benefit if k == 0 else payment_in_year(cell, year, k)
    earlier_instalments, steps_since_instalment = divmod(step, cell.steps_per_instalment)
    premium = 1.0 if steps_since_instalment == 0 and earlier_instalments < cell.instalments else 0.0
    commission = year.commission * premium
    expense_of_premium = year.upkeep_of_premium * premium
    expense_of_sum_assured = year.upkeep_of_sum_assured * length
    expense_per_policy = year.upkeep_per_policy * length
    if step == 0:
        expense_of_sum_assured += year.acquisition_of_sum_assured
        expense_per_policy += year.acquisition_per_policy
        first_year_instalments = min(cell.instalments, cell.steps_a_year // cell.steps_per_instalment)
        expense_of_premium += year.acquisition_of_premium * first_year_instalments

    # 2. Deaths. A loan pays that month's balance, and a refund is of the instalments so far.
    q = chance_of_death(cell, rates.q, k + since, until - since)
    cover = loan_balance(step, cell.steps, cell.monthly_loan_rate) if cell.follows_loan else year.death_benefit
    instalments_paid = min(earlier_instalments + 1, cell.instalments)
    claims = q * rates.share_paid
    death_benefit = claims * cover
    death_refund = claims * less_payments(cell, year, k, year.refund_on_death * instalments_paid)
    claim_expense = claims * year.claim_expense

    # 3. At the end: lapses among the survivors. In the last step nobody lapses, and the survivors mature.
    w = rates.w if is_finished and step + 1 < cell.open_steps else 0.0
    lapsing = (1 - q) * w
    maturing = (1.0 if cell.outlives else 1 - q) if is_finished and is_last else 0.0
    surrender_value = lapsing * surrender_benefit(cell, year, t, k + 1)
    surrender_refund = lapsing * unexpired_premium(cell, step + 1)
    maturity_benefit = maturing * cell.maturity_benefit
    maturity_refund = maturing * cell.refund_at_end * cell.instalments

    return Flows(
        q=q,
        w=w,
        survival_benefit=survival_benefit,
        expense_of_sum_assured=expense_of_sum_assured,
        death_benefit=death_benefit,
        surrender_value=surrender_value,
        maturity_benefit=maturity_benefit,
        premium=premium,
        commission=commission,
        expense_of_premium=expense_of_premium,
        death_refund=death_refund,
        surrender_refund=surrender_refund,
        maturity_refund=maturity_refund,
        expense_per_policy=expense_per_policy,
        claim_expense=claim_expense,
    )


def chance_of_death(cell: Cell, q: float, steps_gone: float, steps: float) -> float:
    """In the next s steps of a year of which a have gone: s q / (N - a q), or 1 - (1 - q)^(s/N)."""
    if cell.has_uniform_deaths:
        return steps * q / (cell.steps_a_year - steps_gone * q)
    return 1 - float((1 - q) ** (steps / cell.steps_a_year))


def payment_in_year(cell: Cell, year: Year, k: int) -> float:
    """An annuity's payment at the start of step k of the year, if one is then due."""
    return year.payment if year.payment != 0 and k % cell.steps_per_payment == 0 else 0.0


def less_payments(cell: Cell, year: Year, k: int, refund: float) -> float:
    """A refund, in instalments, less the annuity paid by the start of step k, where the plan says so."""
    if cell.refund_offset == 0:
        return refund
    return max(
        refund - cell.refund_offset * (year.payments_made + year.full_payment * (k // cell.steps_per_payment)), 0.0
    )


def surrender_benefit(cell: Cell, year: Year, t: int, steps_gone: float) -> float:
    """Per unit of sum assured, once so many steps of policy year t + 1 have gone. g is their share of the year."""
    g = steps_gone / min(cell.steps_a_year, cell.steps - t * cell.steps_a_year)
    return max((1 - g) * year.surrender_start + g * year.surrender_end, 0.0)


def unexpired_premium(cell: Cell, steps_gone: float) -> float:
    """The share of a single premium that a surrender refunds, once so many steps from issue have gone."""
    return (cell.steps - steps_gone) * (cell.unexpired_share / cell.steps)


def loan_balance(paid: int, payments: int, rate: float) -> float:
    """What is owed of a loan of 1 after j of its M level payments: a_(M-j) / a_M."""
    if rate == 0:
        return (payments - paid) / payments
    force = log(1 + rate)
    return (1 - exp(-force * (payments - paid))) / (1 - exp(-force * payments))


def chance_of_staying(flows: Flows) -> float:
    """Of neither dying nor lapsing in the step."""
    return (1 - flows.q) * (1 - flows.w)


def chance_of_outliving(cell: Cell, flows: Flows) -> float:
    """Of dying in the step, and being paid for all the same. Those who do are added to those in force from then on."""
    return flows.q if cell.outlives else 0.0


class Size(NamedTuple):
    """What the flows of a cell are multiplied by, for one row of the portfolio."""

    sum_assured: float
    instalment: float
    policy_count: float


class StepFactors(NamedTuple):
    """A step's discount factors and price levels, which go by the time since the projection's start."""

    at_start: float
    at_claims: float
    at_end: float
    prices_at_start: float
    prices_at_claims: float


class Amounts(NamedTuple):
    """A policy's expected payments in one step. All are positive."""

    premium: float  # at the start
    commission: float
    expense: float
    survival_benefit: float
    death_benefit: float  # at the time of claims
    claim_expense: float
    surrender_value: float  # at the end
    maturity_benefit: float


def amounts(flows: Flows, size: Size, factors: StepFactors) -> Amounts:
    return Amounts(
        premium=flows.premium * size.instalment,
        commission=flows.commission * size.instalment,
        expense=flows.expense_of_premium * size.instalment
        + flows.expense_of_sum_assured * size.sum_assured
        + flows.expense_per_policy * size.policy_count * factors.prices_at_start,
        survival_benefit=flows.survival_benefit * size.sum_assured,
        death_benefit=flows.death_benefit * size.sum_assured + flows.death_refund * size.instalment,
        claim_expense=flows.claim_expense * size.policy_count * factors.prices_at_claims,
        surrender_value=flows.surrender_value * size.sum_assured + flows.surrender_refund * size.instalment,
        maturity_benefit=flows.maturity_benefit * size.sum_assured + flows.maturity_refund * size.instalment,
    )


def weighted(paid: Amounts, at_start: float, at_claims: float, at_end: float) -> Amounts:
    """Each amount times the weight of the moment at which it falls."""
    return Amounts(
        premium=paid.premium * at_start,
        commission=paid.commission * at_start,
        expense=paid.expense * at_start,
        survival_benefit=paid.survival_benefit * at_start,
        death_benefit=paid.death_benefit * at_claims,
        claim_expense=paid.claim_expense * at_claims,
        surrender_value=paid.surrender_value * at_end,
        maturity_benefit=paid.maturity_benefit * at_end,
    )


def times(paid: Amounts, chance: float) -> Amounts:
    return weighted(paid, chance, chance, chance)


def after_start(paid: Amounts) -> Amounts:
    """For the step in which the valuation date falls: the payments at its start have been made."""
    return weighted(paid, 0.0, 1.0, 1.0)


def discounted(paid: Amounts, factors: StepFactors, chance_in_force: float) -> Amounts:
    """The step's part of each present value."""
    return weighted(
        paid, chance_in_force * factors.at_start, chance_in_force * factors.at_claims, chance_in_force * factors.at_end
    )


def interest_earned(paid: Amounts, factors: StepFactors, accumulation: float) -> Amounts:
    """By each amount, from when it falls to a later date. By then, 1 at the projection's start is `accumulation`."""
    return weighted(
        paid,
        factors.at_start * accumulation - 1,
        factors.at_claims * accumulation - 1,
        factors.at_end * accumulation - 1,
    )


def outgo(paid: Amounts, expense_factor: float) -> float:
    """All but the premium. A shock to expenses multiplies them by its factor, and commission is no expense here."""
    benefits = paid.survival_benefit + paid.death_benefit + paid.surrender_value + paid.maturity_benefit
    return benefits + paid.commission + expense_factor * (paid.expense + paid.claim_expense)
