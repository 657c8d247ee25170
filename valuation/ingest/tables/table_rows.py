"""What a curve and a table by policy year share: finding the table, and telling its rows from the text around it."""

import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from itertools import pairwise
from pathlib import Path

from valuation.errors import InputError
from valuation.ingest.files.grid import HEAD_ROWS, Grid, Row
from valuation.ingest.tables.cell_range import all_rows
from valuation.ingest.tables.mortality.candidates import same_name
from valuation.ingest.tables.mortality.choice import Choice, either
from valuation.ingest.tables.mortality.sheet import listed, open_sheets
from valuation.ingest.vocabulary.spellings import key, plain, words

WORDING = tomllib.loads(files(__package__).joinpath("table_wording.toml").read_text(encoding="utf-8"))
_ASIDES = set(map(key, (*WORDING["notes"], *WORDING["row_numbers"])))


@dataclass(frozen=True)
class Axis:
    """Tenors or policy years: how to know their heading, and one of them. `wanted` describes them to the user."""

    is_heading: Callable[[str], bool]
    is_value: Callable[[str], bool]
    runs_across: Callable[[list[str], list[str]], bool]  # of a row's cells, and those of the row above
    wanted: str
    heading: str  # for a column that has none
    needs_no_heading: Callable[[str], bool] = lambda _: False  # of a value such as 1Y


@dataclass(frozen=True)
class Table:
    """All rows have one width. `down` is the axis's column, or None if the axis is in the `header`.

    `labels` has, for each column, the text that spans it in a heading of two rows.
    """

    place: str
    sheet: str | None
    above: list[Row]
    header: Row
    labels: list[str]
    rows: list[Row]
    notes: list[str]
    down: int | None
    other_sheets: list[str] = field(default_factory=list)

    @property
    def around(self) -> list[str]:
        """Titles and footnotes."""
        return [cell for row in self.above for cell in row.cells if plain(cell)] + self.notes

    def name(self, position: int) -> str:
        return shown(f"{self.labels[position]} {self.header.cells[position]}")

    def columns(self) -> list[int]:
        """Those with anything in them, but for remarks and row numbers."""
        filled = [at for at in range(len(self.labels)) if any(plain(row.cells[at]) for row in self.rows)]
        return [at for at in filled if key(self.header.cells[at]) not in _ASIDES]

    def refuse_unheaded(self, positions: Sequence[int]) -> None:
        for at in positions:
            if not plain(self.header.cells[at]):
                row = next(row for row in self.rows if plain(row.cells[at]))
                raise InputError(
                    f"{self.place}, row {row.line}: '{shown(row.cells[at])}' is under no heading. Head its column, or "
                    "look for a stray separator."
                )


def shown(cell: str) -> str:
    """As written, without invisible characters, spare space, or what keeps Excel from changing a cell."""
    text = " ".join("".join(char for char in cell if char.isprintable() or char.isspace()).split())
    return re.sub(r"""^="(.*)"$|^'(.*)$""", r"\1\2", text)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"(?:rp\.?|idr|usd|\$)?[-+( ]*[.,]?\d[\d.,'e+\- ]*[)%\u2030]?", plain(shown(cell))))


def _filled(rows: Sequence[Row]) -> list[Row]:
    rows = [row for row in rows if any(map(plain, row.cells))]
    width = max((len(row.cells) for row in rows), default=0)
    return [Row(row.line, row.end, row.cells + [""] * (width - len(row.cells))) for row in rows]


def _spans_axis(row: Row, below: Row, position: int, axis: Axis) -> bool:
    """Whether a heading is a label over tenors or years that run across the next row."""
    over, under = (any(map(plain, each.cells[position + 1 :])) for each in (row, below))
    return under and not over and axis.is_value(below.cells[position]) and axis.runs_across(below.cells, row.cells)


def _header(rows: list[Row], axis: Axis) -> tuple[int, int | None] | None:
    """The header's place among the rows, and the axis's column if it runs down."""
    for at, row in enumerate(rows[:HEAD_ROWS]):
        below = rows[at + 1 : at + 3]
        for position, cell in enumerate(row.cells if sum(map(bool, map(plain, row.cells))) > 1 else []):
            is_over_axis = axis.is_heading(cell) and any(axis.is_value(each.cells[position]) for each in below)
            under = below[0].cells[position] if below else ""
            is_title = under != cell and axis.is_heading(under) and not under.strip().startswith("(")
            if is_over_axis and not is_title and not _spans_axis(row, below[0], position, axis):
                return at, position
        if below and axis.runs_across(row.cells, rows[at - 1].cells if at else []):
            return at, None
    return None


def _spanning(cells: list[str], start: int) -> list[str]:
    """From a column on, each label covers the blanks to its right."""
    labels = [""] * start
    for cell in cells[start:]:
        labels.append(cell if plain(cell) else labels[-1])
    return labels


def _is_second_heading(top: Row, low: Row, down: int, axis: Axis) -> bool:
    """A row of whole numbers under a heading each is data that has lost its tenor or year."""
    cell = low.cells[down]
    numbered = [over for over, under in zip(top.cells, low.cells, strict=True) if is_number(under)]
    is_open = not plain(cell) or cell == top.cells[down] or cell.strip().startswith("(")
    is_open = is_open or (not axis.is_value(cell) and axis.is_heading(f"{top.cells[down]} {cell}"))
    return is_open and not (numbered and all(map(plain, numbered)))


