"""`exposure`: by hand, and against a walk through the period."""

import json
import random
from datetime import date, timedelta

import pytest
from pytest import approx

from tests.books import PLANS, may_renew, renewal
from tests.gross_books import gross_case, settings_for
from tests.helpers import TMI_2019, dataset, frame, sql, write
from tests.maths.net.test_movement import two_runs
from tests.scalar import add_months
from tests.scalar_exposure import EXITS, exposure
from valuation.spec.datasets import DATASETS

MEASURES = list(DATASETS["exposure"])[3:]
YEAR_2025 = ("2024-12-31", "2025-12-31")
MOIVRE = TMI_2019 | {"mortality": {"law": "de_moivre", "omega": 100}}
GROSS = {"name": "g", "discount": 0, "lapse": [0.4, 0.2], "margin": {"mortality": 0.5, "lapse": 0.5}}
SETTINGS = {"methods": ["gpv"], "basis": [MOIVRE], "gpv": {"basis": [GROSS]}}
# In 2025 it has 73 days of its first policy year, a fifth, and then four fifths of its second.
TERM = {"product": "term", "issue_age": 50, "issue_date": "2024-03-14", "gross_premium": 30, "status": "in_force"}
NEW = {"issue_date": "2025-03-14"}
ENDS = {"term": 1}


def left(status, day=None):
    return {"status": status, "exit_date": day}


# The previous record, the current one, and for each policy year its years, deaths and lapses.
CASES = {
    "stays": ({}, {}, {1: (0.2, 0, 0), 2: (0.8, 0, 0)}),
    "seven policies": ({}, {"policy_count": 7} | left("death", "2025-05-26"), {1: (1.4, 0, 0), 2: (1.4, 7, 0)}),
    "on the anniversary": ({}, left("surrender", "2025-03-14"), {1: (0.2, 0, 1)}),
    "on the closing date": ({}, left("death", "2025-12-31"), {1: (0.2, 0, 0), 2: (0.8, 1, 0)}),
    "after the closing date": ({}, left("death", "2026-01-01"), {1: (0.2, 0, 0), 2: (0.8, 0, 0)}),
    "reported late": ({}, left("death", "2024-12-31"), {}),
    "no date": ({}, left("lapse"), {1: (0.2, 0, 0), 2: (0.3, 0, 1)}),
    "no date, last year too": (left("lapse"), left("lapse"), {}),
    "new": (None, NEW, {1: (0.8, 0, 0)}),
    "came and went": (None, NEW | left("lapse"), {1: (0.4, 0, 1)}),
    "left at issue": (None, NEW | left("lapse", "2025-03-14"), {1: (0, 0, 1)}),
    "reinstated": (left("lapse", "2024-09-14"), {}, {1: (0.2, 0, 0), 2: (0.8, 0, 0)}),
    "surrenders at maturity": (ENDS, ENDS | left("surrender", "2025-03-14"), {1: (0.2, 0, 0)}),
    "dies at maturity": (ENDS, ENDS | left("death", "2025-03-14"), {1: (0.2, 1, 0)}),
    "expires on the eve": (ENDS, ENDS | left("expired", "2025-03-13"), {1: (72 / 365, 0, 0)}),
    "renewed": (ENDS, ENDS | NEW | left("death", "2025-05-26"), {1: (0.4, 1, 0)}),
    "not renewed": (ENDS, ENDS | NEW | left("lapse", "2025-03-14"), {1: (0.2, 0, 0)}),
    "dies on renewal": (ENDS, ENDS | NEW | left("death", "2025-03-14"), {1: (0.2, 1, 0)}),
    "missing": ({}, None, {}),
    "rejected": ({}, {"sex": "?"}, {}),
}


def books_of(cases):
    return [
        frame(
            *(
                TERM | case[side] | {"policy_id": name, "plan": name}
                for name, case in cases.items()
                if case[side] is not None
            )
        )
        for side in (0, 1)
    ]


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """The previous run has no gross premium valuation."""
    net = {"methods": ["net_level"], "basis": [MOIVRE]}
    return two_runs(tmp_path_factory.mktemp("exposure"), *books_of(CASES), net, SETTINGS, YEAR_2025, report=True)


@pytest.mark.parametrize("case", CASES)
def test_time_on_risk_and_exits(case, by_hand):
    rows = (
        dataset(by_hand, "exposure").filter(plan=case).select("policy_year", "years", "actual_deaths", "actual_lapses")
    )
    assert {year: tuple(rest) for year, *rest in rows.rows()} == {
        year: approx(each) for year, each in CASES[case][2].items()
    }


def test_expected_exits_are_central_rates_without_margins(by_hand):
    """q is 1/50 and then 1/49, so the central rates are 1/49.5 and 1/48.5. Those of lapse are 1/2 and 2/9."""
    assert sql(
        by_hand, f"SELECT {', '.join(MEASURES)} FROM exposure WHERE plan = 'seven policies' ORDER BY policy_year"
    ).rows() == [
        approx((1.4, 0, 1.4 / 49.5, 0, 1.4 / 2, 0, 1000 * 0.2 / 49.5)),
        approx((1.4, 7, 1.4 / 48.5, 0, 1.4 * 2 / 9, 1000, 1000 * 0.2 / 48.5)),
    ]


