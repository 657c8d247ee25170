"""The workbook and the page, read back."""

import html
import re
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from tests.helpers import DATA, SAMPLES, cli, dataset, frame, run, sql, write

BASIS = SAMPLES / "synthetic.toml"
AWKWARD = ["=1+1", "<script>alert(1)</script>", "[red]", "O'Brien", "\x1b[31m", "https://example.org"]


def page(out):
    return (out / "reports" / "reserves.html").read_text(encoding="utf-8")


def page_rows(out):
    rows = re.findall(r"<tr.*?</tr>", page(out))
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t", row)] for row in rows]


def sheets(out):
    return {sheet.title: sheet for sheet in openpyxl.load_workbook(out / "reports" / "reserves.xlsx")}


def starting(sheet, label):
    return [[cell for cell in row if cell is not None] for row in sheet.values if row[0] == label]


@pytest.fixture(scope="module")
def year_end(tmp_path_factory):
    """The sample year ends, with every fifth policy in dollars."""
    folder, previous = tmp_path_factory.mktemp("reports"), None
    for year in (2024, 2025):
        in_dollars = pl.col("policy_id").str.contains("[05]$")
        book = pl.read_csv(SAMPLES / f"synthetic_{year}.csv").with_columns(
            currency=pl.when(in_dollars).then(pl.lit("USD"))
        )
        previous = run(
            write(folder / f"{year}.csv", book),
            folder / str(year),
            BASIS,
            date=f"{year}-12-31",
            previous=previous,
            report=year == 2025,
        )
    return previous


def test_workbook_page_and_sql_agree_with_the_rows_to_the_cent(year_end):
    rows = dataset(year_end, "reserves").filter(method="net_level").join(dataset(year_end, "policies"), on="policy_id")
    book = sheets(year_end)
    for place, currency in enumerate(["IDR", "USD"]):
        expected = sum(round(Decimal(amount), 2) for amount in rows.filter(currency=currency)["reserve"])
        for view in ("summary", "reserves_by_basis"):
            assert (
                sql(
                    year_end,
                    f"SELECT sum(reserve) FROM {view} WHERE method = 'net_level' AND currency = '{currency}'",
                ).item()
                == expected
            )
        assert f"<strong>{'Rp' if currency == 'IDR' else 'USD '}{expected:,}</strong>" in page(year_end)
        assert starting(book["Summary"], f"Reserve, Net level ({currency})")[0][1] == float(expected)
        assert (
            starting(book["Plans"], "Total")[place][-1]
            == starting(book["Movement"], "Closing")[place][1]
            == float(expected)
        )


def test_every_table_on_the_page_foots(year_end):
    footed = 0
    for table in re.findall(r"<tbody>.*?</tbody>", page(year_end), re.DOTALL):
        *rows, last = [re.findall(r'<td class="(\w+)">(.*?)</td', row) for row in re.findall(r"<tr.*?</tr>", table)]
        if last[0][1] in ("Total", "Closing", "Read"):
            for place in (place for place, (kind, _) in enumerate(last) if kind in ("money", "count")):
                *amounts, total = (Decimal(row[place][1].replace(",", "")) for row in (*rows, last))
                assert sum(amounts) == total
            footed += 1
    assert footed == 11


def test_the_page_is_one_offline_file_with_its_charts(year_end):
    assert page(year_end).count("<svg") == 6
    assert not re.search(r"<script|<link|<img|src=|@import|href=\"[^#]", page(year_end))


def test_the_workbook_is_set_up_for_reading_and_printing(year_end):
    book = sheets(year_end)
    assert all(sheet.freeze_panes and sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in book.values())
    plans = book["Plans"]
    assert plans.cell(plans[plans.freeze_panes].row - 1, 1).value == "Plan"
    assert {cell.number_format for cell in plans["F"] if cell.data_type == "n" and cell.value} == {"#,##0.00"}


def test_reports_are_the_same_on_a_rerun_and_come_in_indonesian(year_end):
    before = [path.read_bytes() for path in sorted((year_end / "reports").iterdir())]
    assert cli("report", year_end, "--lang", "id").code == 0
    assert "per 31 Desember 2025" in page(year_end) and re.search(r"<strong>Rp[\d.]+,\d\d<", page(year_end))
    assert "Mutasi" in sheets(year_end)
    cli("report", year_end)
    assert [path.read_bytes() for path in sorted((year_end / "reports").iterdir())] == before


def test_rejected_rows_are_announced_beside_the_headline(tmp_path):
    out = run(DATA / "inputs" / "bad_rows.csv", tmp_path / "run", report=True)
    warning = "Rows rejected and left out of every total: 15, with a sum assured of Rp12,000,000.00"
    assert warning in page(out).split("</header>")[0]
    assert warning in sheets(out)["Summary"]["A3"].value


def test_without_a_date_reserves_are_shown_by_policy_year(tmp_path):
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run", SAMPLES / "bhinneka.toml", report=True)
    assert [row[1] for row in page_rows(out) if row[0] == "2"] == ["1,052,548.41"]  # Sagari: 526,073.71 + 526,474.70


def test_a_book_with_nothing_in_force(tmp_path):
    book = write(tmp_path / "book.csv", frame({"issue_date": "2000-01-01"}))
    first = run(book, tmp_path / "first", date="2020-12-31", report=True)
    assert "No policy is in force" in page(run(book, tmp_path / "run", date="2021-12-31", previous=first, report=True))


def test_amounts_too_long_for_a_spreadsheet_are_given_in_full(tmp_path):
    policies = frame(*({"sum_assured": amount, "issue_date": "2020-01-01"} for amount in (9e14, 9e14, 0.01)))
    out = run(write(tmp_path / "book.csv", policies), tmp_path / "run", date="2020-12-31", report=True)
    assert "Rp1,800,000,000,000,000.01" in page(out)
    assert "1,800,000,000,000,000.01" in [row[2] for row in sheets(out)["Exact amounts"].values]
    assert "keeps 15 digits" in sheets(out)["Summary"]["A3"].value


def test_many_plans_are_summarised(tmp_path):
    policies = frame(*({"plan": f"PLAN-{number}", "issue_date": "2020-01-01"} for number in range(300)))
    out = run(write(tmp_path / "book.csv", policies), tmp_path / "run", date="2020-12-31", report=True)
    assert ["All other plans (241)", "241", "241,000.00"] in [row[:3] for row in page_rows(out)]


def test_users_text_stays_text(tmp_path):
    policies = frame(
        *({"policy_id": text, "plan": text, "issue_date": "2020-01-01"} for text in AWKWARD),
        {"product": "<script>"},
    )
    out = run(write(tmp_path / "<b>&.csv", policies), tmp_path / "it's [a] run=1*", date="2020-12-31", report=True)
    assert "<script" not in page(out) and "<b>" not in page(out)
    assert set(AWKWARD) <= {row[0] for row in page_rows(out)}
    cells = [cell for sheet in sheets(out).values() for row in sheet for cell in row]
    assert set(AWKWARD[:4]) <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert set(sql(out, "SELECT plan FROM summary")["plan"]) == set(AWKWARD)
    table = cli("sql", out, "SELECT policy_id FROM policies").out
    assert all(text in table for text in AWKWARD[:4]) and "\x1b" not in table
    for text in AWKWARD[:4]:
        assert f"Policy {text}, from <b>&.csv" in cli("explain", out, text).out
    assert "[red]" in cli("compare", out, out).out
