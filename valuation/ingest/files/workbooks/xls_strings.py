"""The strings of an xls workbook. A long run of them goes on from one record into the next."""

from collections.abc import Sequence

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
        """Each further record says anew how wide its letters are."""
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
