"""xlsb, whose parts are runs of binary records. The numbers of their kinds are those of Microsoft's [MS-XLSB]."""

from collections.abc import Iterator
from struct import pack, unpack_from

from valuation.ingest.files.number_formats import BUILT_IN
from valuation.ingest.files.sheet import Sheet
from valuation.ingest.files.workbooks.package import Package
from valuation.ingest.files.workbooks.stored import ERROR, RowTooLong, Stored, as_cells, collect, rk_number

_PROPERTIES, _SHEET = 153, 156
_FORMAT, _STYLE, _CELL_STYLES = 44, 47, 617
_ROW, _SHARED_STRING, _END_OF_CELLS = 0, 19, 146
_RK_NUMBER, _SHARED = 2, 7
_BOOLEANS, _REALS, _TEXTS = (4, 10), (5, 9), (6, 8)  # a constant's kind, and a formula's
_MOST_IN_ROW = 100_000  # records; Excel has 16,384 columns
_SHORT = range(12, 19)  # the kinds 1 to 7 without a column number: the cell follows the one before


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and data. Kind and size have seven bits to a byte; the top bit means that a byte follows."""
    at = 0
    while at < len(data):
        kind = data[at]
        if kind > 127:
            at += 1
            kind = kind & 127 | data[at] << 7
        at += 1
        size, shift = data[at] & 127, 7
        while data[at] > 127:
            at += 1
            size, shift = size | (data[at] & 127) << shift, shift + 7
        at += 1 + size
        yield kind, data[at - size : at]


def _text(record: bytes, at: int) -> str:
    return record[at + 4 : at + 4 + 2 * unpack_from("<i", record, at)[0]].decode("utf-16-le", errors="replace")


def _formats(data: bytes) -> dict[int, str | None]:
    codes, numbers = dict(BUILT_IN), []
    for kind, record in _records(data):
        if kind == _FORMAT:
            codes[unpack_from("<H", record)[0]] = _text(record, 2)
        elif kind == _STYLE:
            numbers.append(unpack_from("<H", record, 2)[0])
        elif kind == _CELL_STYLES:  # those before it are the named styles
            numbers = []
    return dict(enumerate(map(codes.get, numbers)))


def _value(kind: int, record: bytes, shared: list[str]) -> tuple[str | None, float | None]:
    if kind == _SHARED:
        return shared[unpack_from("<I", record, 8)[0]], None
    if kind == _RK_NUMBER:
        return None, rk_number(unpack_from("<i", record, 8)[0])
    if kind in _REALS:
        return None, unpack_from("<d", record, 8)[0]
    if kind in _BOOLEANS:
        return "true" if record[8] else "false", None
    return _text(record, 8) if kind in _TEXTS else ERROR, None


def _cells(data: bytes, shared: list[str], formats: dict[int, str | None]) -> Iterator[Stored]:
    line, position, in_row = 0, -1, 0
    for kind, record in _records(data):
        if kind in _SHORT:
            kind, record = kind - 11, pack("<I", position + 1) + record
        if kind == _ROW:
            line, position, in_row = unpack_from("<I", record)[0] + 1, -1, 0
        elif kind < _SHORT.start:
            position, style = unpack_from("<II", record)
            if (in_row := in_row + 1) > _MOST_IN_ROW:
                raise RowTooLong
            text, number = _value(kind, record, shared) if kind >= _RK_NUMBER else (None, None)
            yield line, position, text, formats.get(style & 0xFFFFFF), number
        elif kind == _END_OF_CELLS:
            return
    if line or not data:
        raise EOFError


def read_xlsb(package: Package, name: str) -> Iterator[Sheet]:
    book = [(kind, record) for kind, record in _records(package.read(package.main)) if kind in (_PROPERTIES, _SHEET)]
    from_1904 = any(record[0] & 1 for kind, record in book if kind == _PROPERTIES)
    strings = _records(package.read(package.shared("sharedStrings")))
    shared = [_text(record, 1) for kind, record in strings if kind == _SHARED_STRING]
    formats = _formats(package.read(package.shared("styles")))
    for kind, record in book:
        if kind == _SHEET and (link := _text(record, 8)):
            stored = collect(_cells(package.read(package.links[link][1]), shared, formats))
            yield Sheet(name, _text(record, 12 + 2 * len(link)), as_cells(stored, from_1904), from_1904=from_1904)
