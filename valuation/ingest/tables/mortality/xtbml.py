"""The Society of Actuaries' XTbML files."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from valuation.errors import InputError
from valuation.ingest.tables.mortality.rates import Rates
from valuation.ingest.tables.mortality.society import (
    Document,
    Part,
    axis_name,
    check_content,
    place_of,
    society_rates,
)

LARGEST_FILE = 32 << 20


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
    names = [axis_name(axis.get("id") or axis.findtext("AxisName") or "") for axis in axes]
    return names[:1] if len(axes) == 2 and table.find("Values/Axis/Axis") is None else names


def _values(axis: Element) -> list[tuple[int, float | None]]:
    return [
        (int(cell.attrib["t"]), float(cell.text) if cell.text and cell.text.strip() else None)
        for cell in axis.iter("Y")
    ]


def _row(axis: Element) -> dict[int, float | None]:
    values = _values(axis)
    if len(dict(values)) < len(values):
        raise ValueError("a duration is given twice")
    return dict(values)


def _part(table: Element) -> Part:
    axes = _axes(table)
    if len(axes) == 2:
        rows = [(int(axis.attrib["t"]), _row(axis)) for axis in table.findall("Values/Axis")]
    else:
        rows = [(age, {0: value}) for age, value in _values(table)]
    scaling = float(table.findtext("MetaData/ScalingFactor") or 0)
    return Part(table.findtext("MetaData/TableDescription") or "", axes, scaling, rows)


def read_xtbml(path: Path) -> Rates:
    root = _parse(path)
    name, description = (root.findtext(f"ContentClassification/Table{tag}") or "" for tag in ("Name", "Description"))
    place = place_of(path.name, name)
    if (content := root.find("ContentClassification/ContentType")) is not None:
        check_content(content.text or "", content.get("tc"), place)
    try:
        parts = [_part(table) for table in root.findall("Table")]
    except (KeyError, ValueError):
        raise InputError(
            f"{place} has an age, duration or rate that is not a number, or is repeated. Download it again."
        ) from None
    return society_rates(Document(path.name, name, description, parts))