def _headings(
    above: list[Row], header: Row, rows: list[Row], down: int | None, axis: Axis
) -> tuple[Row, list[str], list[Row]]:
    """The header, its labels and the rows below it, where any heading of two rows has been put together."""
    blanks = [""] * len(header.cells)
    over = above[-1].cells if above else blanks
    if down is None:
        is_heading = sum(map(bool, map(plain, over))) > 1
        cells = [low if plain(low) or not is_heading else top for top, low in zip(over, header.cells, strict=True)]
        return Row(header.line, header.end, cells), blanks, rows
    if not _is_second_heading(header, rows[0], down, axis):
        return header, _spanning(over, down + 1), rows
    pairs = list(enumerate(zip(header.cells, rows[0].cells, _spanning(["", *header.cells], 1)[1:], strict=True)))
    cells = [f"{top} {low}" if at == down else low if plain(low) else top for at, (top, low, _) in pairs]
    labels = [label if plain(low) and low != top and at != down else "" for at, (top, low, label) in pairs]
    return Row(header.line, header.end, cells), labels, rows[1:]


def _is_note(row: Row, axis: Axis) -> bool:
    """A row of several short texts is data that cannot be read, unless it starts as a note does."""
    first, *others = filter(plain, row.cells)
    is_prose = not others or len(words(first)) > 3 or ":" in first or key(first) in _ASIDES
    return is_prose and not any(is_number(cell) or axis.is_value(cell) for cell in row.cells)


def _headed(rows: Sequence[Row], axis: Axis) -> list[Row]:
    """The rows that are filled. A column that is plainly the axis gets the heading that it lacks."""
    rows = _filled(rows)
    if _header(rows, axis):
        return rows
    for at, (row, below) in enumerate(pairwise(rows[:HEAD_ROWS])):
        for position, pair in enumerate(zip(row.cells, below.cells, strict=True)):
            if all(map(axis.needs_no_heading, pair)):
                has_headings = at > 0 and any(map(plain, rows[at - 1].cells[position + 1 :]))
                unnamed = ["value" if is_number(cell) else "" for cell in row.cells]
                top = rows[at - 1] if has_headings else Row(row.line, row.end, unnamed)
                cells = [*top.cells[:position], axis.heading, *top.cells[position + 1 :]]
                return [*rows[: at - has_headings], Row(top.line, top.end, cells), *rows[at:]]
    return rows


def _table(grid: Grid, axis: Axis) -> Table | None:
    rows = _headed(all_rows(grid), axis) if _header(_headed(grid.head, axis), axis) else []
    if not (found := _header(rows, axis)):
        return None
    at, down = found
    header, labels, body = _headings(rows[:at], rows[at], rows[at + 1 :], down, axis)
    end = max((count for count, row in enumerate(body, 1) if not _is_note(row, axis)), default=0)
    notes = [cell for row in body[end:] for cell in row.cells if plain(cell)]
    body = [row for row in body[:end] if row.cells != rows[at].cells or down is None]
    place = f"{grid.name}, sheet '{grid.sheet}'" if grid.sheet else grid.name
    return Table(place, grid.sheet, rows[:at], header, labels, body, notes, down) if body else None


def find_table(path: Path, choice: Choice, axis: Axis) -> Table:
    def fit(rows: list[Row]) -> int:
        found = _header(rows := _headed(rows, axis), axis)
        return sum(map(bool, map(plain, rows[found[0]].cells))) if found else 0

    grids, sheets = open_sheets(path, choice, fit, [axis.heading, "value"])
    tables = {grid.sheet: table for grid in grids if (table := _table(grid, axis))}
    if not tables:
        place = f"{path.name}, sheet '{grids[0].sheet}'" if len(grids) == 1 and grids[0].sheet else path.name
        raise InputError(
            f"{place} needs {axis.wanted}, with values beside or under them. Check its headings, or name its two "
            'columns of cells, as in range = "B11:C160".'
        )
    if len(tables) > 1:
        raise InputError(f"{path.name} has tables in the sheets {listed(tables)}. Add {either('sheet', tables)}.")
    ((sheet, table),) = tables.items()
    return replace(table, other_sheets=[name for name in sheets if name != sheet])


def choose(names: dict[int, list[str]], column: str | None, place: str) -> list[int]:
    """The columns or rows that `column` names. Each has a full name first, and then any shorter ones."""
    chosen = [at for at, each in names.items() if not column or any(same_name(column, name) for name in each)]
    if not chosen and column:
        known = listed(each[0] for each in names.values())
        advice = f"Choose from: {known}." if known else "Remove `column`."
        raise InputError(f"{place} has no column '{column}' with values. {advice}")
    if not chosen:
        raise InputError(f"{place} has no column of values. Add one.")
    return chosen


def too_many(names: Sequence[str], fitting: Sequence[str], line: int, place: str) -> InputError:
    """Only the `fitting` names are offered: those that do not plainly name something else."""
    if len(set(map(plain, names))) < len(names) or not all(map(plain, names)):
        return InputError(f"{place}, row {line}: several sets of values have no name of their own. Keep one.")
    advice = f"Add {either('column', fitting)}." if fitting else "None is headed as what is needed here."
    return InputError(f"{place}, row {line}: there are values for each of {listed(names)}. {advice}")
