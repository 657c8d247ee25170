"""`valuation verify`, and the run folder of format 1 that every later version must open.

tests/data/format_1 was written by version 1.0.0 and must never be made again.
"""

import json
import shutil

import pytest

from tests.helpers import DATA, cli, dataset, run, write

LEDGER = "ledger/part-00000.parquet"


@pytest.fixture
def archived(tmp_path):
    return shutil.copytree(DATA / "format_1" / "run", tmp_path / "moved")


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    write(folder / "manifest.json", json.dumps(manifest))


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
    write(archived / "manifest.json", '{"format_version": 3}')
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
    ],
)
def test_verify_finds(harm, says, archived):
    harm(archived)
    result = cli("verify", archived)
    assert result.code == 1 and says in result.out