def test_a_claim_is_the_years_mean_balance_or_has_its_refund(tmp_path):
    """A straight loan of 24 months owes 12/24 to 1/24 in its second year. Two premiums of 30 are half refunded."""
    plans = {
        "loan": {"death_benefit": "decreasing", "loan_repayments": "monthly"},
        "refund": {"premium_refund": {"on_death": [0, 0.5]}},
    }
    books = books_of(dict.fromkeys(plans, ({"term": 2}, {"term": 2} | left("death", "2025-05-26"))))
    settings = SETTINGS | {"plans": plans}
    rows = dataset(two_runs(tmp_path, *books, settings, settings, YEAR_2025), "exposure").filter(policy_year=2)
    claims = [1000 * 6.5 / 24, 1030]
    assert rows["actual_claims"].to_list() == approx(claims)
    assert rows["expected_claims"].to_list() == approx([each * 0.2 / 48.5 for each in claims])


def test_each_term_has_the_rates_of_its_own_risk_class(tmp_path):
    table = write(tmp_path / "lapse.csv", "risk_class,policy_year,lapse\nsmoker,1,40%\nother,1,20%\n")
    settings = SETTINGS | {"gpv": {"basis": [GROSS | {"lapse": {"table": str(table)}}]}}
    books = books_of({"A": (ENDS | {"risk_class": "Smoker"}, ENDS | NEW | {"risk_class": "other"})})
    rows = dataset(two_runs(tmp_path, *books, settings, settings, YEAR_2025), "exposure")
    assert rows["expected_lapses"].item() == approx(0.2 / 2 + 0.8 * 2 / 9)


def test_an_old_term_that_the_basis_cannot_value_is_counted_in_a_warning(tmp_path):
    later = SETTINGS | {"gpv": {"basis": [GROSS | {"where": {"issued_from": "2025-01-01"}}]}}
    out = two_runs(tmp_path, *books_of({"A": (ENDS, ENDS | NEW)}), SETTINGS, later, YEAR_2025)
    assert dataset(out, "exposure")["years"].to_list() == approx([0.8])
    (warning,) = json.loads((out / "manifest.json").read_text())["warnings"]
    assert "left out of the exposure" in warning and "1" in warning


def with_exit(policy, rng, opening, closing):
    """Exits crowd the days on which a rule turns."""
    issued, months = policy["issue_date"], policy["term_months"] or 600
    turning = [add_months(issued, each * step) for step in (12, months) for each in range(60)]
    days = [opening, closing, *(day for day in turning if opening <= day <= closing)]
    near, any_day = (
        rng.choice(days) + timedelta(rng.choice([0, 0, -1, 1])),
        opening + timedelta(rng.randrange(-20, 400)),
    )
    day = rng.choice([None, near, near, any_day])
    return policy | left(rng.choice([*EXITS, "death", "lapse"]), day and max(day, issued))


def renewable(rng, number, closing):
    issued = closing - timedelta(rng.randrange(-30, 2000))
    month_end = rng.choice([date(2020, 2, 29), date(2023, 8, 31), date(2022, 12, 31), date(2023, 1, 1)])
    pair = rng.choice([{}, {}, {"sex_2": "F", "issue_age_2": 44, "lives": "last_survivor"}])
    return pair | {
        "policy_id": f"Y{number}",
        "product": "term",
        "plan": "RENEWS",
        "sex": "M",
        "issue_age": rng.randrange(20, 60),
        "issue_date": rng.choice([issued, month_end]),
        "term_months": rng.choice([12, 12, 6, 5, 3, 1]),
        "premium_term": 1,
        "sum_assured": 5e7,
        "gross_premium": 2e5,
        "policy_count": rng.choice([1, 2.5]),
        "status": "in_force",
    }


def two_extracts(book, rng, opening, closing):
    before, after = [], []
    for policy in book:
        if rng.random() < 0.9:
            before.append(policy if rng.random() < 0.85 else with_exit(policy, rng, opening - timedelta(300), opening))
        now = policy | {"sum_assured": policy["sum_assured"] * rng.choice([1, 1, 2])}
        if policy["plan"] != "RENEWS" and may_renew(policy, opening, closing) and rng.random() < 0.6:
            now = renewal(now, rng)
        if rng.random() < 0.95:
            after.append(with_exit(now, rng, opening, closing) if rng.random() < 0.5 else now)
    return before, after


PERIODS = [
    (date(2024, 12, 31), date(2025, 12, 31)),
    (date(2023, 8, 29), date(2025, 8, 30)),
    (date(2025, 6, 30), date(2025, 9, 30)),
    (date(2023, 12, 31), date(2024, 2, 28)),
]


@pytest.mark.parametrize("number", [pytest.param(each, marks=[pytest.mark.slow] * (each > 1)) for each in range(12)])
def test_against_a_walk_through_the_period(number, tmp_path):
    rng, dates, plans = random.Random(number), PERIODS[number % 4], PLANS | {"RENEWS": {"renews": True}}
    basis, gpv, book = gross_case(number, 150, is_dated=True)
    book += [renewable(rng, each, dates[1]) for each in range(100)]
    books = two_extracts(book, rng, *dates)
    new = settings_for(basis, gpv, tmp_path) | {"plans": plans}
    old = new | {"gpv": {"basis": [new["gpv"]["basis"][0] | {"lapse": 0.01, "mortality_scale": 0.7}]}}
    frames = [frame(*({"term": None} | each for each in side)) for side in books]
    out = two_runs(tmp_path, *frames, old, new, list(map(str, dates)), shard_size=120)

    accepted = [set(dataset(folder, "policies")["policy_id"]) for folder in (tmp_path / "a", out)]
    assert len(accepted[1]) > 120
    books = [[each for each in side if each["policy_id"] in ids] for side, ids in zip(books, accepted, strict=True)]
    expected = exposure(*books, dates, basis, gpv, plans)
    found = {(row["plan"], row["policy_year"]): row for row in dataset(out, "exposure").rows(named=True)}
    assert set(found) == set(expected)
    for key, row in found.items():
        assert [row[name] for name in MEASURES] == approx([expected[key][name] for name in MEASURES], rel=1e-9), key
