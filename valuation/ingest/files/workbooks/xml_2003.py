"""The XML Spreadsheet of Excel 2003, which admin systems often name .xls."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from valuation.errors import InputError
from valuation.ingest.files.grid import UNCALCULATED
from valuation.ingest.files.sheet import Merge, Sheet
from valuation.ingest.files.workbooks.stored import ERROR, Stored, as_cells, collect

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_NAMED = {"Percent": "0%", "Euro Currency": '"€"0'} | dict.fromkeys(
    ("General Date", "Long Date", "Medium Date", "Short Date"), "yyyy-mm-dd"
)
_PLAIN = ("General Number", "Currency", "Fixed", "Standard", "Scientific", "Yes/No", "True/False", "On/Off")


def _value(cell: Element) -> tuple[str | None, float | None]:
    data = cell.find(f"{_SS}Data")
    kind, text = (None, "") if data is None else (data.get(f"{_SS}Type"), "".join(data.itertext()).strip())
    if not text:
        return UNCALCULATED if cell.get(f"{_SS}Formula") and kind != "String" else None, None
    if kind == "Number":
        try:
            return None, float(text)
        except ValueError:
            return text, None
    if kind == "Boolean":
        return "false" if text == "0" else "true", None
    return ERROR if kind == "Error" else text, None


def _placed(parent: Element, tag: str, span: str) -> Iterator[tuple[int, Element]]:
    """Each child and its place from 1. A child that states no place follows the one before."""
    place = 1
    for child in parent.iterfind(f"{_SS}{tag}"):
        place = int(child.get(f"{_SS}Index", place))
        yield place, child
        place += 1 + int(child.get(f"{_SS}{span}", 0))


def _cells(table: Element, formats: dict[str | None, str], merges: list[Merge]) -> Iterator[Stored]:
    defaults = {
        place + more: column.get(f"{_SS}StyleID")
        for place, column in _placed(table, "Column", "Span")
        for more in range(min(int(column.get(f"{_SS}Span", 0)), 1 << 14) + 1)
    }
    for line, row in _placed(table, "Row", "Span"):
        for place, cell in _placed(row, "Cell", "MergeAcross"):
            text, number = _value(cell)
            style = cell.get(f"{_SS}StyleID") or row.get(f"{_SS}StyleID") or defaults.get(place)
            yield line, place - 1, text, formats.get(style), number
            if down := int(cell.get(f"{_SS}MergeDown", 0)):
                merges.append((place - 1, line, line + down))


def _sheets(text: str, name: str) -> Iterator[Sheet]:
    formats: dict[str | None, str] = {}
    from_1904 = False
    for _, element in ElementTree.iterparse(io.StringIO(text.lstrip())):
        from_1904 |= element.tag.endswith("}Date1904")
        if element.tag == f"{_SS}Style":
            own = element.find(f"{_SS}NumberFormat")
            code = formats.get(element.get(f"{_SS}Parent"), "") if own is None else own.get(f"{_SS}Format", "")
            formats[element.get(f"{_SS}ID", "")] = "" if code in _PLAIN else _NAMED.get(code, code)
        elif element.tag == f"{_SS}Worksheet":
            merges: list[Merge] = []
            stored = collect(
                cell for table in element.iterfind(f"{_SS}Table") for cell in _cells(table, formats, merges)
            )
            title = element.get(f"{_SS}Name", "Sheet")
            yield Sheet(name, title, as_cells(stored, from_1904), merges, from_1904, "XML workbook")
            element.clear()


def read_xml_2003(text: str, name: str) -> list[Sheet]:
    try:
        sheets = list(_sheets(text, name))
    except (ElementTree.ParseError, ValueError):
        sheets = []
    if not sheets:
        raise InputError(f"{name} is an Excel 2003 XML workbook that is truncated or damaged. Export it again.")
    return sheets
