"""From a text file's bytes, packed or not and in any encoding, to blocks of whole lines in UTF-8."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from valuation.errors import InputError
from valuation.ingest.files.grid import limit_unpacking
from valuation.messages import Message

BLOCK_BYTES = 12 << 20
SHORT_BYTES = 256 << 10  # too little for another thread to be worth starting
LONGEST_LINE = 1 << 20
MOST_UNPACKED = 32 << 30
GUESSED = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def evident_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def declared_encoding(start: str) -> str | None:
    """The encoding that an XML declaration names, unless it is unknown, ASCII or a form of Unicode."""
    declared = re.match(r"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)""", start)
    try:
        encoding = codecs.lookup(declared[1]).name if declared else "ascii"
        is_ascii_based = b"<?xml".decode(encoding) == "<?xml"
    except (LookupError, UnicodeError):
        return None
    return encoding if is_ascii_based and not encoding.startswith(("ascii", "utf")) else None


def _without_lone_returns(data: bytes) -> bytes:
    """Turn old Mac line ends into line feeds. CR LF stays, since replacing it would cost more than parsing it."""
    if b"\r" in data:
        codes = np.frombuffer(data, np.uint8)
        if (codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip") != ord("\n")).any():
            return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _latin_as_utf8(block: bytes) -> bytes | None:
    """Windows-1252 is Latin-1 but for bytes 128 to 159. Without those, each high byte just becomes two."""
    codes = np.frombuffer(block, np.uint8)
    high = np.flatnonzero(codes > 127)
    letters = codes[high]
    if (letters < 160).any():
        return None
    recoded = np.insert(codes, high, 0xC0 | letters >> 6)
    recoded[high + np.arange(1, len(high) + 1)] &= 0xBF
    return recoded.tobytes()


class Decoder:
    """Plain ASCII fits every usual encoding, so the choice is made at the first block that is not."""

    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        self.path, self.name, self.encoding = path, name, encoding
        self.guessed = False
        with path.open("rb") as file:
            self.packed = file.read(2) == b"\x1f\x8b"
        self.is_short = path.stat().st_size < SHORT_BYTES

    def _raw(self, size: int) -> Iterator[bytes]:
        unpacked = 0
        try:
            with gzip.open(self.path) if self.packed else self.path.open("rb") as stream:
                while data := stream.read(size):
                    unpacked += len(data)
                    if self.packed:
                        limit_unpacking(self.name, self.path.stat().st_size, unpacked, MOST_UNPACKED)
                    yield data
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(Message("files.damaged_gzip", file=self.name)) from None

    def _without_wide_encoding(self, size: int) -> Iterator[bytes]:
        """The bytes, with UTF-16 and UTF-32 already turned into UTF-8 so that lines can be found."""
        wide = None
        for number, data in enumerate(self._raw(size)):
            if number == 0:
                self.encoding = evident_encoding(data) or self.encoding
                data = data.removeprefix(codecs.BOM_UTF8)
                if self._is_wide():
                    wide = codecs.getincrementaldecoder(str(self.encoding))()
            yield wide.decode(data).encode() if wide else data
        if wide:
            wide.decode(b"", final=True)

    def _is_wide(self) -> bool:
        return str(self.encoding).startswith(("utf-16", "utf-32"))

    def _as_utf8(self, block: bytes) -> bytes:
        if b"\0" in block:
            raise InputError(Message("files.binary", file=self.name))
        if self._is_wide() or block.isascii():
            return block
        if self.encoding is None:
            try:
                block.decode()
                self.encoding = "utf-8"
            except UnicodeDecodeError:
                self.encoding, self.guessed = GUESSED, True
        if self.encoding == GUESSED and (recoded := _latin_as_utf8(block)):
            return recoded
        text = block.decode(self.encoding, errors="replace" if self.guessed else "strict")
        return block if self.encoding == "utf-8" else text.encode()

    def describe(self) -> list[str]:
        encoding = self.encoding or "ascii"
        return ["gzip"] * self.packed + [
            Message("files.format.assumed", encoding=encoding) if self.guessed else encoding
        ]

    def _undecodable(self) -> InputError:
        return InputError(Message("files.undecodable", file=self.name, encoding=self.encoding))

    def start(self) -> str:
        """Enough to tell what kind of text it is."""
        try:
            return next(self._without_wide_encoding(16 << 10), b"").decode(errors="replace")
        except UnicodeError:
            raise self._undecodable() from None

    def whole(self) -> str:
        """All the text, however long its lines."""
        try:
            return self._as_utf8(b"".join(self._without_wide_encoding(BLOCK_BYTES))).decode()
        except UnicodeError:
            raise self._undecodable() from None

    def _limit_lines(self, data: bytes) -> None:
        for probe in range(0, len(data), LONGEST_LINE):
            end = data.find(b"\n", probe)
            if (len(data) if end < 0 else end) - data.rfind(b"\n", 0, probe) > LONGEST_LINE:
                raise InputError(Message("files.long_line", file=self.name))

    def blocks(self, size: int | None = None) -> Iterator[bytes]:
        """Whole lines, each ended by a line feed."""
        rest = b""
        try:
            for data in self._without_wide_encoding(size or BLOCK_BYTES):
                data = rest + data
                half = b"\r" if data.endswith(b"\r") else b""  # it may be the first half of CR LF
                data = _without_lone_returns(data.removesuffix(half))
                self._limit_lines(data)
                cut = data.rfind(b"\n") + 1
                rest = data[cut:] + half
                if cut:
                    yield self._as_utf8(data[:cut])
            if rest := rest.rstrip(b"\r\x1a"):  # DOS ends a file with Ctrl-Z
                yield self._as_utf8(rest + b"\n")
        except UnicodeError:
            raise self._undecodable() from None
