"""Annuities, certain benefits, riders and improvement under `gpv`, against the scalar projection and net level."""

from collections import Counter
from itertools import product

import polars as pl
import pytest
from pytest import approx

from tests.annuity_books import FAMILIES, Book, plan_of
from tests.maths.gpv.test_properties import DATES, FLOORS, SCENARIO
from tests.maths.net.test_annuities_and_riders import close, valued
from tests.scalar import add_months
from tests.scalar_gpv import KINDS


@pytest.fixture(scope="module", params=[*product(FAMILIES, range(8)), *product(["annuity"], range(8, 16))], ids=str)
def case(request, tmp_path_factory):
    family, number = request.param
    book = Book(family, number, 24 if family == "annuity" else 16, DATES[number % len(DATES)], gross=True)
    floors = {"floor": ["policy", "none"][number % 2], "cash_value_floor": FLOORS[number % 5]}
    settings = book.settings(tmp_path_factory.mktemp("curve"), scenario=[{"name": "s"} | SCENARIO], **floors)
    return book, valued(book, settings), [(record, book.projection(record, book.on)) for record in book.records], floors


def test_rows_and_premiums(case):
    _, result, scalars, floors = case
    for record, scalar in scalars:
        rows, premiums = (each.filter(policy_id=record["policy_id"]) for each in (result.gpv, result.premiums))
        expected = scalar.row(**floors)
        assert rows.height == (expected is not None), record
        if expected:
            assert rows.select(list(expected)).row(0, named=True) == close(expected, record), record
            margins = ("mortality_margin", "lapse_margin")
            assert rows.select(margins).row(0) == tuple(expected[name] for name in margins), record
        assert premiums.select("first_year", "renewal", "level").row(0) == close((scalar.premium,) * 3, record), record


def test_the_ledger(case):
    _, result, scalars, _ = case
    for record, scalar in scalars:
        ledger, n, now = result.ledger.filter(policy_id=record["policy_id"]), scalar.net.n, scalar.start[0] // scalar.N
        years = [t for t in range(n + 1) if t < 7 or t % 13 == 0 or t - now in (0, 1, 2) or t >= n - 1]
        assert ledger.height == n + 1, record
        assert ledger["gpv"].gather(years).to_list() == close(scalar.ledger(years), record), record


def test_a_scenario(case):
    book, result, _, floors = case
    rows = [row for record in book.records if (row := book.projection(record, book.on, shock=SCENARIO).row(**floors))]
    found = result.gpv_plans.filter(scenario="s").select((pl.col("long_term") + pl.col("short_term")).sum()).item()
    assert float(found) == approx(sum(row["reserve"] for row in rows), abs=0.005 * len(rows), rel=1e-10)


@pytest.mark.parametrize(("family", "number"), list(product(FAMILIES, (0, 2, 3, 4))))
def test_cash_flows_by_kind_and_the_months_of_the_payments(family, number, tmp_path):
    book = Book(family, number, 30, DATES[number], gross=True)
    flows, totals, payments = valued(book, book.settings(tmp_path)).cash_flows, Counter(), Counter()
    for record in book.records:
        scalar = book.projection(record, book.on)
        for time, kind, amount in scalar.flows(margins=False):
            totals[kind] += amount
            if kind == "survival":
                day = add_months(record["issue_date"], round(12 * (time + sum(scalar.start) / scalar.N)))
                payments[day.year, day.month] += amount
    assert flows.select(KINDS).sum().row(0) == approx([totals[kind] for kind in KINDS], rel=1e-9)
    found = Counter()
    for month, amount in flows.select("month", "survival").rows():
        found[month.year, month.month] += amount
    months = sorted(found | payments)
    assert [found[each] for each in months] == approx([payments[each] for each in months], rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("number", [0, 2, 4, 5])
@pytest.mark.parametrize(("family", "step"), [*product(FAMILIES, ["year"]), ("annuity", "month")])
def test_with_no_costs_lapses_or_margins_it_is_net_level(family, step, number):
    """Monthly steps pay a claim before the year's end, so they are tried on annuities with no refund."""
    book = Book(family, number, 200 if (family, step) == ("annuity", "year") else 50, None)
    book.records = [
        record | {"gross_premium": None, "premium_frequency": 1}
        for record in book.records
        if "premium_refund" not in (plan := plan_of(record))
        and not (record.get("term_months") or 0) % 12
        and (step == "month" or plan.get("annuity", {}).get("frequency", 1) == 1)
    ]
    basis = book.basis | {"mortality_scale": 1}
    gpv = {"name": "g", "discount": basis["interest"], "step": step, "claims": "end"}
    result = valued(book, book.settings(basis=basis) | {"methods": ["gpv", "net_level"], "gpv": {"basis": [gpv]}})
    ledger = result.ledger.join(result.policies.select("policy_id", "sum_assured"), on="policy_id")
    assert ledger["policy_id"].n_unique() > 3
    assert ((ledger["gpv"] - ledger["net_level"]).abs() / ledger["sum_assured"]).max() < 1e-9
