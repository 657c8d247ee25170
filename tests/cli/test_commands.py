import io
import json
import os
import shutil

import duckdb
import polars as pl
import pytest

import valuation
from tests.helpers import DATA, QUICK, SAMPLES, cli, frame, run, write


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    run(SAMPLES / "bhinneka.csv", folder / "small")
    run(SAMPLES / "synthetic.csv", folder / "dated", date="2025-12-31")
    return folder


def test_sql_lists_the_views_and_their_columns(runs):
    listing = dict(line.split(maxsplit=1) for line in cli("sql", runs / "dated").out.splitlines())
    assert {"summary", "reserves_by_basis", "runoff", "ledger"} <= set(listing)
    assert listing["ledger"] == "policy_id, policy_year, calendar_year, survival, net_level, fpt, new_jersey"


def test_sql_formats(runs, tmp_path):
    query = "SELECT policy_id, fpt, 12345678901234567.89 AS exact FROM ledger WHERE policy_year = 2 ORDER BY 1 DESC;"
    assert "526,073.71" in cli("sql", runs / "small", query).out
    text = cli("sql", runs / "small", query, "--format", "json").out
    assert "12345678901234567.89" in text
    frames = [
        pl.DataFrame(json.loads(text)),
        pl.read_csv(io.StringIO(cli("sql", runs / "small", query, "--format", "csv").out)),
    ]
    for name, read in (("a.csv", pl.read_csv), ("a.parquet", pl.read_parquet), ("it's.json", pl.read_json)):
        assert cli("sql", runs / "small", query, "--output", tmp_path / name).code == 0
        frames.append(read(tmp_path / name))
    assert [each["fpt"][0] for each in frames] == [pytest.approx(526_073.714, abs=0.01)] * 5


@pytest.mark.parametrize(
    "query",
    [
        "DESCRIBE ledger",
        "SELECT 1 AS a, 2 AS a",
        "CREATE TABLE t AS SELECT 5; FROM t",
        "FROM rejects",
        "SELECT now(), [1], {'a': 1}, INTERVAL 1 DAY",
    ],
)
@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_sql_takes_any_statement(query, form, runs):
    result = cli("sql", runs / "small", query, "--format", form)
    assert result.code == 0 and result.out


def test_a_long_table_says_that_it_is_cut_and_csv_is_whole(runs):
    assert "Only the first 500 rows" in cli("sql", runs / "small", "FROM range(250001)").out
    assert len(cli("sql", runs / "small", "FROM range(250001)", "--format", "csv").out.splitlines()) == 250_002


def test_a_folder_of_runs_gains_a_run_column(runs):
    counts = cli("sql", runs, "SELECT run, count(*) FROM policies GROUP BY run ORDER BY run", "--format", "csv").out
    assert counts.splitlines()[1:] == ["dated,200", "small,2"]


def test_sql_errors(runs):
    for arguments in (
        ["SELECT nothing"],
        ["SELECT 'x'::INT"],
        ["FROM ledger", "--output", runs / "small" / "x.csv"],
    ):
        result = cli("sql", runs / "small", *arguments)
        assert result.code == 2 and len(result.err.splitlines()) == 1


def test_sql_never_sums_a_run_that_has_lost_a_file(runs, tmp_path):
    copy = shutil.copytree(runs / "small", tmp_path / "copy")
    (copy / "ledger" / "part-00000.parquet").unlink()
    assert "not whole" in cli("sql", copy, "SELECT count(*) FROM policies").err


def test_duckdb_downloads_no_extension(runs):
    with valuation.connect(runs) as connection:
        assert connection.sql("SELECT current_setting('autoinstall_known_extensions')").fetchall() == [(False,)]
        with pytest.raises(duckdb.Error, match="extension"):
            connection.sql("FROM sqlite_scan('a.db', 'a')")


def test_check_shows_how_each_column_was_read():
    result = cli("check", DATA / "inputs" / "excel_indonesia.csv", *QUICK)
    assert result.code == 0 and "Contoh" not in result.out
    for phrase in (
        "semicolons",
        "Nama Tertanggung",
        "P for Perempuan",
        "decimal comma",
        "day first",
        "1 total",
    ):
        assert phrase in result.out


@pytest.mark.parametrize(
    ("name", "code", "says"),
    [
        ("bad_rows.csv", 3, "row 4 ('TWICE')"),
        ("ambiguous_dates.csv", 2, "day_first"),
        ("absent.csv", 2, "Cannot find"),
    ],
)
def test_check_exits_as_the_run_would(name, code, says):
    result = cli("check", DATA / "inputs" / name, *QUICK)
    assert result.code == code and says in result.out + result.err


def test_tables_gives_credit_and_commutation_columns():
    assert all(phrase in cli("tables").out for phrase in ("AAJI", "tmpi_2023", "one copy", "official copy"))
    assert "16,416.70" in cli("tables", "tmi_2019", "--interest", "5.75%").out  # Sagari's D at 32


def test_init_never_overwrites_the_users_edits(tmp_path):
    assert cli("init", tmp_path).code == 0 == cli("init", tmp_path).code
    edited = write(tmp_path / "bhinneka.toml", "mine")
    assert cli("init", tmp_path).code == 2 and edited.read_text() == "mine"


def test_sample_is_seeded_and_valid(tmp_path):
    for name, seed in (("a.csv", 1), ("b.parquet", 1), ("c.csv", 2)):
        assert cli("sample", "--policies", 200, "--seed", seed, "--out", tmp_path / name).code == 0
        assert cli("check", tmp_path / name, *QUICK, "--date", "2025-12-31").code == 0
    assert (
        pl.read_parquet(tmp_path / "b.parquet").write_csv()
        == (tmp_path / "a.csv").read_text()
        != (tmp_path / "c.csv").read_text()
    )


def test_sql_warns_of_rejects_and_never_overwrites_an_input(tmp_path):
    extract = shutil.copy(DATA / "inputs" / "bad_rows.csv", tmp_path / "book.csv")
    run(extract, tmp_path / "runs" / "one")
    assert "one rejected 15 rows" in cli("sql", tmp_path / "runs", "SELECT 1").err
    assert cli("sql", tmp_path / "runs" / "one", "FROM rejects", "--output", extract).code == 2
    assert extract.read_bytes() == (DATA / "inputs" / "bad_rows.csv").read_bytes()


def test_a_run_points_out_unread_columns_and_premiums_that_are_instalments(tmp_path):
    extra = {"Masa Setor Premi": 5, "Keterangan": "Batal", "gross_premium": 8, "premium_frequency": 12}
    result = cli(
        "run", write(tmp_path / "book.csv", frame(extra)), *QUICK, "--direct", "--no-report", "--out", tmp_path / "run"
    )
    assert "Masa Setor Premi, Keterangan" in result.out
    for warning in ("If it is the premium_term", "If it is the status", "not one instalment"):
        assert warning in result.out


def test_init_leaves_a_sample_that_is_there_untouched(tmp_path):
    cli("init", tmp_path)
    os.utime(tmp_path / "synthetic.csv", (0, 0))
    assert cli("init", tmp_path).code == 0 and (tmp_path / "synthetic.csv").stat().st_mtime == 0
