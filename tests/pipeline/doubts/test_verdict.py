"""Where doubts are shown, and what they stop."""

import json
import shutil
import zipfile

import polars as pl
import pytest

import valuation
from tests.helpers import DATA, QUICK, SAMPLES, cli, frame, run, sql, toml, value, write

pytestmark = pytest.mark.slow
BOOK = DATA / "real" / "tenor_bare.csv"
ON = ["--date", "2025-12-31"]


def direct(book, out, *more):
    return cli("run", book, *QUICK, *ON, "--direct", "--out", out, *more)


def test_a_doubt_is_shown_everywhere_and_changes_no_exit_code(tmp_path):
    out = tmp_path / "run"
    first, again = direct(BOOK, out), direct(BOOK, out)
    for result in (first, again, cli("check", BOOK, *QUICK, *ON), cli("verify", out)):
        assert result.code == 0 and "term_unit (4 policies, sum assured Rp400,000,000.00)" in result.out
    assert "up to date" in again.out and first.out.index("Reserve at") < first.out.index("Doubts")
    manifest = json.loads((out / "manifest.json").read_text())
    assert manifest["doubts"][0]["code"] == "term_unit" and manifest["doubts"][0]["seen"] in manifest["warnings"][0]
    assert sql(out, "SELECT code, accepted, policies, currency, sum_assured FROM doubts").rows() == [
        ("term_unit", False, 4, "IDR", 400_000_000)
    ]
    assert "The total may be wrong" in (out / "reports" / "reserves.html").read_text().split("</header>")[0]
    assert b"The total may be wrong" in zipfile.ZipFile(out / "reports" / "reserves.xlsx").read("xl/sharedStrings.xml")
    assert "has doubts (term_unit)" in cli("sql", out, "FROM summary").err


def test_fail_on_doubt_publishes_nothing_until_the_doubt_is_accepted(tmp_path):
    out, flag = tmp_path / "run", ["--fail-on-doubt", "--no-report"]
    refused = direct(BOOK, out, *flag)
    assert refused.code == 2 and 'term_unit = "months"' in refused.err and list(tmp_path.iterdir()) == []
    assert cli("check", BOOK, *QUICK, *ON, flag[0]).code == 2
    assert (direct(BOOK, out, flag[1]).code, direct(BOOK, out, *flag).code) == (0, 2)
    basis = ["--basis", toml(tmp_path / "basis.toml", {"checks": {"accept": ["term_unit"]}})]
    accepted = direct(BOOK, out, *flag, *basis, "--replace")
    assert accepted.code == 0 and "term_unit (accepted;" in accepted.out and "Warning" not in accepted.err
    assert sql(out, "SELECT accepted FROM doubts").item() is True


def test_from_python(tmp_path):
    with pytest.raises(valuation.InputError, match="term_unit"):
        run(BOOK, tmp_path / "run", fail_on_doubt=True)
    basis = {"basis": [{"name": "a", "mortality": "tmi_2019", "interest": 0.05}]}
    with pytest.raises(valuation.InputError, match="low_rating"):
        valuation.value(frame({"rating": 0.5}), basis, fail_on_doubt=True)
    with pytest.raises(valuation.InputError, match="Did you mean 'low_rating'"):
        value(frame({}), checks={"accept": "low_ratings"})


def test_check_raises_the_doubts_of_the_run(tmp_path):
    previous = run(SAMPLES / "synthetic_2024.csv", tmp_path / "previous", date="2024-12-31")
    half = pl.read_csv(SAMPLES / "synthetic_2025.csv").head(250).with_columns(pl.col("gross_premium") // 1000)
    book = write(tmp_path / "half.csv", half)
    options = [book, *QUICK, *ON, "--previous", previous]
    checked = cli("check", *options).out.partition("Doubts")[2]
    assert "missing_policies" in checked and "premium_level" in checked
    for size in (17, 1000):
        ran = cli("run", *options, "--direct", "--no-report", "--shard-size", size, "--out", tmp_path / str(size))
        assert ran.out.partition("Doubts")[2] == checked


def test_a_rerun_notices_a_new_file_that_is_not_read(tmp_path):
    folder, out = write(tmp_path / "in" / "a.csv", frame({"issue_date": "2020-01-01"})).parent, tmp_path / "run"
    assert direct(folder, out, "--no-report", "--fail-on-doubt").code == 0
    write(folder / "more.zip", "")
    write(folder / "letter.pdf", "")
    again = direct(folder, out, "--no-report")
    assert "up to date" in again.out and "'more.zip'" in again.out and "'letter.pdf'" in again.err
    assert direct(folder, out, "--no-report", "--fail-on-doubt").code == 2


def test_an_older_releases_run_is_up_to_date_but_was_never_checked(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "released_1.0.0", tmp_path / "office"))
    options = "--basis basis.toml --date 2024-12-31 --out run_2024 --direct --no-report"
    command = ["run", "book_2024.csv", *options.split()]
    again = cli(*command)
    assert again.code == 0 and "up to date" in again.out and "not checked for doubts" in again.err
    assert "--replace" in again.err and "not checked" in cli("verify", "run_2024").err
    assert cli(*command, "--fail-on-doubt").code == 2
    assert cli(*command, "--fail-on-doubt", "--replace").code == 0


def test_verify_notices_a_doubt_that_was_struck_from_the_manifest(tmp_path):
    path = run(BOOK, tmp_path / "run") / "manifest.json"
    write(path, json.dumps(json.loads(path.read_text()) | {"doubts": []}))
    assert cli("verify", path.parent).code == 1
