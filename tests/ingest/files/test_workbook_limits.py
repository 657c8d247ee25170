"""A small workbook that stands for a vast one is refused, or is read in ordinary memory."""

import gzip
import json
import random
import struct
import subprocess
import sys

import pytest

from tests.helpers import ROOT, write
from tests.ingest.files.helpers import edited, ods, table, xls, xlsb, xlsb_record, xlsx, xml_2003
from valuation.ingest.files.sheet import cell_name

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc"),
    pytest.mark.slow,
]

SHEET = "xl/worksheets/sheet1.xml"
TOO_MANY = "too many repeated, merged or empty cells"
ROWS = {
    "extract": table("term", 5),
    "mortality": [["age", "qx"], *([age, 0.01] for age in range(60))],
    "lapse": [["policy year", "lapse"], [1, 0.1], [2, 0.05]],
}
# Values each book in turn, and prints its error and the peak memory so far in KiB. The cap protects the machine.
# `getrusage` would not do: its peak starts from that of the parent, which other tests have grown.
CHILD = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, 4 << 30))
from tests.helpers import frame, run, value
from valuation.errors import InputError
for use, path in json.loads(sys.argv[1]):
    error = ""
    try:
        if use == "extract":
            run(path, path + ".run")
        elif use == "mortality":
            value(frame({}), basis={"mortality": path})
        else:
            gpv = {"name": "best", "discount": 0.05, "lapse": {"table": path}}
            value(frame({"gross_premium": 9}), gpv={"basis": [gpv]}, methods=["gpv"])
    except InputError as refusal:
        error = str(refusal)
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([error, int(peak)]), flush=True)
"""


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods_cell(repeats=1, text=None):
    content = ' office:value="1">' if text is None else f"><text:p>{text}</text:p>" if text else ">"
    return f'<table:table-cell table:number-columns-repeated="{repeats}"{content}</table:table-cell>'


def xlsx_with(path, rows, more, after=""):
    return edited(xlsx(path, rows), SHEET, ("</sheetData>", f"{more}</sheetData>{after}"))


def xlsx_merges(path, rows):
    tops = [cell_name(70, at) for at in range(1000)]
    cells = "".join(f'<c r="{top}"><v>1</v></c>' for top in tops)
    merges = "".join(f'<mergeCell ref="{top}:{top[:-2]}1048576"/>' for top in tops)
    more = f'<row r="70">{cells}</row><row r="99000"><c r="A99000"><v>1</v></c></row>'
    return xlsx_with(path, rows, more, f"<mergeCells>{merges}</mergeCells>")


def xlsx_long_row_in_a_larger_file(path, rows):
    padding = f"<!--{random.Random(1).randbytes(1_600_000).hex()}-->"
    return xlsx_with(path, rows, f"<row>{'<c/>' * 15_000_000}</row>", padding)


def xlsb_long_text(path, rows):
    lines = (xlsb_record(0, struct.pack("<I13x", line)) + xlsb_record(18, bytes(8)) * 1000 for line in range(70, 200))
    return xlsb(path, rows, more=b"".join(lines), strings=["x" * 32_000])


def xml_2003_merges(path, rows):
    one = '<Data ss:Type="Number">1</Data></Cell>'
    tops = f'<Cell ss:MergeDown="99000">{one}' * 1000
    return xml_2003(path, rows, more=f'<Row>{tops}</Row><Row ss:Index="99000"><Cell>{one}</Row>')


def web_page(path, rows, more):
    body = "".join(f"<tr>{''.join(f'<td>{cell}' for cell in row)}" for row in rows)
    return write(path, f"<table>{body}{more}</table>")


def packed(path):
    return write(path, gzip.compress(path.read_bytes(), 6))


FAR_CELL = ods_row("", 130) + ods_row(ods_cell(1999, "") + ods_cell())
REFUSED = {
    "ods repeated cell": lambda path, rows: ods(path, rows, more=ods_row(ods_cell(2000), 49_000)),
    "ods repeated text": lambda path, rows: ods(path, rows, more=ods_row(ods_cell(100, "x" * 100_000), 1000)),
    "ods spaces": lambda path, rows: ods(path, rows, more=ods_row(ods_cell(1, '<text:s text:c="999"/>' * 900_000))),
    "ods empty cells": lambda path, rows: ods(path, rows, more=ods_row("<table:table-cell/>" * 3_000_000)),
    "ods wide sheets": lambda path, rows: ods(path, rows, more=f"</table:table><table:table>{FAR_CELL}" * 5000),
    "xlsx merges": xlsx_merges,
    "xlsx empty cells": lambda path, rows: xlsx_with(path, rows, f"<row>{'<c/>' * 15_000_000}</row>"),
    "xlsx empty cells in a larger file": xlsx_long_row_in_a_larger_file,
    "xlsx empty rows": lambda path, rows: xlsx_with(path, rows, "<row/>" * 10_000_000),
    "xlsx styles": lambda path, rows: edited(
        xlsx(path, rows), "xl/styles.xml", ("(?=</cellXfs)", "<xf/>" * 12_000_000)
    ),
    "xlsb empty cells": lambda path, rows: xlsb(path, rows, more=xlsb_record(12, bytes(4)) * 10_000_000),
    "xlsb shared text": xlsb_long_text,
    "xls wide sheets": lambda path, rows: xls(path, [*[[]] * 199, [*[None] * 1999, 1]], sheets=900),
    "xml merges": xml_2003_merges,
    "xml empty cells": lambda path, rows: packed(xml_2003(path, rows, more=f"<Row>{'<Cell/>' * 9_000_000}</Row>")),
    "web page merges": lambda path, rows: web_page(
        path, rows, "<tr>" + "<td rowspan=99999>1" * 1000 + "<tr>" * 20_000 + "<tr><td>1"
    ),
}
READ = {
    "ods columns": lambda path, rows: ods(
        path, rows, more='<table:table-column table:number-columns-repeated="2000"/>' * 500_000
    ),
    "ods blank cell": lambda path, rows: ods(path, rows, more=ods_row(ods_cell(16_384, ""), 1_048_000)),
    "xml columns": lambda path, rows: xml_2003(path, rows, more='<Column ss:Span="16383"/>' * 4000),
    "web page spans": lambda path, rows: web_page(path, rows, "<tr>" + "<td colspan=2000 rowspan=2>" * 15_000),
}


def errors_in_ordinary_memory(books):
    """Each book's error, or an empty text if it is read."""
    listed = json.dumps([(use, str(path)) for use, path in books])
    output = subprocess.check_output([sys.executable, "-c", CHILD, listed], cwd=ROOT, text=True)
    errors, peaks = zip(*map(json.loads, output.splitlines()), strict=True)
    assert [path.name for (_, path), peak in zip(books, peaks, strict=True) if peak > 1 << 20] == []
    return {path.name: error for (_, path), error in zip(books, errors, strict=True)}


