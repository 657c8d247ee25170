"""Seeded books against the scalar implementation, and against the identities, to 1e-9 per unit."""

from datetime import date
from itertools import product

import polars as pl
import pytest
from pytest import approx

from tests.books import BASES, METHODS, PLANS, random_book
from tests.helpers import frame, value
from tests.scalar import Policy

ON = date(2025, 12, 31)


def close(expected):
    return approx(expected, abs=1e-9)


@pytest.fixture(
    scope="module", params=list(product(BASES, (False, True))), ids=lambda case: f"{case[0]['name']}-{case[1]}"
)
def valued(request):
    """A book's results, and its scalar policies. CRVM needs a level death benefit, so it has books of its own."""
    basis, shapes = request.param
    book = random_book(f"{basis['name']} {shapes}", 45, basis, shapes)
    methods = [method for method in METHODS if not (shapes and method == "crvm")]
    interim = "mean" if basis["name"] == "gompertz" else "interpolated"
    result = value(
        pl.from_dicts(book, infer_schema_length=None), ON, basis, methods=methods, plans=PLANS, interim=interim
    )
    assert result.rejects.is_empty()
    return result, [Policy(policy, basis, PLANS.get(policy["plan"])) for policy in book], methods, interim


def rows_of(table, scalar):
    return table.filter(policy_id=scalar.policy["policy_id"])


def per_unit(column, scalar):
    return (column / scalar.policy["sum_assured"]).to_list()


def test_ledger_matches_the_scalar_implementation(valued):
    result, scalars, methods, _ = valued
    for scalar in scalars:
        ledger = rows_of(result.ledger, scalar)
        assert ledger["policy_year"].to_list() == list(range(scalar.n + 1))
        assert ledger["calendar_year"].to_list() == [day.year for day in scalar.dates()]
        assert ledger["survival"].to_list() == close(scalar.alive[: scalar.n + 1])
        for method in methods:
            assert per_unit(ledger[method], scalar) == close(scalar.reserves(method)), (method, scalar.policy)


def test_premiums_match_the_scalar_implementation(valued):
    result, scalars, methods, _ = valued
    for scalar in scalars:
        policy = rows_of(result.policies, scalar)
        assert per_unit(policy["net_single_premium"], scalar) == close([scalar.B[0]])
        assert policy["annuity_due"].item() == close(scalar.annuity(0, scalar.m))
        assert policy["new_jersey_eligible"].item() is scalar.eligible()
        for method in methods:
            row = rows_of(result.premiums, scalar).filter(method=method)
            applied, alpha, beta, years = scalar.premiums(method)
            assert row.select("method_applied", "modified_years").row(0) == (applied, years), scalar.policy
            amounts = pl.Series(row.select("first_year", "renewal", "level").row(0))
            assert per_unit(amounts, scalar) == close([alpha, beta, 0 if scalar.paid_up else scalar.P])


def test_reserves_at_a_date_match_the_scalar_implementation(valued):
    result, scalars, methods, interim = valued
    for scalar, method in product(scalars, methods):
        rows = rows_of(result.reserves, scalar).filter(method=method)
        expected = scalar.at(ON, method, mean=interim == "mean")
        assert rows.height == (expected is not None)
        if expected:
            found = rows.select(list(expected)).row(0, named=True)
            assert found == approx(expected, abs=1e-9 * scalar.policy["sum_assured"]), (method, scalar.policy)
            assert found["fraction"] == close(expected["fraction"])


def charged(result, scalar, method):
    """pi_t as the `premiums` dataset gives it."""
    row = rows_of(result.premiums, scalar).filter(method=method).row(0, named=True)
    upkeep = scalar.basis[method]["upkeep_after_premiums"] if method == "premium_sufficiency" else 0
    if scalar.paid_up:
        return [-upkeep] * scalar.n
    amounts = [
        row["first_year"],
        *(row["renewal" if t < row["modified_years"] else "level"] for t in range(1, scalar.m)),
    ]
    return [amount / scalar.policy["sum_assured"] for amount in amounts] + [-upkeep] * (scalar.n - scalar.m)


