"""What releases 1.0.0 (commit 463115f) and 1.1.0 (70e2971) left on users' disks and Prefect servers must go on working.

Each wrote everything in its folder of tests/data but the inputs. Never write those again.
"""

import html
import json
import shutil
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.helpers import DATA, cli, dataset, run, sql
from tests.messages.helpers import english_in
from valuation.messages.released import translate_released

RELEASES = [DATA / "released_1.0.0", DATA / "released_1.1.0"]


def of_each_release(pattern):
    """A test for each release, and each name in its folder that fits the pattern."""
    cases = [(released, path.stem) for released in RELEASES for path in sorted(released.glob(pattern))]
    return pytest.mark.parametrize(("released", "name"), cases, ids=lambda each: getattr(each, "name", each))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return request.param


@pytest.fixture
def office(released, tmp_path, monkeypatch):
    """A copy of the released files, as the current folder."""
    folder = shutil.copytree(released, tmp_path / "office")
    monkeypatch.chdir(folder)
    return folder


def year_end(*more):
    options = "--basis basis.toml --date 2025-12-31 --previous run_2024 --direct --no-report"
    return cli("run", "book_2025.csv", *options.split(), *more)


def assert_same(found, released):
    """Later releases may add columns."""
    assert_frame_equal(found.select(released.columns), released, check_row_order=False, rel_tol=1e-12, abs_tol=1e-6)


@of_each_release("views/*.parquet")
def test_it_gives_the_same_views(released, name):
    assert_same(sql(released / "run_2025", f"FROM {name}"), pl.read_parquet(released / "views" / f"{name}.parquet"))


@of_each_release("run_2025/*/")
def test_it_opens_whole(released, name):
    assert_same(sql(released / "run_2025", f"FROM {name}"), dataset(released / "run_2025", name))


def test_it_answers_every_command(office):
    for command in ("verify", "report", "sql", "compare run_2024", "explain A3", "explain A4", "explain A5"):
        name, *more = command.split()
        result = cli(name, "run_2025", *more)
        assert result.code == 0 and "differs" not in result.err, command


@of_each_release("run_*")
def test_its_doubts_rejects_and_warnings_read_in_indonesian(released, name, tmp_path):
    """A run stores them in English, so the catalogue must keep each wording that a release has used."""
    stored = json.loads((released / name / "manifest.json").read_text())
    doubts = [each["seen"] for each in stored.get("doubts", [])]
    rejects = dataset(released / name, "rejects")["message"].to_list()
    warnings = [each for each in stored["warnings"] if not any(seen in each for seen in doubts)]
    assert cli("report", released / name, "--lang", "id", "--out", tmp_path).code == 0
    page = html.unescape((tmp_path / "reserves.html").read_text(encoding="utf-8"))
    for english in (*doubts, *rejects, *warnings):
        indonesian = translate_released(english)
        assert english_in(indonesian) == [] and indonesian in page and english not in page, english


def test_the_same_inputs_are_up_to_date(released, office):
    result = year_end("--out", "run_2025")
    assert result.code == 3 and "up to date" in result.out
    assert (office / "run_2025" / "manifest.json").read_bytes() == (released / "run_2025/manifest.json").read_bytes()


def test_reserves_that_were_edited_are_not_up_to_date(office):
    manifest = json.loads((path := office / "run_2025" / "manifest.json").read_text())
    path.write_text(json.dumps(manifest | {"reserves": [each | {"amount": "1.00"} for each in manifest["reserves"]]}))
    result = year_end("--out", "run_2025")
    says = "manifest.json has changed" if "checksum" in manifest else "differ from the manifest"
    assert (result.code, result.out) == (2, "") and says in result.err


def test_its_basis_file_and_previous_run_give_the_same_rows(office):
    assert year_end("--out", "again").code == 3
    for name in (path.name for path in (office / "run_2025").glob("*/")):
        before = dataset(office / "run_2025", name)
        before = before.drop("seen", "setting") if name == "doubts" else before  # advice may be put better
        assert_same(dataset(office / "again", name), before)


def test_a_run_with_a_movement_serves_as_previous(office):
    for curve in office.glob("yields-2025-12-31.csv"):
        shutil.copy(curve, "yields-2026-12-31.csv")
    following = run("book_2025.csv", "run_2026", "basis.toml", date="2026-12-31", previous="run_2025")
    query = "SELECT currency, method, {} AS amount FROM movement_totals"
    assert sql(following, query.format("opening")).equals(sql("run_2025", query.format("closing")))
    changes = dataset(following, "movement").select("basis_change", "policy_change", "unexplained")
    assert changes.select(pl.max_horizontal(pl.all().abs().max())).item() < 1e-6
    if (office / "run_2025" / "gpv").exists():
        query = "SELECT currency, {} AS amount FROM gpv_movement_totals"
        assert_same(sql(following, query.format("opening")), sql("run_2025", query.format("closing")))
        changes = dataset(following, "gpv_movement").select("restated", "policy_change")
        assert changes.select(pl.max_horizontal(pl.all().abs().max())).item() < 1e-6


@pytest.mark.xdist_group("prefect")
def test_a_stored_deployment_still_finds_its_flow_and_parameters(released):
    from prefect.flows import load_flow_from_entrypoint

    deployment = json.loads((released / "deployment.json").read_text())
    flow = load_flow_from_entrypoint(deployment["entrypoint"])
    stored, now = deployment["parameters"], flow.parameters.model_dump_for_openapi()
    assert (flow.name, now["required"]) == (deployment["flow_name"], stored["required"])
    assert {name: now["properties"].get(name) for name in stored["properties"]} == stored["properties"]
    given = flow.validate_parameters({"portfolios": ["in.csv"], "out": "{date}", "date": "2025-12-31"})
    assert given["date"] == date(2025, 12, 31)
