"""xlsx and xlsm. Polars cuts up a sheet's XML, since a Python parser would take ten times as long."""

import re
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element

import polars as pl
from polars import col

from valuation.ingest.files.grid import UNCALCULATED
from valuation.ingest.files.number_formats import BUILT_IN
from valuation.ingest.files.sheet import MOST_TAGS, Merge, Sheet
from valuation.ingest.files.workbooks.package import Package
from valuation.ingest.files.workbooks.stored import ERROR, RowTooLong, as_cells, last_records, with_escapes_resolved
from valuation.ingest.files.workbooks.xml_text import parse, parse_part, utf8_blocks, with_controls
from valuation.threads import ahead

# From a sheet's XML to the raw fields of its cells.

BLOCK_BYTES = 4 << 20
_XML = col("xml")
_USUAL_CELL = (
    r'^r="(?<letters>[A-Z]+)(?<line>[0-9]+)"(?: s="(?<style>[0-9]+)")?(?: t="(?<kind>[a-z]+)")?'
    r"(?: ?/>|>(?<formula><f(?: [^>]*)?(?:/>|>[^<]*</f>))?<v>(?<value>[^<&]*)</v>)"
)
_FIELDS = ("letters", "line", "style", "kind", "formula", "value")


def _blocks(part: IO[bytes], unit: str) -> Iterator[str]:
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


def _elements(xml: str, tag: str) -> pl.Series:
    """The XML cut at each start tag of this name. A piece begins with the tag's attributes."""
    tidied = pl.Series("xml", [xml]).str.replace_all(rf"<{tag}([>/\t\r\n])", f"<{tag} $1")
    return tidied.str.split(f"<{tag} ").explode().slice(1)


def _rich_text(xml: str) -> str:
    """The text of a string that has formatted parts, without its pronunciation guides."""
    root = parse(f"<is>{re.sub(r'(?s)<rPr>.*?</rPr>', '', xml)}</is>")
    return with_escapes_resolved(
        with_controls("".join(run.text or "" for run in (*root.findall("t"), *root.findall("r/t"))))
    )


def _strings(contents: pl.Series) -> pl.Series:
    """The text of each string element, from what stands between its tags."""
    texts = contents.str.extract(r"^<t(?: [^>]*)?>([^<&]*)</t>$")
    needs_parser = (contents.is_not_null() & texts.str.contains("_x", literal=True).fill_null(True)).arg_true()
    return (
        texts.scatter(needs_parser, list(map(_rich_text, contents.gather(needs_parser))))
        if len(needs_parser)
        else texts
    )


def _attribute(name: str, value: str) -> pl.Expr:
    return _XML.str.extract(rf"""^(?:[^>]*\s)?{name}\s*=\s*["']{value}["']""")


def _unusual_cells(xml: pl.Series) -> pl.DataFrame:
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
    texts = _strings(found.select(pl.coalesce("inline", escaped)).to_series())
    return found.with_columns(
        value=pl.coalesce(texts, "value"),
        kind=pl.when(col("inline").is_not_null()).then(pl.lit("str")).otherwise("kind"),
    ).select(_FIELDS)


def _column_number(letters: str) -> int:
    """A is 1."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _counted_addresses(xml: str, line: int) -> tuple[list[tuple[int, int]], int]:
    """Each cell's line and position, and the last line. A cell with no address follows the one before."""
    places, position = [], -1
    for tag, attributes in re.findall(r"<(row|c)(?=[\s/>])([^>]*)>", xml):
        stated = re.search(r"""\sr\s*=\s*["']([A-Z]*)(\d+)""", attributes)
        if tag == "row":
            line, position = int(stated[2]) if stated else line + 1, -1
        else:
            position = _column_number(stated[1]) - 1 if stated else position + 1
            places.append((int(stated[2]) if stated else line, position))
    return places, line


def _cells_of(xml: str, line: int) -> tuple[pl.DataFrame, int]:
    """The cells of a block that follows `line`, with `style`, `kind`, `formula` and `value`; and its last line."""
    pieces = _elements(xml, "c")
    cells = pieces.str.extract_groups(_USUAL_CELL).struct.unnest()
    if len(unusual := cells["line"].is_null().arg_true()):
        others = _unusual_cells(pieces.gather(unusual))
        cells = pl.DataFrame([cells[name].scatter(unusual, others[name]) for name in _FIELDS])
    if cells["line"].has_nulls() or cells.is_empty():
        places, line = _counted_addresses(xml, line)
        cells = cells.with_columns(*pl.DataFrame(places, {"line": pl.Int64, "position": pl.Int32}, orient="row"))
    else:
        positions = {letters: _column_number(letters) - 1 for letters in cells["letters"].unique()}
        position = col("letters").replace_strict(positions, return_dtype=pl.Int32)
        cells = cells.with_columns(col("line").cast(pl.Int64), position=position)
        line = cells["line"][-1]
    cells = cells.with_columns(col("style").cast(pl.UInt32), col("formula").is_not_null())
    return cells.drop("letters"), line


# From those fields to values, with the strings and formats that the sheets share.

