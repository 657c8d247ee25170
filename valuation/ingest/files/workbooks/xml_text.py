"""XML as workbooks have it: in any encoding that it declares, and with control characters that XML forbids."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, Literal, cast
from xml.etree.ElementTree import Element, XMLPullParser
from zipfile import ZipFile

from defusedxml import ElementTree

from valuation.ingest.files.decode import declared_encoding, evident_encoding
from valuation.ingest.files.workbooks.stored import Damaged

Events = Iterator[tuple[str, Element]]
PARSED_AT_A_TIME = 16 << 10
# A forbidden character passes through the parser as a private-use character, which is this much higher.
_STAND_IN = 0x10FF00
_CONTROLS = {_STAND_IN + code: code for code in range(32)}
_MAY_BE_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#([0-9]{1,8});|&#x([0-9A-Fa-f]{1,8});")


def utf8_blocks(part: IO[bytes], size: int) -> Iterator[bytes]:
    """A part that declares UTF-16 but has one byte to a letter is taken as UTF-8."""
    first = part.read(size)
    encoding = evident_encoding(first) or declared_encoding(first[:200].decode("latin-1")) or "utf-8"
    blocks = chain([first.removeprefix(codecs.BOM_UTF8)], iter(lambda: part.read(size), b""))
    return blocks if encoding == "utf-8" else (text.encode() for text in codecs.iterdecode(blocks, encoding))


def _allowed(found: re.Match[str]) -> str:
    code = int(found[1]) if found[1] else int(found[2], 16) if found[2] else ord(found[0])
    if code < 32 and chr(code) not in "\t\n\r":
        return chr(_STAND_IN + code)
    return "\ufffd" if 0xD800 <= code <= 0xDFFF or code in (0xFFFE, 0xFFFF) else found[0]


def with_controls(text: str) -> str:
    """Parsed text with its control characters put back."""
    return text if text.isascii() else text.translate(_CONTROLS)


def parse(xml: str) -> Element:
    return cast(Element, ElementTree.fromstring(_MAY_BE_FORBIDDEN.sub(_allowed, xml)))


def part_text(part: IO[bytes]) -> Iterator[str]:
    return codecs.iterdecode(utf8_blocks(part, PARSED_AT_A_TIME), "utf-8")


def parse_part(archive: ZipFile, member: str | None) -> Element:
    """A part that the workbook lacks is an empty element."""
    if member is None:
        return Element("none")
    with archive.open(member) as part:
        return parse("".join(part_text(part)) or "<none/>")


def parse_events(pieces: Iterable[str], *events: Literal["start", "end"]) -> Events:
    """Parse a large document piece by piece. Declared entities are refused, since they can expand without limit."""
    parser: XMLPullParser[Element] = XMLPullParser(events)
    rest = ""
    for piece in pieces:
        text = rest + piece
        if "<!ENTITY" in text:
            raise Damaged  # no workbook declares one, and it could expand without end
        cut_short = re.search(r"[<&][!#\w]*\Z", text[-12:])  # waits for the next piece
        rest = cut_short[0] if cut_short else ""
        parser.feed(_MAY_BE_FORBIDDEN.sub(_allowed, text.removesuffix(rest)))
        yield from cast(Events, parser.read_events())
    parser.feed(rest)
    parser.close()
    yield from cast(Events, parser.read_events())
