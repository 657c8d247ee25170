"""The Society of Actuaries' tables, as XTbML or as the Society's CSV export. Both formats hold the same parts."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

from valuation.errors import InputError
from valuation.ingest.files.grid import Grid, Row
from valuation.ingest.tables.layout import stray_separator
from valuation.ingest.tables.life_columns import says, says_unisex
from valuation.ingest.tables.life_table import (
    ByAge,
    LifeTable,
    SelectRates,
    check_ages,
    checked_q,
    q_from_survivors,
    select_table,
    usual_jump,
)
from valuation.ingest.tables.sheets import filled_rows
from valuation.ingest.tables.source import TableOrigin
from valuation.ingest.vocabulary.spellings import key, plain
from valuation.messages import Message, at

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

# The codes and names of content that is a rate of death from all causes. Any name with "mortality" in it is too.
MORTALITY_CONTENT = {"1", "2", "3", "4", "57", "78", "83", "84", "85", "csocet", "grouplife", "lifetable"}
SMALLEST_RADIX = 100
LARGEST_XTBML = 32 << 20
_MISSPELT_AXES = {"duation": "duration"}


@dataclass(frozen=True)
class _SocietyPart:
    """One table of a file: the select rates, or the ultimate ones."""

    description: str
    axes: list[str]
    scaling: float
    rows: list[tuple[int, dict[int, float | None]]]  # each age's values by duration, which is 0 if it is no axis

    def by_age(self) -> list[tuple[int, float]]:
        return sorted((age, value) for age, row in self.rows for value in row.values() if value is not None)


# What the parts mean


def _place(file: str, name: str) -> Message:
    return Message("society.place", file=file, name=name.strip() or Message("society.no_name"))


def _axis_name(given: str) -> str:
    name = given.strip().lower().split(" ")[-1]
    return _MISSPELT_AXES.get(name, name)


def _check_content(content: str, code: str | None, place: Message) -> None:
    if not {code, key(content)} & MORTALITY_CONTENT and "mortality" not in content.lower():
        raise InputError(Message("society.other_content", place=place, content=content.strip()))


def _check_shape(rates: list[tuple[int, float]], place: Message) -> None:
    """Some factors, and rates of other events, are filed as mortality. Adults' death rates start low, and rise."""
    adult = [(age, q) for age, q in rates if age >= 20 and q > 0]
    if len(adult) < 30 or adult[0][0] > 45:
        return
    young, old = (median(q for _, q in ages) for ages in (adult[:10], adult[-10:]))
    if old < young or 0.25 < young < 2:
        ages = {"young_age": adult[5][0], "old_age": adult[-5][0]}
        raise InputError(Message("society.other_shape", place=place, young=young, old=old, **ages))


def _ultimate(part: _SocietyPart, place: Message) -> ByAge:
    values = part.by_age()
    if values and values[0][1] >= SMALLEST_RADIX:
        return q_from_survivors(values, place)
    _check_shape(values, place)
    return checked_q(values, place)


def _is_one_year_select(select: _SocietyPart, ultimate: _SocietyPart) -> bool:
    """Other pairs of tables by age are for different lives, such as employees and pensioners."""
    if not says(select.description, "select") or says(ultimate.description, "select"):
        return False
    starts = [min((age for age, _ in part.by_age()), default=0) for part in (select, ultimate)]
    return "oneyearselect" in key(select.description) or starts[1] == starts[0] + 1


def _ultimate_and_select(parts: list[_SocietyPart], place: Message) -> tuple[_SocietyPart, _SocietyPart | None]:
    parts = sorted(parts, key=lambda part: len(part.axes))
    layout = [part.axes for part in parts]
    if layout in ([["age"]], [["age"], ["age", "duration"]]):
        return parts[0], parts[1] if parts[1:] else None
    if layout == [["age"], ["age"]]:
        for select, ultimate in (parts, parts[::-1]):
            if _is_one_year_select(select, ultimate):
                return ultimate, select
    shape = "; ".join(" by ".join(axes) for axes in layout) or Message("society.no_table")
    raise InputError(Message("society.unknown_layout", place=place, shape=shape))


