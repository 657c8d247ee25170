"""The Society of Actuaries' CSV export: lines of "label:, value", and a block for each "Table #"."""

from dataclasses import replace
from itertools import pairwise

from valuation.errors import InputError
from valuation.ingest.files.grid import Grid, Row
from valuation.ingest.tables.mortality.rates import Origin, Rates
from valuation.ingest.tables.mortality.society import (
    Document,
    Part,
    axis_name,
    check_content,
    place_of,
    society_rates,
)
from valuation.ingest.vocabulary.spellings import key, plain

_BLOCK, _CORNER, _AXES = "table", "rowcolumn", "rowcolumnifapplicableid"
_WIDEST = 250  # more than any row has, so that rows of all widths are read alike


def is_export(rows: list[Row]) -> bool:
    labels = {key(next(filter(None, row.cells), "")) for row in rows if len(row.cells) > 1}
    return {_BLOCK, _CORNER} <= labels


def _rows(grid: Grid) -> list[Row]:
    """Every row that is not empty, without any margin of empty columns."""
    rows = []
    for block in grid.body(Row(0, 0, ["?"] * _WIDEST), range(_WIDEST)):
        rows += [Row(line, line, cells) for *cells, line in block.cells.fill_null("").iter_rows()] + block.ragged
    rows = sorted((row for row in rows if any(map(plain, row.cells))), key=lambda row: row.line)
    margin = min(next(at for at, cell in enumerate(row.cells) if plain(cell)) for row in rows)
    return [Row(row.line, row.end, row.cells[margin:]) for row in rows]


def _facts(rows: list[Row]) -> dict[str, list[str]]:
    return {key(row.cells[0]): [cell for cell in row.cells[1:] if plain(cell)] for row in rows}


def _number(cell: str, row: Row, place: str) -> float:
    try:
        return float(plain(cell).replace(",", "."))
    except ValueError:
        raise InputError(
            f"{place}, row {row.line}: '{plain(cell)}' is not a number. Download the table again."
        ) from None


def _whole(cell: str, row: Row, place: str) -> int:
    number = _number(cell, row, place)
    if not number.is_integer():
        raise InputError(f"{place}, row {row.line}: '{plain(cell)}' is no age or duration. Download the table again.")
    return int(number)


def _values(row: Row, durations: list[int], place: str) -> dict[int, float | None]:
    cells = row.cells[1:] + [""] * len(durations)
    if any(map(plain, cells[len(durations) :])):
        raise InputError(f"{place}, row {row.line} has more fields than headings. Look for a stray separator.")
    return {at: _number(cell, row, place) if plain(cell) else None for at, cell in zip(durations, cells, strict=False)}


def _durations(corner: Row, place: str) -> list[int]:
    durations = [_whole(cell, corner, place) for cell in corner.cells[1:] if plain(cell)]
    if any(following != duration + 1 for duration, following in pairwise(durations)):
        raise InputError(
            f"{place}, row {corner.line}: the columns do not run on one by one. Use a table by single years."
        )
    return durations if durations[1:] else [0]


def _part(block: list[Row], place: str) -> Part:
    corner = next((at for at, row in enumerate(block) if key(row.cells[0]) == _CORNER), None)
    if corner is None:
        raise InputError(f"{place}, row {block[0].line}: this table has no line 'Row\\Column'. Download it again.")
    facts, durations = _facts(block[:corner]), _durations(block[corner], place)
    axes = list(map(axis_name, facts.get(_AXES, [])))
    if len(axes) < 1 + (len(durations) > 1):
        raise InputError(f"{place}, row {block[0].line}: this table does not name its axes. Download it again.")
    rows = [(_whole(row.cells[0], row, place), _values(row, durations, place)) for row in block[corner + 1 :]]
    scaling = _number((facts.get("scalingfactor") or ["0"])[0], block[0], place)
    return Part(" ".join(facts.get("tabledescription", [])), axes if durations[1:] else axes[:1], scaling, rows)


def read_export(grid: Grid) -> Rates:
    rows = _rows(grid)
    starts = [at for at, row in enumerate(rows) if key(row.cells[0]) == _BLOCK]
    facts = {label: " ".join(cells) for label, cells in _facts(rows[: min(starts, default=0)]).items()}
    name = facts.get("tablename", "")
    place = place_of(grid.name, name)
    if content := facts.get("contenttype"):
        check_content(content, None, place)
    parts = [_part(rows[start:end], place) for start, end in pairwise([*starts, len(rows)])]
    rates = society_rates(Document(grid.name, name, facts.get("tabledescription", ""), parts))
    return replace(rates, origin=Origin(grid.sheet))
