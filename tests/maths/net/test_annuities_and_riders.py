"""Annuities, certain benefits, riders and improvement under the net methods, against the scalar implementation."""

from datetime import date
from itertools import product

import pytest
from pytest import approx

from tests.annuity_books import FAMILIES, Book
from tests.helpers import run, sql, toml, value, write

DATES = [date(2025, 12, 31), date(2025, 2, 28), date(2025, 6, 14), date(2024, 2, 29), date(2025, 4, 30)]


def valued(book, settings):
    result = value(book.extract(), book.on, **settings | {"basis": settings["basis"][0]})
    assert result.rejects.select("policy_id", "message").rows() == []
    return result


def close(expected, record):
    return approx(expected, abs=1e-9 * record["sum_assured"])


def amounts(per_unit, record):
    return close([each * record["sum_assured"] for each in per_unit], record)


@pytest.fixture(scope="module", params=product(FAMILIES, range(8)), ids=str)
def case(request):
    family, number = request.param
    book = Book(family, number, 45 if family == "annuity" else 30, DATES[number % len(DATES)])
    return book, valued(book, book.settings()), [(record, book.net(record)) for record in book.records]


def test_the_ledger(case):
    book, result, scalars = case
    for record, scalar in scalars:
        ledger = result.ledger.filter(policy_id=record["policy_id"])
        assert ledger["policy_year"].to_list() == list(range(scalar.n + 1)), record
        assert ledger["survival"].to_list() == approx(scalar.alive[: scalar.n + 1], abs=1e-9), record
        for method in book.methods:
            assert ledger[method].to_list() == amounts(scalar.reserves(method), record), (method, record)


def test_the_premiums(case):
    book, result, scalars = case
    for record, scalar in scalars:
        policy = result.policies.filter(policy_id=record["policy_id"]).row(0, named=True)
        assert [policy["sum_assured"], policy["net_single_premium"]] == amounts([1, scalar.B[0]], record), record
        assert policy["annuity_due"] == approx(scalar.annuity(0, scalar.m), abs=1e-9), record
        for method in book.methods:
            row = result.premiums.filter(policy_id=record["policy_id"], method=method)
            applied, alpha, beta, years = scalar.premiums(method)
            assert row.select("method_applied", "modified_years").row(0) == (applied, years), (method, record)
            expected = amounts([alpha, beta, 0 if scalar.paid_up else scalar.P], record)
            assert list(row.select("first_year", "renewal", "level").row(0)) == expected, (method, record)


def test_the_reserves_at_a_date(case):
    book, result, scalars = case
    found = result.reserves.rows_by_key(["policy_id", "method"], named=True, unique=True)
    for (record, scalar), method in product(scalars, book.methods):
        row, expected = found.get((record["policy_id"], method)), scalar.at(book.on, method, book.mean)
        assert (row is None) == (expected is None), record
        if expected:
            assert {name: row[name] for name in expected} == close(expected, record), (method, record)
            assert (row["duration"], row["fraction"]) == approx((expected["duration"], expected["fraction"]))


@pytest.mark.slow
@pytest.mark.parametrize(("family", "number"), list(product(FAMILIES, (1, 2, 3, 5))))
def test_the_run_off(family, number, tmp_path):
    book = Book(family, number, 60, DATES[number % len(DATES)])
    methods, scalars = ["fpt", "zillmer", "premium_sufficiency"], []
    for record in book.records:  # without those whose table has already ended
        scalar = book.net(record)
        if (row := scalar.at(book.on, "fpt")) and scalar.can_be_alive(row["duration"]):
            scalars.append(scalar)
    extract = write(tmp_path / "book.csv", book.extract([scalar.policy for scalar in scalars]))
    out = run(
        extract, tmp_path / "run", toml(tmp_path / "b.toml", book.settings() | {"methods": methods}), date=book.on
    )
    found = {
        (method, year): each
        for method, year, each in sql(out, "SELECT method, year(date), reserve::DOUBLE FROM runoff").rows()
    }
    for method, year in product(methods, (2025, 2026, 2027, 2028, 2029, 2031, 2036, 2050, 2075)):
        if (later := date(year, 12, 31)) > book.on:
            expected = sum(scalar.run_off(book.on, later, method, book.mean) for scalar in scalars)
            assert found.get((method, year), 0) == approx(expected, abs=0.005 * len(scalars)), (method, year)
