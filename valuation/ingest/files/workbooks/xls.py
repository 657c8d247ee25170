"""xls, from Excel 5 to 2003. The numbers of its kinds of record are those of Microsoft's [MS-XLS]."""

from collections.abc import Iterator
from contextlib import suppress
from struct import unpack_from

from valuation.ingest.files.number_formats import BUILT_IN
from valuation.ingest.files.sheet import Sheet
from valuation.ingest.files.workbooks.compound import stream
from valuation.ingest.files.workbooks.stored import ERROR, Stored, as_cells, collect, unpacked
from valuation.ingest.files.workbooks.xls_strings import Strings

_START, _END, _CONTINUE = 0x809, 0x0A, 0x3C
_PASSWORD, _CODE_PAGE, _DATE_SYSTEM, _SHEET, _STYLE, _FORMAT, _STRINGS = 0x2F, 0x42, 0x22, 0x85, 0xE0, 0x41E, 0xFC
_FORMULA, _FORMULA_TEXT, _REAL, _SHARED, _TRUTH_OR_ERROR = 0x06, 0x207, 0x203, 0xFD, 0x205
_PACKED, _TEXTS = (0x27E, 0xBD), (0x204, 0xD6)
_OLD_STARTS = (0x009, 0x209, 0x409)  # of Excel 2, 3 and 4
_BLANK, _BLANKS, _DIMENSIONS = 0x201, 0xBE, 0x200
_EXCEL_97, _WORKSHEET = 0x600, 0x10  # the version and the type that a start record gives
# Admin systems export a lone sheet of these records. It has no number formats, so none can be missed.
_PLAIN = {_START, _CODE_PAGE, _DIMENSIONS, _BLANK, _REAL, *_PACKED, *_TEXTS}
Record = tuple[int, list[bytes]]  # its kind, and its data with that of the records that continue it


class Encrypted(Exception):
    pass


class TooOld(Exception):
    pass


def _records(data: bytes, at: int) -> Iterator[Record]:
    """The records of the workbook or of one sheet, without those of any chart within it."""
    depth = 0
    while True:
        kind, parts = unpack_from("<H", data, at)[0], list[bytes]()
        while not parts or data[at : at + 2] == _CONTINUE.to_bytes(2, "little"):
            size = unpack_from("<H", data, at + 2)[0]
            at += 4 + size
            parts.append(data[at - size : at])
        if kind == _PASSWORD:
            raise Encrypted
        depth += (kind == _START) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, parts


def _starts_worksheet(data: bytes, at: int) -> bool:
    return at + 8 <= len(data) and unpack_from("<H4xH", data, at) == (_START, _WORKSHEET)


def _found_starts(data: bytes) -> Iterator[int]:
    """Where each worksheet starts, found by going through every record."""
    at = depth = 0
    while at + 4 <= len(data):
        if not depth and _starts_worksheet(data, at):
            yield at
        kind, size = unpack_from("<HH", data, at)
        at, depth = at + 4 + size, depth + (kind == _START) - (kind == _END)


def _sheet_starts(data: bytes, stated: list[int]) -> list[int]:
    """Some programs misstate where their sheets start. The sheets are then taken in order, if all are there."""
    if len(set(stated)) == len(stated) and all(_starts_worksheet(data, at) for at in stated):
        return stated
    found = list(_found_starts(data))
    if len(found) != len(stated) or stated != sorted(stated):
        raise ValueError("the sheets cannot be matched to their names")
    return found


def _encoding(book: list[Record]) -> str | None:
    if unpack_from("<H", book[0][1][0])[0] >= _EXCEL_97:
        return None
    page = next((unpack_from("<H", parts[0])[0] for kind, parts in book if kind == _CODE_PAGE), 1252)
    return {367: "cp1252", 10000: "mac_roman", 32768: "mac_roman", 32769: "cp1252"}.get(page, f"cp{page}")