def _by_attained_age(ultimate: ByAge, select: SelectRates, period: int) -> ByAge:
    """Some ultimate parts are the grid's last column, and so are keyed by issue age. Nothing in the file says so.

    Such a part starts with the grid, and follows on from it row by row, where by attained age q would treble.
    """
    last = {age: q for (age, years), q in select.items() if years == period - 1}
    as_keyed = usual_jump(last, {age - period: q for age, q in ultimate.items()})
    row_by_row = usual_jump(last, ultimate)
    if as_keyed and row_by_row and min(ultimate) <= min(last) and as_keyed > 3 and 1 <= row_by_row <= 1.3:
        return {age + period: q for age, q in ultimate.items()}
    return ultimate


def _with_select(part: _SocietyPart, ultimate: ByAge, place: Message) -> LifeTable:
    durations = [duration for _, row in part.rows for duration in row]
    if not durations:
        raise InputError(Message("mortality.no_select_rates", place=place))
    first, period = min(durations), max(durations) - min(durations) + 1
    if first not in (0, 1):
        raise InputError(Message("society.first_duration", place=place, first=first))
    check_ages(sorted(age for age, _ in part.rows), Message("society.select_part", place=place))
    select = {(age, duration - first): q for age, row in part.rows for duration, q in row.items() if q is not None}
    if "q[x-t]+t" in part.description.replace(" ", ""):
        return select_table(select, "attained_age", period, ultimate, place)
    return select_table(select, "issue_age", period, _by_attained_age(ultimate, select, period), place)


def _life_table(parts: list[_SocietyPart], name: str, description: str, place: Message) -> LifeTable:
    ultimate_part, select_part = _ultimate_and_select(parts, place)
    if any(part.scaling for part in parts):
        raise InputError(Message("society.scaling_factor", place=place))
    ultimate = _ultimate(ultimate_part, place)
    table = _with_select(select_part, ultimate, place) if select_part else LifeTable(ultimate)
    texts = [name, description, *(part.description for part in parts)]
    return replace(table, sex_unstated=not any(map(says_unisex, texts)))


# XTbML


