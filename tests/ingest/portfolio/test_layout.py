"""Headers, totals, ragged rows, sheets, and files that cannot be used."""

import gzip
import zipfile

import polars as pl
import pytest
import xlsxwriter

from tests.helpers import DATA, QUICK, cli, frame, write
from valuation import InputError

pytestmark = pytest.mark.slow
HEADER = "policy_id,product,sex,issue_age,term,sum_assured,name\n"


def line(policy_id, amount=100, name="x"):
    return f"{policy_id},term,M,30,10,{amount},{name}\n"


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(text.splitlines()):
                sheet.write_row(number, 0, row.split(","))
    return path


def test_every_bad_row_is_rejected_with_its_line_column_and_reason(read):
    result = read(DATA / "inputs" / "bad_rows.csv")
    assert result.policies["policy_id"].to_list() == ["OK-1", "OK-2"]
    assert result.rejects.select("source_row", "column", "code").rows() == [
        (3, "policy_id", "duplicate"),
        (4, "policy_id", "duplicate"),
        (5, "policy_id", "missing"),
        (6, "product", "unknown_value"),
        (7, "sex", "unknown_value"),
        (8, "issue_age", "not_whole_years"),
        (9, "issue_age", "age_outside_table"),
        (10, "term", "term_past_table"),
        (11, "premium_term", "premium_term_too_long"),
        (12, "term", "missing"),
        (13, "sum_assured", "out_of_range"),
        (14, "sum_assured", "not_a_number"),
        (15, "sum_assured", "not_a_number"),
        (16, "issue_age_2", "missing"),
        (17, None, "field_count"),
    ]


def test_a_duplicate_is_rejected_even_if_its_twin_is_invalid_or_in_another_file(read, tmp_path):
    files = [
        write(tmp_path / "a.csv", HEADER + line("A") + line("B")),
        write(tmp_path / "b.csv", HEADER + line(" A", -1)),
    ]
    result = read(files)
    assert result.policies["policy_id"].to_list() == ["B"]
    assert result.rejects.filter(code="duplicate")["source_file"].to_list() == ["a.csv", "b.csv"]


def test_rows_are_numbered_as_an_editor_shows_them(read):
    result = read(
        "Title\n\n" + HEADER + line("A", name='"two\nlines"') + "\n" + "B,term,M\n" + line("C", name='5" O"Brien')
    )
    assert result.policies.select("policy_id", "source_row").rows() == [("A", 4), ("C", 8)]
    assert result.rejects.select("policy_id", "source_row", "code").rows() == [("B", 7, "field_count")]


def test_a_shifted_row_gives_no_name_away(read):
    header = "name,policy_id,product,sex,issue_age,term,sum_assured\n"
    result = read(header + "x,A1,term,M,30,10,100\nSantoso, Budi,B1,term,M,30,10,100\n")
    assert result.rejects.select("policy_id", "value").rows() == [(None, None)]


@pytest.mark.parametrize(
    "rows", [line("A", name='"open') + line("B"), line("A", name='"open') + line("B", name='shut"')]
)
def test_a_stray_quote_cannot_swallow_rows(read, rows):
    with pytest.raises(InputError, match="line 3: a quotation mark"):
        read(HEADER + line("Z") + rows)


def test_a_separator_after_every_row(read):
    assert read(HEADER + (line("A") + line("B")).replace("\n", ",\n")).policies.height == 2


def test_total_lines_are_compared_with_the_rows(read):
    rows = HEADER + line("A") + "Subtotal,,,,,100,\n" + line("TOTAL-1", 50) + ",Subtotal,,,,50,\n"
    result = read(rows + "Grand total,,,,,150,\n")
    assert (result.policies.height, result.rejects.height, result.warnings) == (2, 0, "")
    assert (
        "the total on row 6 is 175.00, but the rows above it add up to 150.00"
        in read(rows + "JUMLAH,,,,,175,\n").warnings
    )


def test_a_note_is_passed_over_with_a_warning_but_half_a_policy_is_rejected(read):
    result = read(
        HEADER + line("A") + "B\n" + "C,,,,,,\n" + "(3 rows affected)\n" + "D;term;M;30;10;100;Budi Santoso\n"
    )
    assert sorted(set(result.rejects["source_row"])) == [3, 4, 6]
    assert "it is row 5" in result.warnings


def test_units_on_a_second_row_of_headings(read):
    result = read(HEADER + ",,,(thn),(thn),(Rp juta),\n" + line("A"))
    assert (result.policies["sum_assured"].to_list(), result.rejects.height) == ([1e8], 0)


