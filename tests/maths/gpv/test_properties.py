"""Seeded books against the scalar projection, and against the identities, to 1e-9 per unit."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.books import BASES, PLANS, random_book
from tests.gross_books import CURVE, for_scalar, gross_case, settings_for
from tests.helpers import value
from tests.scalar_gpv import Projection
from valuation.maths.gpv.discount import Discount, bootstrapped
from valuation.spec.datasets import CASH_FLOWS

DATES = [date(2025, 12, 31), None, date(2024, 2, 29), date(2025, 3, 30), date(2025, 2, 28), None, date(2025, 6, 14)]
FLOORS = [True, "surrender_value", False, "surrender_value", "surrender_value"]
SCENARIO = {"mortality": 0.15, "lapse": 0.5, "expenses": 0.1, "discount": -0.01}


def valued(book, on, settings):
    result = value(
        pl.from_dicts(book, infer_schema_length=None),
        on,
        **{"basis": settings["basis"][0]} | {key: each for key, each in settings.items() if key != "basis"},
    )
    assert result.rejects["message"].to_list() == []
    return result


@pytest.fixture(scope="module", params=range(20))
def case(request, tmp_path_factory):
    number, on = request.param, DATES[request.param % len(DATES)]
    basis, gpv, book = gross_case(number, 22, on is not None)
    floors = {"floor": ["policy", "none"][number % 2], "cash_value_floor": FLOORS[number % 5]}
    settings = settings_for(basis, gpv, tmp_path_factory.mktemp("curve"), scenario=[{"name": "s"} | SCENARIO], **floors)

    def scalars(**more):
        return [
            (policy, Projection(policy, basis, for_scalar(gpv), PLANS.get(policy["plan"]), on, **more))
            for policy in book
        ]

    return valued(book, on, settings), scalars, floors


def close(expected, policy):
    return approx(expected, abs=1e-9 * policy["sum_assured"])


def test_rows_premiums_and_ledger_match_the_scalar_projection(case):
    result, scalars, floors = case
    for policy, scalar in scalars():
        rows, premiums, ledger = (
            each.filter(policy_id=policy["policy_id"]) for each in (result.gpv, result.premiums, result.ledger)
        )
        expected = scalar.row(**floors)
        assert rows.height == (expected is not None)
        if expected:
            assert rows.select(list(expected)).row(0, named=True) == close(expected, policy), policy
        n, now = scalar.net.n, scalar.start[0] // scalar.N
        years = [t for t in range(n + 1) if n < 12 or t % 11 == 0 or t - now in (0, 1, 2) or t >= n - 1]
        assert ledger.height == n + 1
        assert ledger["gpv"].gather(years).to_list() == close(scalar.ledger(years), policy), policy
        assert premiums.select("first_year", "renewal", "level").row(0) == close((scalar.premium,) * 3, policy)


def test_a_scenario_matches_the_scalar_projection(case):
    result, scalars, floors = case
    rows = [row for _, scalar in scalars(shock=SCENARIO) if (row := scalar.row(**floors))]
    found = result.gpv_plans.filter(scenario="s").select((pl.col("long_term") + pl.col("short_term")).sum()).item()
    assert float(found) == approx(sum(row["reserve"] for row in rows), abs=0.005 * len(rows), rel=1e-10)


@pytest.mark.parametrize("number", range(6))
def test_cash_flows_add_up_to_the_present_values_at_a_discount_of_0(number, tmp_path):
    basis, gpv, book = gross_case(number, 40, is_dated=True)
    on = [date(2025, 12, 31), date(2025, 3, 17)][number % 2]
    result = valued(book, on, settings_for(basis, gpv | {"discount": 0}, tmp_path))
    for name in CASH_FLOWS:
        assert result.cash_flows[name].sum() == approx(result.gpv[f"pv_{name}"].sum(), rel=1e-12)
    assert (
        result.cash_flows["month"].min() == date(2026, 1, 31)
        if on.month == 12
        else result.cash_flows["month"].min() == date(2025, 3, 31)
    )


@pytest.mark.parametrize("basis", [BASES[0], BASES[2], BASES[5]], ids=lambda basis: basis["name"])
def test_with_yearly_steps_and_no_costs_it_is_net_level(basis):
    book = [
        policy | {"gross_premium": None, "status": "in_force"}
        for policy in random_book(4, 80, basis)
        if not (policy["term_months"] or 0) % 12 and policy["plan"] not in ("REFUND", "RETURN")
    ]
    gpv = {"basis": [{"name": "g", "discount": basis["interest"], "step": "year", "claims": "end"}]}
    result = valued(book, None, {"basis": [basis], "methods": ["gpv", "net_level"], "plans": PLANS, "gpv": gpv})
    amounts = result.policies.select("policy_id", "sum_assured")
    ledger = result.ledger.join(amounts, on="policy_id")
    assert ((ledger["gpv"] - ledger["net_level"]).abs() / ledger["sum_assured"]).max() < 1e-9
    levels = result.premiums.pivot("method", index="policy_id", values="level")
    assert levels["gpv"].to_list() == approx(levels["net_level"].to_list(), rel=1e-9)
    assert set(result.premiums.filter(method="gpv")["method_applied"]) == {"gpv_break_even"}


def test_a_par_bond_is_worth_par_on_its_own_bootstrapped_curve():
    curve = Discount(False, *zip(*bootstrapped(CURVE), strict=True))
    for years, coupon in [(1, 0.049), (2, 0.0525), (3, 0.056), (20, 0.07)]:
        factors = curve.factors(np.arange(1.0, years + 1))
        assert coupon * factors.sum() + factors[-1] == approx(1, abs=1e-12)
