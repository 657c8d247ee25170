"""The workbook and the page, read back."""

import re
import shutil
import zipfile
from decimal import Decimal

import pytest

from tests.helpers import DATA, SAMPLES, cli, dataset, frame, run, sql, write
from tests.reports.reading import book_rows, book_table, footed_on_the_page, header, page, page_table, rows_of, sheets

pytestmark = pytest.mark.slow
AWKWARD = ["=1+1", "<script>alert(1)</script>", "[red]", "O'Brien", "\x1b[31m", "https://example.org"]


def test_workbook_page_and_sql_agree_with_the_rows_to_the_cent(year_end):
    rows = dataset(year_end, "reserves").filter(method="net_level").join(dataset(year_end, "policies"), on="policy_id")
    for currency in ("IDR", "USD"):
        expected = sum(round(Decimal(amount), 2) for amount in rows.filter(currency=currency)["reserve"])
        for view in ("summary", "reserves_by_basis"):
            where = f"method = 'net_level' AND currency = '{currency}'"
            assert sql(year_end, f"SELECT sum(reserve) FROM {view} WHERE {where}").item() == expected
        assert f"{'Rp' if currency == 'IDR' else 'USD '}{expected:,}<" in header(year_end)
        assert [f"Reserve, Net level ({currency})", float(expected)] in [row[:2] for row in book_rows(year_end)]
        for title in ("Policies in force and their basis, by plan", "Movement of the reserve, Net level"):
            assert book_table(year_end, f"{title} ({currency})")[-1][-1] == float(expected)


def test_every_table_on_the_page_foots(year_end, gross_year_end):
    assert footed_on_the_page(year_end) == 2 * 7 + 1  # three of the movement, three schedules and the bases; the rows
    assert footed_on_the_page(gross_year_end) == 13


def test_each_rate_of_interest_is_listed_in_the_place_of_its_table(year_end):
    row = page_table(year_end, "Policies in force and their basis")[0]
    assert row[8:10] == ["TMI III (2011); TMI IV (2019)", "6%; 5.75%"]


def test_the_page_is_one_offline_file_with_its_charts(year_end):
    assert page(year_end).count("<svg") == 4
    assert not re.search(r"<script|<link|<img|src=|@import|href=", page(year_end))
    assert not re.search(r">[+-]0\.0+</text", page(year_end))


def test_the_workbook_is_set_up_for_reading_and_printing(gross_year_end):
    shown = {name: sheet for name, sheet in sheets(gross_year_end).items() if sheet.sheet_state == "visible"}
    assert list(shown) == ["Summary", "Schedules", "By plan", "Experience", "Basis and controls", "Signatures"]
    assert all(sheet.freeze_panes and sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in shown.values())
    assert {cell.number_format for cell in shown["By plan"]["C"] if isinstance(cell.value, float)} == {"#,##0.00"}
    names = zipfile.ZipFile(gross_year_end / "reports" / "reserves.xlsx").namelist()
    assert sum(name.startswith("xl/charts/chart") for name in names) == page(gross_year_end).count("<svg") == 5


def test_reports_are_the_same_on_a_rerun(gross_year_end, tmp_path):
    assert cli("report", gross_year_end, "--out", tmp_path).code == 0
    for name in ("reserves.html", "reserves.xlsx"):
        assert (tmp_path / name).read_bytes() == (gross_year_end / "reports" / name).read_bytes()


def test_both_languages_exist_at_once(gross_year_end, tmp_path):
    assert cli("report", gross_year_end, "--lang", "id", "--out", tmp_path / "id").code == 0
    assert "at 31 December 2025" in page(gross_year_end)
    text = page(tmp_path / "id")
    assert "per 31 Desember 2025" in text and re.search(r"<strong>Rp\d+,\d\d miliar<", text)
    assert all(words in text for words in ("Dwiguna", "Pelepasan cadangan", "Polis awal periode", "TMI IV (2019)"))
    assert not re.search("Endowment|endowment|tmi_20|bahasa Inggris", text)
    assert "Ringkasan" in sheets(tmp_path / "id")


