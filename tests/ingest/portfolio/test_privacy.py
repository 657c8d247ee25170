"""No name or birth date gets out, wherever a fault in the file puts it."""

import re
import zipfile

import polars as pl
import pytest

from tests.helpers import DATA, QUICK, cli, dataset, frame, value, write

pytestmark = pytest.mark.slow
HEADER = "No Polis,Nama,Tgl Lahir,JK,Produk,Masa Asuransi,UP,Tgl Mulai,Status\n"
SOUND = "A1,Contoh Zzaman,17/04/1981,L,Dwiguna,20,100000000,14/03/2012,Aktif\n"
BOOKS = {
    "shifted": (DATA / "real" / "privacy_shifted.csv").read_text(),
    "signature": (DATA / "real" / "privacy_signature.csv").read_text(),
    "shifted left": HEADER + SOUND + "Zzaman,17/04/1981,L,Dwiguna,20,100000000,14/03/2012,Aktif,\n",
    "shifted twice": HEADER + SOUND + "A2,Contoh,Zzaman,Zzaman,17/04/1981,L,Dwiguna,20,100000000\n",
    "wrapped": HEADER + SOUND + "A2,Contoh\nZzaman,17/04/1981,L,Dwiguna,20,100000000,14/03/2012,Aktif\n",
    "signed twice": HEADER + SOUND + "Zzaman,,,,,,Zzaman,,\n" * 2 + "NIP 19810417 200604,,,,,,Zzaman,,\n",
    "a name as a label": HEADER + "Polis Batal milik Contoh Zzaman 17/04/1981,,,,,,,,\n" + SOUND,
    "in the title": "Polis batal a.n. Zzaman\n" + HEADER.replace(",Status", "") + SOUND.replace(",Aktif", ""),
    "in the status": HEADER + SOUND + SOUND.replace("A1", "A2").replace("Aktif", "Meninggal an. Contoh Zzaman"),
    "swapped": HEADER + SOUND + "A2,L,17/04/1981,Contoh Zzaman,Dwiguna,20,100000000,14/03/2012,Aktif\n",
    "a date for the age": "No Polis,JK,Usia Masuk,Produk,Masa Asuransi,UP,Tgl Mulai\n"
    "A1,L,30,Dwiguna,20,100000000,14/03/2012\nA2,L,17/04/1981,Dwiguna,20,100000000,14/03/2012\n",
    "into the plan": "No Polis,Nama,Plan,JK,Usia Masuk,Masa Asuransi,UP,Tgl Mulai,Ket\n"
    "A1,Contoh,Dwiguna,L,30,20,100000000,14/03/2012,\nA2,Contoh, Zzaman,Dwiguna,L,30,20,100000000,14/03/2012\n",
}
PERSONAL = re.compile("zzaman|17/04/1981|1981-04-17|19810417", re.IGNORECASE)


def texts(folder):
    for path in folder.rglob("*.*"):
        if path.suffix == ".parquet":
            yield pl.read_parquet(path).write_csv()
        elif path.suffix == ".xlsx":
            yield zipfile.ZipFile(path).read("xl/sharedStrings.xml").decode()
        else:
            yield path.read_text(encoding="utf-8")


@pytest.mark.parametrize("case", BOOKS)
def test_nothing_personal_is_written_or_printed(case, tmp_path):
    book, out = write(tmp_path / "book.csv", BOOKS[case]), tmp_path / "out"
    basis = [
        "--basis",
        write(tmp_path / "basis.toml", "[plans.X]\ndeath_benefit = [0.5]"),
        *QUICK,
        "--date",
        "2025-12-31",
    ]
    results = [
        cli("run", book, *basis, "--direct", "--out", out / "run"),
        cli("run", book, *basis, "--direct", "--out", out / "strict", "--strict", "--fail-on-doubt"),
        cli("check", book, *basis, "--draft", out / "draft.toml"),
    ]
    assert results[0].code in (0, 3) and results[1].code == 2
    assert not PERSONAL.search(" ".join([*texts(out), *(each.out + each.err for each in results)]))


def test_a_birth_date_is_never_offered_as_a_key():
    twins = frame(*({"policy_id": "G1", "Tanggal Lahir Debitur": day} for day in ("1981-04-17", "1990-01-01")))
    assert "Lahir" not in value(twins).rejects["message"][0]


def test_unknown_codes_are_still_shown(tmp_path):
    book = write(
        tmp_path / "book.csv",
        HEADER
        + SOUND
        + "A2,x,17/04/1981,1,Dwiguna,20,1000,14/03/2012,K7\nA3,x,17/04/1981,L,Unit Link,20,1000,14/03/2012,\n",
    )
    cli("run", book, *QUICK, "--direct", "--no-report", "--out", tmp_path / "run")
    assert sorted(dataset(tmp_path / "run", "rejects").select("policy_id", "value").rows()) == [
        ("A2", "1"),
        ("A2", "K7"),
        ("A3", "Unit Link"),
    ]
