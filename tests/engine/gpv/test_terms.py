"""The kernel regroups the formulas of a step. If a new payment breaks what it takes for granted, these tests say so."""

import numpy as np
import pytest

from valuation.engine.gpv.kernel import _netted
from valuation.engine.gpv.terms import CLAIMS, START, TERMS
from valuation.maths.gpv.step import Amounts, Flows, Size, StepFactors, amounts, discounted, outgo

FLOWS = Flows(*np.random.default_rng(1).uniform(0.1, 0.9, len(Flows._fields)))
SIZE = Size(sum_assured=1000.0, instalment=70.0, policy_count=3.0)
FACTORS = StepFactors(at_start=0.9, at_claims=0.8, at_end=0.7, prices_at_start=1.1, prices_at_claims=1.3)
PRICES = {START: FACTORS.prices_at_start, CLAIMS: FACTORS.prices_at_claims}
WORTH = discounted(amounts(FLOWS, SIZE, FACTORS), FACTORS, 1.0)


def test_the_terms_add_up_to_each_discounted_amount():
    found = [0.0] * len(Amounts._fields)
    for flow, size, amount, moment, is_inflated in TERMS.tolist():
        found[amount] += FLOWS[flow] * SIZE[size] * FACTORS[moment] * (PRICES[moment] if is_inflated else 1)
    assert found == pytest.approx(WORTH, rel=1e-12)


def test_the_netted_amounts_are_the_outgo_less_the_premium_and_only_those_per_policy_are_inflated():
    uninflated = _netted(FLOWS, SIZE._replace(policy_count=0.0), 1.0, 1.05)
    per_policy = _netted(FLOWS, Size(0.0, 0.0, SIZE.policy_count), 1.0, 1.05)
    found = sum(FACTORS[at] * (uninflated[at] + per_policy[at] * PRICES.get(at, 0)) for at in range(3))
    assert found == pytest.approx(outgo(WORTH, 1.05) - WORTH.premium, rel=1e-12)