def test_reports_are_not_written_elsewhere_in_the_run_folder(year_end):
    result = cli("report", year_end, "--out", year_end / "id")
    assert result.code == 2 and "inside the run folder" in result.err and not (year_end / "id").exists()


def test_rejected_rows_are_announced_beside_the_headline(tmp_path):
    out = run(DATA / "inputs" / "bad_rows.csv", tmp_path / "run", report=True)
    warning = "The total is incomplete. Records that could not be valued: 15, with a sum assured of Rp12.00 million"
    assert warning in header(out) and warning in str(book_rows(out)[:10])


def test_without_a_date_reserves_by_policy_year_come_first(tmp_path):
    """The figures are those of Sagari, Yurniati and Muchlian."""
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run", SAMPLES / "bhinneka.toml", report=True)
    assert re.search("<h2>(.*?)<", page(out))[1] == "Reserves by policy year"
    second_year = [row[1] for row in rows_of(page(out)) if row[0] == "2"]
    assert second_year == ["1,052,548.41", "Rp526,073.71", "Rp526,474.70"]


@pytest.mark.parametrize("folder", ["released_1.0.0/run_2025", "format_1/run"])
def test_a_run_of_the_first_release_reports_by_itself(folder, tmp_path):
    out = shutil.copytree(DATA / folder, tmp_path / "run")
    assert cli("report", out, "--policies").code == 0
    *parts, total = page_table(out, "Reserve by product")
    assert {row[5] for row in parts} == {"\u2013"} and total[5] != "\u2013"
    assert "only last period" in page(out)


def test_a_book_with_nothing_in_force(tmp_path):
    book = write(tmp_path / "book.csv", frame({"issue_date": "2000-01-01"}))
    first = run(book, tmp_path / "first", date="2020-12-31", report=True)
    assert "No policy is in force" in page(run(book, tmp_path / "run", date="2021-12-31", previous=first, report=True))


def test_amounts_too_long_for_a_spreadsheet_are_given_in_full(tmp_path):
    policies = frame(*({"sum_assured": amount, "issue_date": "2020-01-01"} for amount in (9e14, 9e14, 0.01)))
    out = run(write(tmp_path / "book.csv", policies), tmp_path / "run", date="2020-12-31", report=True)
    assert "1,800,000,000,000,000.01" in page(out)
    assert "1,800,000,000,000,000.01" in [row[-1] for row in book_rows(out) if len(row) == 3]
    assert "keeps 15 digits" in str(book_rows(out)[:10])


def test_many_plans_are_summarised(tmp_path):
    policies = frame(*({"plan": f"PLAN-{number}", "issue_date": "2020-01-01"} for number in range(300)))
    out = run(write(tmp_path / "book.csv", policies), tmp_path / "run", date="2020-12-31", report=True)
    assert ["All other plans (241)", "241", "241,000.00"] in [row[:3] for row in rows_of(page(out))]
    assert len(book_table(out, "Policies in force and their basis")) == 301


def test_users_text_stays_text(tmp_path):
    policies = frame(
        *({"policy_id": text, "plan": text, "issue_date": "2020-01-01"} for text in AWKWARD),
        {"product": "<script>"},
    )
    out = run(write(tmp_path / "<b>&.csv", policies), tmp_path / "it's [a] run=1*", date="2020-12-31", report=True)
    assert "<script" not in page(out) and "<b>&" not in page(out)
    assert set(AWKWARD) <= {row[0] for row in rows_of(page(out))}
    cells = [cell for sheet in sheets(out, formulas=True).values() for row in sheet for cell in row]
    assert set(AWKWARD[:4]) <= {cell.value for cell in cells}
    assert not any(cell.hyperlink or (cell.data_type == "f" and cell.value in AWKWARD) for cell in cells)
    assert set(sql(out, "SELECT plan FROM summary")["plan"]) == set(AWKWARD)
    table = cli("sql", out, "SELECT policy_id FROM policies").out
    assert all(text in table for text in AWKWARD[:4]) and "\x1b" not in table
    for text in AWKWARD[:4]:
        assert f"Policy {text}, from <b>&.csv" in cli("explain", out, text).out
    assert "[red]" in cli("compare", out, out).out