@pytest.mark.parametrize(
    "text", ["(dalam ribuan rupiah)\n" + HEADER + line("A"), HEADER + line("A") + "Amounts in thousands\n"]
)
def test_a_scale_in_a_title_or_footnote_is_never_ignored(read, text):
    with pytest.raises(InputError, match="scale"):
        read(text)
    assert read(text, "[input]\nscale = { sum_assured = 1000 }").policies["sum_assured"].to_list() == [100_000]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (HEADER.replace("name", "UP") + line("A"), "'sum_assured' and 'UP' both mean sum_assured"),
        (HEADER.replace("sex", "kind") + line("A"), "no column for sex"),
        (line("A") + HEADER + line("B"), "row 1 looks like a policy"),
        (
            HEADER + line("A") + "policy_id,product,sex,term,issue_age,sum_assured,name\n" + line("B"),
            "row 3 starts a table",
        ),
        (HEADER, "no policies"),
        (HEADER + line("A", -1), "No row is valid"),
    ],
)
def test_layouts_that_are_refused(read, text, says):
    with pytest.raises(InputError, match=says):
        read(text)


def test_input_columns_and_keep(read):
    text = HEADER.replace("\n", ",NO SPAJ,Branch\n") + line("A").replace("\n", ",S1,=1+1\n")
    result = read(text, '[input]\ncolumns = { policy_id = "no spaj" }\nkeep = ["branch"]')
    assert result.policies.select("policy_id", "branch").rows() == [("S1", "=1+1")]
    assert result.reading["ignored_columns"] == ["policy_id", "name"]
    with pytest.raises(InputError, match="columns names 'STS'"):
        read(text, '[input]\ncolumns = { status = "STS" }')


def test_an_unread_column_that_may_matter_is_pointed_out(read):
    assert "If it is the status" in read(HEADER.replace("name", "Status Terkini") + line("A", name="Batal")).warnings


def test_a_code_page_is_assumed_with_a_warning_or_set(read):
    data = (HEADER + line("ЖЯ€1")).encode("cp1251")
    assert "set [input] encoding" in read(data).warnings
    assert read(data, '[input]\nencoding = "cp1251"').policies["policy_id"].to_list() == ["ЖЯ€1"]
    assert read((HEADER + line("éÿ£1")).encode("cp1252")).policies["policy_id"].to_list() == ["éÿ£1"]


def test_no_sheet_of_policies_is_skipped_silently(read, tmp_path):
    path = workbook(tmp_path / "book.xlsx", Aktif=HEADER + line("A"), Batal=HEADER + line("B"), More=line("C"))
    with pytest.raises(InputError, match=r'sheet = \["Aktif", "Batal"\]'):
        read(path)
    result = read(path, '[input]\nsheet = "aktif"')
    assert result.policies.height == 1
    assert "'Batal' looks like policies" in result.warnings and "'More' looks like policies" in result.warnings
    assert read(path, '[input]\nsheet = ["Aktif", "Batal"]').policies["source_file"].to_list() == [
        "book.xlsx[Aktif]",
        "book.xlsx[Batal]",
    ]


def test_workbook_cells_keep_their_types(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.replace("name\n", "premium_term").split(","))
        for row, (policy_id, amount) in enumerate(
            [(1, 1.234), (2, "1.234"), (3, "6.000.000"), (4, 5), (1234567890123456789, 5)], 1
        ):
            sheet.write_row(row, 0, [policy_id, "term", "M", 30, 10, amount])
        sheet.write_formula(4, 6, "=NA()", None, "#N/A")
    result = read(tmp_path / "book.xlsx")
    assert result.policies["sum_assured"].to_list() == [1.234, 1234, 6e6]
    assert result.rejects.select("source_row", "code").rows() == [
        (5, "not_whole_years"),
        (6, "ruined_policy_id"),
    ]


def unusable_files(folder):
    frame({}).write_parquet(folder / "whole.parquet")
    with zipfile.ZipFile(folder / "archive.zip", "w") as archive:
        archive.writestr("book.csv", HEADER)
    with zipfile.ZipFile(folder / "swollen.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", b" " * (80 << 20))
    with xlsxwriter.Workbook(folder / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "x")
        sheet.write("XFD1048576", "x")
    text = (HEADER + "".join(line(f"P{number}") for number in range(500))).encode()
    return [
        ("is empty", b""),
        ("is empty", b"\xef\xbb\xbf\r\n"),
        ("binary", bytes(range(256)) * 9),
        ("truncated", gzip.compress(text)[:-40]),
        ("truncated", text.decode().encode("utf-16")[:-1]),
        ("truncated", (DATA / "inputs" / "workbook.xlsx").read_bytes()[:3000]),
        ("truncated", (DATA / "inputs" / "workbook.xls").read_bytes()[:2000]),
        ("truncated", (folder / "whole.parquet").read_bytes()[:-20]),
        ("password", (DATA / "inputs" / "password.xlsx").read_bytes()),
        ("zip archive", (folder / "archive.zip").read_bytes()),
        ("web page", b"<html><table><tr><td>policy_id"),
        ("line longer", text + b"x" * (2 << 20) + b"\n"),
        ("columns", b"a," * 3000 + b"\n"),
        ("unpacks", gzip.compress(text + (b"," * 6 + b"\n") * (10 << 20))),
        ("unpacks", (folder / "swollen.xlsx").read_bytes()),
        ("reaches cell", (folder / "sparse.xlsx").read_bytes()),
    ]


