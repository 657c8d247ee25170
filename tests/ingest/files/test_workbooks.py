"""What workbooks hold besides plain values: date systems, formulas, errors and stray cells."""

import subprocess
import sys
from datetime import date
from decimal import Decimal

import pytest

from tests.helpers import COMMAND, DATA, QUICK, basis_file, dataset, run, sql
from tests.ingest.files.helpers import ON, edited, ods, table, xls, xlsb, xlsx, xml_2003
from valuation.errors import InputError
from valuation.ingest.files.workbooks.xls import Strings

pytestmark = pytest.mark.slow
REAL = DATA / "real"
SHEET = "xl/worksheets/sheet1.xml"
NEVER_CALCULATED = r"row 2: cell \w2 is a formula that was never calculated.*Open the file in Excel, and save it"


@pytest.mark.parametrize(
    ("name", "reserve"),
    [
        ("dates_1904.xlsx", "88544927.02"),
        ("term_format_bulan.xlsx", "108096.43"),
        ("rating_percent.xlsx", "157933475.63"),
    ],
)
def test_the_net_level_reserve_is_that_of_an_independent_implementation(name, reserve, tmp_path):
    out = run(REAL / name, tmp_path / "run", None, table="tmi_2019", interest="5.75%", date=ON)
    assert sql(out, "SELECT sum(reserve) FROM summary WHERE method = 'net_level'").item() == Decimal(reserve)


@pytest.mark.parametrize("save", [xlsx, xlsb, xls, xml_2003])
@pytest.mark.parametrize(("date_1904", "day"), [(True, date(2018, 3, 15)), (False, date(2014, 3, 14))])
def test_dates_and_plain_serials_follow_the_date_system(save, date_1904, day, read, tmp_path):
    rows = table("issue_date", (41712, "dd/mm/yyyy"), 41712, 41712.5, "41712", str(day))
    assert read(save(tmp_path / "book", rows, date_1904=date_1904)).policies["issue_date"].to_list() == [day] * 5


def test_day_0_and_six_digits_are_not_moved_to_1904(read, tmp_path):
    rows = table("issue_date (ddmmyy)", 50320, 250320, exit_date=(0, "dd/mm/yyyy"))
    policies = read(xlsx(tmp_path / "book", rows, date_1904=True)).policies
    assert policies.select("issue_date", "exit_date").rows() == [(date(2020, 3, 5), None), (date(2020, 3, 25), None)]


@pytest.mark.parametrize("name", ["formula_no_value.xlsx", "formula_zero.xlsx"])
def test_uncalculated_formulas_stop_the_run(name, read):
    with pytest.raises(InputError, match=NEVER_CALCULATED):
        read(REAL / name)


def test_other_uncalculated_formulas_stop_the_run(read, tmp_path):
    header = table("term", 1)[0]
    for book in (
        xlsx(tmp_path / "whole_rows", [header, [("=Other!A1", 0)] * 6]),
        xlsx(tmp_path / "headings_too", [[], [("=Other!A1", 0)] * 6]),
        ods(tmp_path / "ods", table("premium_term", '<table:table-cell table:formula="of:=1+1"/>')),
    ):
        with pytest.raises(InputError, match=NEVER_CALCULATED):
            read(book)


def test_calculated_formulas_keep_their_results(read, tmp_path):
    some = xlsx(tmp_path / "some", table("gross_premium", ("=0", 0), ("=5", 5), ('=""', "")))
    assert read(some).policies["gross_premium"].to_list() == [0, 5, None]
    saved = xlsx(tmp_path / "saved", table("gross_premium", ("=0", 0), ('=""', "x")))
    edited(saved, "xl/workbook.xml", ("<calcPr[^>]*>", '<calcPr calcId="191029"/>'))
    assert read(edited(saved, SHEET, ("<v>x</v>", "<v></v>"))).policies["gross_premium"].to_list() == [0, None]


@pytest.mark.parametrize("result", [0, ""])
def test_uncalculated_formulas_that_no_policy_needs_stop_nothing(result, read, tmp_path):
    formula = ("=SUM(F2:F3)", result)
    rows = [*table("Catatan", formula, formula), ["Total", *[None] * 4, formula], [*[None] * 5, formula, formula]]
    found = read(xlsx(tmp_path / "book", rows, [[formula] * 3]), '[input]\nkeep = ["Catatan"]')
    assert found.policies["Catatan"].to_list() == [None, None]
    assert found.rejects.is_empty()


