"""A change in the case of a plan's code changes no figure, and every output spells the plan one way."""

import random
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from pytest import approx

import valuation
from tests.helpers import TMI_2019, dataset, frame, run, sql, toml, value, write
from tests.scalar_gpv import Projection
from valuation.analysis.compare import compare
from valuation.ingest.portfolio import source
from valuation.storage.run_folder import Run

pytestmark = pytest.mark.slow
ON = date(2025, 12, 31)
GPV = {"name": "g", "discount": 0.06}
SETTINGS = {"methods": ["gpv", "fpt"], "basis": [TMI_2019], "gpv": {"floor": "plan", "basis": [GPV]}}
MEMBER = {"product": "term", "sex": "M", "term": 1, "premium_term": 1, "sum_assured": 1e8, "gross_premium": 700_000}


def members(*plans):
    issued = ON.replace(month=7, day=1)
    return [
        MEMBER | {"plan": plan, "issue_age": age, "issue_date": issued}
        for plan, age in zip(plans, (60, 35), strict=True)
    ]


@pytest.mark.parametrize(
    ("plans", "spelling"),
    [
        (("GTL", "gtl"), "GTL"),
        (("gtl", "Gtl"), "Gtl"),
        (("gtl", "gtl"), "gtl"),
        (("Groß", "GROSS"), "GROSS"),
        (("οδος", "ΟΔΟΣ"), "ΟΔΟΣ"),
    ],
)
def test_the_unexpired_risk_is_that_of_the_whole_plan(plans, spelling, tmp_path):
    book = members(*plans)
    old, young = (Projection(each, TMI_2019, GPV, None, ON).row()["calculated"] for each in book)
    unearned = 700_000 * 182 / 365
    assert old > unearned > young and old + young < 2 * unearned  # only the older life alone would need a top-up
    out = run(
        write(tmp_path / "book.csv", frame(*book)), tmp_path / "run", toml(tmp_path / "b.toml", SETTINGS), date=ON
    )
    assert sql(out, "SELECT plan, reserve FROM gpv_summary").rows() == [(spelling, Decimal("698082.20"))]
    assert set(value(frame(*book), ON, methods=["gpv"], gpv=SETTINGS["gpv"]).policies["plan"]) == {spelling}


def test_the_basis_files_spelling_is_taken_and_chooses_the_basis():
    bases = [TMI_2019 | {"name": "own", "where": {"plan": ["ajk", "Groß"]}}, TMI_2019]
    book = frame(*({"plan": plan} for plan in ("AJK", "GROSS", "LINK", "link", "other")))
    plans = {"Ajk": {}, "Link": {"exclude": "unit-linked"}}
    result = valuation.value(book, {"basis": bases, "plans": plans})
    found = result.policies.sort("policy_id").select("plan", "basis").rows()
    assert found == [("Ajk", "own"), ("Groß", "own"), ("other", "tmi")]
    assert list(result.excluded["plan"]) == ["Link", "Link"]


def test_an_excluded_row_has_the_books_spelling():
    book = frame({"plan": "GTL", "policy_count": 1}, {"plan": "gtl", "policy_count": 0})
    assert list(value(book).excluded["plan"]) == ["GTL"]


def test_a_doubt_is_judged_on_the_whole_plan():
    """Over 70% of a plan's terms must be multiples of 6. Here half are, though all of those spelled `ajk` are."""
    rows = [{"plan": plan, "term": term} for plan, term in (("ajk", 36), ("AJK", 10))]
    assert [doubt.code for doubt in value(frame(rows[0])).doubts] == ["term_unit"]
    assert value(frame(*rows)).doubts == []


def seeded_book(spell):
    rng = random.Random(1)
    rows = [
        MEMBER
        | {"plan": plan, "term": term, "premium_term": term, "issue_age": rng.randrange(25, 65)}
        | {"issue_date": f"2024-{rng.randrange(1, 13):02}-15"}
        for plan, term in rng.choices([("GTL", 1), ("JANGKA", 10), ("LAMA", 5)], k=60)
    ]
    return frame(*(row | {"plan": spell(row["plan"])} for row in rows))


def test_files_chunks_and_shards_in_any_order(tmp_path, monkeypatch):
    basis, rng = toml(tmp_path / "b.toml", SETTINGS), random.Random(2)
    plain = run(write(tmp_path / "plain.csv", seeded_book(str.upper)), tmp_path / "plain", basis, date="2024-12-31")
    mixed = seeded_book(lambda plan: rng.choice([plan, plan.lower(), plan.title()]))
    monkeypatch.setattr(source, "ROWS_AT_A_TIME", 5)
    for name, descending in (("up", False), ("down", True)):
        for number, part in enumerate(mixed.sort("plan", descending=descending).iter_slices(17)):
            write(tmp_path / name / f"{number}.csv", part)
        out = run(tmp_path / name, tmp_path / f"run_{name}", basis, date="2024-12-31", shard_size=25)
        for view in ("summary", "gpv_summary"):
            assert sql(out, f"FROM {view}").equals(sql(plain, f"FROM {view}"))


def test_last_periods_spelling_changes_nothing(tmp_path):
    basis = toml(tmp_path / "b.toml", SETTINGS)
    latest = write(tmp_path / "2025.csv", seeded_book(str.upper).with_columns(status=pl.lit("in_force")))
    before, after = [], []
    for spell in (str.upper, str.lower):
        folder = tmp_path / spell.__name__
        before.append(run(write(folder / "2024.csv", seeded_book(spell)), folder / "a", basis, date="2024-12-31"))
        after.append(run(latest, folder / "b", basis, date=ON, previous=before[-1], report=True))
    for name in ("movement", "policy_movement", "gpv_movement", "experience", "previous_gpv_plans"):
        assert dataset(after[0], name).equals(dataset(after[1], name)), name
    compared = compare(*map(Run.open, before), None)
    assert compared.altered == {} and compared.movers == []
    assert {plan for _, _, plan, _, _ in compared.effect} == {"gtl", "jangka", "lama", None}
    assert all(a == approx(b) for *_, a, b in compared.effect)
