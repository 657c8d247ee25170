"""`--lang id` leaves no English prose, and changes no figure, exit code or stored message."""

import json
import re
import subprocess
import sys

import pytest

from tests.helpers import DATA, QUICK, SAMPLES, cli, dataset, run, sql
from tests.messages.helpers import english_in
from valuation.messages.released import translate_released

pytestmark = pytest.mark.slow
EXTRACTS = sorted([*(DATA / "real").iterdir(), *(DATA / "inputs").iterdir()])


def figures(text, marks):
    return re.findall(rf"\d[\d{marks[0]}]*[{marks[1]}]\d+", text)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, basis = tmp_path_factory.mktemp("runs"), SAMPLES / "indonesia_gpv.toml"
    first = run(SAMPLES / "indonesia_2024", folder / "a", basis, date="2024-12-31")
    return first, run(SAMPLES / "indonesia_2025", folder / "b", basis, date="2025-12-31", previous=first)


@pytest.mark.parametrize("extract", EXTRACTS, ids=lambda path: path.name)
def test_check(extract):
    result = cli("check", extract, *QUICK, "--date", "2025-12-31", "--lang", "id")
    own_words = re.sub(r"(?m)^.*?  +(?=[a-z_2]+  +\S)|^(Kolom yang diabaikan|Lembar lain).*", "", result.out)
    assert result.code in (0, 2, 3) and result.out + result.err
    assert english_in(own_words + result.err) == []


def test_explain(runs):
    kinds = "SELECT min(policy_id) AS id FROM policies GROUP BY plan, status = 'in_force'"
    for policy in sql(runs[1], kinds)["id"]:
        english, indonesian = (cli("explain", runs[1], policy, "--lang", lang).out for lang in ("en", "id"))
        prose = re.sub(r"(?m)^\w+  +[\[{\"].*", "", indonesian)  # settings are shown as the basis file has them
        assert english_in(prose) == []
        assert re.search(r"jenis produk +(dwiguna|berjangka|seumur hidup)", indonesian)
        last = (text[text.rindex("─") :] for text in (english, indonesian.translate(str.maketrans(",.", ".,"))))
        assert figures(next(last), ",.") == figures(next(last), ",.") != []


def test_compare(runs):
    english, indonesian = (cli("compare", *runs, "--lang", lang).out for lang in ("en", "id"))
    assert english_in(indonesian) == [] and "Semua produk" in indonesian
    expected = figures(english[english.index("Effect on") :], ",.")
    found = figures(indonesian[indonesian.index("Dampak") :], ".,")
    assert [each.translate(str.maketrans(",.", ".,")) for each in found] == expected != []


def test_a_run_prints_indonesian_and_stores_english(tmp_path):
    options = [*QUICK, "--out", tmp_path / "run", "--direct", "--no-report", "--lang", "id"]
    result = cli("run", DATA / "inputs" / "bad_rows.csv", *options)
    assert result.code == 3 and "Alasan penolakan" in result.out
    assert english_in(result.out + result.err) == []
    assert "The sum assured must be above 0." in dataset(tmp_path / "run", "rejects")["message"]


def test_a_refusal_quotes_its_reasons_in_indonesian(tmp_path):
    options = [*QUICK, "--out", tmp_path / "run", "--direct", "--strict", "--lang", "id"]
    result = cli("run", DATA / "inputs" / "bad_rows.csv", *options)
    assert result.code == 2 and "Galat: " in result.err and english_in(result.err) == []


def test_what_release_1_0_0_stored_is_translated():
    manifests = [json.loads(path.read_text("utf-8")) for path in DATA.glob("*_[12]*/run*/manifest.json")]
    stored = [text for each in manifests for text in (*each["warnings"], *(r["message"] for r in each["rejects"]))]
    assert stored and english_in("\n".join(translate_released(text) for text in stored)) == []


def test_a_new_run_never_needs_the_frozen_matcher():
    program = f"""
import sys
from tests.helpers import cli
assert cli("check", {str(DATA / "inputs" / "bad_rows.csv")!r}, *{QUICK}, "--lang", "id").code == 3
print("valuation.messages.released" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=DATA.parent.parent)
    assert done.stdout.strip() == "False", done.stderr
