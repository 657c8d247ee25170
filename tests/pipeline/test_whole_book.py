"""Counts, exclusions and the new benefits, through every output."""

import json
import random
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.books import BASES, PLANS, random_book
from tests.helpers import QUICK, SAMPLES, cli, dataset, frame, run, sql, toml, write

pytestmark = pytest.mark.slow
VIEWS = ["summary", "reserves_by_year", "reserves_by_basis", "runoff", "movement_totals", "movement_counts"]


def two_years(folder, books, settings):
    basis = toml(folder / "basis.toml", settings)
    first = run(write(folder / "a.csv", books[0]), folder / "a", basis, date="2024-12-31")
    return run(write(folder / "b.csv", books[1]), folder / "b", basis, date="2025-12-31", previous=first)


def test_a_row_with_a_count_of_n_equals_n_rows(tmp_path):
    rng = random.Random(1)
    before = [policy | {"policy_count": rng.randint(1, 5)} for policy in random_book(3, 50, BASES[0])]
    after = [policy | rng.choice([{}, {}, {"status": "lapse"}]) for policy in before[5:]]
    grouped = [pl.from_dicts(book, infer_schema_length=None) for book in (before, after)]
    single = [
        book.with_columns(copy=pl.int_ranges("policy_count"))
        .explode("copy")
        .with_columns(policy_id=pl.format("{}-{}", "policy_id", "copy"))
        .drop("policy_count", "copy")
        for book in grouped
    ]
    settings = {"basis": BASES[:1], "plans": PLANS, "input": {"decimal": ".", "amounts_per": "policy"}}
    one, many = (two_years(tmp_path / name, books, settings) for name, books in (("one", grouped), ("many", single)))
    for view in VIEWS:
        found, expected = (sql(out, f"FROM {view}").cast({pl.Decimal: pl.Float64}) for out in (one, many))
        assert_frame_equal(found, expected, abs_tol=0.005 * single[0].height * 4, rel_tol=1e-12)  # cents, by policy


def test_a_group_that_shrinks_and_a_plan_that_is_now_excluded(tmp_path):
    policy = {"issue_date": "2020-01-01", "policy_count": 10, "plan": "A"}
    books = frame(policy, policy), frame(policy | {"policy_count": 7}, policy | {"plan": "LINK"})
    settings = {
        "basis": BASES[:1],
        "plans": {"LINK": {"exclude": "<b>elsewhere</b>"}},
        "input": {"amounts_per": "policy"},
    }
    out = two_years(tmp_path, books, settings)
    assert sql(out, "SELECT line, policies, sum_assured::INTEGER FROM movement_counts").rows() == [
        ("opening", 20, 20_000),
        ("altered", -3, -3000),
        ("missing", -10, -10_000),
        ("closing", 7, 7000),
    ]
    controls = json.loads((out / "manifest.json").read_text())["control_totals"]
    assert (controls["excluded"], controls["sum_assured_excluded"]) == (1, {"IDR": "10000.00"})
    verified = cli("verify", out)
    assert verified.code == 0 and "Rp10,000.00: <b>elsewhere</b>" in verified.out and "7 in 1 of 2 rows" in verified.out
    assert cli("report", out).code == 0
    assert "&lt;b&gt;elsewhere" in (out / "reports" / "reserves.html").read_text().split("</header>")[0]
    assert "was excluded" in cli("explain", out, "P2").err
    assert "altered policy_count" in cli("compare", tmp_path / "a", out).out


def test_a_book_with_every_row_excluded_is_refused(tmp_path):
    book = write(tmp_path / "book.csv", frame({"policy_count": 0}))
    assert cli("check", book, *QUICK).code == 2
    assert "nothing to value" in cli("run", book, *QUICK, "--direct", "--out", tmp_path / "run").err


@pytest.fixture(scope="module")
def indonesia(tmp_path_factory):
    folder, basis = tmp_path_factory.mktemp("indonesia"), SAMPLES / "indonesia.toml"
    first = run(SAMPLES / "indonesia_2024", folder / "a", basis, date="2024-12-31")
    return run(SAMPLES / "indonesia_2025", folder / "b", basis, date="2025-12-31", previous=first)


def test_the_indonesian_sample_moves_with_nothing_left_over(indonesia):
    assert json.loads((indonesia / "manifest.json").read_text())["warnings"] == []
    assert dataset(indonesia, "rejects").is_empty() and cli("verify", indonesia).code == 0
    lines = ["basis_change", "policy_change", "missing", "reinstated", "unexplained"]
    assert not any(dataset(indonesia, "movement").select(pl.col(lines).abs().max().round(4)).row(0))


@pytest.mark.parametrize(
    ("where", "says"),
    [
        ("term_months % 12 > 0", "The last year has"),
        ("plan = 'AJK'", "mean of the balances"),
        ("plan = 'ROP'", "The refund adds"),
        ("policy_count > 1", "policy_count"),
    ],
)
def test_each_kind_of_policy_is_explained(where, says, indonesia):
    result = cli("explain", indonesia, sql(indonesia, f"SELECT min(policy_id) FROM policies WHERE {where}").item())
    assert (result.code, result.err) == (0, "") and says in result.out


def test_2000_plans_on_200_bases_take_under_1_gib(tmp_path):
    shapes = list(PLANS.values())
    settings = {
        "basis": [BASES[0] | {"name": f"B{n}", "interest": 0.03 + n / 10_000} for n in range(200)],
        "plans": {f"P{n}": shapes[n % len(shapes)] | {"basis": f"B{n % 200}"} for n in range(2000)},
    }
    book = frame(*({"plan": f"P{n % 2000}", "issue_age": 20 + n % 37, "gross_premium": 90} for n in range(8000)))
    arguments = ["run", write(tmp_path / "book.csv", book), "--basis", toml(tmp_path / "basis.toml", settings)]
    program = (
        "import resource, subprocess, sys; subprocess.run([sys.executable, '-P', '-m', 'valuation', "
        "*sys.argv[1:]], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
    )
    options = ["--direct", "--no-report", "--out", tmp_path / "run"]
    peak = subprocess.check_output([sys.executable, "-c", program, *arguments, *options], text=True).split()[-1]
    assert int(peak) < 1 << 30 and dataset(tmp_path / "run", "policies").height == 8000