def test_a_vast_workbook_is_refused_as_an_extract_and_as_a_table(tmp_path):
    books = [(use, save(tmp_path / f"{name} {use}", ROWS[use])) for name, save in REFUSED.items() for use in ROWS]
    errors = errors_in_ordinary_memory(books)
    assert {name: error for name, error in errors.items() if TOO_MANY not in error} == {}


def test_repeats_that_hold_nothing_are_read(tmp_path):
    books = [(use, save(tmp_path / f"{name} {use}", ROWS[use])) for name, save in READ.items() for use in ROWS]
    assert set(errors_in_ordinary_memory(books).values()) == {""}


def test_a_table_may_have_a_stray_cell_but_not_a_column_of_them(tmp_path):
    far = ods_cell(1999, "") + ods_cell(1, "note")
    shapes = {"stray": ods_row("", 9000) + ods_row(far), "column": ods_row(far, 49_000)}
    books = [
        (use, ods(tmp_path / f"{name} {use}", ROWS[use], more=more))
        for name, more in shapes.items()
        for use in ("mortality", "lapse")
    ]
    errors = errors_in_ordinary_memory(books)
    assert (errors["stray mortality"], errors["stray lapse"]) == ("", "")
    assert "reaches cell BXX49061, which is too far for a table" in errors["column mortality"]
    assert "reaches cell BXX49003, which is too far for a table" in errors["column lapse"]
