from datetime import datetime

import duckdb
import openpyxl
import pytest

from valuation.errors import InputError
from valuation.reports.sheets import write_tables


def cells(folder, query):
    write_tables(folder / "out.xlsx", {"one": duckdb.sql(query)})
    return list(openpyxl.load_workbook(folder / "out.xlsx")["one"].iter_rows(min_row=2))


def test_numbers_and_dates_are_real_and_null_is_blank(tmp_path):
    (row,) = cells(
        tmp_path,
        """SELECT 7, 999999999999999, 1234567890123.45::DECIMAL(38, 2), 1e20::HUGEINT, 0.0575::DOUBLE, true, false,
                  DATE '2025-12-31', TIMESTAMP '2025-12-31 10:30:00', NULL::DOUBLE, NULL::DATE, NULL, [1, 2]""",
    )
    assert [cell.value for cell in row] == [
        *(7, 999999999999999, 1234567890123.45, 1e20, 0.0575, True, False),
        *(datetime(2025, 12, 31), datetime(2025, 12, 31, 10, 30), None, None, None, "[1, 2]"),
    ]


@pytest.mark.parametrize("text", ["007", "=1+1", "{=1+1}", "https://example.com", " a ", "<r>a & b</r>", "1e5"])
def test_text_stays_text(text, tmp_path):
    ((cell,),) = cells(tmp_path, f"SELECT '{text}' AS \"{text}\"")
    assert (cell.value, cell.data_type, cell.hyperlink, cell.parent["A1"].value) == (text, "s", None, text)


@pytest.mark.parametrize(
    ("kind", "usual", "odd"),
    [
        ("BIGINT", "1", "1234567890123456"),
        ("DECIMAL(38, 2)", "1.50", "-12345678901234.56"),
        ("DATE", "2025-01-01", "1899-12-31"),
        ("DATE", "2025-01-01", "infinity"),
    ],
)
def test_a_column_that_excel_would_change_is_text_throughout(kind, usual, odd, tmp_path):
    rows = cells(tmp_path, f"SELECT unnest(['{usual}', '{odd}'])::{kind}")
    assert [cell.value for (cell,) in rows] == [usual, odd]


def test_what_is_not_a_number_is_an_error_that_no_sum_passes_over(tmp_path):
    cells(tmp_path, "SELECT 'nan'::DOUBLE, 'inf'::DOUBLE")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True)["one"]
    assert [cell.value for cell in sheet[2]] == ["#NUM!", "#DIV/0!"]


def test_each_table_has_a_sheet_in_its_order_under_its_headings(tmp_path):
    tables = {"a": duckdb.sql("SELECT range AS x, 1 AS x FROM range(3) ORDER BY 1 DESC"), "b": duckdb.sql("SELECT 1 y")}
    write_tables(tmp_path / "out.xlsx", tables | {"c": duckdb.sql("SELECT 1 z LIMIT 0")}, {"y": "Why"})
    assert {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "out.xlsx")} == {
        "a": [("x", "x"), (2, 1), (1, 1), (0, 1)],
        "b": [("Why",), (1,)],
        "c": [("z",)],
    }


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("FROM range(1048576)", "1,048,575 rows"),
        ("SELECT " + ", ".join(f"1 c{number}" for number in range(16_385)), "16,384 columns"),
        ("SELECT repeat('a', 32768)", "32,767 characters"),
        ("SELECT repeat(chr(128512), 16384)", "32,767 characters"),
    ],
    ids=["rows", "columns", "letters", "pairs"],
)
def test_what_does_not_fit_is_refused_and_leaves_no_file(query, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        cells(tmp_path, query)
    assert not list(tmp_path.iterdir())
