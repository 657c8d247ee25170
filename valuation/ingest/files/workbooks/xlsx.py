"""xlsx and xlsm."""

import re
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element

import polars as pl
from polars import col

from valuation.ingest.files.grid import UNCALCULATED
from valuation.ingest.files.number_formats import BUILT_IN
from valuation.ingest.files.sheet import Merge, Sheet
from valuation.ingest.files.workbooks.package import Package
from valuation.ingest.files.workbooks.stored import ERROR, as_cells, last_records
from valuation.ingest.files.workbooks.xlsx_cells import blocks, cells_of, column_number, elements, strings
from valuation.ingest.files.workbooks.xml_text import parse_part, with_controls
from valuation.threads import ahead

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
            found += [strings(elements(xml, "si").str.extract(r"(?s)^[^>]*>(.*)</si>")) for xml in blocks(part, "si")]
    return pl.concat(found, rechunk=True)


def _is_set(book: Element, element: str, attribute: str) -> bool:
    return any(each.get(attribute) in ("1", "true") for each in book.iterfind(f"{{*}}{element}"))


def _awaits_calculation(book: Element, package: Package) -> bool:
    """Programs that cannot calculate ask Excel to on opening, or pose as Excel 2007 without its order of formulas."""
    poses = book.find("{*}calcPr[@calcId='124519']") is not None and not package.find("xl/calcChain.xml")
    return poses or _is_set(book, "calcPr", "fullCalcOnLoad")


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


def _with_uncalculated(stored: pl.DataFrame, awaits: bool) -> pl.DataFrame:
    """A 0 or an empty result is believed if a formula in its row or its column has another."""
    result = col("result")
    known = stored.filter(result == "value")
    is_vouched = pl.any_horizontal(col(name).is_in(known[name].unique().implode()) for name in ("line", "position"))
    is_suspect = (result == "empty") | ((result == "zero") & awaits)
    lacks = ((result == "none") | (is_suspect & ~is_vouched)).fill_null(False)
    return stored.with_columns(
        text=pl.when(lacks).then(pl.lit(UNCALCULATED)).otherwise("text"), number=pl.when(~lacks).then("number")
    )


def _sheet(package: Package, member: str, shared: pl.Series, formats: dict[int, str]) -> tuple[pl.DataFrame, str]:
    """The stored cells, and the XML that follows the last row."""
    line, xml = 0, ""

    def stored_blocks(part: IO[bytes]) -> Iterator[pl.DataFrame]:
        nonlocal line, xml
        for xml in ahead(blocks(part, "row")):
            cells, line = cells_of(xml, line)
            yield _stored(cells, shared, formats)

    with package.archive.open(member) as part:
        stored = last_records(stored_blocks(part), pl.any_horizontal(col("text", "number", "result").is_not_null()))
    if not ("</sheetData>" in xml if line else _END_OF_SHEET.search(xml)):
        raise EOFError(member)
    return stored, xml


def _merges(xml: str) -> list[Merge]:
    found = _MERGE.findall(xml)
    return [(column_number(letters) - 1, int(first), int(last)) for letters, first, last in found if first != last]


def read_xlsx(package: Package, name: str) -> Iterator[Sheet]:
    book = parse_part(package.archive, package.main)
    from_1904, awaits = _is_set(book, "workbookPr", "date1904"), _awaits_calculation(book, package)
    shared, formats = _shared_strings(package), _formats(package)
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        if link := next((value for attribute, value in sheet.attrib.items() if attribute.endswith("}id")), None):
            stored, tail = _sheet(package, package.links[link][1], shared, formats)
            cells = as_cells(_with_uncalculated(stored, awaits).drop("result"), from_1904)
            yield Sheet(name, with_controls(sheet.get("name", "Sheet")), cells, _merges(tail), from_1904)
