"""Workbooks from programs other than Excel, which bend the formats' rules."""

import struct
import zipfile

import pytest

from tests.helpers import write
from tests.ingest.files.helpers import (
    compound,
    edited,
    ods,
    table,
    xls,
    xls_record,
    xls_stream,
    xls_text,
    xlsb,
    xlsb_record,
    xlsx,
    xml_2003,
    zipped,
)
from valuation.errors import InputError

pytestmark = pytest.mark.slow
SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
DAMAGED = "truncated or damaged"
PREMIUMS = table("gross_premium", 5, 6)  # in cells G2 and G3


def with_g2_again(kind, path, number):
    """G2 is written once more after the last row: with this number, or blank."""
    real = b"" if number is None else struct.pack("<d", number)
    if kind == "xls":
        return xls(path, PREMIUMS, more=xls_record(0x203 if real else 0x201, struct.pack("<3H", 1, 6, 0) + real))
    if kind == "xlsb":
        cell = xlsb_record(5 if real else 1, struct.pack("<II", 6, 0) + real)
        return xlsb(path, PREMIUMS, more=xlsb_record(0, struct.pack("<I13x", 1)) + cell)
    if kind == "xml_2003":
        data = f'<Data ss:Type="Number">{number}</Data>' if real else ""
        return xml_2003(path, PREMIUMS, more=f'<Row ss:Index="2"><Cell ss:Index="7">{data}</Cell></Row>')
    cell = f'<c r="G2"><v>{number}</v></c>' if real else '<c r="G2"/>'
    return edited(xlsx(path, PREMIUMS), SHEET, ("</sheetData>", f'<row r="2">{cell}</row></sheetData>'))


@pytest.mark.parametrize("kind", ["xlsx", "xlsb", "xls", "xml_2003"])
@pytest.mark.parametrize("number", [7, 7.5, None])
def test_the_last_record_of_a_cell_wins(kind, number, read, tmp_path):
    assert read(with_g2_again(kind, tmp_path / "book", number)).policies["gross_premium"].to_list() == [number, 6]


def test_a_number_wins_over_earlier_text_and_an_earlier_formula(read, tmp_path):
    earlier = '<c r="G2" t="str"><v>9</v></c><c r="G2"><f>1+1</f></c><c r="G2"'
    book = edited(xlsx(tmp_path / "book", PREMIUMS), SHEET, ('<c r="G2"', earlier))
    assert read(book).policies["gross_premium"].to_list() == [5, 6]


def test_merges_that_overlap_fill_each_cell_once(read, tmp_path):
    merges = '</sheetData><mergeCells><mergeCell ref="G2:G4"/><mergeCell ref="G2:G3"/></mergeCells>'
    book = edited(xlsx(tmp_path / "book", table("gross_premium", 5, None, None)), SHEET, ("</sheetData>", merges))
    assert read(book).policies["gross_premium"].to_list() == [5, 5, 5]


@pytest.mark.parametrize("misstate", [lambda start: start + 20, lambda start: start - 4, lambda start: 0])
def test_xls_sheets_are_found_where_their_starts_are_misstated(misstate, read, tmp_path):
    assert read(xls(tmp_path / "one", PREMIUMS, misstate=misstate)).policies.height == 2
    with pytest.raises(InputError, match=r'(?s)several sheets.*"Data", "0001"'):
        read(xls(tmp_path / "two", PREMIUMS, sheets=2, misstate=misstate))


def test_a_sheet_that_is_lost_is_not_taken_for_an_empty_one(read, tmp_path):
    two = xls_stream(PREMIUMS, sheets=2)
    for book in (
        write(tmp_path / "xls", compound(two[: two.rindex(b"\x09\x08\x10\0")])),
        xls(tmp_path / "xls_out_of_order", PREMIUMS, sheets=2, misstate=lambda start: 10_000 - start),
        edited(xlsx(tmp_path / "xlsx", PREMIUMS, PREMIUMS), SHEET, ("<sheetData>.*", "")),
    ):
        with pytest.raises(InputError, match=DAMAGED):
            read(book)


def test_a_sheet_is_read_without_a_name_or_with_a_prefix_on_its_cells_alone(read, tmp_path):
    nameless = edited(ods(tmp_path / "ods", PREMIUMS), "content.xml", (' table:name="Data"', ""))
    prefix = (r"<(/?)(sheetData|row|c|v)\b", r"<\1x:\2"), (r' xmlns=("[^"]*")', r" xmlns=\1 xmlns:x=\1")
    for book in (nameless, edited(xlsx(tmp_path / "xlsx", PREMIUMS), SHEET, *prefix)):
        assert read(book).policies["gross_premium"].to_list() == [5, 6]


def test_an_embedded_object_is_not_read(read, tmp_path):
    own, other = xls_stream(PREMIUMS), xls_stream(table("gross_premium", 9))
    inner = '<table:table table:name="Object"><table:table-row><table:table-cell office:value="9"/></table:table-row>'
    drawing = f"<table:shapes>{inner}</table:table></table:shapes>"
    for book in (
        write(tmp_path / "xls", compound(own, embedded=("Workbook", other))),
        write(tmp_path / "locked_object", compound(own, embedded=("EncryptedPackage", other))),
        edited(ods(tmp_path / "ods", PREMIUMS), "content.xml", ('name="Data">', f'name="Data">{drawing}')),
    ):
        assert read(book).policies.select("gross_premium", "source_row").rows() == [(5, 2), (6, 3)]