def is_xtbml(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in (".xml", ".xtbml") or b"<XTbML" in file.read(1000)


def _parse(path: Path) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree  # a table in any other format does not load it

    if path.stat().st_size > LARGEST_XTBML:
        raise InputError(Message("society.too_large", file=path.name))
    try:
        root: Element = ElementTree.fromstring(path.read_bytes().lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(Message("society.has_entities", file=path.name)) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(Message("society.not_xml", file=path.name, reason=error)) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise InputError(Message("society.other_xml", file=path.name))
    return root


def _xml_values(axis: "Element") -> list[tuple[int, float | None]]:
    cells = axis.iter("Y")
    return [(int(cell.attrib["t"]), float(cell.text) if cell.text and cell.text.strip() else None) for cell in cells]


def _xml_row(axis: "Element") -> dict[int, float | None]:
    values = _xml_values(axis)
    if len(dict(values)) < len(values):  # a duration is repeated
        raise ValueError
    return dict(values)


def _xml_part(table: "Element") -> _SocietyPart:
    axes = [_axis_name(axis.get("id") or axis.findtext("AxisName") or "") for axis in table.findall("MetaData/AxisDef")]
    if len(axes) == 2 and table.find("Values/Axis/Axis") is None:  # an ultimate part may declare a single duration
        axes = axes[:1]
    if len(axes) == 2:
        rows = [(int(axis.attrib["t"]), _xml_row(axis)) for axis in table.findall("Values/Axis")]
    else:
        rows = [(age, {0: value}) for age, value in _xml_values(table)]
    scaling = float(table.findtext("MetaData/ScalingFactor") or 0)
    return _SocietyPart(table.findtext("MetaData/TableDescription") or "", axes, scaling, rows)


def read_xtbml(path: Path) -> LifeTable:
    root = _parse(path)
    name, description = (root.findtext(f"ContentClassification/Table{tag}") or "" for tag in ("Name", "Description"))
    place = _place(path.name, name)
    if (content := root.find("ContentClassification/ContentType")) is not None:
        _check_content(content.text or "", content.get("tc"), place)
    try:
        parts = [_xml_part(table) for table in root.findall("Table")]
    except (KeyError, ValueError):
        raise InputError(Message("society.bad_value", place=place)) from None
    return _life_table(parts, name, description, place)


# The CSV export: lines of "label:, value", and a block for each "Table #"

_BLOCK, _CORNER, _AXES = "table", "rowcolumn", "rowcolumnifapplicableid"
_WIDEST = 250  # more than any row has, so that rows of all widths are read alike


def is_export(rows: list[Row]) -> bool:
    labels = {key(next(filter(None, row.cells), "")) for row in rows if len(row.cells) > 1}
    return {_BLOCK, _CORNER} <= labels


def _bad_row(place: Message, row: Row, fault: Message) -> InputError:
    return InputError(at(Message("common.row", place=place, row=row.line), fault))


def _labelled(rows: list[Row]) -> dict[str, list[str]]:
    return {key(row.cells[0]): [cell for cell in row.cells[1:] if plain(cell)] for row in rows}


def _number(cell: str, row: Row, place: Message) -> float:
    try:
        return float(plain(cell).replace(",", "."))
    except ValueError:
        raise _bad_row(place, row, Message("society.not_a_number", text=plain(cell))) from None


def _whole(cell: str, row: Row, place: Message) -> int:
    number = _number(cell, row, place)
    if not number.is_integer():
        raise _bad_row(place, row, Message("society.not_whole", text=plain(cell)))
    return int(number)


def _export_values(row: Row, durations: list[int], place: Message) -> dict[int, float | None]:
    cells = row.cells[1:] + [""] * len(durations)
    if any(map(plain, cells[len(durations) :])):
        raise stray_separator(place, row)
    return {at: _number(cell, row, place) if plain(cell) else None for at, cell in zip(durations, cells, strict=False)}


def _export_durations(corner: Row, place: Message) -> list[int]:
    durations = [_whole(cell, corner, place) for cell in corner.cells[1:] if plain(cell)]
    if any(following != duration + 1 for duration, following in pairwise(durations)):
        raise _bad_row(place, corner, Message("society.columns_skip"))
    return durations if durations[1:] else [0]


def _export_part(block: list[Row], place: Message) -> _SocietyPart:
    corner = next((at for at, row in enumerate(block) if key(row.cells[0]) == _CORNER), None)
    if corner is None:
        raise _bad_row(place, block[0], Message("society.no_corner"))
    facts, durations = _labelled(block[:corner]), _export_durations(block[corner], place)
    axes = list(map(_axis_name, facts.get(_AXES, [])))
    if len(axes) < 1 + (len(durations) > 1):
        raise _bad_row(place, block[0], Message("society.no_axes"))
    rows = [(_whole(row.cells[0], row, place), _export_values(row, durations, place)) for row in block[corner + 1 :]]
    scaling = _number((facts.get("scalingfactor") or ["0"])[0], block[0], place)
    return _SocietyPart(" ".join(facts.get("tabledescription", [])), axes if durations[1:] else axes[:1], scaling, rows)


def read_export(grid: Grid) -> LifeTable:
    rows = filled_rows(grid, _WIDEST)
    margin = min(next(at for at, cell in enumerate(row.cells) if plain(cell)) for row in rows)
    rows = [replace(row, cells=row.cells[margin:]) for row in rows]
    starts = [at for at, row in enumerate(rows) if key(row.cells[0]) == _BLOCK]
    facts = {label: " ".join(cells) for label, cells in _labelled(rows[: min(starts, default=0)]).items()}
    name = facts.get("tablename", "")
    place = _place(grid.name, name)
    if content := facts.get("contenttype"):
        _check_content(content, None, place)
    parts = [_export_part(rows[start:end], place) for start, end in pairwise([*starts, len(rows)])]
    return replace(_life_table(parts, name, facts.get("tabledescription", ""), place), origin=TableOrigin(grid.sheet))
