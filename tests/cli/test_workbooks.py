"""`explain --output` and `sql --output`, as their users meet them."""

from datetime import date

import pytest
import xlsxwriter
from openpyxl import load_workbook

from tests.analysis.live.helpers import named, written
from tests.helpers import POLICY, cli, dataset, run

NUMBER = "=1+1&[t]{a}"
COMMANDS = [("explain", NUMBER), ("sql", "SELECT 1")]


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbooks")
    with xlsxwriter.Workbook(folder / "book.xlsx", {"strings_to_formulas": False}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*POLICY, "issue_date"])
        for row, (number, issued) in enumerate([(NUMBER, "2020-03-01"), ("007", "2010-03-01")], start=1):
            sheet.write_row(row, 0, [*(POLICY | {"policy_id": number}).values(), issued])
    return run(folder / "book.xlsx", folder / "run", date=date(2025, 12, 31))


def test_a_policys_number_stays_text_and_the_words_are_indonesian(valued, tmp_path):
    book = load_workbook(written(valued, NUMBER, tmp_path, "--lang", "id"))
    assert (named(book, "policy_id").value, named(book, "policy_id").data_type) == (NUMBER, "s")
    assert book.sheetnames[:2] == ["Hasil", "Input"]
    assert all(sheet.freeze_panes for sheet in book)


def test_a_policy_that_has_matured_has_no_reserve_at_the_date(valued, tmp_path):
    book = load_workbook(written(valued, "007", tmp_path))
    assert "fpt_renewal" in book.defined_names and "fpt_reserve" not in book.defined_names
    assert any("not in force" in str(cell.value) for cell in book["Results"]["A"])


def test_a_run_with_no_ledger_is_checked_by_its_reserves(valued, tmp_path):
    lean = run(valued.parent / "book.xlsx", tmp_path / "run", date=date(2025, 12, 31), ledger=False)
    book = load_workbook(written(lean, NUMBER, tmp_path), data_only=True)
    held = dataset(lean, "reserves").filter(method="fpt")["reserve"].item()
    assert named(book, "fpt_reserve").value == pytest.approx(held) and "fpt_ledger" not in book.defined_names


def test_a_query_says_which_columns_became_text(valued, tmp_path):
    query = "SELECT policy_id, term, 1234567890123456 AS long FROM policies ORDER BY 1 LIMIT 1"
    result = cli("sql", valued, query, "--output", tmp_path / "out.XLSX", "--format", "csv")
    assert "the column long is written as text" in result.err and "Wrote 1 row to" in result.err
    assert list(load_workbook(tmp_path / "out.XLSX").active.values)[1] == ("007", 10, "1234567890123456")


@pytest.mark.parametrize(("command", "what"), COMMANDS)
def test_neither_the_run_nor_its_input_is_written_over(command, what, valued):
    for output, reason in ((valued / "a.xlsx", "inside a run folder"), (valued.parent / "book.xlsx", "is an input")):
        result = cli(command, valued, what, "--output", output)
        assert result.code == 2 and reason in result.err


@pytest.mark.parametrize(("command", "what"), [("explain", "nobody"), ("sql", "SELECT error('no')")])
def test_a_failure_leaves_an_earlier_file_as_it_was(command, what, valued, tmp_path):
    (output := tmp_path / "out.xlsx").write_text("earlier")
    assert cli(command, valued, what, "--output", output).code == 2
    assert list(tmp_path.iterdir()) == [output] and output.read_text() == "earlier"


def test_explain_writes_only_workbooks(valued, tmp_path):
    assert "must end in .xlsx" in cli("explain", valued, "007", "--output", tmp_path / "out.csv").err