def test_a_package_is_read_from_the_workbook_that_it_names(read, tmp_path):
    with zipfile.ZipFile(xlsx(tmp_path / "book", PREMIUMS)) as package:
        parts = {
            name.replace("xl/", "own/"): package.read(name).replace(b"xl/", b"own/") for name in package.namelist()
        }
    assert read(zipped(tmp_path / "book", parts | {"xl/workbook.xml": "<workbook/>"})).policies.height == 2


@pytest.mark.parametrize("written", ["\x0b", "&#11;", "&#xB;"])
def test_a_control_character_stays_in_its_cell(written, read, tmp_path):
    rows, change = table("Nama", "A & B~C"), ("~", written)
    escaped = table("Nama", f"A &amp; B{written}C")
    for book in (
        edited(xlsx(tmp_path / "shared", rows), STRINGS, change),
        edited(xlsx(tmp_path / "inline", rows, constant_memory=True), SHEET, change),
        ods(tmp_path / "ods", escaped),
        xml_2003(tmp_path / "xml", escaped),
    ):
        assert read(book, '[input]\nkeep = ["Nama"]').policies["Nama"].to_list() == ["A & B\x0bC"]


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        ("ISO-8859-1", "latin-1", "José"),
        ("windows-1251", "cp1251", "Юлия"),
        ("UTF-16", "utf-16", "José"),
        ("UTF-16", "utf-8", "José"),
    ],
)
def test_xml_is_read_in_the_encoding_that_it_declares(declared, encoding, name, read, tmp_path):
    rows, declaration = table("Nama", name), f'<?xml version="1.0" encoding="{declared}"?>'
    change = (r"^(<\?xml.*?\?>)?", declaration)
    text = xml_2003(tmp_path / "xml", rows).read_text("utf-8").replace('<?xml version="1.0"?>', declaration)
    shared = xlsx(tmp_path / "shared", rows)
    for member in (STRINGS, SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"):
        edited(shared, member, change, encoding=encoding)
    for book in (
        shared,
        edited(xlsx(tmp_path / "inline", rows, constant_memory=True), SHEET, change, encoding=encoding),
        edited(ods(tmp_path / "ods", rows), "content.xml", change, encoding=encoding),
        write(tmp_path / "xml", text.encode(encoding)),
    ):
        assert read(book, '[input]\nkeep = ["Nama"]').policies["Nama"].to_list() == [name]


def test_declared_entities_are_refused(read, tmp_path):
    doctype = '<!DOCTYPE a [<!ENTITY five "5">]>'
    text = xml_2003(tmp_path / "xml", PREMIUMS).read_text().replace("\n", doctype)
    in_ods = edited(ods(tmp_path / "ods", PREMIUMS), "content.xml", ("^", doctype))
    for book in (write(tmp_path / "xml", text), in_ods):
        with pytest.raises(InputError, match=DAMAGED):
            read(book)


@pytest.mark.parametrize("count", [0, 1, 99])
def test_a_wrong_count_of_shared_strings_does_no_harm(count, read, tmp_path):
    strings = xls_record(0xFC, struct.pack("<II", count, count) + xls_text("A") + xls_text("B") + b"\1")
    cell = xls_record(0xFD, struct.pack("<3HI", 1, 6, 0, 1))
    for book in (
        xls(tmp_path / "xls", table("plan", None), book_records=strings, more=cell),
        edited(xlsx(tmp_path / "xlsx", table("plan", "B")), STRINGS, (r'ount="\d+"', f'ount="{count}"')),
    ):
        assert read(book).policies["plan"].to_list() == ["B"]


def test_a_cell_whose_shared_string_is_missing_is_damage(read, tmp_path):
    strings = xls_record(0xFC, struct.pack("<II", 2, 2) + xls_text("A") + xls_text("BCD")[:-2])
    cell = xls_record(0xFD, struct.pack("<3HI", 1, 6, 0, 1))
    with pytest.raises(InputError, match=DAMAGED):
        read(xls(tmp_path / "book", table("plan", None), book_records=strings, more=cell))


def lone_sheet(start=0x809, more=b""):
    data = xls_record(start, struct.pack("<HH4x" if start == 0x809 else "<HH2x", 0, 16)) + more
    for line, row in enumerate(PREMIUMS):
        for at, cell in enumerate(row):
            text = isinstance(cell, str)
            value = struct.pack("<H", len(cell)) + cell.encode() if text else struct.pack("<d", cell)
            data += xls_record(0x204 if text else 0x203, struct.pack("<3H", line, at, 0) + value)
    return data + xls_record(0x0A)


def test_xls_records_are_read_with_no_compound_file_around_them(read):
    for data in (lone_sheet(), xls_stream(PREMIUMS)):
        assert read(data).policies["gross_premium"].to_list() == [5, 6]
    with pytest.raises(InputError, match=DAMAGED):
        read(lone_sheet()[:-4])


def test_excel_2_to_4_is_named(read):
    with_format = lone_sheet(more=xls_record(0x1E, b"\x020%"))
    for data in (*map(lone_sheet, (0x009, 0x209, 0x409)), with_format, compound(lone_sheet(0x409))):
        with pytest.raises(InputError, match=r"is an Excel 2 to 4 file\. Open it in Excel and save it as \.xlsx"):
            read(data)


@pytest.mark.parametrize("cell", ['<Cell ss:Index="0"/>', f'<Cell ss:Index="{10**30}"/>', '<Cell ss:MergeDown="-9"/>'])
def test_a_cell_outside_the_sheet_is_damage(cell, read, tmp_path):
    with pytest.raises(InputError, match=DAMAGED):
        read(xml_2003(tmp_path / "book", PREMIUMS, more=f"<Row>{cell}</Row>"))
