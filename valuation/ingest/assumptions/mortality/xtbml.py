"""The Society of Actuaries' XTbML files: ultimate, and select and ultimate."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from valuation.errors import InputError
from valuation.ingest.assumptions.mortality.rates import ByAge, Rates, checked_q

LARGEST_FILE = 32 << 20
# XTbML's codes for content that is a rate of death from all causes.
MORTALITY_CONTENT = {"1", "2", "3", "4", "57", "78", "83", "84", "85"}


def _parse(path: Path) -> Element:
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path.name} is larger than the limit of 32 MiB for an XTbML table.")
    try:
        root: Element = ElementTree.fromstring(path.read_bytes().lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path.name} declares a DTD or entities, which an XTbML table must not have.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path.name} is not well-formed XML ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise InputError(f"{path.name} is XML, but not an XTbML table.")
    return root


def _axes(table: Element) -> list[str]:
    """The names of the axes along which the rates vary. Some ultimate parts declare a duration of one value."""
    axes = table.findall("MetaData/AxisDef")
    names = [(axis.get("id") or axis.findtext("AxisName") or "").strip().lower().split(" ")[-1] for axis in axes]
    return names[:1] if len(axes) == 2 and table.find("Values/Axis/Axis") is None else names


def _values(axis: Element) -> list[tuple[int, float]]:
    return sorted(
        (int(cell.attrib["t"]), float(cell.text)) for cell in axis.iter("Y") if cell.text and cell.text.strip()
    )


def _select_rows(table: Element, ultimate: ByAge, place: str) -> dict[int, ByAge]:
    """Each issue age's select rates, followed by the ultimate ones. A row that starts empty is not on offer."""
    durations = [int(cell.attrib["t"]) for cell in table.iter("Y")]
    first, period = min(durations), max(durations) - min(durations) + 1
    if first not in (0, 1):
        raise InputError(f"{place} counts durations from {first}, a layout that is not known; 0 or 1 is.")
    axes = {int(axis.attrib["t"]): axis for axis in table.findall("Values/Axis")}
    checked_q([(age, 0.0) for age in sorted(axes)], f"{place}, select part,")
    rows = {}
    for issue_age, axis in axes.items():
        rates = [(issue_age + duration - first, q) for duration, q in _values(axis)]
        if not rates or rates[0][0] != issue_age:
            continue
        row = checked_q(rates, f"{place}, issue age {issue_age},")
        following = max(row) + 1
        if row[following - 1] < 1 and following <= max(ultimate):
            if len(row) < period or following not in ultimate:
                raise InputError(f"{place}: a life issued at age {issue_age} has no rate at age {following}.")
            row |= {age: q for age, q in ultimate.items() if age >= following}
        rows[issue_age] = row
    if not rows:
        raise InputError(f"{place} has no select rates.")
    return rows


def read_xtbml(path: Path) -> Rates:
    root = _parse(path)
    place = f"{path.name} ('{(root.findtext('ContentClassification/TableName') or 'no name').strip()}')"
    content = root.find("ContentClassification/ContentType")
    if (
        content is not None
        and content.get("tc") not in MORTALITY_CONTENT
        and "mortality" not in (content.text or "").lower()
    ):
        raise InputError(f"{place} is not a mortality table: its content is '{(content.text or '').strip()}'.")
    tables = sorted(root.findall("Table"), key=lambda table: len(_axes(table)))
    layout = [_axes(table) for table in tables]
    if layout not in ([["age"]], [["age"], ["age", "duration"]]):
        shape = "; ".join(" by ".join(axes) for axes in layout) or "no table"
        raise InputError(
            f"{place} has a layout that is not known ({shape}). Use an ultimate, or select and ultimate, table."
        )
    try:
        if any(float(table.findtext("MetaData/ScalingFactor") or 0) for table in tables):
            raise InputError(f"{place} has a scaling factor, a layout that is not known. Give the rates as CSV.")
        ultimate = checked_q(_values(tables[0]), place)
        return Rates(ultimate, _select_rows(tables[1], ultimate, place) if tables[1:] else {})
    except (KeyError, ValueError):
        raise InputError(f"{place} has an age, duration or rate that is not a number. Download it again.") from None
