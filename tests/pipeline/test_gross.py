"""The gross premium valuation as a run: its views, controls, shards and commands."""

import json
import shutil
import subprocess
import sys

import pytest
from polars.testing import assert_frame_equal

from tests.helpers import QUICK, ROOT, SAMPLES, cli, dataset, frame, run, sql, toml, write
from valuation.spec.datasets import columns_of, datasets_of

pytestmark = pytest.mark.slow
BOOK, ON = SAMPLES / "indonesia_2025", "2025-12-31"


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    """The user's files are gone by the time that it is used."""
    folder = tmp_path_factory.mktemp("gross")
    samples = shutil.copytree(SAMPLES, folder / "samples")
    out = run(BOOK, folder / "run", samples / "indonesia_gpv.toml", date=ON, report=True, fail_on_doubt=True)
    shutil.rmtree(samples)
    return out


def test_the_views_agree_with_the_manifest_and_it_verifies(valued):
    manifest = json.loads((valued / "manifest.json").read_text())
    (total,) = (
        each["amount"] for each in manifest["reserves"] if (each["measure"], each["method"]) == ("reserve", "gpv")
    )
    for query in ("gpv_summary", "summary WHERE method = 'gpv'"):
        assert str(sql(valued, f"SELECT sum(reserve) FROM {query}").item()) == total
    assert manifest["warnings"] == [] and cli("verify", valued).code == 0
    assert all(
        dataset(valued, name).schema == columns_of(name, manifest["basis"]["methods"], contracts=True)
        for name in datasets_of(["gpv", "date"])
    )


def test_a_scenario_is_the_run_with_its_shock_in_the_margin(tmp_path):
    records = (
        {"issue_date": "2025-03-01", "gross_premium": premium, "term": term}
        for premium, term in [(1, 1), (90, 10), (200, 10)]
    )
    book, shock = write(tmp_path / "book.csv", frame(*records)), {"mortality": "50%", "discount": "-1%"}

    def gross(name, margin, **more):
        gpv = {"floor": "plan", "basis": [{"name": "g", "discount": 0.06, "margin": margin}]} | more
        basis = toml(tmp_path / "basis.toml", {"methods": ["gpv"], "gpv": gpv})
        return run(book, tmp_path / name, basis, date=ON, table="tmi_2019", interest="5%", report=True)

    one = gross("one", {"mortality": "10%"}, scenario=[{"name": "s"} | shock])
    two = gross("two", shock | {"mortality": "60%"})
    before, after = (sql(out, "SELECT reserve FROM gpv_summary").item() for out in (one, two))
    assert sql(one, "SELECT reserve, change FROM sensitivities").row(0) == (after, after - before) and after != before
    assert f"{after - before:+,.2f}" in cli("compare", one, two, "--method", "gpv").out
    assert all(dataset(one, name).is_empty() for name in ("reserves", "projection")) and cli("verify", one).code == 0


def test_the_rows_do_not_depend_on_the_shards(valued, tmp_path):
    other = run(BOOK, tmp_path / "run", SAMPLES / "indonesia_gpv.toml", date=ON, shard_size=60)
    for name in ("gpv", "gpv_plans", "ledger", "premiums"):
        assert dataset(other, name).equals(dataset(valued, name)), name
    assert_frame_equal(dataset(other, "cash_flows"), dataset(valued, "cash_flows"), rel_tol=1e-13)


@pytest.mark.parametrize("plan", ["AJK", "DWIGUNA", "KUMPULAN", "ROP"])
def test_the_explained_steps_add_up_to_the_value(plan, valued):
    policy, calculated = sql(
        valued,
        f"SELECT policy_id, calculated FROM gpv JOIN policies USING (policy_id) WHERE plan = '{plan}' ORDER BY 1",
    ).row(0)
    result = cli("explain", valued, policy)
    assert (result.code, result.err) == (0, "") and "Best estimates by policy year" in result.out
    steps = result.out.partition("The projection, with margins")[2].partition("Reserve: gpv")[0].splitlines()
    values = [float(line.split()[-1].replace(",", "")) for line in steps if line.split() and line.split()[0].isdigit()]
    assert sum(values) == pytest.approx(calculated, abs=0.005 * len(values))


