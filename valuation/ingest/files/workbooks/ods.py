"""ods, the workbook of LibreOffice."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from valuation.ingest.files.grid import MOST_COLUMNS, UNCALCULATED
from valuation.ingest.files.sheet import CELL_BYTES, Sheet, SizeLimit, limit_reach
from valuation.ingest.files.workbooks.stored import ERROR, Damaged, Stored, as_cells, collect
from valuation.ingest.files.workbooks.xml_text import Events, parse_events, parse_part, part_text, with_controls

# Number styles, rewritten as Excel's number formats.


def _local_name(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local_name(name): value for name, value in element.attrib.items()}


def _code(style: Element) -> str:
    code = ""
    for part in style:
        text = (part.text or "").replace('"', "")
        if _local_name(part.tag) in ("number", "scientific-number", "fraction"):
            code += "0" + "," * (len(_attributes(part).get("display-factor", "1").partition(".")[0]) // 3)
        elif _local_name(part.tag) in ("text", "currency-symbol"):
            code += f'"{text}"'.replace("%", '"%"') if _local_name(style.tag) == "percentage-style" else f'"{text}"'
    return code


def _with_conditions(style: Element, styles: dict[str, Element]) -> str:
    maps = [_attributes(each) for each in style.iterfind("{*}map")]
    cases = {each["condition"].removeprefix("value()"): _code(styles[each["apply-style-name"]]) for each in maps}
    positive = cases.get(">0") or cases.get(">=0")
    return positive or ";".join([*(f"[{condition}]{code}" for condition, code in cases.items()), _code(style)])


def _formats_in(groups: list[Element]) -> dict[str, str]:
    """The number format of each cell style in these groups of styles."""
    named = [(_attributes(each).get("name", ""), each) for group in groups for each in group]
    numeric = {name: each for name, each in named if _local_name(each.tag).endswith("-style")}
    cells = {name: _attributes(each) for name, each in named if _attributes(each).get("family") == "table-cell"}
    formats = {}
    for name, own in cells.items():
        inherited = cells.get(own.get("parent-style-name", ""), {}) | own
        if (style := numeric.get(inherited.get("data-style-name", ""))) is not None:
            formats[name] = _with_conditions(style, numeric)
    return formats


# Cells and sheets.

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_STYLES = (f"{_OFFICE}styles", f"{_OFFICE}automatic-styles")
_REPEATS, _DEFAULT_STYLE = f"{_TABLE}number-columns-repeated", f"{_TABLE}default-cell-style-name"
_NUMBER, _TYPE, _STYLE, _FORMULA = f"{_OFFICE}value", f"{_OFFICE}value-type", f"{_TABLE}style-name", f"{_TABLE}formula"
_SHEET, _ROW, _COLUMN = f"{_TABLE}table", f"{_TABLE}table-row", f"{_TABLE}table-column"
_SPACES = f"{_TEXT}s"
_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "Err:")


def _space_count(element: Element) -> int:
    return min(max(int(element.get(f"{_TEXT}c", 1)), 0), 1000)


def _shown_text(element: Element) -> str:
    if not len(element) and element.text:
        return element.text
    spaces = {"s": " " * _space_count(element), "tab": "\t", "line-break": "\n"}
    inner = "".join(_shown_text(part) + (part.tail or "") for part in element)
    return spaces.get(_local_name(element.tag), element.text or "") + inner


def _text(cell: Element) -> str:
    """A cell that holds no number. An error is stored as an empty string or a 0, and only shown as what it is."""
    if (kind := cell.get(_TYPE)) in ("date", "time", "boolean") and (value := cell.get(f"{_OFFICE}{kind}-value")):
        return value
    shown = "\n".join(_shown_text(part) for part in cell if part.tag == f"{_TEXT}p")
    if cell.get(_FORMULA) and not len(cell) and not cell.get(_TYPE):
        return UNCALCULATED
    return with_controls(cell.get(f"{_OFFICE}string-value") or shown)


def _is_error(cell: Element) -> bool:
    if own := cell.get(_LIBREOFFICE_TYPE):
        return own == "error"
    return _FORMULA in cell.attrib and "".join(cell.itertext()).strip().startswith(_ERRORS)


def _value(cell: Element) -> tuple[str | None, float | None]:
    if _is_error(cell):
        return ERROR, None
    return (None, float(number)) if (number := cell.get(_NUMBER)) else (_text(cell), None)


def _format(cell: Element, default: str, formats: dict[str, str]) -> str | None:
    code = formats.get(cell.get(_STYLE, default))
    return "0%" if cell.get(_TYPE) == "percentage" and "%" not in (code or "") else code


def _repeats(element: Element, attribute: str) -> int:
    count = int(element.get(attribute, 1))
    if count < 0:
        raise Damaged
    return count


def _skip(events: Events, element: Element) -> None:
    """Pass over all that lies within an element which has just started."""
    next(each for _, each in events if each is element)


class _SheetReader:
    def __init__(self, name: str, limit: SizeLimit) -> None:
        self.name, self.limit = name, limit
        self.size = 0  # of the sheet so far, counted before any repeat is made

    def _count(self, size: int) -> None:
        self.size += size
        self.limit.check_bytes(self.size)

    def _row(self, row: Element, lines: range, defaults: list[str], formats: dict[str, str]) -> Iterator[Stored]:
        position = 0
        for cell in row:
            positions = range(position, position := position + _repeats(cell, _REPEATS))
            text, number = _value(cell)
            if text == "" or not lines:
                continue
            limit_reach(self.name, lines[-1], position)
            self._count(len(lines) * len(positions) * (CELL_BYTES + len(text or "")))
            for at in positions:
                default = row.get(_DEFAULT_STYLE) or "".join(defaults[at : at + 1])
                code = None if text else _format(cell, default, formats)
                for each in lines:
                    yield each, at, text, code, number

    def cells(self, events: Events, formats: dict[str, str]) -> Iterator[Stored]:
        """The cells of the sheet that has just started."""
        line = 1
        defaults: list[str] = []  # each column's style
        for event, element in events:
            if event == "start":
                if element.tag == _SHEET:  # a table in a drawing or an embedded object
                    _skip(events, element)
            elif element.tag == _SHEET:
                return
            elif element.tag == _SPACES:
                self._count(_space_count(element))
            elif element.tag == _COLUMN:
                count = min(_repeats(element, _REPEATS), MOST_COLUMNS - len(defaults))
                defaults += [element.get(_DEFAULT_STYLE, "")] * count
                element.clear()
            elif element.tag == _ROW:
                lines = range(line, line := line + _repeats(element, f"{_TABLE}number-rows-repeated"))
                yield from self._row(element, lines, defaults, formats)
                element.clear()


def read_ods(archive: ZipFile, name: str, limit: SizeLimit) -> Iterator[Sheet]:
    common = parse_part(archive, "styles.xml" if "styles.xml" in archive.namelist() else None)
    groups, from_1904 = [group for group in common if group.tag in _STYLES], False
    with archive.open("content.xml") as content:
        events = parse_events(part_text(content), "start", "end")
        for event, element in events:
            if event == "end" and element.tag in _STYLES:
                groups.append(element)
            elif element.tag == f"{_TABLE}null-date":
                from_1904 = _attributes(element).get("date-value", "").startswith("1904")
            elif element.tag == f"{_TABLE}dde-links":  # copies of other files' cells
                _skip(events, element)
            elif element.tag == _SHEET:
                title = with_controls(element.get(f"{_TABLE}name") or "Sheet")
                stored = collect(_SheetReader(name, limit).cells(events, _formats_in(groups)))
                yield Sheet(name, title, as_cells(stored, from_1904), from_1904=from_1904)