_MERGE = re.compile(r"""<mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_END_OF_SHEET = re.compile(r"</sheetData>|<sheetData\s*/>|</[\w:]*sheet>|<[\w:]*sheet\b[^<>]*/>")
_KIND, _VALUE = col("kind"), col("value")


def _formats(package: Package) -> dict[int, str]:
    """The number format of each style that has one."""
    styles = parse_part(package.archive, package.shared("styles"))
    own = {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    codes = BUILT_IN | own
    numbers = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {style: codes[number] for style, number in enumerate(numbers) if number in codes}


def _shared_strings(package: Package) -> pl.Series:
    found = [pl.Series("xml", [], pl.String)]
    if member := package.shared("sharedStrings"):
        with package.archive.open(member) as part:
            found += [
                _strings(_elements(xml, "si").str.extract(r"(?s)^[^>]*>(.*)</si>")) for xml in _blocks(part, "si")
            ]
    return pl.concat(found, rechunk=True)


def _is_set(book: Element, element: str, attribute: str) -> bool:
    return any(each.get(attribute) in ("1", "true") for each in book.iterfind(f"{{*}}{element}"))


def _is_marked_uncalculated(book: Element, package: Package) -> bool:
    """Whether a program that cannot calculate formulas wrote the workbook.

    Such a program asks Excel to calculate on opening, or gives Excel 2007's id but no calculation chain.
    """
    imitates_excel = book.find("{*}calcPr[@calcId='124519']") is not None and not package.find("xl/calcChain.xml")
    return imitates_excel or _is_set(book, "calcPr", "fullCalcOnLoad")


def _stored(cells: pl.DataFrame, shared: pl.Series, formats: dict[int, str]) -> pl.DataFrame:
    """`result` is what a formula holds: `none`, `empty`, `zero` or a `value`."""
    places = cells.select(pl.when((_KIND == "s") & (_VALUE != "")).then(_VALUE).cast(pl.UInt32)).to_series()
    number = pl.when(_KIND.fill_null("n") == "n").then(_VALUE).str.strip_chars().cast(pl.Float64, strict=False)
    truth = pl.when(_VALUE.is_in(["0", "false"])).then(pl.lit("false")).otherwise(pl.lit("true"))
    text = pl.when(_KIND == "s").then(shared.gather(places)).when(_KIND == "e").then(pl.lit(ERROR))
    result = (
        pl.when(~col("formula") | ((_KIND == "str") & (_VALUE == "")))
        .then(None)
        .when(_VALUE.is_null())
        .then(pl.when(_KIND == "str").then(pl.lit("empty")).otherwise(pl.lit("none")))
        .otherwise(_VALUE.replace_strict({"": "empty", "0": "zero", "0.0": "zero"}, default="value"))
    )
    return cells.with_columns(number=number).select(
        "line",
        "position",
        text=text.when(_KIND == "b").then(truth).when(col("number").is_null()).then(_VALUE),
        format=col("style").replace_strict(formats, default=None, return_dtype=pl.String),
        number="number",
        result=result.cast(pl.Enum(["none", "empty", "zero", "value"])),
    )


def _with_uncalculated(stored: pl.DataFrame, is_marked: bool) -> pl.DataFrame:
    """Mark the formulas that lack a result. A 0 or a blank is real if a formula in its row or column has a value."""
    result = col("result")
    known = stored.filter(result == "value")
    has_calculated_neighbour = pl.any_horizontal(
        col(name).is_in(known[name].unique().implode()) for name in ("line", "position")
    )
    is_suspect = (result == "empty") | ((result == "zero") & is_marked)
    is_uncalculated = ((result == "none") | (is_suspect & ~has_calculated_neighbour)).fill_null(False)
    return stored.with_columns(
        text=pl.when(is_uncalculated).then(pl.lit(UNCALCULATED)).otherwise("text"),
        number=pl.when(~is_uncalculated).then("number"),
    )


def _sheet(package: Package, member: str, shared: pl.Series, formats: dict[int, str]) -> tuple[pl.DataFrame, str]:
    """The stored cells, and the XML that follows the last row."""
    line, xml = 0, ""

    def stored_blocks(part: IO[bytes]) -> Iterator[pl.DataFrame]:
        nonlocal line, xml
        for xml in ahead(_blocks(part, "row")):
            cells, line = _cells_of(xml, line)
            yield _stored(cells, shared, formats)

    with package.archive.open(member) as part:
        stored = last_records(stored_blocks(part), pl.any_horizontal(col("text", "number", "result").is_not_null()))
    if not ("</sheetData>" in xml if line else _END_OF_SHEET.search(xml)):
        raise EOFError(member)
    return stored, xml


def _merges(xml: str) -> list[Merge]:
    found = _MERGE.findall(xml)
    return [(_column_number(letters) - 1, int(first), int(last)) for letters, first, last in found if first != last]


def read_xlsx(package: Package, name: str) -> Iterator[Sheet]:
    book = parse_part(package.archive, package.main)
    from_1904, is_marked = _is_set(book, "workbookPr", "date1904"), _is_marked_uncalculated(book, package)
    shared, formats = _shared_strings(package), _formats(package)
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        if link := next((value for attribute, value in sheet.attrib.items() if attribute.endswith("}id")), None):
            stored, tail = _sheet(package, package.links[link][1], shared, formats)
            cells = as_cells(_with_uncalculated(stored, is_marked).drop("result"), from_1904)
            yield Sheet(name, with_controls(sheet.get("name", "Sheet")), cells, _merges(tail), from_1904)
