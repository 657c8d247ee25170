"""A plan that `renews`: its current term, what it refuses and doubts, and its likeness to fresh issue dates."""

import random
from datetime import date, timedelta

import pytest
from polars.testing import assert_frame_equal

import valuation
from tests.helpers import TMI_2019, cli, dataset, frame, offered, paste, problems, run, sql, toml, value, write
from tests.maths.gpv.test_exposure import left, renewable, with_exit
from tests.maths.net.test_movement import two_runs
from tests.reports.reading import page
from tests.scalar_exposure import terms_so_far

ON = "2025-12-31"
PLANS = {"GTL": {"renews": True}}
MEMBER = {"product": "term", "plan": "GTL", "term": None, "term_months": 12, "issue_date": "2020-04-01"}
MEMBER |= {"status": "in_force"}
SETTINGS = {
    "methods": ["net_level", "gpv"],
    "basis": [TMI_2019 | {"age_basis": "nearest"}],
    "gpv": {"basis": [{"name": "g", "discount": 0.06, "lapse": 0.1, "mortality_scale": [0.8, 1.0]}]},
}


def valued(*changes, on=ON, **settings):
    return value(frame(*(MEMBER | each for each in changes)), on, **{"plans": PLANS} | settings)


def codes(result):
    return [each.code for each in result.doubts]


@pytest.mark.parametrize(
    ("record", "on", "begins", "age", "is_in_force"),
    [
        ({}, ON, "2025-04-01", 35, True),
        ({}, "2025-04-01", "2025-04-01", 35, True),
        ({}, "2025-03-31", "2024-04-01", 34, True),
        ({}, "2019-12-31", "2020-04-01", 30, False),
        ({"term_months": 5}, ON, "2025-09-01", 35, True),  # after 13 terms
        ({"term_months": 7}, "2025-05-31", "2024-12-01", 34, True),  # after 8 terms, or 4 whole years
        ({"issue_date": "2020-02-29"}, ON, "2025-02-28", 35, True),
        ({"issue_date": "2020-02-29"}, "2024-12-31", "2024-02-29", 34, True),
        ({"issue_date": "2020-02-29"}, "2024-02-28", "2024-02-28", 34, True),
        ({"issue_date": "2024-01-31", "term_months": 1}, "2025-04-30", "2025-04-30", 31, True),
        ({"issue_date": "2024-01-31", "term_months": 1}, "2025-05-30", "2025-05-30", 31, True),
        ({"issue_date": "2024-01-31", "term_months": 1}, "2025-05-31", "2025-05-31", 31, True),
        (left("death", "2023-03-31"), ON, "2022-04-01", 32, False),
        (left("lapse", "2023-04-01"), ON, "2023-04-01", 33, False),
        (left("lapse", "2026-06-01"), ON, "2025-04-01", 35, True),
        (left("lapse"), ON, "2025-04-01", 35, False),
        (left("expired", "2023-04-01"), ON, "2022-04-01", 32, False),
        (left("expired"), ON, "2024-04-01", 34, False),
        (left("expired") | {"issue_date": "2020-01-01"}, ON, "2025-01-01", 35, False),
        ({"issue_age": None, "birth_date": "1989-06-15"}, ON, "2025-04-01", 35, True),
        ({"term_months": None, "end_date": "2021-03-31"}, ON, "2025-04-01", 35, True),
        ({"end_date": "2026-03-31"}, ON, "2025-04-01", 35, True),
    ],
)
def test_the_current_term(record, on, begins, age, is_in_force):
    result = valued(record, on=on)
    found = result.policies.select("first_issue_date", "issue_date", "issue_age").row(0)
    assert (str(found[0]), str(found[1]), found[2]) == ((MEMBER | record)["issue_date"], begins, age)
    assert (result.reserves.height > 0) == is_in_force and not codes(result)


def test_ages_that_are_attained_or_of_two_lives():
    assert valued({"issue_age": 35}, input={"age_is": "attained"}).policies["issue_age"].item() == 35
    both = valued({"sex_2": "F", "issue_age_2": 25, "birth_date": "1989-06-15"})
    assert both.policies.select("issue_age", "issue_age_2").row(0) == (35, 30) and not both.warnings


def test_other_plans_and_runs_without_a_date_keep_the_issue_date():
    first = date(2020, 4, 1)
    for result, expected in ((valued({"plan": "A"}), None), (valued({}, on=None), first)):
        assert result.policies.select("issue_date", "issue_age", "first_issue_date").row(0) == (first, 30, expected)


def test_the_basis_goes_by_the_current_term():
    bases = [TMI_2019 | {"name": "old", "where": {"issued_to": "2024-12-31"}}, TMI_2019 | {"name": "new"}]
    result = valuation.value(frame(MEMBER), {"basis": bases, "plans": PLANS}, date=ON)
    assert result.policies["basis"].item() == "new"


