"""Random workbooks give the same cells here as in calamine, an independent reader. It does not read Excel 2003 XML."""

import random
import struct
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

import fastexcel
import openpyxl
import pytest
import xlsxwriter
import xlwt

from tests.ingest.files.helpers import ods, xlsb, xlsb_record, xml_2003
from valuation.ingest.files.find import open_grids
from valuation.ingest.files.grid import TYPED

LETTERS = "abcXYZ019 &<>\"'é€ж漢"
DATE = "dd/mm/yyyy hh:mm"
DRAWS = {
    "string": lambda rng: f"t{''.join(rng.choices(LETTERS[: rng.choice([9, 16, 99])], k=rng.choice([0, 5, 900])))}t",
    "float": lambda rng: rng.choice(
        [rng.randint(-999, 999), rng.randint(0, 10**14), rng.randint(-(10**8), 10**8) / 100, rng.uniform(-1, 1) * 1e-3]
    ),
    "boolean": lambda rng: rng.random() < 0.5,
    "datetime": lambda rng: datetime(1905, 1, 1) + timedelta(rng.randrange(60_000), rng.choice([0, 60 * 615])),
}


def random_sheet(rng):
    """Each column's kind, and the cells by row and position. Rows and cells are left out at random."""
    kinds = rng.choices(list(DRAWS), k=rng.randint(4, 30))
    lines = sorted({0, *rng.sample(range(400), 30)})
    places = [(line, at) for line in lines for at in range(len(kinds)) if not line or rng.random() < 0.8]
    return kinds, {(line, at): DRAWS[kinds[at]](rng) for line, at in places}


def serial(moment, date_1904):
    return (moment - (datetime(1904, 1, 1) if date_1904 else datetime(1899, 12, 30))) / timedelta(1)


def by_xlsxwriter(path, cells, date_1904, inline=False):
    with xlsxwriter.Workbook(path, {"date_1904": date_1904, "constant_memory": inline}) as book:
        sheet, day = book.add_worksheet(), book.add_format({"num_format": DATE})
        for (line, at), value in cells.items():
            sheet.write(line, at, value, day if isinstance(value, datetime) else None)


def with_inline_strings(path, cells, date_1904):
    by_xlsxwriter(path, cells, date_1904, inline=True)


def by_openpyxl(path, cells, date_1904):
    book = openpyxl.Workbook()
    book.epoch = datetime(1904, 1, 1) if date_1904 else book.epoch
    for (line, at), value in cells.items():
        book.active.cell(line + 1, at + 1, value)
    book.save(path)


def by_xlwt(path, cells, date_1904):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str=DATE)
    book.dates_1904 = date_1904
    sheet = book.add_sheet("Data")
    for (line, at), value in cells.items():
        sheet.write(line, at, *((serial(value, date_1904), day) if isinstance(value, datetime) else (value,)))
    book.save(path)


def as_xlsb(path, cells, date_1904):
    strings = sorted({value for value in cells.values() if isinstance(value, str)})
    records, last = b"", None
    for (line, at), value in cells.items():
        if isinstance(value, str):
            kind, data = 7, struct.pack("<I", strings.index(value))
        elif isinstance(value, bool):
            kind, data = 4, bytes([value])
        elif isinstance(value, int) and abs(value) < 2**29:
            kind, data = 2, struct.pack("<i", value << 2 | 2)
        else:
            kind, data = 5, struct.pack("<d", serial(value, date_1904) if isinstance(value, datetime) else value)
        records += xlsb_record(0, struct.pack("<I13x", line)) if line != last else b""
        records += xlsb_record(kind, struct.pack("<II", at, isinstance(value, datetime)) + data)
        last = line
    xlsb(path, [[(1, DATE)]], date_1904, records, strings)


def runs(places):
    """Each place, and the number of empty ones before it."""
    return [(place, place - before - 1) for before, place in zip([-1, *places], places, strict=False)]


def as_ods(path, cells, date_1904):
    def cell(value):
        if isinstance(value, str):
            return f'office:value-type="string"><text:p>{escape(value).replace(" ", "<text:s/>")}</text:p>'
        if isinstance(value, bool):
            return f'office:value-type="boolean" office:boolean-value="{str(value).lower()}">'
        if isinstance(value, datetime):
            return f'office:value-type="date" office:date-value="{value.isoformat()}">'
        return f'office:value-type="float" office:value="{value}">'

    xml = ""
    for line, blank_rows in runs(sorted({line for line, _ in cells})):
        if blank_rows:
            xml += f'<table:table-row table:number-rows-repeated="{blank_rows}"><table:table-cell/></table:table-row>'
        xml += "<table:table-row>"
        for at, blanks in runs([at for each, at in cells if each == line]):
            xml += f'<table:table-cell table:number-columns-repeated="{blanks}"/>' if blanks else ""
            xml += f"<table:table-cell {cell(cells[line, at])}</table:table-cell>"
        xml += "</table:table-row>"
    ods(path, [], more=xml)


def as_xml_2003(path, cells, date_1904):
    def data(value):
        if isinstance(value, datetime):
            return f'"DateTime">{value.isoformat()}.000'
        if isinstance(value, bool):
            return f'"Boolean">{value:d}'
        return f'"String">{escape(value)}' if isinstance(value, str) else f'"Number">{value}'

    xml = ""
    for line, blank_rows in runs(sorted({line for line, _ in cells})):
        xml += f'<Row ss:Index="{line + 1}">' if blank_rows else "<Row>"
        for at, blanks in runs([at for each, at in cells if each == line]):
            xml += f'<Cell ss:Index="{at + 1}">' if blanks else "<Cell>"
            xml += f"<Data ss:Type={data(cells[line, at])}</Data></Cell>"
        xml += "</Row>"
    xml_2003(path, [], date_1904, xml)


def ours(path, kinds):
    values = {
        "string": str,
        "float": lambda text: float(text.removesuffix(TYPED)),
        "boolean": {"true": True, "false": False}.get,
        "datetime": datetime.fromisoformat,
    }
    (sheet,) = open_grids(path, path.name, None, len)
    cells = sheet.cells.select("line", "position", "text").iter_rows()
    return {(line - 1, at): values[kinds[at]](text) for line, at, text in cells}


def calamine(path, kinds):
    sheet = fastexcel.read_excel(path).load_sheet(0, header_row=None, skip_rows=0, dtypes=dict(enumerate(kinds)))
    rows = enumerate(sheet.to_polars().iter_rows())
    return {(line, at): value for line, row in rows for at, value in enumerate(row) if value is not None}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("save", "suffix"),
    [
        (by_xlsxwriter, "xlsx"),
        (with_inline_strings, "xlsx"),
        (by_openpyxl, "xlsx"),
        (by_xlwt, "xls"),
        (as_xlsb, "xlsb"),
        (as_ods, "ods"),
    ],
)
def test_both_readers_give_the_same_cells(save, suffix, seed, tmp_path):
    kinds, cells = random_sheet(random.Random(seed))
    path = tmp_path / f"book.{suffix}"
    save(path, cells, date_1904=bool(seed % 2))
    theirs = calamine(path, kinds)
    assert theirs.keys() == cells.keys()
    assert ours(path, kinds) == theirs


@pytest.mark.parametrize("seed", range(8))
def test_excel_2003_xml_gives_the_cells_that_were_written(seed, tmp_path):
    kinds, cells = random_sheet(random.Random(seed))
    as_xml_2003(tmp_path / "book.xml", cells, date_1904=bool(seed % 2))
    assert ours(tmp_path / "book.xml", kinds) == cells
