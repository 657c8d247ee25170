"""A blank that takes a default is doubted where the plan's other rows show that it is not meant as one."""

import polars as pl
import pytest

import valuation
from tests.helpers import basis_file, cli, frame, value, write
from valuation.ingest.portfolio.source import ROWS_AT_A_TIME

ON = "2025-12-31"
POLICY = {"plan": "A", "issue_date": "2020-03-14", "sum_assured": 100_000_000}
LOAN = POLICY | {"product": "term", "premium_term": 1}
DECREASING = {"death_benefit": "decreasing", "loan_repayments": "monthly"}
SPOUSE = {"sex_2": "F", "issue_age_2": 28}
# A row that spells out the default, one that differs from it, and one that is blank.
COLUMNS = {
    "premium_term": ({"premium_term": 10}, {"premium_term": 5}, {}),
    "premium_frequency": ({"premium_frequency": 1}, {"premium_frequency": 12}, {}),
    "status": ({"status": "Aktif"}, {"status": "Batal"}, {}),
    "currency": ({"currency": "IDR"}, {"currency": "USD"}, {}),
    "policy_count": ({"policy_count": 1}, {"policy_count": 40}, {}),
    "lives": (SPOUSE | {"lives": "joint_life"}, SPOUSE | {"lives": "last_survivor"}, SPOUSE),
    "sex_2": ({"lives": "single"}, SPOUSE, {}),
}


def doubts(rows, defaults=None, **settings):
    reading = {"amounts_per": "row", "defaults": defaults or {}}
    return value(frame(*(POLICY | each for each in rows)), ON, input=reading, **settings).doubts


@pytest.mark.parametrize("column", COLUMNS)
def test_a_stray_blank(column):
    usual, other, blank = COLUMNS[column]
    for rows in ([*[usual] * 8, other, blank], [*[other] * 9, blank]):
        (doubt,) = doubts(rows)
        assert (doubt.code, doubt.policies) == ("blank_cell", 1)
        assert f"first on row {len(rows)}: '{column}' is blank on rows of plan A" in doubt.seen


@pytest.mark.parametrize("column", COLUMNS)
def test_sound_ways_to_leave_it_blank(column):
    usual, other, blank = COLUMNS[column]
    assert doubts([other, blank, blank]) == []  # only the exceptions are filled
    assert doubts([usual, other, blank]) == []  # the file is often blank
    assert doubts([*[usual] * 9, blank]) == []  # the plan has nothing but the default
    assert doubts([*[usual] * 8, other, blank | {"plan": "B"}]) == []
    assert doubts([*[usual] * 8, other, blank | {"status": "lapse"}]) == []


def test_a_blank_premium_term_among_single_premiums():
    single = {"premium_term": 1}
    (doubt,) = doubts([single, {}, single])
    assert (doubt.code, doubt.policies) == ("blank_cell", 1)
    assert doubts([single, {}, {}]) == []  # only the exceptions are filled
    assert doubts([each | {"plan": None} for each in (single, {}, single)]) == []  # a product may have both kinds
    at_once = {"premium_frequency": "Sekaligus", "premium_term": None}
    assert doubts([at_once, at_once, {"premium_frequency": "Tahunan"}]) == []


def test_a_rejected_row_is_no_evidence():
    assert doubts([*[{"premium_term": 10}] * 9, {"premium_term": 0}, {}]) == []


def test_a_blank_that_the_basis_file_explains():
    assert doubts([*COLUMNS["status"][:2] * 5, {}], {"status": "in_force"}) == []
    assert doubts([*COLUMNS["currency"][:2] * 5, {}], plans={"a": {"currency": "IDR"}}) == []
    assert doubts([*[{"rating": 1}, {"rating": 1.5}] * 5, {}]) == []
    assert doubts([*[{"premium_frequency": 1}, {"premium_frequency": 12}] * 5, {"premium_term": 1}]) == []


@pytest.mark.parametrize(
    ("rates", "plan", "codes"),
    [
        (["12%", None], {}, ["blank_cell"]),
        (["12%", None], {"loan_interest": 0}, []),
        (["12%", None], {"loan_interest": "9%"}, []),
        (["12%", "0"], {}, []),
        ([None, None], {}, []),
    ],
)
def test_a_blank_loan_rate(rates, plan, codes, office):
    loans = frame(*(LOAN | {"loan_interest": rate} for rate in rates))
    settings = {"plans": {"A": DECREASING | plan}}
    assert office.codes(loans, settings) == [each.code for each in value(loans, ON, **settings).doubts] == codes


def test_a_file_of_loans_that_lost_its_column_of_rates(office, tmp_path):
    write(tmp_path / "in" / "a.csv", frame(LOAN | {"loan_interest": "12%", "policy_id": "L"}))
    write(tmp_path / "in" / "b.csv", frame(LOAN))
    (doubt,) = office.run(tmp_path / "in", {"plans": {"A": DECREASING}}).doubts
    assert doubt.seen.startswith("b.csv, first on row 2: loans of plan A have no rate")


def test_the_blank_and_the_rate_may_be_in_different_chunks():
    loans = frame(LOAN).select(pl.all().repeat_by(2 * ROWS_AT_A_TIME).explode())
    row = pl.row_index()
    loans = loans.with_columns(policy_id=row, loan_interest=pl.when(row == 0).then(0.12), term=1)
    (doubt,) = value(loans, plans={"A": DECREASING}, methods=["net_level"]).doubts
    assert (doubt.code, doubt.policies) == ("blank_cell", loans.height - 1)


def test_writing_a_rate_of_0_settles_a_published_run(tmp_path):
    book = write(tmp_path / "book.csv", frame(LOAN | {"loan_interest": "12%"}, LOAN))
    plan = '[plans.A]\ndeath_benefit = "decreasing"\n'
    basis, out = basis_file(tmp_path / "basis.toml", plan), tmp_path / "run"
    assert valuation.run(book, basis, out, date=ON, report=False).doubts
    basis_file(basis, f"{plan}loan_interest = 0")
    options = ["--basis", basis, "--date", ON, "--out", out, "--direct", "--no-report"]
    assert cli("run", book, *options, "--replace", "--fail-on-doubt").code == 0
