"""Under `--lang id`, each command tells a user's mistake in Indonesian, and exits as it does in English."""

import shlex
import shutil

import pytest

from tests.helpers import DATA, cli
from tests.messages.helpers import english_in

QUICK = "--table tmi_2019 --interest 5%"
# Each command line, and a part of its error.
USAGE = {
    "run": "Argumen 'PORTFOLIO' belum diberikan",
    "run a.csv": "Opsi '--out' belum diberikan. Lihat `valuation run --help`",
    "run a.csv --out b --date 31/12/2025": "'31/12/2025' bukan tanggal",
    "run a.csv --out b --jobs 0": "'--jobs' tidak valid: minimal 1",
    "run a.csv --out b --jobs x": "bilangan bulat",
    "run a.csv --out b --jobz 1": "Mungkin maksud Anda: --jobs",
    "run a.csv --zzz": "Opsi --zzz tidak dikenal",
    "run a.csv --direct=1": "tidak menerima nilai",
    "sql run_2025 --format x": "'x' bukan salah satu dari 'table', 'csv', 'json'",
    "verify a b": "argumen berlebih: b",
    "schedule a --out b --settle x": "harus berupa angka",
    "rnu": "Apakah maksud Anda 'run'",
    "zzzz": "Perintah 'zzzz' tidak dikenal",
}
INPUTS = {
    "run a.csv --out b --direct --dask here": "Hapus salah satunya",
    f"run lost.csv --out b --direct {QUICK}": "lost.csv",
    f"run book_2025.csv --out taken --direct {QUICK}": "taken",
    "run book_2025.csv --out b --direct": "--basis",
    "check book_2025.csv --basis broken.toml": "broken.toml",
    "check book_2025.csv --table tmi_2091 --interest 5%": "tmi_2019",
    "check book_2025.csv --table tmi_2019 --interest 575": "575",
    f"check lapses.csv {QUICK}": "lapses.csv",
    "check book_2025.csv --draft basis.toml": "tidak pernah menimpa",
    "sql lost": "lost",
    "sql run_2025 'SELECT 1' --output a.txt": "harus berakhiran",
    "sql run_2025 'SELECT 1' --output run_2025/a.csv": "di dalam folder valuasi",
    "sql run_2025 'SELECT 1' --output book_2025.csv": "input valuasi ini",
    "sql run_2025 \"SELECT repeat('a', 40000) AS a\" --output a.xlsx": "32.767 karakter",
    "explain run_2025 nobody": "Polis 'nobody' tidak ada",
    "explain run_2025 A3 --output a.csv": "harus berakhiran .xlsx",
    "report taken": "manifest.json",
    "report run_2025 --out basis.toml": "adalah berkas",
    "report run_2025 --out run_2025/more": "di dalam folder valuasi",
    "compare run_2024 run_2025 --method zz": "Metode 'zz'",
    "verify taken": "manifest.json",
    "verify run_2024": "tidak lagi sama",
    "tables tmi_2091": "tmi_2019",
    "tables book_2025.csv": "book_2025.csv",
    "init taken": "berbeda dari contohnya",
    "init basis.toml/samples": "itu bukan folder",
    "sample --out a.txt": "harus berakhiran",
    "sample --out book_2025.csv": "sudah ada",
}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    folder = shutil.copytree(DATA / "released_1.1.0", tmp_path_factory.mktemp("errors") / "office")
    (folder / "taken").mkdir()
    (folder / "taken" / "README.md").write_text("Mine.")
    (folder / "broken.toml").write_text('methods = ["fpt"]\n[[basis]]\nname = "a"\nintrest = 0.05\n')
    (folder / "run_2024" / "premiums" / "extra.parquet").touch()
    return folder


@pytest.fixture(autouse=True)
def in_the_office(office, monkeypatch):
    monkeypatch.chdir(office)


@pytest.mark.parametrize(("line", "expected"), (USAGE | INPUTS).items(), ids=[*USAGE, *INPUTS])
def test_a_mistake(line, expected):
    english, indonesian = cli(*shlex.split(line)), cli(*shlex.split(line), "--lang", "id")
    assert english.code == indonesian.code != 0 and "Error: " in english.err
    assert "Kesalahan: " in indonesian.err and expected in indonesian.err
    assert english_in(indonesian.out + indonesian.err, own=[*shlex.split(line)[1:], "run_2025", "indonesia_2025"]) == []


def test_an_option_that_lacks_its_value():
    assert "Opsi '--out' memerlukan nilai" in cli("sample", "--lang=id", "--out").err


def test_duckdb_is_quoted_in_its_own_words():
    result = cli("sql", "run_2025", "FROM nowhere", "--lang", "id")
    ours, _, theirs = result.err.partition("Pesan dari DuckDB: ")
    assert result.code == 2 and english_in(ours, ["run_2025"]) == [] and "nowhere does not exist" in theirs


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_what_a_release_stored_is_told_in_indonesian(release):
    run = DATA / f"released_{release}" / "run_2025"
    rejected = cli("sql", run, "SELECT min(policy_id) FROM rejects", "--format", "csv").out.split()[-1]
    verified, explained = cli("verify", run, "--lang", "id"), cli("explain", run, rejected, "--lang", "id")
    assert (verified.code, explained.code) == (0, 2) and f"Polis {rejected} ditolak" in explained.err
    prose = [line for line in (verified.out + verified.err + explained.err).splitlines() if "Dikecualikan" not in line]
    assert english_in("\n".join(prose)) == []  # a reason for exclusion is the user's own text