def test_error_cells_in_ods_reject_their_rows(read, tmp_path):
    error = '<table:table-cell table:formula="of:=1/0" office:value="0"><text:p>#DIV/0!</text:p></table:table-cell>'
    assert read(ods(tmp_path / "book", table("cash_value", 5, error))).rejects["source_row"].to_list() == [3]
    with pytest.raises(InputError, match=r"No row is valid.*row 2 \('#ERROR'\), premium_term"):
        read(REAL / "error_cell.ods")


def test_a_mortality_table_needs_only_its_own_formulas_calculated(tmp_path):
    formula = ("=1-B2", 0)

    def valued(rows):
        file = xlsx(tmp_path / "table.xlsx", [["age", "qx", "px"], *rows])
        basis = basis_file(tmp_path / "basis.toml", mortality=f"'{file}'")
        return run(xlsx(tmp_path / "book", table("term", 5)), tmp_path / "run", basis, replace=True)

    assert dataset(valued([[age, 0.01, formula] for age in range(60)]), "policies").height == 1
    for rows in ([[age, formula] for age in range(60)], [[0, 0.01], *[[formula, 0.01]] * 59]):
        with pytest.raises(InputError, match="never calculated"):
            valued(rows)


def test_a_new_kind_of_error_is_only_an_error(read, tmp_path):
    book = xlsx(tmp_path / "book", table("premium_term", 5, ("=A1:A9", "#N/A")), [[("=A1:A9", "#N/A")]])
    for member in (SHEET, "xl/worksheets/sheet2.xml"):
        edited(book, member, ("#N/A", "#SPILL!"))
    found = read(book)
    assert (found.policies["policy_id"].to_list(), found.rejects["policy_id"].to_list()) == (["P1"], ["P2"])


@pytest.mark.parametrize(
    "changes",
    [
        [(r' r="\w+"', "")],
        [(r'<c (r="\w+") (t="\w+")', r"<c\n\2 \1")],
        [(r"<(/?)(?=\w)", r"<\1x:"), ("xmlns=", "xmlns:x=")],
        [("<(c|v|row|is)([ >])", r"\n  <\1\2"), ('"', "'")],
        [("<t>P1</t>", '<r><rPr><b/></rPr><t>P</t></r><r><t>&#49;</t></r><rPh sb="0"><t>pi</t></rPh>')],
    ],
)
def test_any_spelling_of_a_sheet_gives_the_same_cells(changes, read, tmp_path):
    book = xlsx(tmp_path / "book", table("plan", "A & <B>", "C"), constant_memory=True)
    policies = read(edited(book, SHEET, *changes)).policies
    assert policies.select("policy_id", "plan", "sum_assured", "source_row").rows() == [
        ("P1", "A & <B>", 1000, 2),
        ("P2", "C", 1000, 3),
    ]


def test_xls_strings_go_on_in_the_next_record_in_another_width():
    rich = b"\4\0" + b"\x08" + b"\1\0"  # four narrow letters, and one run of formatting after them
    strings = Strings([rich + b"ab", b"\1c\0d\0" + bytes(2), bytes(2), b"\1\0\0e"], 0, None)
    assert (strings.text(), strings.text(), strings.remain()) == ("abcd", "e", False)


def test_a_sheet_that_stops_early_is_damaged(read, tmp_path):
    with pytest.raises(InputError, match="truncated or damaged"):
        read(edited(xlsx(tmp_path / "book", table("term", 5, 6)), SHEET, ('<row r="3".*', "")))


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is counted in KiB on Linux")
@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls", "xlsb"])
def test_a_stray_far_cell_costs_no_memory(kind, tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="1048000"/><table:table-row>'
        '<table:table-cell table:number-columns-repeated="89"/><table:table-cell office:value="1"/></table:table-row>'
    )
    rows, book = table("term", 20), tmp_path / "book"
    book = {
        "xlsx": lambda: REAL / "stray_near.xlsx",
        "ods": lambda: ods(book, rows, more=far),
        "xls": lambda: xls(book, [*rows, *[[]] * 65_000, [*[None] * 255, 1]]),
        "xlsb": lambda: xlsb(book, [*rows, *[[]] * 1_048_000, [*[None] * 89, 1]]),
    }[kind]()
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [*COMMAND, "run", book, *QUICK, "--direct", "--out", tmp_path / "run"]
    assert int(subprocess.check_output([sys.executable, "-c", measure, *command])) < 1 << 20
    assert dataset(tmp_path / "run", "policies").height == 1
