"""What 1.0.0 (commit 463115f) left on users' disks and Prefect servers must go on working.

That commit wrote everything in tests/data/released_1.0.0 but the inputs. Never write it again.
"""

import json
import shutil
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.helpers import DATA, cli, dataset, run, sql

RELEASED = DATA / "released_1.0.0"
DEPLOYMENT = json.loads((RELEASED / "deployment.json").read_text())
VIEWS = sorted(path.stem for path in (RELEASED / "views").iterdir())
DATASETS = sorted(path.name for path in (RELEASED / "run_2025").iterdir() if path.is_dir())


@pytest.fixture
def office(tmp_path, monkeypatch):
    """A copy of the released files, as the current folder."""
    folder = shutil.copytree(RELEASED, tmp_path / "office")
    monkeypatch.chdir(folder)
    return folder


def year_end(*more):
    options = "--basis basis.toml --date 2025-12-31 --previous run_2024 --direct --no-report"
    return cli("run", "book_2025.csv", *options.split(), *more)


def assert_same(found, released):
    """Later releases may add columns."""
    assert_frame_equal(found.select(released.columns), released, check_row_order=False, rel_tol=1e-12, abs_tol=1e-6)


@pytest.mark.parametrize("view", VIEWS)
def test_it_gives_the_same_views(view):
    assert_same(sql(RELEASED / "run_2025", f"FROM {view}"), pl.read_parquet(RELEASED / "views" / f"{view}.parquet"))


@pytest.mark.parametrize("name", DATASETS)
def test_it_opens_whole(name):
    assert_same(sql(RELEASED / "run_2025", f"FROM {name}"), dataset(RELEASED / "run_2025", name))


def test_it_answers_every_command(office):
    for command in ("verify", "report", "sql", "compare run_2024", "explain A3", "explain A4", "explain A5"):
        name, *more = command.split()
        result = cli(name, "run_2025", *more)
        assert result.code == 0 and "differs" not in result.err, command


def test_the_same_inputs_are_up_to_date(office):
    result = year_end("--out", "run_2025")
    assert result.code == 3 and "up to date" in result.out
    assert (office / "run_2025" / "manifest.json").read_bytes() == (RELEASED / "run_2025/manifest.json").read_bytes()


def test_reserves_that_were_edited_are_not_up_to_date(office):
    manifest = json.loads((path := office / "run_2025" / "manifest.json").read_text())
    path.write_text(json.dumps(manifest | {"reserves": [each | {"amount": "1.00"} for each in manifest["reserves"]]}))
    result = year_end("--out", "run_2025")
    assert (result.code, result.out) == (2, "") and "differ from the manifest" in result.err


def test_its_basis_file_and_previous_run_give_the_same_rows(office):
    assert year_end("--out", "again").code == 3
    for name in DATASETS:
        assert_same(dataset(office / "again", name), dataset(office / "run_2025", name))


def test_a_run_with_a_movement_serves_as_previous(office):
    following = run("book_2025.csv", "run_2026", "basis.toml", date="2026-12-31", previous="run_2025")
    query = "SELECT currency, method, {} AS amount FROM movement_totals"
    assert sql(following, query.format("opening")).equals(sql("run_2025", query.format("closing")))
    changes = dataset(following, "movement").select("basis_change", "policy_change", "unexplained")
    assert changes.select(pl.max_horizontal(pl.all().abs().max())).item() < 1e-6


@pytest.mark.xdist_group("prefect")
def test_a_stored_deployment_still_finds_its_flow_and_parameters():
    from prefect.flows import load_flow_from_entrypoint

    flow = load_flow_from_entrypoint(DEPLOYMENT["entrypoint"])
    stored, now = DEPLOYMENT["parameters"], flow.parameters.model_dump_for_openapi()
    assert (flow.name, now["required"]) == (DEPLOYMENT["flow_name"], stored["required"])
    assert {name: now["properties"].get(name) for name in stored["properties"]} == stored["properties"]
    given = flow.validate_parameters({"portfolios": ["in.csv"], "out": "{date}", "date": "2025-12-31"})
    assert given["date"] == date(2025, 12, 31)
