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


def edited(path, member, *changes, encoding="utf-8"):
    """The package with these patterns replaced in one of its parts."""
    with zipfile.ZipFile(path) as package:
        parts = {name: package.read(name) for name in package.namelist()}
    text = parts[member].decode()
    for pattern, replacement in changes:
        text, count = re.subn(pattern, replacement, text)
        assert count
    parts[member] = text.encode(encoding)
    return zipped(path, parts)


def zipped(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as package:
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


def xlsb_record(kind, data=b""):
    def sevens(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + sevens(number >> 7)

    return sevens(kind) + sevens(len(data)) + data


def xlsb(path, rows, date_1904=False, more=b"", strings=()):
    """`more` is further records of the sheet, and `strings` the shared strings that they need."""
    record = xlsb_record

    def wide(text):
        data = text.encode("utf-16-le")
        return struct.pack("<I", len(data) // 2) + data

    codes, cells = _numbered(rows)
    styles = [record(615, struct.pack("<I", len(codes)))]
    styles += [record(44, struct.pack("<H", 164 + at) + wide(code)) for at, code in enumerate(codes)]
    styles += [record(47, bytes(16)), record(617, struct.pack("<I", 1 + len(codes))), record(47, bytes(16))]
    styles += [record(47, struct.pack("<HH12x", 0, 164 + at)) for at in range(len(codes))]
    shared = [record(159, struct.pack("<II", len(strings), len(strings)))]
    shared += [record(19, b"\0" + wide(text)) for text in strings]
    sheet = record(148, bytes(16)) + record(145)
    for line, at, value, style in cells:
        kind, data = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        sheet += record(0, struct.pack("<I13x", line)) + record(kind, struct.pack("<II", at, style) + data)
    book = record(153, struct.pack("<I8x", date_1904)) + record(156, bytes(8) + wide("r") + wide("Data"))
    book += record(144) + record(132)
    link = '<Relationship Id="r" Target="worksheets/sheet.bin"/>'
    parts = {
        "[Content_Types].xml": "<Types/>",
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/styles.bin": b"".join(styles),
        "xl/sharedStrings.bin": b"".join(shared),
        "xl/worksheets/sheet.bin": sheet + more + record(146),
    }
    return zipped(path, parts)


def compound(stream, embedded=None):
    """Sector 0 is the table of sectors, and sector 1 the directory. `embedded` is an object's name and stream."""

    def entry(name, kind, sibling=-1, child=-1, start=-2, size=0):
        title = name.encode("utf-16-le") + b"\0\0"
        return struct.pack("<64sHBB3i36xiQ", title, len(title), kind, 1, -1, sibling, child, start, size)

    def stored(name, data):
        size, start = max(4096, len(data) + -len(data) % 512), len(table)
        table.extend([*range(start + 1, start + size // 512), -2])
        sectors.append(data.ljust(size, b"\0"))
        return entry(name, 2, start=start, size=size)

    table, sectors = [-3, -2], []
    directory = entry("Root Entry", 5, child=1)
    directory += entry("MBD0001", 1, sibling=3, child=2) + stored(*embedded) if embedded else b""
    directory += stored("Workbook", stream)
    head = struct.pack(
        "<8s16x5H6x9i", bytes.fromhex("d0cf11e0a1b11ae1"), 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0
    )
    table = struct.pack("<128i", *table, *[-1] * (128 - len(table)))
    return (head + bytes(4)).ljust(512, b"\xff") + table + directory.ljust(512, b"\0") + b"".join(sectors)


def xls_record(kind, data=b""):
    return struct.pack("<HH", kind, len(data)) + data


def xls_text(text):
    data = text.encode("utf-16-le")
    return struct.pack("<HB", len(data) // 2, 1) + data


def xls_stream(rows, date_1904=False, more=b"", book_records=b"", sheets=1, misstate=lambda start: start):
    """`sheets` copies of a sheet, which ends with the records in `more`."""
    record = xls_record
    codes, cells = _numbered(rows)
    sheet = record(0x809, struct.pack("<HH12x", 0x600, 16))
    for line, at, value, style in cells:
        kind, data = (0x204, xls_text(value)) if isinstance(value, str) else (0x203, struct.pack("<d", value))
        sheet += record(kind, struct.pack("<3H", line, at, style) + data)
    sheet += more + record(0x0A)
    book = record(0x809, struct.pack("<HH12x", 0x600, 5)) + record(0x22, struct.pack("<H", date_1904))
    book += b"".join(record(0x41E, struct.pack("<H", 164 + at) + xls_text(code)) for at, code in enumerate(codes))
    book += b"".join(record(0xE0, struct.pack("<HH16x", 0, each)) for each in (0, *range(164, 164 + len(codes))))
    book += book_records
    first = len(book) + 16 * sheets + 4
    for at in range(sheets):
        name = b"%04d" % at if at else b"Data"
        book += record(0x85, struct.pack("<IHBB4s", misstate(first + at * len(sheet)), 0, 4, 0, name))
    return book + record(0x0A) + sheet * sheets


def xls(path, rows, **options):
    return write(path, compound(xls_stream(rows, **options)))


def xml_2003(path, rows, date_1904=False, more=""):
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
    return write(path, text + more + "</Table></Worksheet></Workbook>")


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
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})
