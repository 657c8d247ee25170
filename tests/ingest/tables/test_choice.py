"""Choosing a sheet or a column of a table's file."""

import openpyxl
import pytest

from tests.helpers import cli, frame, value, write
from tests.ingest.tables.helpers import TABLES, load, load_text, offered, q
from valuation import InputError
from valuation.ingest.tables.life_table import describe_mortality

BOOK = "two_tables.xlsx"
UNNAMED = "age,CSO,GAM,px\n20,0.1,0.2,0.9\n21,1,1,0\n"
LABELLED = ",Old,,New,\nage,Male,Female,Male,Female\n20,0.4,0.3,0.2,0.1\n21,1,1,1,1\n"


def test_a_sheet():
    table = load({"file": BOOK, "sheet": "table b"})
    assert (q(table)[0], q(table, sex="F")[0]) == (0.000516, 0.00031)


def test_a_sheet_for_each_sex():
    table = load({"male": {"file": BOOK, "sheet": "Table A"}, "female": {"file": BOOK, "sheet": "Table B"}})
    assert (q(table)[0], q(table, sex="F")[0]) == (0.00043, 0.00031)
    assert (list(table.tables), table.files) == ([BOOK], [(TABLES / BOOK).resolve()])


@pytest.mark.parametrize(
    ("text", "choice", "male", "female"),
    [
        (UNNAMED, {"column": "gam"}, 0.2, 0.2),
        (LABELLED, {"column": "New"}, 0.2, 0.1),
        (LABELLED, {"column": "Old Female"}, None, 0.3),
        (LABELLED, {"column": "Old Female", "unisex": True}, 0.3, 0.3),
        ("age,qx,lx\n20,0.1,1000\n21,1,500\n", {"column": "lx"}, 0.5, 0.5),
    ],
)
def test_a_column(text, choice, male, female, tmp_path):
    table = load_text(tmp_path, text, **choice)
    assert (q(table).get(20), q(table, sex="F").get(20)) == (male, female)


@pytest.mark.parametrize(
    ("text", "choice", "says"),
    [
        (UNNAMED, {}, 'column = "CSO".*column = "GAM"'),
        (UNNAMED, {"column": "px"}, "no column 'px'.*Choose from: 'CSO', 'GAM'"),
        (UNNAMED, {"sheet": "A"}, "is no workbook, so `sheet` does not apply"),
        (UNNAMED, {"column": "CSO", "rows": "issue_age"}, "has no select grid, so `rows` does not apply"),
        (LABELLED, {}, "columns 'Old', 'New'.*file = \"table.csv\", column = \"Old\""),
        (LABELLED, {"column": "Old", "unisex": True}, "has rates for each sex, but unisex = true"),
        ("n;qx\n20;0,1\n", {}, "needs a heading 'age'.*row 1 has 'n', 'qx'"),
    ],
)
def test_unclear_columns_are_refused(text, choice, says, tmp_path):
    with pytest.raises(InputError, match=f"(?s){says}"):
        load_text(tmp_path, text, **choice)


@pytest.mark.parametrize(
    ("mortality", "says"),
    [
        (BOOK, "sheets 'Table A', 'Table B'.*file = \"two_tables.xlsx\", sheet = \"Table A\""),
        ("odd_age_heading.csv", "needs a heading 'age'.*row 1 has 'n', 'q', 'p'"),
        ({"file": BOOK, "sheet": "C"}, "no sheet 'C'. Choose from: 'Table A', 'Table B'"),
        ({"file": BOOK, "shet": "C"}, "unknown key 'shet'. Did you mean 'sheet'"),
        ({"file": BOOK, "column": 2}, "column must be a name in quotes"),
        ({"file": BOOK, "rows": "issue"}, "Did you mean 'issue_age'"),
        ({"file": BOOK, "unisex": "yes"}, "true or false"),
        ({"sheet": "Table A"}, "sheet needs file = "),
        ({"file": BOOK, "male": "tmi_2019"}, "file goes inside each sex"),
        ({"file": "tmi_2019", "unisex": True}, "is a built-in table, so `unisex` does not apply"),
        ({"file": "survivors.xml", "rows": "issue_age"}, "is an XTbML table, so `rows` does not apply"),
        ({"file": "soa_export.csv", "column": "1"}, "is an export.*`column` does not apply"),
        ({"male": {"file": BOOK, "sheet": "Table A", "column": "qx (Perempuan)"}}, "has no male rates"),
    ],
)
def test_faulty_choices_are_refused(mortality, says):
    with pytest.raises(InputError, match=f"(?s){says}"):
        load(mortality)


@pytest.mark.parametrize(
    ("text", "rates"),
    [(UNNAMED, [0.1, 0.2]), (LABELLED, [0.4, 0.2]), ("Age,0,1\n20,0.1,0.2\n21,0.3,0.4\n", [0.2, 0.4])],
)
def test_each_offered_line_can_be_pasted(text, rates, tmp_path):
    """The rates are the ultimate ones at the first age that all the readings have."""
    write(tmp_path / "table.csv", text)
    for given in ("table.csv", {"male": "table.csv"}):
        with pytest.raises(InputError) as refusal:
            load(given, tmp_path)
        tables = [q(load(line["mortality"], tmp_path)) for line in offered(refusal.value)]
        assert [table[max(map(min, tables))] for table in tables] == rates


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "table.xlsx")
    return "table.xlsx"


def test_premiums_by_age_and_year_are_no_rival_but_a_select_grid_is(tmp_path):
    table, grid = [["age", "qx"], [20, 0.1], [21, 1]], [["Usia masuk", 1, 2], [20, 0.5, 0.6]]
    assert q(load(workbook(tmp_path, TMI=table, Premi=grid), tmp_path)) == {20: 0.1, 21: 1}
    with pytest.raises(InputError, match="sheets 'Ultimate', 'Select'"):
        load(workbook(tmp_path, Ultimate=table, Select=grid), tmp_path)


def test_descriptions():
    chosen = {"file": "own/t.xlsx", "sheet": "A", "column": "qx", "rows": "issue_age", "unisex": True}
    assert describe_mortality(chosen) == "t.xlsx (sheet 'A', column 'qx', rows by issue age, unisex)"
    assert describe_mortality({"male": {"file": "own/m.csv"}, "female": "tmi_2019"}) == "male: m.csv; female: tmi_2019"


def test_a_policy_is_valued_on_the_chosen_column(tmp_path):
    """One year's term cover of 1,000 costs 1000 q v."""
    basis = {"mortality": {"file": str(write(tmp_path / "table.csv", UNNAMED)), "column": "GAM"}}
    result = value(frame({"product": "term", "term": 1, "issue_age": 20}), basis=basis, methods=["net_level"])
    assert result.premiums["first_year"].to_list() == pytest.approx([200 / 1.05])


def test_the_command_shows_how_a_file_is_read():
    assert "0.37623500" in cli("tables", TABLES / "soa_export.csv").out
