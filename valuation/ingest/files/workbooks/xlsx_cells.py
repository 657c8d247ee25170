"""The cells in an xlsx sheet's XML. Polars cuts it up, since a Python parser would take ten times as long."""

import re
from collections.abc import Iterator
from typing import IO

import polars as pl
from polars import col

from valuation.ingest.files.sheet import MOST_TAGS
from valuation.ingest.files.workbooks.stored import RowTooLong, unescaped
from valuation.ingest.files.workbooks.xml_text import parse, utf8_blocks, with_controls

BLOCK_BYTES = 4 << 20
_XML = col("xml")
_USUAL = (
    r'^r="(?<letters>[A-Z]+)(?<line>[0-9]+)"(?: s="(?<style>[0-9]+)")?(?: t="(?<kind>[a-z]+)")?'
    r"(?: ?/>|>(?<formula><f(?: [^>]*)?(?:/>|>[^<]*</f>))?<v>(?<value>[^<&]*)</v>)"
)
_FIELDS = ("letters", "line", "style", "kind", "formula", "value")


def blocks(part: IO[bytes], unit: str) -> Iterator[str]:
    """The XML without its elements' prefixes, in blocks that end where a `unit` element does."""
    rest, prefix = b"", None
    for data in utf8_blocks(part, BLOCK_BYTES):
        if prefix is None:
            root = re.search(rb"<([\w.-]+:)?(?:sheetData|si)[\s>/]", data) or re.search(rb"<([\w.-]+:)?\w+[\s>/]", data)
            prefix = (root[1] or b"") if root else b""
        data = rest + data
        if prefix:
            data = data.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</")
        whole, end, rest = data.rpartition(f"</{unit}>".encode())
        if rest.count(b"<") > MOST_TAGS:
            raise RowTooLong
        if end:
            yield (whole + end).decode()
    yield rest.decode()


def elements(xml: str, tag: str) -> pl.Series:
    """What follows each opening of this element's name, up to the next."""
    tidied = pl.Series("xml", [xml]).str.replace_all(rf"<{tag}([>/\t\r\n])", f"<{tag} $1")
    return tidied.str.split(f"<{tag} ").explode().slice(1)


def _rich_text(xml: str) -> str:
    """The runs of a string, without the phonetic ones."""
    root = parse(f"<is>{re.sub(r'(?s)<rPr>.*?</rPr>', '', xml)}</is>")
    return unescaped(with_controls("".join(run.text or "" for run in (*root.findall("t"), *root.findall("r/t")))))


def strings(contents: pl.Series) -> pl.Series:
    """The text of each string element, from what stands between its tags."""
    texts = contents.str.extract(r"^<t(?: [^>]*)?>([^<&]*)</t>$")
    hard = (contents.is_not_null() & texts.str.contains("_x", literal=True).fill_null(True)).arg_true()
    return texts.scatter(hard, list(map(_rich_text, contents.gather(hard)))) if len(hard) else texts


def _attribute(name: str, value: str) -> pl.Expr:
    return _XML.str.extract(rf"""^(?:[^>]*\s)?{name}\s*=\s*["']{value}["']""")


def _any_cells(xml: pl.Series) -> pl.DataFrame:
    """The slower way, for cells with inline text, or with their attributes in another order."""
    found = xml.to_frame().select(
        letters=_attribute("r", r"([A-Za-z]+)[0-9]+").str.to_uppercase(),
        line=_attribute("r", r"[A-Za-z]+([0-9]+)"),
        style=_attribute("s", "([0-9]+)"),
        kind=_attribute("t", "([A-Za-z]+)"),
        formula=_XML.str.extract(r"(<f[\s/>])"),
        value=pl.coalesce(_XML.str.extract(r"<v(?:\s[^>/]*)?>([^<]*)</v>"), _XML.str.extract(r"<v\s*()/>")),
        inline=_XML.str.extract(r"(?s)<is(?:\s[^>]*)?>(.*)</is>"),
    )
    escaped = pl.when(col("value").str.contains("&", literal=True)).then("<t>" + col("value") + "</t>")
    texts = strings(found.select(pl.coalesce("inline", escaped)).to_series())
    return found.with_columns(
        value=pl.coalesce(texts, "value"),
        kind=pl.when(col("inline").is_not_null()).then(pl.lit("str")).otherwise("kind"),
    ).select(_FIELDS)


def column_number(letters: str) -> int:
    """A is 1."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _counted(xml: str, line: int) -> tuple[list[tuple[int, int]], int]:
    """Each cell's line and position where some do not state theirs, and the last line."""
    places, position = [], -1
    for tag, attributes in re.findall(r"<(row|c)(?=[\s/>])([^>]*)>", xml):
        stated = re.search(r"""\sr\s*=\s*["']([A-Z]*)(\d+)""", attributes)
        if tag == "row":
            line, position = int(stated[2]) if stated else line + 1, -1
        else:
            position = column_number(stated[1]) - 1 if stated else position + 1
            places.append((int(stated[2]) if stated else line, position))
    return places, line


def cells_of(xml: str, line: int) -> tuple[pl.DataFrame, int]:
    """The cells of a block that follows `line`, with `style`, `kind`, `formula` and `value`; and its last line."""
    pieces = elements(xml, "c")
    cells = pieces.str.extract_groups(_USUAL).struct.unnest()
    if len(unusual := cells["line"].is_null().arg_true()):
        others = _any_cells(pieces.gather(unusual))
        cells = pl.DataFrame([cells[name].scatter(unusual, others[name]) for name in _FIELDS])
    if cells["line"].has_nulls() or cells.is_empty():
        places, line = _counted(xml, line)
        cells = cells.with_columns(*pl.DataFrame(places, {"line": pl.Int64, "position": pl.Int32}, orient="row"))
    else:
        positions = {letters: column_number(letters) - 1 for letters in cells["letters"].unique()}
        position = col("letters").replace_strict(positions, return_dtype=pl.Int32)
        cells = cells.with_columns(col("line").cast(pl.Int64), position=position)
        line = cells["line"][-1]
    cells = cells.with_columns(col("style").cast(pl.UInt32), col("formula").is_not_null())
    return cells.drop("letters"), line
