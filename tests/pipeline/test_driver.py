"""`run`, `check` and `value` take the same steps, and what they find keeps its keys."""

import datetime

import polars as pl
import pytest

import valuation
from tests.helpers import SAMPLES, dataset, run, toml, write
from valuation.findings.rejects import reject_message
from valuation.pipeline import scratch
from valuation.pipeline.check import check_book
from valuation.pipeline.job import read_assumptions
from valuation.storage.run_folder import Run
from valuation.storage.verify import verify

ON = datetime.date(2025, 12, 31)
BASIS = {"basis": [{"name": "b", "mortality": "tmi_2019", "interest": "5%"}]}
BOOK = """policy_id,product,sex,issue_age,term,sum_assured,issue_date,status,basis,gross_premium
A,endowment,M,30,20,100000000,2020-01-15,lapse,,3000
B,endowment,M,30,20,100000000,2020-01-15,in_force,,3000
C,term,F,30,20,100000000,2020-01-15,in_force,x,
D,term,F,30,20,100000000,2020-01-15,in_force,,
D,term,F,30,20,100000000,2020-01-15,in_force,,
"""
pytestmark = pytest.mark.filterwarnings("ignore:.*were rejected")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    run(write(folder / "frame", BOOK), folder / "run", toml(folder / "basis.toml", BASIS), date=ON)
    return folder


def test_all_three_find_the_same(folder):
    ran = Run.open(folder / "run").manifest
    checked = check_book([folder / "frame"], read_assumptions(folder / "basis.toml", None, None), ON)
    valued = valuation.value(pl.read_csv(folder / "frame"), BASIS, date=ON)
    assert (checked.warnings, checked.doubts, checked.rejects) == (ran.warnings, ran.doubts, ran.rejects)
    assert checked.controls == ran.control_totals
    assert len(ran.warnings) == 2
    assert valued.warnings == [each.replace("row 2", "row 1") for each in ran.warnings]  # a frame has no header row


def test_a_stored_run_reads_in_indonesian_from_its_keys(folder, monkeypatch):
    monkeypatch.delattr("valuation.messages.released.translate_released")
    stored = Run.open(folder / "run")
    manifest, problems = stored.manifest, stored.scan("rejects").select("message", "message_parts").collect()
    doubt = (
        "frame, pertama kali pada baris 2: premi bruto produk dwiguna jauh di bawah premi neto, seolah-olah ditulis "
        "dalam ribuan."
    )
    reasons = [
        "Nomor polis ini muncul pada lebih dari satu baris.",
        "Tidak ada basis dengan nama ini. Basis yang tersedia: b.",
    ]
    assert [each.seen.in_language("id") for each in manifest.doubts] == [doubt]
    assert [each.in_language("id") for each in manifest.warnings] == [
        "1 baris berstatus keluar tetapi tanpa tanggal keluar. Polisnya dianggap sudah keluar. Yang pertama ada di "
        "frame, baris 2.",
        f"Catatan data `premium_level`: {doubt} Pengaturan:\n    [input]\n    scale.gross_premium = 1000",
    ]
    assert [each.message.in_language("id") for each in manifest.rejects] == reasons
    assert [each.in_language("id") for each in manifest.rejects[0].examples] == [
        "frame baris 5 ('D')",
        "frame baris 6 ('D')",
    ]
    assert {reject_message(*row).in_language("id") for row in problems.rows()} == set(reasons)


def test_verify_says_its_faults_in_indonesian(tmp_path):
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    (out / "ledger/part-00000.parquet").unlink()
    assert [each.in_language("id") for each in verify(Run.open(out))] == ["ledger/part-00000.parquet hilang"]


@pytest.mark.parametrize("room", [0, 20_000])
def test_the_same_rows_when_frames_go_through_the_disk(room, tmp_path, monkeypatch):
    book = write(tmp_path / "book.csv", (SAMPLES / "synthetic.csv").read_text() + "A broken row,1\n")
    previous = run(SAMPLES / "synthetic_2024.csv", tmp_path / "previous", date="2024-12-31")
    options = {"date": ON, "previous": previous, "shard_size": 80}
    in_memory = run(book, tmp_path / "memory", **options)
    monkeypatch.setattr(scratch, "BYTES_IN_MEMORY", room)
    on_disk = run(book, tmp_path / "disk", **options)
    for name in ("policies", "rejects", "ledger", "reserves", "movement"):
        assert dataset(on_disk, name).equals(dataset(in_memory, name)), name


def test_a_remembered_query_follows_the_basis_and_is_not_changed_by_its_caller():
    def commutation(interest):
        basis = {"basis": [BASIS["basis"][0] | {"interest": interest}]}
        return valuation.value(pl.read_csv(BOOK.encode()).head(1).drop("basis"), basis).commutation

    first = commutation("5%")
    expected = first.clone()
    first[0, "age"] = 999
    assert commutation("5%").equals(expected) and not commutation("4%").equals(expected)
