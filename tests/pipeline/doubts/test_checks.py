"""[checks]: strictness that is set in the basis file, and doubts that are accepted in one place alone."""

import tomllib
from datetime import date

import pytest
import xlsxwriter

import valuation
from tests.helpers import QUICK, cli, frame, offered, toml, value, write

ON = date(2025, 12, 31)
SOUND = {"issue_date": "2020-01-01", "plan": "A", "rating": 1.0}
LOW = SOUND | {"rating": 0.5}


@pytest.fixture
def book(tmp_path):
    """Low ratings on 1 policy of plan A and 2 of B in one.csv, and on 4 of A in two.csv."""
    rows = frame(SOUND, LOW, *[LOW | {"plan": "B"}] * 2, *[LOW] * 4)
    write(tmp_path / "in" / "one.csv", rows[:4])
    return write(tmp_path / "in" / "two.csv", rows[4:]).parent


def accepting(*entries):
    return {"checks": {"accept": list(entries)}}


def standing(result):
    return {each.accepted: each.policies for each in result.doubts}


@pytest.mark.parametrize(
    ("scope", "accepted"),
    [
        ({}, 7),
        ({"file": "one.csv"}, 3),
        ({"file": "T*.csv"}, 4),
        ({"file": "ne.csv"}, 0),
        ({"plan": "a"}, 5),
        ({"plan": ["A", "B"]}, 7),
        ({"file": "one.csv", "plan": "A"}, 1),
        ({"file": "two.csv", "plan": "B"}, 0),
        ({"date": ON}, 7),
        ({"date": date(2025, 11, 30)}, 0),
        ({"date": "2026-01-31", "plan": "A"}, 0),
        ({"code": "late_exit", "plan": "A"}, 0),
    ],
)
def test_an_acceptance_covers_its_scope_alone(office, book, scope, accepted):
    result = office.run(book, accepting({"code": "low_rating"} | scope))
    assert standing(result) == {key: count for key, count in {True: accepted, False: 7 - accepted}.items() if count}


def test_a_workbook_is_accepted_whole_or_by_sheet(office, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as workbook:
        rows = frame(LOW, LOW, LOW)
        rows[:1].write_excel(workbook, "Individu")
        rows[1:].write_excel(workbook, "Rider")
    both = {"input": {"sheet": ["Individu", "Rider"]}}
    for file, expected in (("book.xlsx", {True: 3}), ("book.xlsx[Rider]", {True: 2, False: 1})):
        assert standing(office.run(path, both | accepting({"code": "low_rating", "file": file}))) == expected


def test_the_narrowest_acceptance_is_offered_and_settles_the_doubt(office, tmp_path):
    rows = frame(SOUND, *({**SOUND, "plan": plan, "issue_date": "2040-01-01"} for plan in "BC"))
    book = write(tmp_path / "book.csv", rows)
    entry = {"code": "issue_date", "file": "book.csv", "plan": ["B", "C"], "date": ON}
    assert tomllib.loads(*offered(*office.run(book).doubts)) == accepting(entry)
    assert standing(office.followed(book, "issue_date")) == {True: 2}
    _, rest = sorted(office.run(book, accepting(entry | {"plan": "B"})).doubts, key=lambda each: not each.accepted)
    assert tomllib.loads(*offered(rest)) == accepting(entry | {"plan": "C"}) and "row 4" in rest.seen


def test_no_advice_names_the_plan_of_a_rejected_row():
    shifted = SOUND | {"plan": "Siti Rahayu", "sex": "?", "status": "active", "death_date": "2024-01-01"}
    (doubt,) = value(frame(SOUND | {"status": "active"}, shifted), ON).doubts
    assert doubt.code == "death_date" and "Siti" not in str(doubt)


@pytest.mark.parametrize(("scope", "said"), [({"file": "*"}, "one extract"), ({"plan": "A"}, "one plan")])
def test_a_doubt_of_the_whole_book_is_not_accepted_by_file_or_plan(office, scope, said):
    before = office.run(frame(SOUND, SOUND), date="2024-12-31").path
    (doubt,) = office.run(frame(SOUND), accepting({"code": "missing_policies"} | scope), previous=before).doubts
    assert not doubt.accepted and f"cannot be traced to {said}" in doubt.seen
    assert tomllib.loads(doubt.setting) == accepting({"code": "missing_policies", "date": ON})


def test_an_acceptance_for_a_date_does_not_hold_without_one():
    assert standing(value(frame(LOW), **accepting({"code": "low_rating", "date": ON}))) == {False: 1}


def test_strictness_and_another_dates_acceptance_leave_a_run_up_to_date(tmp_path):
    book, options = write(tmp_path / "book.csv", frame(SOUND)), {"table": "tmi_2019", "interest": 0.05, "date": ON}
    valuation.run(book, None, tmp_path / "run", report=False, **options)
    checks = {"strict": True, "fail_on_doubt": True, "accept": [{"code": "table", "date": date(2026, 12, 31)}]}
    basis = toml(tmp_path / "basis.toml", {"checks": checks})
    assert valuation.run(book, basis, tmp_path / "run", report=False, **options).up_to_date


@pytest.mark.parametrize(("check", "row", "without"), [("strict", {"sex": "?"}, 3), ("fail_on_doubt", LOW, 0)])
def test_a_check_in_the_basis_file_is_as_its_flag(tmp_path, check, row, without):
    rows, out = frame(SOUND, SOUND | row), tmp_path / "run"
    given = [write(tmp_path / "book.csv", rows), *QUICK]
    run = ["run", *given, "--direct", "--no-report", "--out", out]
    on, off = (["--basis", toml(tmp_path / f"{each}.toml", {"checks": {check: each}})] for each in (True, False))
    refused = cli(*run, *on)
    assert refused.code == 2 and f"[checks] {check} allows none" in refused.err and not out.exists()
    assert [cli("check", *given, *basis).code for basis in (on, off)] == [2, without]
    flag = "--" + check.replace("_", "-")
    assert f"{flag} allows none" in cli(*run, *off, flag).err
    assert [cli(*run, *basis).code for basis in (off, on)] == [without, 2]
    with pytest.raises(valuation.InputError, match=f"{check} allows none"):
        value(rows, checks={check: True})


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"file": "a.csv"}, "checks, accept no. 1, code: "),
        ({"code": "table", "files": "a.csv"}, "Did you mean 'file'"),
        ({"code": "tabel", "date": "2030-01-01"}, "Did you mean 'table'"),
        ({"code": "table", "date": "31/12/2025"}, "checks, accept no. 1, date: "),
        ({"code": "table", "plan": []}, "checks, accept no. 1, plan: "),
    ],
)
def test_a_faulty_acceptance_is_refused(entry, said):
    with pytest.raises(valuation.InputError, match=said):
        value(frame({}), **accepting(entry))