def test_modified_premiums_are_worth_the_benefits(valued):
    result, scalars, methods, _ = valued
    for scalar, method in product([each for each in scalars if not each.paid_up], methods):
        worth = sum(scalar.discount(0, t) * premium for t, premium in enumerate(charged(result, scalar, method)))
        assert worth == close(scalar.B[0])


def test_facklers_recursion(valued):
    result, scalars, methods, _ = valued
    for scalar, method in product(scalars, methods):
        reserves = per_unit(rows_of(result.ledger, scalar)[method], scalar)
        if method == "crvm":  # the recursion holds before the floor
            reserves = [
                min(raw, 0) + floored for raw, floored in zip(scalar.reserves(method, False), reserves, strict=True)
            ]
        for t, premium in enumerate(charged(result, scalar, method)):
            q = scalar.q[t]
            grown = (reserves[t] - scalar.s[t] + premium) * (1 + scalar.rates[t])
            assert grown == close(q * scalar.b[t] + (1 - q) * reserves[t + 1]), (method, t, scalar.policy)


def test_identities_between_methods(valued):
    result, scalars, methods, _ = valued
    for scalar in scalars:
        ledger = rows_of(result.ledger, scalar)
        net_level, fpt, new_jersey = (per_unit(ledger[method], scalar) for method in METHODS[:3])
        if scalar.policy["product"] != "term" and not scalar.policy["plan"]:
            assert ledger.select(methods).row(-1) == (scalar.policy["sum_assured"],) * len(methods)
        if scalar.m > 1 and not scalar.paid_up and not scalar.basis.get("new_jersey_fallback"):
            assert fpt[1] == new_jersey[1] == 0
            assert new_jersey[20:] == close(net_level[20:])
            assert scalar.m > 20 or new_jersey == close(fpt)


def test_every_number_is_finite(valued):
    result = valued[0]
    for table in (result.policies, result.premiums, result.ledger, result.reserves, result.commutation):
        assert all(table.select(pl.col(pl.Float64).is_finite().all()).row(0))


@pytest.mark.parametrize("interest", [0.0, -0.005, 0.15])
def test_the_edges(interest):
    """Age 0, the table's last ages, terms of 1 and 2, and 19 to 21 premiums, in every combination that fits."""
    basis = BASES[0] | {"interest": interest}
    policies = frame(
        *(
            {
                "product": kind,
                "issue_age": age,
                "term": None if kind == "whole_life" else term,
                "premium_term": paying,
            }
            for kind, age, term in product(
                ["endowment", "term", "pure_endowment", "whole_life"], [0, 110, 111], [1, 2, 21, 112]
            )
            for paying in (1, 2, 19, 20, 21)
            if paying <= term <= 112 - age and (kind != "whole_life" or term == 112 - age)
        )
    )
    result = value(policies, basis=basis, methods=METHODS)
    assert result.rejects.is_empty()
    for scalar, method in product([Policy(policy, basis) for policy in policies.to_dicts()], METHODS):
        assert per_unit(rows_of(result.ledger, scalar)[method], scalar) == close(scalar.reserves(method))


@pytest.mark.parametrize("kind", ["endowment", "term", "pure_endowment"])
def test_retrospective_reserves_equal_the_prospective_ones(kind):
    """Premiums less claims, accumulated from issue and shared among the survivors."""
    policy, basis = frame({"product": kind, "term": 30, "premium_term": 25}), BASES[0]
    result, scalar = value(policy, basis=basis, methods=METHODS), Policy(policy.row(0, named=True), basis)
    for method in METHODS:
        accumulated = [0.0]
        for premium, q in zip(charged(result, scalar, method), scalar.q, strict=False):
            claims = q * (kind != "pure_endowment")
            accumulated.append(((accumulated[-1] + premium) * (1 + basis["interest"]) - claims) / (1 - q))
        assert per_unit(result.ledger[method], scalar) == close(accumulated), method
