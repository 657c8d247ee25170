"""xls, from Excel 5 to 2003. The numbers of its kinds of record are those of Microsoft's [MS-XLS]."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from struct import unpack_from

import numpy as np

from valuation.ingest.files.number_formats import BUILT_IN
from valuation.ingest.files.sheet import Sheet
from valuation.ingest.files.workbooks.stored import ERROR, Damaged, Stored, as_cells, collect, rk_number

# The compound file: a container of named streams, one of which is the workbook.

_SMALL_SECTOR, _ENTRY = 64, 128  # their sizes
_FOLDER = 1


def _numbers(data: bytes) -> list[int]:
    return list(np.frombuffer(data, "<i4", len(data) // 4).tolist())


def _read_chain(data: bytes, size: int, table: list[int], sector: int) -> bytes:
    """The table gives each sector's successor, and a negative number for the last."""
    parts: list[bytes] = []
    while sector >= 0 and len(parts) * size <= len(data):  # a damaged table can lead in a circle
        parts.append(data[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(parts)


def _children(entries: bytes, parent: int) -> set[int]:
    """The entries directly within a folder, which are linked as a binary tree."""
    found: set[int] = set()
    waiting = list(unpack_from("<i", entries, parent * _ENTRY + 76))
    while waiting:
        if (entry := waiting.pop()) not in found and 0 < entry < len(entries) // _ENTRY:
            found.add(entry)
            waiting += unpack_from("<2i", entries, entry * _ENTRY + 68)
    return found


def _own_entries(entries: bytes) -> dict[str, int]:
    """Where each of the file's own entries starts, by its name. An embedded object's entries are in a folder."""
    every = range(len(entries) // _ENTRY)
    has_folders = any(entries[entry * _ENTRY + 66] == _FOLDER for entry in every[1:])
    unlinked = () if has_folders else reversed(every)  # some programs do not link their entries
    starts = (entry * _ENTRY for entry in (*unlinked, *_children(entries, 0)))
    return {entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): at for at in starts}


def _stream(file: bytes, *names: str) -> tuple[str, bytes]:
    """The first of these names that one of the file's own streams has, and that stream."""
    size = 1 << unpack_from("<H", file, 30)[0]
    directory, _, small_below, small_table, _, more, count = unpack_from("<7i", file, 48)
    data, sectors = file[size:], _numbers(file[76:512])
    for _ in range(min(count, len(data) // size)):
        *listed, more = _numbers(data[more * size : (more + 1) * size])
        sectors += listed
    table = _numbers(b"".join(data[at * size : (at + 1) * size] for at in sectors[: len(data) // size + 1] if at >= 0))
    entries = _read_chain(data, size, table, directory)
    own = _own_entries(entries)
    name = next(name for name in names if name in own)
    first, length = unpack_from("<iI", entries, own[name] + 116)
    if length >= small_below:
        return name, _read_chain(data, size, table, first)[:length]
    small = _read_chain(data, size, table, unpack_from("<i", entries, 116)[0])
    return name, _read_chain(small, _SMALL_SECTOR, _numbers(_read_chain(data, size, table, small_table)), first)[
        :length
    ]


# Strings. A long run of them goes on from one record into the next.

_WIDE, _PHONETIC, _RICH = 1, 4, 8


class Strings:
    """`encoding` is the code page of Excel 5 and 95. Later strings say whether they have one byte a letter or two."""

    def __init__(self, parts: Sequence[bytes], at: int, encoding: str | None) -> None:
        self.parts, self.part, self.at, self.encoding = parts, 0, at, encoding

    def _bytes(self, count: int) -> bytes:
        data = self.parts[self.part][self.at : self.at + count]
        self.at += count
        while len(data) < count:
            self.part, self.at = self.part + 1, count - len(data)
            data += self.parts[self.part][: self.at]
        return data

    def number(self, size: int) -> int:
        return int.from_bytes(self._bytes(size), "little")

    def _letters(self, count: int, flags: int) -> str:
        """Where a string goes on in the next record, that record starts with its own flag for the letters' width."""
        data = b""
        while True:
            width = 2 if flags & _WIDE else 1
            some = min(count, (len(self.parts[self.part]) - self.at) // width)
            letters = self._bytes(some * width)
            data += letters if width == 2 else letters.decode("latin-1").encode("utf-16-le")
            if not (count := count - some):
                return data.decode("utf-16-le", "replace")
            self.part, self.at = self.part + 1, 0
            flags = self.number(1)

    def text(self, length_size: int = 2) -> str:
        count = self.number(length_size)
        if self.encoding:
            return self._bytes(count).decode(self.encoding, "replace")
        if not count and self.part == len(self.parts) - 1 and self.at >= len(self.parts[-1]):
            return ""
        flags = self.number(1)
        extra = 4 * self.number(2) if flags & _RICH else 0
        extra += self.number(4) if flags & _PHONETIC else 0
        text = self._letters(count, flags)
        self._bytes(extra)
        return text

    def remain(self) -> bool:
        return self.part < len(self.parts) - 1 or self.at < len(self.parts[-1])


# The records of the workbook and its sheets.

_START, _END, _CONTINUE = 0x809, 0x0A, 0x3C
_PASSWORD, _CODE_PAGE, _DATE_SYSTEM, _SHEET, _STYLE, _FORMAT, _STRINGS = 0x2F, 0x42, 0x22, 0x85, 0xE0, 0x41E, 0xFC
_FORMULA, _FORMULA_TEXT, _REAL, _SHARED, _BOOLEAN_OR_ERROR = 0x06, 0x207, 0x203, 0xFD, 0x205
_RK_NUMBERS, _TEXTS = (0x27E, 0xBD), (0x204, 0xD6)
_OLD_STARTS = (0x009, 0x209, 0x409)  # of Excel 2, 3 and 4
_BLANK, _BLANKS, _DIMENSIONS = 0x201, 0xBE, 0x200
_EXCEL_97, _WORKSHEET = 0x600, 0x10  # the version and the type that a start record gives
# Admin systems export a lone sheet of these records. It has no number formats, so none can be missed.
_PLAIN_RECORDS = {_START, _CODE_PAGE, _DIMENSIONS, _BLANK, _REAL, *_RK_NUMBERS, *_TEXTS}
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
        raise Damaged  # the sheets cannot be matched to their names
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
        """All the shared strings, whatever count the file states. A broken last one matters only if a cell uses it."""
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
        if kind == _BOOLEAN_OR_ERROR:
            return ERROR if record[7] else "true" if record[6] else "false", None
        if kind == _FORMULA and record[12:14] == b"\xff\xff":  # its result is no number; text is in a later record
            return {1: "true" if record[8] else "false", 2: ERROR}.get(record[6]), None
        return None, unpack_from("<d", record, 6)[0]

    def cells(self, start: int) -> Iterator[Stored]:
        row = column = 0
        for kind, parts in _records(self.data, start):
            if kind in _RK_NUMBERS:
                row, column = unpack_from("<HH", parts[0])
                for place in range((len(parts[0]) - 4) // 6):
                    style, number = unpack_from("<Hi", parts[0], 4 + 6 * place)
                    yield row + 1, column + place, None, self.formats.get(style), rk_number(number)
            elif kind in (_SHARED, _REAL, _FORMULA, _BOOLEAN_OR_ERROR, *_TEXTS):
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
    name, data = _stream(file, "encryptedpackage", "workbook", "book")
    if name == "encryptedpackage":
        raise Encrypted
    return data


def read_xls(file: bytes, name: str) -> Iterator[Sheet]:
    data = _workbook_stream(file)
    if unpack_from("<H", data)[0] in _OLD_STARTS:
        raise TooOld
    book = _Book(data)
    if _starts_worksheet(data, 0):
        if any(kind not in _PLAIN_RECORDS for kind, _ in book.records):
            raise TooOld
        titles, starts = ["Sheet1"], [0]
    else:
        sheets = [parts for parts in book.all(_SHEET) if not parts[0][5]]  # the others are charts and macros
        titles = [Strings(parts, 6, book.encoding).text(1) for parts in sheets]
        starts = _sheet_starts(data, [unpack_from("<I", parts[0])[0] for parts in sheets])
    for title, start in zip(titles, starts, strict=True):
        yield Sheet(name, title, as_cells(collect(book.cells(start)), book.from_1904), from_1904=book.from_1904)