@pytest.mark.parametrize("plan", [{"term": 2}, {"term_months": 13}, {"product": "whole_life"}])
def test_a_plan_of_longer_cover_is_refused(plan):
    with pytest.raises(valuation.InputError, match="GTL: renews is for a term of 12 months or less"):
        valued({}, plans={"GTL": plan | {"renews": True}})


@pytest.mark.parametrize("on", [ON, None])
def test_a_record_of_longer_cover_is_rejected(on):
    blank = {"term_months": None}
    longer = {"term_months": 13}, blank | {"product": "whole_life"}, blank | {"end_date": "2026-03-31"}
    rejects = valued(*longer, {}, on=on).rejects
    assert problems(rejects) == [(f"P{number}", "term_months", "conflict") for number in (1, 2, 3)]
    assert "12 months or less" in rejects["message"][0]


def test_an_exit_date_in_a_later_term_conflicts_with_being_in_force():
    assert problems(valued({"exit_date": "2024-06-01"}, {}).rejects) == [("P1", "status", "conflict")]


@pytest.mark.parametrize(
    ("record", "code"),
    [
        (left("lapse", "2026-03-31"), "late_exit"),
        (left("lapse", "2027-02-01"), "late_exit"),
        ({"end_date": "2024-03-31"}, "ran_out"),
        ({"end_date": "2026-09-30"}, "term_unit"),
    ],
)
def test_doubts(record, code):
    assert codes(valued(record)) == [code]


def test_cover_that_ran_out_is_offered_renews_and_then_explained(tmp_path):
    book, basis = write(tmp_path / "a.csv", frame(MEMBER)), toml(tmp_path / "a.toml", {"basis": [TMI_2019]})
    (doubt,) = valued({}, plans={}).doubts
    (setting,) = offered(doubt.warning)
    out = run(book, tmp_path / "run", paste(basis, setting), date=ON, fail_on_doubt=True, report=True)
    assert "valued for the current term alone: GTL." in page(out)
    shown = " ".join(cli("explain", out, "P1").out.split())
    assert all(each in shown for each in ("2020-04-01", "2025-04-01", "no renewal is projected"))
    assert "renews" not in valued({"term_months": 24}, plans={}).doubts[0].setting


def test_an_exit_with_no_date_is_not_counted_again_each_term(tmp_path):
    book = frame(MEMBER | left("lapse"), MEMBER | left("expired"), MEMBER | {"gross_premium": 3})
    settings = SETTINGS | {"plans": PLANS}
    out = two_runs(tmp_path, book, book, settings, settings)
    counts = {"opening": 1, "new_business": 1, "maturity": -1, "closing": 1}
    assert dict(sql(out, "SELECT line, policies FROM movement_counts").rows()) == counts
    assert dataset(out, "exposure").select("years", "actual_lapses").rows() == [pytest.approx((1, 0))]


@pytest.mark.parametrize("opening", [date(2024, 12, 31), pytest.param(date(2025, 6, 30), marks=pytest.mark.slow)])
def test_yearly_cover_is_the_same_kept_either_way(opening, tmp_path):
    rng, closing, before, after = random.Random(1), date(2025, 12, 31), [], []
    for number in range(400):
        member = renewable(rng, number, closing) | {"term": None, "term_months": 12, "exit_date": None}
        before += [member] * (member["issue_date"] <= opening)
        now = member | {"sum_assured": rng.choice([5e7, 8e7]), "gross_premium": 2.5e5}
        after += [with_exit(now, rng, opening, closing) if rng.random() < 0.4 else now] * (rng.random() < 0.97)

    def fresh(record, on):
        born = record["issue_date"] - timedelta(365 * record["issue_age"] + 100)
        return terms_so_far(record, on)[-1] | {"issue_age": None, "birth_date": born}

    dates, renewing = [str(opening), ON], SETTINGS | {"plans": {"RENEWS": {"renews": True}}}
    kept = two_runs(tmp_path / "kept", frame(*before), frame(*after), renewing, renewing, dates)
    books = [frame(*(fresh(each, on) for each in side)) for side, on in ((before, opening), (after, closing))]
    redated = two_runs(tmp_path / "fresh", *books, SETTINGS, SETTINGS, dates)
    assert dataset(kept, "policies").height == len(after)
    for name in ("reserves", "gpv", "movement", "policy_movement", "gpv_movement", "experience", "exposure"):
        found, expected = (dataset(each, name) for each in (kept, redated))
        assert_frame_equal(found, expected, check_row_order=False, rel_tol=1e-9)
