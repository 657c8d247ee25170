"""ods, the workbook of LibreOffice."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from defusedxml import ElementTree

from valuation.ingest.files.grid import MOST_COLUMNS, UNCALCULATED
from valuation.ingest.files.sheet import Sheet, limit_reach
from valuation.ingest.files.workbooks.ods_formats import attributes, formats_in, local
from valuation.ingest.files.workbooks.stored import ERROR, Stored, as_cells, collect

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_OWN_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_STYLES = (f"{_OFFICE}styles", f"{_OFFICE}automatic-styles")
_REPEATS, _DEFAULT_STYLE = f"{_TABLE}number-columns-repeated", f"{_TABLE}default-cell-style-name"
_NUMBER, _TYPE, _STYLE, _FORMULA = f"{_OFFICE}value", f"{_OFFICE}value-type", f"{_TABLE}style-name", f"{_TABLE}formula"
_ROW, _COLUMN = f"{_TABLE}table-row", f"{_TABLE}table-column"
_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "Err:")
Events = Iterator[tuple[str, Element]]


def _written(element: Element) -> str:
    if not len(element) and element.text:
        return element.text
    spaces = {"s": " " * min(int(element.get(f"{_TEXT}c", 1)), 1000), "tab": "\t", "line-break": "\n"}
    inner = "".join(_written(part) + (part.tail or "") for part in element)
    return spaces.get(local(element.tag), element.text or "") + inner


def _text(cell: Element) -> str:
    """A cell that holds no number. An error is stored as an empty string or a 0, and only shown as what it is."""
    if (kind := cell.get(_TYPE)) in ("date", "time", "boolean") and (value := cell.get(f"{_OFFICE}{kind}-value")):
        return value
    shown = "\n".join(_written(part) for part in cell if part.tag == f"{_TEXT}p")
    if cell.get(_FORMULA) and not len(cell) and not cell.get(_TYPE):
        return UNCALCULATED
    return cell.get(f"{_OFFICE}string-value") or shown


def _is_error(cell: Element) -> bool:
    if own := cell.get(_OWN_TYPE):
        return own == "error"
    return _FORMULA in cell.attrib and "".join(cell.itertext()).strip().startswith(_ERRORS)


def _value(cell: Element) -> tuple[str | None, float | None]:
    if _is_error(cell):
        return ERROR, None
    return (None, float(number)) if (number := cell.get(_NUMBER)) else (_text(cell), None)


def _format(cell: Element, default: str, formats: dict[str, str]) -> str | None:
    code = formats.get(cell.get(_STYLE, default))
    return "0%" if cell.get(_TYPE) == "percentage" and "%" not in (code or "") else code


def _row(row: Element, line: int, defaults: list[str], formats: dict[str, str], name: str) -> Iterator[Stored]:
    position, lines = 0, range(line, line + int(row.get(f"{_TABLE}number-rows-repeated", 1)))
    for cell in row:
        positions = range(position, position := position + int(cell.get(_REPEATS, 1)))
        text, number = _value(cell)
        if text == "":
            continue
        limit_reach(name, lines[-1], position)
        for at in positions:
            code = None if text else _format(cell, row.get(_DEFAULT_STYLE) or "".join(defaults[at : at + 1]), formats)
            for each in lines:
                yield each, at, text, code, number


def _cells(events: Events, table: Element, formats: dict[str, str], name: str) -> Iterator[Stored]:
    line = 1
    defaults: list[str] = []  # each column's style
    for event, element in events:
        if element is table:
            return
        if element.tag == _COLUMN and event == "end":
            defaults += [element.get(_DEFAULT_STYLE, "")] * min(int(element.get(_REPEATS, 1)), MOST_COLUMNS)
        elif element.tag == _ROW and event == "end":
            yield from _row(element, line, defaults, formats, name)
            line += int(element.get(f"{_TABLE}number-rows-repeated", 1))
            element.clear()


def read_ods(archive: ZipFile, name: str) -> Iterator[Sheet]:
    common = ElementTree.fromstring(archive.read("styles.xml") if "styles.xml" in archive.namelist() else "<none/>")
    groups, from_1904 = [group for group in common if group.tag in _STYLES], False
    with archive.open("content.xml") as content:
        next(ElementTree.iterparse(content, ("start",)))  # refuses entities, so that the quicker parser is safe
        content.seek(0)
        events = iterparse(content, ("start", "end"))
        for event, element in events:
            if event == "end" and element.tag in _STYLES:
                groups.append(element)
            elif element.tag == f"{_TABLE}null-date":
                from_1904 = attributes(element).get("date-value", "").startswith("1904")
            elif element.tag == f"{_TABLE}table" and (sheet := element.get(f"{_TABLE}name")):
                stored = collect(_cells(events, element, formats_in(groups), name))
                yield Sheet(name, sheet, as_cells(stored, from_1904), from_1904=from_1904)