def test_an_unusable_file_gets_one_line_and_exit_2(tmp_path):
    for says, data in unusable_files(tmp_path):
        result = cli("run", write(tmp_path / "book", data), *QUICK, "--direct", "--out", tmp_path / "out" / "run")
        errors = [text for text in result.err.splitlines() if not text.startswith("Reading")]
        assert (result.code, len(errors)) == (2, 1) and says in errors[0], result.err
        assert not list((tmp_path / "out").iterdir())


def test_late_evidence_makes_the_earlier_rows_be_read_again(read):
    rows = 260_000  # more than one chunk
    book = pl.select(policy_id=pl.int_range(rows), product=pl.lit("term"), sex=pl.lit("M"), issue_age=30, term=1)
    book = book.with_columns(
        sum_assured=pl.when(pl.row_index() < rows - 1).then(pl.lit("1.500")).otherwise(pl.lit("2.000.000"))
    )
    text = book.with_columns(name=pl.lit("x" * 40)).write_csv()
    assert read(text).policies["sum_assured"].sum() == 1500 * (rows - 1) + 2e6


@pytest.mark.parametrize(
    "title", ["(dalam Rp. 000)", "(Rp.000,-)", "Amounts in IDR 000s", "Rp mio", "Angka dalam Rp rb"]
)
def test_every_spelling_of_a_scale_in_a_title_stops_the_run(read, title):
    with pytest.raises(InputError, match="scale"):
        read(f"{title}\n{HEADER}{line('A')}")


@pytest.mark.parametrize(
    "text", [HEADER.replace("name", "(dalam juta)") + line("A"), HEADER + line("A") + "Total (juta),,,,,100,"]
)
def test_a_scale_in_a_spare_heading_or_a_total_line_stops_the_run(read, text):
    with pytest.raises(InputError, match="scale"):
        read(text)


def test_a_clear_heading_outranks_the_scale_setting(read):
    result = read(HEADER.replace("sum_assured", "UP (juta)") + line("A"), "[input]\nscale = { sum_assured = 1000 }")
    assert result.policies["sum_assured"].to_list() == [1e8]


def test_the_currency_in_a_title(read):
    assert read("Mata Uang: USD\n" + HEADER + line("A")).policies["currency"].to_list() == ["USD"]
    with pytest.raises(InputError, match="names IDR and USD"):
        read("Polis USD, dalam Rupiah\n" + HEADER + line("A"))


def test_a_label_spans_its_group_of_columns(read):
    text = (
        ";;Tertanggung 1;;Tertanggung 2;;Masa;;Dalam USD juta;\n"
        "No Polis;Produk;JK;Usia;JK;Usia;Asuransi;Premi;Premi;UP\n"
        "A1;Dwiguna;L;30;P;28;20;5;4;100\n"
    )
    names = (
        "sex",
        "issue_age",
        "sex_2",
        "issue_age_2",
        "term",
        "premium_term",
        "gross_premium",
        "sum_assured",
        "currency",
    )
    assert read(text).policies.select(names).row(0) == ("M", 30, "F", 28, 20, 5, 4e6, 1e8, "USD")


def test_ruled_and_numbered_rows_under_the_header(read):
    result = read(HEADER + "---,---,---,---,---,---,---\n,,,,,(Rp juta),\n(1),(2),(3),(4),(5),(6),(7)\n" + line("A"))
    assert (result.policies["sum_assured"].to_list(), result.rejects.height) == ([1e8], 0)


def test_cells_merged_down_a_column_all_have_its_value(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(
            (HEADER.replace("name", "status") + line("A") + line("B") + line("C")).splitlines()
        ):
            sheet.write_row(number + 1, 2, row.removesuffix(",x").split(","))
        sheet.merge_range("I3:I4", "Batal")
    assert read(tmp_path / "book.xlsx").policies["status"].to_list() == ["lapse", "lapse", "in_force"]


def test_files_of_one_book_that_differ_in_their_columns_get_a_warning(read, tmp_path):
    one = write(tmp_path / "a.csv", HEADER.replace("name", "STS") + line("A", name="Batal"))
    other = write(tmp_path / "b.csv", HEADER.replace("name", "Mortality Loading") + line("B", name="50%"))
    warnings = read([one, other]).warnings
    assert "b.csv lacks status" in warnings and "If it is the extra_mortality" in warnings