class _Book:
    def __init__(self, data: bytes) -> None:
        self.data, self.records = data, list(_records(data, 0))
        self.encoding = _encoding(self.records)
        self.from_1904 = any(parts[0][0] for parts in self.all(_DATE_SYSTEM))
        self.shared, self.formats = list(self._shared()), self._formats()

    def all(self, wanted: int) -> list[list[bytes]]:
        return [parts for kind, parts in self.records if kind == wanted]

    def _shared(self) -> Iterator[str]:
        """Their stated count can be wrong, so all are read. Only a cell that needs a broken one is an error."""
        for parts in self.all(_STRINGS):
            strings = Strings(parts, 8, None)
            with suppress(IndexError):
                while strings.remain():
                    yield strings.text()

    def _formats(self) -> dict[int, str | None]:
        codes = dict(BUILT_IN)
        for parts in self.all(_FORMAT):
            codes[unpack_from("<H", parts[0])[0]] = Strings(parts, 2, self.encoding).text(1 if self.encoding else 2)
        return dict(enumerate(codes.get(unpack_from("<H", parts[0], 2)[0]) for parts in self.all(_STYLE)))

    def _value(self, kind: int, parts: list[bytes]) -> tuple[str | None, float | None]:
        record = parts[0]
        if kind == _SHARED:
            return self.shared[unpack_from("<I", record, 6)[0]], None
        if kind in _TEXTS:
            return Strings(parts, 6, self.encoding).text(), None
        if kind == _TRUTH_OR_ERROR:
            return ERROR if record[7] else "true" if record[6] else "false", None
        if kind == _FORMULA and record[12:14] == b"\xff\xff":  # its result is no number; text is in a later record
            return {1: "true" if record[8] else "false", 2: ERROR}.get(record[6]), None
        return None, unpack_from("<d", record, 6)[0]

    def cells(self, start: int) -> Iterator[Stored]:
        row = column = 0
        for kind, parts in _records(self.data, start):
            if kind in _PACKED:
                row, column = unpack_from("<HH", parts[0])
                for place in range((len(parts[0]) - 4) // 6):
                    style, number = unpack_from("<Hi", parts[0], 4 + 6 * place)
                    yield row + 1, column + place, None, self.formats.get(style), unpacked(number)
            elif kind in (_SHARED, _REAL, _FORMULA, _TRUTH_OR_ERROR, *_TEXTS):
                row, column, style = unpack_from("<3H", parts[0])
                text, number = self._value(kind, parts)
                yield row + 1, column, text, self.formats.get(style), number
            elif kind in (_BLANK, _BLANKS):
                row, column = unpack_from("<HH", parts[0])
                for place in range(1 if kind == _BLANK else (len(parts[0]) - 6) // 2):
                    yield row + 1, column + place, None, None, None
            elif kind == _FORMULA_TEXT:
                yield row + 1, column, Strings(parts, 0, self.encoding).text(), None, None


def _workbook_stream(file: bytes) -> bytes:
    if not file.startswith(b"\xd0\xcf"):
        return file
    name, data = stream(file, "encryptedpackage", "workbook", "book")
    if name == "encryptedpackage":
        raise Encrypted
    return data


def read_xls(file: bytes, name: str) -> Iterator[Sheet]:
    data = _workbook_stream(file)
    if unpack_from("<H", data)[0] in _OLD_STARTS:
        raise TooOld
    book = _Book(data)
    if _starts_worksheet(data, 0):
        if any(kind not in _PLAIN for kind, _ in book.records):
            raise TooOld
        titles, starts = ["Sheet1"], [0]
    else:
        sheets = [parts for parts in book.all(_SHEET) if not parts[0][5]]  # the others are charts and macros
        titles = [Strings(parts, 6, book.encoding).text(1) for parts in sheets]
        starts = _sheet_starts(data, [unpack_from("<I", parts[0])[0] for parts in sheets])
    for title, start in zip(titles, starts, strict=True):
        yield Sheet(name, title, as_cells(collect(book.cells(start)), book.from_1904), from_1904=book.from_1904)
