"""Small books in each format that has number formats."""

import re
import struct
import zipfile
from datetime import date

import xlsxwriter

from tests.helpers import write

POLICY = {"policy_id": "P", "product": "endowment", "sex": "M", "issue_age": 30, "term": 20, "sum_assured": 1000}
ON = date(2025, 12, 31)


def table(heading, *cells, without=None, **others):
    """A header, and a policy for each of these cells."""
    rows = [POLICY | {"policy_id": f"P{at}"} | others | {heading: cell} for at, cell in enumerate(cells, 1)]
    rows = [{name: cell for name, cell in row.items() if name != without} for row in rows]
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def xlsx(path, *sheets, **options):
    """A cell is a value, a number with its format, or a formula with its stored result."""
    with xlsxwriter.Workbook(path, options) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for line, row in enumerate(rows):
                for position, cell in enumerate(row):
                    if not isinstance(cell, tuple):
                        sheet.write(line, position, cell)
                    elif isinstance(cell[0], str):
                        sheet.write_formula(line, position, cell[0], None, cell[1])
                    else:
                        sheet.write(line, position, cell[0], book.add_format({"num_format": cell[1]}))
    return path


def edited(path, member, *changes):
    """The package with these patterns replaced in one of its parts."""
    with zipfile.ZipFile(path) as package:
        parts = {name: package.read(name) for name in package.namelist()}
    for pattern, replacement in changes:
        parts[member], count = re.subn(pattern.encode(), replacement.encode(), parts[member])
        assert count
    return zipped(path, parts)


def zipped(path, parts):
    with zipfile.ZipFile(path, "w") as package:
        for name, data in parts.items():
            package.writestr(name, data)
    return path


def _numbered(rows):
    """The formats in use, and each cell's row, column, value and style. Style 0 has no format."""
    codes = sorted({cell[1] for row in rows for cell in row if isinstance(cell, tuple)})
    cells = [
        (line, at, *((cell[0], 1 + codes.index(cell[1])) if isinstance(cell, tuple) else (cell, 0)))
        for line, row in enumerate(rows)
        for at, cell in enumerate(row)
        if cell is not None
    ]
    return codes, cells


def xlsb(path, rows, date_1904=False):
    def record(kind, data=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    codes, cells = _numbered(rows)
    styles = [record(44, struct.pack("<H", 164 + at) + wide(code)) for at, code in enumerate(codes)]
    styles += [record(47, bytes(16)), record(617, bytes(4)), record(47, bytes(16))]
    styles += [record(47, struct.pack("<HH12x", 0, 164 + at)) for at in range(len(codes))]
    sheet = b""
    for line, at, value, style in cells:
        kind, data = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        sheet += record(0, struct.pack("<I13x", line)) + record(kind, struct.pack("<II", at, style) + data)
    book = record(153, struct.pack("<I8x", date_1904)) + record(156, bytes(8) + wide("r") + wide("Data"))
    parts = {
        "[Content_Types].xml": "<Types/>",
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="r" Target="sheet.bin"/></Relationships>',
        "xl/styles.bin": b"".join(styles),
        "xl/sheet.bin": sheet + record(146),
    }
    return zipped(path, parts)


def _compound(stream):
    """Sector 0 is the table of sectors, and sector 1 the directory."""

    def entry(name, kind, child, start, size):
        title = name.encode("utf-16-le") + b"\0\0"
        return struct.pack("<64sHBB3i36xiQ", title, len(title), kind, 1, -1, -1, child, start, size)

    stream = stream.ljust(8192, b"\0")
    head = struct.pack(
        "<8s16x5H6x9i", bytes.fromhex("d0cf11e0a1b11ae1"), 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0
    )
    sectors = struct.pack("<18i", -3, -2, *range(3, 18), -2).ljust(512, b"\xff")
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, len(stream))
    return (head + bytes(4)).ljust(512, b"\xff") + sectors + directory.ljust(512, b"\0") + stream


def xls(path, rows, date_1904=False):
    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def wide(text):
        return struct.pack("<HB", len(text), 1) + text.encode("utf-16-le")

    codes, cells = _numbered(rows)
    book = record(0x809, struct.pack("<HH12x", 0x600, 5)) + record(0x22, struct.pack("<H", date_1904))
    book += b"".join(record(0x41E, struct.pack("<H", 164 + at) + wide(code)) for at, code in enumerate(codes))
    book += b"".join(record(0xE0, struct.pack("<HH16x", 0, each)) for each in (0, *range(164, 164 + len(codes))))
    book += record(0x85, struct.pack("<IHBB4s", len(book) + 20, 0, 4, 0, b"Data")) + record(0x0A)
    book += record(0x809, struct.pack("<HH12x", 0x600, 16))
    for line, at, value, style in cells:
        kind, data = (0x204, wide(value)) if isinstance(value, str) else (0x203, struct.pack("<d", value))
        book += record(kind, struct.pack("<3H", line, at, style) + data)
    return write(path, _compound(book + record(0x0A)))


def xml_2003(path, rows, date_1904=False):
    codes, cells = _numbered(rows)
    text = '<?xml version="1.0"?>\n<Workbook xmlns="{0}" xmlns:ss="{0}">'.format(
        "urn:schemas-microsoft-com:office:spreadsheet"
    )
    text += '<ExcelWorkbook xmlns="urn:schemas-microsoft-com:office:excel"><Date1904/></ExcelWorkbook>' * date_1904
    styles = (f"<Style ss:ID='s{at}'><NumberFormat ss:Format='{code}'/></Style>" for at, code in enumerate(codes, 1))
    text += f'<Styles>{"".join(styles)}</Styles><Worksheet ss:Name="Data"><Table>'
    for line in range(len(rows)):
        text += "<Row>"
        for _, _, value, style in (cell for cell in cells if cell[0] == line):
            kind = "String" if isinstance(value, str) else "Number"
            text += f'<Cell ss:StyleID="s{style}"><Data ss:Type="{kind}">{value}</Data></Cell>'
        text += "</Row>"
    return write(path, text + "</Table></Worksheet></Workbook>")


def ods(path, rows, styles="", more=""):
    """A cell is a value, or its own XML. `more` is the XML of further rows."""

    def cell(value):
        if isinstance(value, str):
            plain = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
            return value if value.startswith("<") else plain
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    names = {name: name for name in ("office", "table", "text", "style")} | {"number": "datastyle"}
    spaces = " ".join(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{urn}:1.0"' for name, urn in names.items())
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        f"<office:document-content {spaces}><office:automatic-styles>{styles}</office:automatic-styles><office:body>"
        f'<office:spreadsheet><table:table table:name="Data">{body}{more}</table:table></office:spreadsheet>'
        "</office:body></office:document-content>"
    )
    return zipped(path, {"content.xml": content})
