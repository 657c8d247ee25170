"""Renewed cover: the old expires, the new is new business, and only exits from the old are experience."""

import json
import random
from datetime import date, timedelta

import pytest
from pytest import approx

from tests.helpers import TMI_2019, cli, dataset, frame, sql
from tests.maths.contract.test_dates import BASIS, POLICY
from tests.maths.net.test_movement import OPENING, H, two_runs
from tests.reports.reading import page_table
from valuation.spec.datasets import GPV_MOVEMENT_LINES, MOVEMENT_LINES

# The endowment of test_dates.py, in its last year at the opening date. It then holds 190, and pays that on 1 July.
OLD = POLICY | {"issue_date": "2020-07-01", "gross_premium": 100}
NEW = OLD | {"issue_date": "2022-07-01"}
EXPIRES = ("maturity", {"opening": 190, "released_maturity": -190})
BEGINS = ("closing", {"net_premiums": 100, "tabular_cost": -10 * H, "closing": OPENING})
DIES = ("death", {"net_premiums": 100, "tabular_cost": -2, "released_death": -98})  # after 73 days, a fifth of a year
CASES = {
    "renews": (OLD, NEW, [EXPIRES, BEGINS]),
    "then dies": (OLD, NEW | {"status": "death", "exit_date": "2022-09-12"}, [EXPIRES, DIES]),
    "then lapses with no date": (OLD, NEW | {"status": "lapse"}, [EXPIRES, ("lapse", {})]),
    "after the closing date": (OLD, NEW | {"issue_date": "2023-01-15"}, [EXPIRES]),
    "ahead of its end": (
        OLD | {"issue_date": "2021-07-01"},
        NEW | {"issue_date": "2023-07-01"},
        [("missing", {"opening": OPENING, "missing": -OPENING})],
    ),
}
SETTINGS = {
    "methods": ["net_level", "gpv"],
    "basis": [BASIS | {"name": "moivre"}],
    "gpv": {"basis": [{"name": "g", "discount": 0}]},
}


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    books = [frame(*(case[side] | {"policy_id": name} for name, case in CASES.items())) for side in (0, 1)]
    return two_runs(tmp_path_factory.mktemp("renewals"), *books, SETTINGS, SETTINGS, report=True)


@pytest.mark.parametrize("case", CASES)
def test_each_cover_has_its_own_net_lines(case, by_hand):
    covers = dataset(by_hand, "movement").join(dataset(by_hand, "policy_movement"), on=["policy_id", "is_renewal"])
    rows = covers.filter(policy_id=case).sort("is_renewal").rows(named=True)
    for row, came_from, (went_to, lines) in zip(
        rows, ("opening", "new_business")[: len(rows)], CASES[case][2], strict=True
    ):
        assert (row["came_from"], row["went_to"]) == (came_from, went_to)
        assert {line: row[line] for line in MOVEMENT_LINES} == approx(
            dict.fromkeys(MOVEMENT_LINES, 0) | lines, abs=1e-9
        )


@pytest.mark.parametrize("case", list(CASES)[:4])
def test_the_gross_lines(case, by_hand):
    """The new cover is sure to pay 190, and has one premium of 100 to come if the life gets through its first year."""
    new = 190 - 100 * 0.9 / (1 - 0.1 * (5 + 30 / 31) / 12) if case == "renews" else 0
    row = dataset(by_hand, "gpv_movement").filter(policy_id=case).select(GPV_MOVEMENT_LINES)
    lines = {"opening": 190, "expected_outgo": -190, "new_business": new, "closing": new}
    assert row.rows(named=True) == [approx(dict.fromkeys(GPV_MOVEMENT_LINES, 0) | lines, abs=1e-9)]


def test_the_counts_the_report_and_explain(by_hand):
    counts = {"opening": 5, "new_business": 3, "death": -1, "lapse": -1, "maturity": -4, "missing": -1, "closing": 1}
    assert dict(sql(by_hand, "SELECT line, policies FROM movement_counts").rows()) == counts
    assert dataset(by_hand, "experience").select("actual_deaths", "actual_lapses").rows() == [(0, 0)]
    assert page_table(by_hand, "Movement of the reserve, Net level")[0][1:] == ["854.99", "0.00", "854.99"]
    assert "Movement of the renewal" in cli("explain", by_hand, "renews").out
    assert cli("verify", by_hand).code == 0


def test_cover_that_is_renewed_ahead_of_its_end_is_doubted_as_missing(by_hand):
    doubts = json.loads((by_hand / "manifest.json").read_text())["doubts"]
    assert [each["policies"] for each in doubts if each["code"] == "missing_policies"] == [1]


def test_the_old_cover_keeps_its_basis_or_is_released_whole(tmp_path):
    """Cover of 2022 is on a table that would value the old cover otherwise, and one with no rates at 90 cannot."""
    term = {"product": "term", "premium_term": 1}
    old = BASIS | {"name": "old", "where": {"plan": "A"}}
    ends_at_85 = {"mortality": {"law": "de_moivre", "omega": 85}, "interest": 0}
    before = frame(*(OLD | term | {"plan": plan} for plan in "AB"))
    after = frame(*(NEW | term | {"plan": "C", "issue_age": 60} for _ in "AB"))
    settings = ({"methods": ["net_level"], "basis": [old, other | {"name": "other"}]} for other in (BASIS, ends_at_85))
    rows = dataset(two_runs(tmp_path, before, after, *settings), "movement").filter(is_renewal=False)
    held = (1 - H) * 190 / 9  # the cost of the rest of the second year
    found = rows.select("basis_change", "tabular_cost", "released_maturity", "unexplained").rows()
    assert found == [approx((0, -held, 0, 0), abs=1e-9), approx((0, 0, -held, 0), abs=1e-9)]


def renewed_group(size, q):
    """Members renew through the year, and die at the rate q. Returns both extracts, and the deaths under old cover."""
    rng, before, after, deaths = random.Random(0), [], [], 0
    for _ in range(size):
        issued = date(2024, 1, 1) + timedelta(rng.randrange(60, 365))
        old = {"product": "term", "plan": "GTL", "term": 1, "gross_premium": 1000 * q, "issue_date": issued}
        new = old | {"issue_age": 31, "issue_date": issued.replace(year=2025)}
        if rng.random() < q:
            died = date(2025, 1, 1) + timedelta(rng.randrange(365))
            deaths += died < new["issue_date"]
            new = (old if died < new["issue_date"] else new) | {"status": "death", "exit_date": died}
        before.append(old)
        after.append(new)
    return frame(*before), frame(*after), deaths


def test_a_renewed_group_dies_about_as_expected(tmp_path):
    *books, deaths = renewed_group(20_000, q=1 / 70)
    basis = TMI_2019 | {"mortality": BASIS["mortality"]}  # at 30, q is 1/70
    settings = SETTINGS | {"methods": ["gpv"], "basis": [basis]}
    out = two_runs(tmp_path, *books, settings, settings, dates=("2024-12-31", "2025-12-31"), shard_size=8000)
    actual, expected = dataset(out, "experience").select("actual_deaths", "expected_deaths").row(0)
    assert actual == deaths and abs(actual - expected) < 2 * expected**0.5  # two standard deviations
    assert (dataset(out, "gpv_movement")["policy_change"] == 0).all()
