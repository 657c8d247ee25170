"""`valuation verify`, and a run folder of each format, which every later version must open.

tests/data/format_1 was written by version 1.0.0, and format_2 by 1.1.0. Neither must ever be made again.
"""

import json
import shutil
from functools import partial

import pytest

from tests.helpers import DATA, cli, dataset, run, sql, write

pytestmark = pytest.mark.slow
LEDGER = "ledger/part-00000.parquet"


@pytest.fixture
def archived(tmp_path):
    return shutil.copytree(DATA / "format_1" / "run", tmp_path / "moved")


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    write(folder / "manifest.json", json.dumps(manifest))


def edited(change):
    return lambda folder: edit_manifest(folder, change)


def strike_out(name, folder):
    shutil.rmtree(folder / name)
    edit_manifest(
        folder, lambda it: [it["outputs"].pop(file) for file in list(it["outputs"]) if file.startswith(f"{name}/")]
    )


def test_format_1_answers_every_command(archived, tmp_path):
    for command in (["verify"], ["report"], ["sql"], ["compare", archived], ["explain", "BL-M31"]):
        result = cli(command[0], archived, *command[1:])
        assert result.code == 0 and "differs" not in result.err
    assert (
        "526,073.71"
        in cli("sql", archived, "SELECT fpt FROM ledger WHERE policy_id = 'BL-M31' AND policy_year = 2").out
    )
    following = run(DATA / "format_1" / "book.csv", tmp_path / "next", date="2026-12-31", previous=archived)
    assert dataset(following, "movement")["unexplained"].abs().max() < 1e-6


def test_a_newer_format_is_refused(archived):
    write(archived / "manifest.json", '{"format_version": 99}')
    for command in ("verify", "sql", "report"):
        result = cli(command, archived)
        assert result.code == 2 and "Upgrade" in result.err


def flip_a_bit(folder):
    data = bytearray((folder / LEDGER).read_bytes())
    data[200] ^= 1
    write(folder / LEDGER, bytes(data))


@pytest.mark.parametrize(
    ("harm", "says"),
    [
        (lambda folder: edit_manifest(folder, lambda it: it["basis"]["basis"][0].update(interest=0.04)), "basis"),
        (flip_a_bit, f"{LEDGER} has changed"),
        (lambda folder: (folder / LEDGER).unlink(), f"{LEDGER} is missing"),
        (
            lambda folder: shutil.copy(folder / LEDGER, folder / "ledger" / "copy.parquet"),
            "copy.parquet is not part",
        ),
        (
            lambda folder: edit_manifest(folder, lambda it: it["control_totals"].update(rows_read=2)),
            "rows read",
        ),
        (
            lambda folder: edit_manifest(
                folder, lambda it: it["control_totals"]["sum_assured_accepted"].update(IDR="1")
            ),
            "sums assured",
        ),
        (
            lambda folder: edit_manifest(folder, lambda it: it["reserves"][0].update(amount="1")),
            "reserve totals",
        ),
        (
            lambda folder: edit_manifest(folder, lambda it: it["outputs"][LEDGER].update(rows=1)),
            "rows in the data files",
        ),
        (edited(lambda it: it["control_totals"]["standing"].update(in_force=99)), "policies in force"),
        (edited(lambda it: it["previous"]["reserves"][0].update(amount="1")), "previous reserves"),
        (edited(lambda it: it["reading"][0].update(rows=99)), "records in the files"),
        (edited(lambda it: it["rejects"].clear()), "reasons for rejection"),
        *((partial(strike_out, name), f"dataset {name} is missing") for name in ("projection", "bases", "ledger")),
    ],
)
def test_verify_finds(harm, says, archived):
    harm(archived)
    result = cli("verify", archived)
    assert result.code == 1 and says in result.out


@pytest.fixture
def office(tmp_path, monkeypatch):
    """A run of format 2, with `gpv` and a movement, beside its inputs."""
    monkeypatch.chdir(shutil.copytree(DATA / "format_2", tmp_path / "office"))
    return tmp_path / "office" / "run_2025"


def year_end(*more):
    options = "--basis basis.toml --date 2025-12-31 --previous run_2024 --out run_2025 --direct --no-report"
    return cli("run", "book_2025.csv", *options.split(), *more)


def test_format_2_answers_every_command(office):
    for command in ("verify", "report", "sql", "compare run_2024", "explain A3", "explain A3 --output a.xlsx"):
        name, *more = command.split()
        result = cli(name, office, *more)
        assert result.code == 0 and "differs" not in result.err, command
    assert "up to date" in year_end().out
    following = run("book_2025.csv", "next", "basis.toml", date="2026-12-31", previous=office)
    assert dataset(following, "gpv_movement")["restated"].abs().max() < 1e-4


def test_format_3_keeps_its_bands_and_the_keys_of_its_messages(tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "format_3", tmp_path / "office")
    stored = folder / "run"
    monkeypatch.setattr("valuation.messages.released.translate_released", None)
    for command in ("verify", "explain A1", "report --lang id"):
        name, *more = command.split()
        result = cli(name, stored, *more)
        assert result.code == 0 and "differs" not in result.err, command
    page = (stored / "reports" / "reserves.html").read_text(encoding="utf-8")
    assert "lapse.csv kosong" in page and "Premiums run for" not in page
    assert sql(stored, "FROM gpv_rates WHERE issue_age = 30")["value"].sort().to_list() == [0.05, 0.1]
    following = run(folder / "book.csv", tmp_path / "next", folder / "basis.toml", date="2026-12-31", previous=stored)
    assert dataset(following, "gpv_movement")["restated"].abs().max() < 1e-4


@pytest.mark.parametrize(
    "harm",
    [
        edited(lambda it: [total.update(amount="1.00") for total in it["reserves"]]),
        edited(lambda it: it["control_totals"]["standing"].update(in_force=99)),
        edited(lambda it: it["warnings"].clear()),
        edited(lambda it: it["previous"].update(rejected=7)),
        edited(lambda it: it.pop("checksum")),
        edited(lambda it: (it.pop("checksum"), it.update(format_version=1))),
        partial(strike_out, "cash_flows"),
    ],
)
def test_an_edited_manifest_gives_no_figure(harm, office):
    harm(office)
    result = cli("verify", office)
    assert result.code == 1 and "manifest.json has changed" in result.out
    for result in (year_end(), cli("report", office), cli("sql", office, "FROM summary")):
        assert (result.code, result.out) == (2, "") and "manifest.json" in result.err


def test_an_edited_run_can_be_replaced(office):
    edit_manifest(office, lambda it: it["warnings"].clear())
    assert "up to date" not in year_end("--replace").out and cli("verify", office).code == 0


def test_a_manifest_that_is_only_laid_out_anew_is_whole(office):
    write(office / "manifest.json", json.dumps(json.loads((office / "manifest.json").read_bytes()), sort_keys=True))
    assert cli("verify", office).code == 0


def test_what_macos_leaves_on_a_share_does_no_harm(office):
    for path in list(office.rglob("*")):
        write(path.with_name(f"._{path.name}"), b"\x00\x05\x16\x07")
    assert cli("verify", office).code == 0 and "up to date" in year_end().out
    write(office.parent / "book_2025.csv", (office.parent / "book_2025.csv").read_bytes() + b"\n")
    assert year_end("--replace").code == 3 and not list(office.rglob("._*"))