def test_a_curve_may_be_named_by_the_date_and_changes_the_fingerprint(tmp_path):
    curve = write(tmp_path / f"y-{ON}.csv", "tenor,yield\n1,5%\n10,6%\n")
    gpv = {"basis": [{"name": "g", "discount": {"curve": "y-{date}.csv", "kind": "spot"}}]}
    options = ["--basis", toml(tmp_path / "b.toml", {"methods": ["gpv"], "gpv": gpv}), "--direct", "--no-report"]
    write(
        tmp_path / "b.toml",
        (tmp_path / "b.toml").read_text() + '\n[[basis]]\nname = "a"\nmortality = "tmi_2019"\ninterest = 0.05',
    )
    command = ["run", SAMPLES / "synthetic.csv", *options, "--out", tmp_path / "run"]
    assert "Add --date" in cli(*command).err
    assert cli(*command, "--date", ON).code == 0
    write(curve, "tenor,yield\n1,5%\n10,7%\n")
    assert "other inputs" in cli(*command, "--date", ON).err


def test_a_net_run_never_loads_the_compiler(tmp_path):
    arguments = [
        "run",
        str(SAMPLES / "bhinneka.csv"),
        *QUICK,
        "--direct",
        "--no-report",
        "--out",
        str(tmp_path / "run"),
    ]
    program = "import sys; sys.modules['numba'] = None; from valuation.cli.app import main; main()"
    assert subprocess.run([sys.executable, "-P", "-c", program, *arguments], capture_output=True).returncode == 0


def test_it_works_where_compiled_code_cannot_be_kept(tmp_path):
    """As from a read-only install with no home. Root may write anywhere, so the places to keep it are taken away."""
    program = (
        "import numba.core.caching as c; c.CacheImpl._locator_classes = []; from valuation.cli.app import main; main()"
    )
    case = ROOT / "tests" / "data" / "cases" / "soa_gross_premium"
    arguments = [
        "run",
        case / "portfolio.csv",
        "--basis",
        case / "basis.toml",
        "--direct",
        "--no-report",
        "--out",
        tmp_path / "run",
    ]
    assert subprocess.run([sys.executable, "-P", "-c", program, *arguments], capture_output=True).returncode == 0


def gross_run(folder, name, *records, basis=None, methods=("gpv",), gpv=None, **options):
    gpv = {"basis": [{"name": "g", "discount": 0.06} | (basis or {})]} | (gpv or {})
    settings = toml(folder / f"{name}.toml", {"methods": list(methods), **({"gpv": gpv} if "gpv" in methods else {})})
    book = frame(*({"issue_date": "2020-06-01", "gross_premium": 1} | each for each in records))
    return run(write(folder / f"{name}.csv", book), folder / name, settings, table="tmi_2019", interest="5%", **options)


def test_a_large_share_with_its_sign_survives_being_stored(tmp_path):
    out = gross_run(tmp_path, "run", {}, basis={"commission": "400%", "inflation": "35%"}, date=ON, report=True)
    assert sql(out, "SELECT pv_commission / pv_premiums FROM gpv").item() == pytest.approx(4)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("upkeep = { of_premium = 3 }", 'Write "3%"'),
        ("commission = [0.4, 2]", 'Write "2%"'),
        ("surrender_value = [0, 1.5]", 'Write "1.5%"'),
        ("margin = { mortality = 2 }", 'Write "2%"'),
        ("upkeep = { per_policy = 120.000 }", "120_000"),
        ("claim_expense = 2.500", "2_500"),
    ],
)
def test_a_setting_that_was_probably_meant_otherwise_is_refused(line, said, tmp_path):
    basis = write(tmp_path / "b.toml", f'methods = ["gpv"]\n[[gpv.basis]]\nname = "g"\ndiscount = 0.06\n{line}')
    result = cli("check", SAMPLES / "synthetic.csv", "--basis", basis, *QUICK)
    assert result.code == 2 and said in result.err


def test_a_cash_value_floor_without_cash_values_is_warned_of(tmp_path):
    out = gross_run(tmp_path, "run", {}, {"cash_value": 5}, gpv={"cash_value_floor": True}, date=ON)
    assert "1 record gave no cash value" in (out / "manifest.json").read_text()


def test_compare_does_not_take_a_year_that_has_passed_for_a_reserve_of_nothing(tmp_path):
    records = {}, {"issue_date": "2023-06-01"}
    one, two = (gross_run(tmp_path, day, *records, date=day) for day in ("2024-12-31", ON))
    result = cli("compare", one, two, "--year", 5)
    assert "leaves out 1 policies" in result.err and "P1" not in result.out and "+0.00" in result.out


def test_missing_policies_are_weighed_by_the_previous_runs_own_method(tmp_path):
    previous = gross_run(tmp_path, "net", {}, {"currency": "USD"}, methods=["fpt"], date="2024-12-31")
    out = gross_run(tmp_path, "gross", {}, date=ON, previous=previous)
    assert "up to 100.0% of a currency's reserve" in sql(out, "SELECT seen FROM doubts")["seen"].str.join().item()
