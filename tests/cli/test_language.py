"""`--lang id` leaves no English prose, and changes no figure, exit code or stored message."""

import html
import json
import re
import subprocess
import sys

import openpyxl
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
    own_words = re.sub(r"(?m)^\S.*?  +(?=[a-z][^\n]*?  +\S)|^(Kolom yang diabaikan|Lembar lain).*", "", result.out)
    assert result.code in (0, 2, 3) and result.out + result.err
    assert english_in(own_words + result.err) == []


def test_explain(runs):
    kinds = "SELECT min(policy_id) AS id FROM policies GROUP BY plan, status = 'in_force'"
    for policy in sql(runs[1], kinds)["id"]:
        english, indonesian = (cli("explain", runs[1], policy, "--lang", lang).out for lang in ("en", "id"))
        prose = re.sub(r"(?m)^\w+  +[\[{\"].*", "", indonesian)  # settings are shown as the basis file has them
        assert english_in(prose, ["tmi_2011", "tmi_2019"]) == []
        assert re.search(r"jenis asuransi +(dwiguna|berjangka|seumur hidup)", indonesian)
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
    assert result.code == 2 and "Kesalahan: " in result.err and english_in(result.err) == []


def test_what_release_1_0_0_stored_is_translated():
    manifests = [json.loads(path.read_text("utf-8")) for path in DATA.glob("*_[12]*/run*/manifest.json")]
    stored = [text for each in manifests for text in (*each["warnings"], *(r["message"] for r in each["rejects"]))]
    prose = re.sub(r": \[\w+\] .*", "", "\n".join(translate_released(text) for text in stored))  # less its settings
    assert stored and english_in(prose) == []


def test_a_new_run_never_needs_the_frozen_matcher():
    program = f"""
import sys
from tests.helpers import cli
assert cli("check", {str(DATA / "inputs" / "bad_rows.csv")!r}, *{QUICK}, "--lang", "id").code == 3
print("valuation.messages.released" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=DATA.parent.parent)
    assert done.stdout.strip() == "False", done.stderr


OFFICE = DATA / "office"
# The office's own names for its bases, scenarios and sheets, and the built-in table that it names.
OWN = [*re.findall(r'(?m)^name = "(.*)"', (OFFICE / "close.toml").read_text("utf-8")), "Yield", "tmi_2019"]


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    folder, basis = tmp_path_factory.mktemp("close"), OFFICE / "close.toml"
    first = run(OFFICE / "202412", folder / "a", basis, date="2024-12-31")
    return run(OFFICE / "202512", folder / "b", basis, date="2025-12-31", previous=first)


def text_of(path):
    """Of a page or a workbook, but for the column that lists the names which its formulas use."""
    if path.suffix == ".html":
        return html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]+>", "\n", path.read_text("utf-8")))
    book = openpyxl.load_workbook(path, data_only=True)
    columns = [column for sheet in book for column in sheet.iter_cols(values_only=True)]
    cells = {cell for column in columns if "Nama dalam rumus" not in column for cell in column}
    return "\n".join([*book.sheetnames, *(cell for cell in cells if isinstance(cell, str))])


def english_in_reports(folder, out, own):
    assert cli("report", folder, "--policies", "--out", out, "--lang", "id").code == 0
    texts = [*map(text_of, out.iterdir())]
    assert len(texts) == 3 and all("Uang pertanggungan" in text and "(`" not in text for text in texts)
    return english_in("\n".join(texts), own)


def test_the_reports_of_a_close(close, tmp_path):
    assert english_in_reports(close, tmp_path, OWN) == []


def test_the_reports_of_a_run_with_rejects(tmp_path):
    folder = run(DATA / "inputs" / "bad_rows.csv", tmp_path / "run")
    assert english_in_reports(folder, tmp_path / "out", ["unit link", "tmi_2019"]) == []


@pytest.mark.parametrize("plan", ["ADB", "AJK01", "ANU01", "EDU01", "GTL"])
def test_one_policy_of_a_close(close, plan, tmp_path):
    policy = sql(
        close, f"SELECT min(policy_id) FROM gpv JOIN policies p USING (policy_id) WHERE p.plan = '{plan}'"
    ).item()
    printed = cli("explain", close, policy, "--lang", "id").out
    assert cli("explain", close, policy, "--output", tmp_path / "a.xlsx", "--lang", "id").code == 0
    cells = text_of(tmp_path / "a.xlsx")
    assert "tengah interval" in cells and english_in(f"{printed}\n{cells}", OWN) == []


@pytest.mark.parametrize("options", [[], ["tmi_2019", "--interest", "5%"]])
def test_the_tables_and_their_credits(options):
    printed = cli("tables", *options, "--lang", "id").out
    assert "salinan publik" in printed and english_in(printed) == []
