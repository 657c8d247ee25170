"""Runs, reruns, and the control totals."""

import json
import os
import subprocess
import sys
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import valuation
from tests.books import BASES, METHODS, PLANS, random_book
from tests.helpers import DATA, QUICK, SAMPLES, cli, dataset, frame, process, run, sql, toml, write
from valuation import ValuationError
from valuation.engine import cells
from valuation.money import Tally, total, total_cents
from valuation.pipeline import basis_check, shard
from valuation.spec.datasets import columns_of, datasets_of

pytestmark = pytest.mark.slow
BAD_ROWS = DATA / "inputs" / "bad_rows.csv"


def direct(portfolio, out, *more):
    return cli("run", portfolio, *QUICK, "--direct", "--no-report", "--out", out, *more)


def test_exit_codes_and_reruns(tmp_path):
    out, clean = tmp_path / "run", DATA / "inputs" / "clean.csv"
    assert (direct(BAD_ROWS, out, "--strict").code, out.exists()) == (2, False)
    assert direct(BAD_ROWS, out).code == 3
    manifest = (out / "manifest.json").read_bytes()
    again = direct(BAD_ROWS, out)
    assert again.code == 3 and "up to date" in again.out
    assert direct(BAD_ROWS, out, "--strict").code == 2
    refused = direct(clean, out)
    assert refused.code == 2 and "--replace" in refused.err
    assert (out / "manifest.json").read_bytes() == manifest
    assert direct(clean, out, "--replace").code == 0
    assert dataset(out, "policies").height == 5
    assert list(tmp_path.iterdir()) == [out]


def test_a_damaged_run_is_not_up_to_date(tmp_path):
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    (out / "ledger" / "part-00000.parquet").unlink()
    assert "is missing" in direct(SAMPLES / "bhinneka.csv", out).err
    assert direct(SAMPLES / "bhinneka.csv", out, "--replace").code == 0
    assert dataset(out, "ledger").height == 22


def test_a_folder_that_holds_anything_but_a_run_is_never_replaced(tmp_path):
    for folder in (tmp_path / "mine", run(SAMPLES / "bhinneka.csv", tmp_path / "run")):
        note = write(folder / "notes.txt", "mine")
        assert direct(BAD_ROWS, folder, "--replace").code == 2
        assert note.read_text() == "mine"


def test_the_manifest_accounts_for_every_row(tmp_path):
    manifest = json.loads((run(BAD_ROWS, tmp_path / "run") / "manifest.json").read_text())
    controls = manifest["control_totals"]
    assert (manifest["format_version"], controls["rows_read"], controls["accepted"], controls["rejected"]) == (
        3,
        17,
        2,
        15,
    )
    assert (controls["sum_assured_accepted"], controls["sum_assured_rejected"]) == (
        {"IDR": "7000000.00"},
        {"IDR": "12000000.00"},
    )
    assert controls["rejected_without_amount"] == 4


@pytest.mark.parametrize(
    "fault", [lambda rows: rows.slice(1), lambda rows: pl.concat([rows, rows.head(1)])], ids=["drop", "double"]
)
def test_a_faulty_join_publishes_nothing(fault, tmp_path, monkeypatch):
    real = basis_check.with_cover
    monkeypatch.setattr(basis_check, "with_cover", lambda rows, model: fault(real(rows, model)))
    with pytest.raises(ValuationError, match="control total"):
        run(SAMPLES / "synthetic.csv", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_shard_that_swaps_one_policy_for_another_publishes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(shard, "batches", lambda policies, *others: cells.batches(policies[[0, 0]], *others))
    with pytest.raises(ValuationError, match="policy numbers"):
        run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_number_that_is_not_finite_publishes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("valuation.engine.net.years.claims_factor", lambda interest: float("inf"))
    with pytest.raises(ValuationError, match="not a finite number"):
        run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_same_rows_whatever_the_shards_threads_locale_or_zone(tmp_path, monkeypatch):
    book = write(
        tmp_path / "book.csv",
        pl.from_dicts(random_book(1, 60, BASES[3], shapes=False), infer_schema_length=None),
    )
    basis = toml(
        tmp_path / "basis.toml",
        {"methods": METHODS, "basis": BASES[3:4], "plans": PLANS, "input": {"decimal": "."}},
    )
    previous = run(book, tmp_path / "previous", basis, date="2024-12-31")
    one = run(book, tmp_path / "one", basis, date="2025-12-31", previous=previous)
    elsewhere = os.environ | {
        "POLARS_MAX_THREADS": "1",
        "TZ": "Pacific/Kiritimati",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
    }
    options = ["--date", "2025-12-31", "--previous", previous, "--direct", "--no-report", "--shard-size", "25"]
    assert process("run", book, "--basis", basis, "--out", tmp_path / "two", *options, env=elsewhere).code == 0
    monkeypatch.setattr(cells, "CELL_YEARS_AT_A_TIME", 20 * 7)
    three = run(book, tmp_path / "three", basis, date="2025-12-31", previous=previous, shard_size=9)
    for other in (tmp_path / "two", three):
        for name in datasets_of(["date", "previous", "ledger"]):
            assert dataset(other, name).equals(dataset(one, name)), name
        assert sql(other, "FROM movement_totals").equals(sql(one, "FROM movement_totals"))
    for name in datasets_of(["date", "previous", "ledger"]):
        assert dataset(one, name).schema == columns_of(name, METHODS)


def test_value_gives_the_rows_of_a_run_and_touches_no_disk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "no such folder"))
    result = valuation.value(pl.read_csv(SAMPLES / "papers.csv"), SAMPLES / "papers.toml")
    assert not list(tmp_path.iterdir())
    out = run(SAMPLES / "papers.csv", tmp_path / "run", SAMPLES / "papers.toml")
    assert result.ledger.sort("policy_id", "policy_year").equals(dataset(out, "ledger"))
    assert result.premiums.sort("policy_id", "method").equals(dataset(out, "premiums"))


def test_a_direct_run_never_imports_prefect(tmp_path):
    arguments = ["run", str(SAMPLES / "bhinneka.csv"), *QUICK, "--direct", "--out", str(tmp_path / "run")]
    program = "import sys; sys.modules['prefect'] = None; from valuation.cli.app import main; main()"
    assert subprocess.run([sys.executable, "-P", "-c", program, *arguments], capture_output=True).returncode == 0


@pytest.mark.parametrize("large", [2**20, 2**52, 2**53, -(2**53)])
def test_totals_are_exact_on_both_sides_of_what_floats_can_add(large):
    amounts = np.array([large, 1.125, 1.0, -0.375, 1.0, 7.0])
    assert total(amounts) == large + Decimal("9.75")
    tally = Tally(3)
    tally.add(np.array([2, 2, 2, 0, 2, 0]), amounts)
    assert tally.cents().to_list() == [662, 0, large * 100 + 313]


def test_totals_past_10_to_the_15_keep_their_cents(tmp_path):
    amounts = [9e16] * 200 + [0.01, 0.125, 1e14 + 0.25, -0.375]
    expected = Decimal("18000100000000000000.01")
    assert total(pl.Series(amounts).to_numpy()) == expected
    assert pl.select(total_cents(pl.lit(pl.Series(amounts)))).item() == expected * 100
    tally = Tally(2)
    tally.add(np.ones(len(amounts), np.intp), np.array(amounts))
    assert tally.cents().to_list() == [0, expected * 100]
    out = run(write(tmp_path / "book.csv", frame({})), tmp_path / "run")
    assert sql(out, f"SELECT total(x::DOUBLE) FROM unnest({list(map(str, amounts))}) t(x)").item() == expected
