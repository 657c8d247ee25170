"""The XML Spreadsheet of Excel 2003, which admin systems often name .xls."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from valuation.errors import InputError
from valuation.ingest.files.grid import MOST_COLUMNS, UNCALCULATED
from valuation.ingest.files.sheet import Merge, Sheet, SizeLimit
from valuation.ingest.files.workbooks.stored import ERROR, Damaged, Stored, as_cells, collect
from valuation.ingest.files.workbooks.xml_text import PARSED_AT_A_TIME, parse_events, with_controls
from valuation.messages import Message

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_NAMED = {"Percent": "0%", "Euro Currency": '"€"0'} | dict.fromkeys(
    ("General Date", "Long Date", "Medium Date", "Short Date"), "yyyy-mm-dd"
)
_PLAIN = ("General Number", "Currency", "Fixed", "Standard", "Scientific", "Yes/No", "True/False", "On/Off")


def _value(cell: Element) -> tuple[str | None, float | None]:
    data = cell.find(f"{_SS}Data")
    kind, text = (
        (None, "") if data is None else (data.get(f"{_SS}Type"), with_controls("".join(data.itertext())).strip())
    )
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


def _in_sheet(place: int) -> int:
    if not 0 < place < 2**31:
        raise Damaged  # the cell lies outside the sheet
    return place


def _numbered_children(parent: Element, tag: str, span: str) -> Iterator[tuple[int, Element]]:
    """Each child and its place from 1. A child that states no place follows the one before."""
    place = 1
    for child in parent.iterfind(f"{_SS}{tag}"):
        place = int(child.get(f"{_SS}Index", place))
        yield _in_sheet(place), child
        place += 1 + int(child.get(f"{_SS}{span}", 0))


def _cells(table: Element, formats: dict[str | None, str], merges: list[Merge]) -> Iterator[Stored]:
    defaults = {
        place + more: column.get(f"{_SS}StyleID")
        for place, column in _numbered_children(table, "Column", "Span")
        for more in range(min(int(column.get(f"{_SS}Span", 0)), MOST_COLUMNS - place) + 1)
    }
    for line, row in _numbered_children(table, "Row", "Span"):
        for place, cell in _numbered_children(row, "Cell", "MergeAcross"):
            text, number = _value(cell)
            style = cell.get(f"{_SS}StyleID") or row.get(f"{_SS}StyleID") or defaults.get(place)
            yield line, place - 1, text, formats.get(style), number
            if down := int(cell.get(f"{_SS}MergeDown", 0)):
                merges.append((place - 1, line, _in_sheet(line + down)))


def _sheets(text: str, name: str) -> Iterator[Sheet]:
    formats: dict[str | None, str] = {}
    from_1904 = False
    pieces = (text[at : at + PARSED_AT_A_TIME] for at in range(text.index("<"), len(text), PARSED_AT_A_TIME))
    for _, element in parse_events(pieces, "end"):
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
            title = with_controls(element.get(f"{_SS}Name", "Sheet"))
            yield Sheet(
                name, title, as_cells(stored, from_1904), merges, from_1904, Message("files.format.xml_workbook")
            )
            element.clear()


def read_xml_2003(text: str, name: str, limit: SizeLimit) -> list[Sheet]:
    try:
        sheets = limit.checked(_sheets(text, name))
    except InputError:
        raise
    except (ParseError, ValueError):
        sheets = []
    if not sheets:
        raise InputError(Message("files.damaged_xml", file=name))
    return sheets
