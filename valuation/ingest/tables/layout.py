"""The reader's second step: finding a table among a sheet's rows.

A table runs along an axis: ages, tenors or policy years. One age, tenor or year is a step. The steps stand down a
column, or across the header. A set of values is then a column, or a row.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from valuation.basis.tables import PartOfFile
from valuation.errors import InputError
from valuation.ingest.files.grid import HEAD_ROWS, Grid, Row
from valuation.ingest.tables.sheets import (
    WORDING,
    count_filled,
    filled_rows,
    is_named,
    is_number,
    rows_below,
    same_name,
    shown,
    with_signs,
)
from valuation.ingest.tables.source import TableSource
from valuation.ingest.vocabulary.spellings import key, plain, words
from valuation.messages import Message, at

_ASIDES = set(map(key, (*WORDING["notes"], *WORDING["row_numbers"])))
_SIGNS = {"%": -2, "\u2030": -3}


class Axis:
    """How to know an axis in a sheet. Each interpreter has its own. What the basis file declares outranks it."""

    name: str  # in `keys` and `across`
    headings: tuple[str, str]  # of the steps and of the values, where the file has none
    key_names: tuple[str, ...]  # all that `keys` may name
    across_names: tuple[str, ...]  # all that `across` may name
    has_steps = True
    # "Tahun" and "term" also begin titles, so they head an axis only with a step under them. "Age" does not need one.
    heading_is_enough = False

    def __init__(self, declared: PartOfFile) -> None:
        self.declared = declared

    @property
    def declared_heading(self) -> str | None:
        return self.declared.keys.get(self.name)

    def is_taken(self, cell: str) -> bool:
        """Whether the basis file says that this heading is of another key, or is to be passed over."""
        others = [heading for name, heading in self.declared.keys.items() if name != self.name]
        return is_named(cell, [*others, *self.declared.ignore])

    def lacking_headings(self, first: list[str]) -> list[str] | None:
        """The headings for a `range`, if its first row is already a step and a value."""
        if len(first) < 2 or self.declared.across or not (is_number(first[1]) or re.match(r"\d", plain(first[1]))):
            return None
        is_data = is_number(first[0]) or (self.is_step(first[0]) and not self.needs_no_heading(first[1]))
        return [self.headings[0], self.declared.column or self.headings[1]] if is_data else None

    def is_heading(self, cell: str) -> bool:
        raise NotImplementedError

    def is_step(self, cell: str) -> bool:
        raise NotImplementedError

    def could_begin(self, first: str, second: str) -> bool:
        """Whether a column that starts with these cells is worth offering as the steps."""
        return False

    def needs_no_heading(self, cell: str) -> bool:
        """Whether a step, such as 1Y, can be nothing else."""
        return False

    def runs_across(self, cells: list[str], over: list[str]) -> bool:
        """Whether the steps are in this row. `over` is the row above it."""
        return False

    def headed_columns(self, cells: list[str], under: list[str]) -> list[int]:
        """Where a row has the axis's heading. `under` is the next row."""
        return [at for at, cell in enumerate(cells) if self.is_heading(cell)] if count_filled(cells) > 1 else []

    def heads_steps(self, cells: list[str], below: list[Row], position: int) -> bool:
        """Whether steps run down from a heading. It may instead be a title, or a label over steps that run across."""
        if not any(self.is_step(row.cells[position]) for row in below):
            return False
        under = below[0].cells
        cell = under[position]
        is_title = cell != cells[position] and self.is_heading(cell) and not cell.strip().startswith("(")
        spans_next_row = count_filled(under[position + 1 :]) and not count_filled(cells[position + 1 :])
        return not is_title and not (spans_next_row and self.is_step(cell) and self.runs_across(under, cells))

    def is_second_heading(self, upper: list[str], lower: list[str], down: int) -> bool:
        """Whether the row under the header has more headings. Numbers under a heading each are data with no step."""
        cell = lower[down]
        lacks_step = not plain(cell) or cell == upper[down] or cell.strip().startswith("(")
        ends_heading = not self.is_step(cell) and self.is_heading(f"{upper[down]} {cell}")
        over_numbers = [over for over, under in zip(upper, lower, strict=True) if is_number(under)]
        return (lacks_step or ends_heading) and not (over_numbers and all(map(plain, over_numbers)))

    def fit(self, rows: list[Row]) -> int:
        """How well a text file's first rows were split into cells. The best fit tells its separator."""
        found = find_header(_with_heading(rows, self), self)
        return count_filled(found.row.cells) if found else 0


class TableEntry(NamedTuple):
    """One value of a table, with its keys and its step. All are text, as they were written."""

    line: int
    keys: dict[str, str]
    step: str
    text: str
    headings: tuple[str, ...] = ()  # the texts that head the value, the nearest first
    name: str = ""  # of its set of values
    stated_power: int = 0  # of ten, from `unit`, a heading or a title
    is_declared: bool = False  # whether it is from `unit`

    @property
    def own_power(self) -> int:
        """That of the value's own % or per mille sign."""
        return _SIGNS.get(shown(self.text)[-1:], 0)

    @property
    def power(self) -> int:
        return self.own_power or self.stated_power

    @property
    def unit_is_inferred(self) -> bool:
        return not (self.own_power or self.is_declared)


@dataclass(frozen=True)
class TableLayout:
    """A table in one sheet. Its headings and rows all have one width."""

    place: Message  # the file and the sheet
    sheet: str | None
    down: int | None  # the column of the steps, or None if they are in the header
    has_steps: bool  # if not, `down` is only the first column of keys or names
    above: list[Row]
    header: list[Row]  # one row or two, as they were written
    headings: list[str]  # of each column, from the lower row where there are two
    labels: list[str]  # for each column, the text that spans it in the row above its heading
    rows: list[Row]
    footnotes: list[Row]
    ignored: frozenset[int] = frozenset()  # these columns keep their headings, and are blank in `rows`
    written: Sequence[Row] = ()  # the rows under the header, with no column made blank
    is_by_currency: bool = False  # whether `rows` has only those of one currency

    def at_row(self, line: int | None = None) -> Message:
        """The place of a row, or else of the header."""
        return Message("common.row", place=self.place, row=self.header[0].line if line is None else line)

    @property
    def notes(self) -> list[str]:
        return [cell for row in self.footnotes for cell in row.cells if plain(cell)]

    @property
    def around(self) -> list[str]:
        """Titles, labels and notes."""
        return [cell for row in self.above for cell in row.cells if plain(cell)] + self.notes

    def name(self, position: int) -> str:
        return shown(f"{self.labels[position]} {self.headings[position]}")

    def headed(self, heading: str) -> list[int]:
        """The columns that a heading in the basis file names. A blank one names those that have no heading."""
        if not plain(heading):
            return [at for at in self.columns() if not plain(self.headings[at])]
        names = ([self.name(at), *(row.cells[at] for row in self.header), own] for at, own in enumerate(self.headings))
        found = [at for at, each in enumerate(names) if is_named(heading, each)]
        return found or [at for at, label in enumerate(self.labels) if same_name(heading, label)]

    def columns(self) -> list[int]:
        """Those with anything in them, except remarks and row numbers."""
        filled = [at for at in range(len(self.headings)) if any(plain(row.cells[at]) for row in self.rows)]
        return [at for at in filled if key(self.headings[at]) not in _ASIDES]

    def has_numbers(self, position: int) -> bool:
        return any(is_number(row.cells[position]) for row in self.rows)

    def refuse_unheaded(self, positions: Iterable[int]) -> None:
        for position in positions:
            if not plain(self.headings[position]):
                row = next(row for row in self.rows if plain(row.cells[position]))
                raise InputError(at(self.at_row(row.line), Message("tables.unheaded", text=shown(row.cells[position]))))

    def entry(self, row: Row, position: int, keys: Mapping[str, int] = {}, down: int | None = None) -> TableEntry:
        """One cell. `keys` has the column of each key, and `down` that of the steps where there are several."""
        down = self.down if down is None else down
        step = "" if not self.has_steps else self.headings[position] if down is None else row.cells[down]
        return TableEntry(row.line, {name: row.cells[at] for name, at in keys.items()}, step, row.cells[position])


# Finding the header


class _Header(NamedTuple):
    row: Row
    down: int | None


def _to_width(row: Row, width: int) -> Row:
    return Row(row.line, row.end, (row.cells + [""] * width)[:width])


def _of_one_width(rows: Sequence[Row]) -> list[Row]:
    width = max((len(row.cells) for row in rows), default=0)
    return [_to_width(row, width) for row in rows]


def _steps_down(cells: list[str], written: list[str], below: list[Row], axis: Axis) -> int | None:
    """The column whose heading is the axis's. `written` is the row before it was made as wide as the others."""
    if axis.declared_heading is None:
        headed = axis.headed_columns(written, below[0].cells if below else [])
        headed = [at for at in headed if not axis.is_taken(cells[at])]
    else:
        fewest = 2 if plain(axis.declared_heading) else 1
        headed = [at for at, cell in enumerate(cells) if same_name(cell, axis.declared_heading)]
        headed = headed if count_filled(cells) >= fewest else []
    is_enough = axis.heading_is_enough and axis.declared_heading != ""
    return next((at for at in headed if is_enough or axis.heads_steps(cells, below, at)), None)


def _steps_across(cells: list[str], over: list[str], axis: Axis) -> bool:
    across, heading = axis.declared.across, axis.declared_heading
    if axis.name not in axis.across_names or across not in (None, axis.name):
        return False
    if heading is None and not across:
        return axis.runs_across(cells, over)
    is_said = across or (plain(heading or "") and is_named(heading or "", [*cells, *over]))
    return bool(is_said) and (sum(map(axis.is_step, cells)) > 1 or axis.runs_across(cells, over))


def find_header(rows: Sequence[Row], axis: Axis) -> _Header | None:
    """The first row that heads the axis or holds it."""
    written = [row for row in rows if any(map(plain, row.cells))]
    even = _of_one_width(written)
    for index, row in enumerate(even[:HEAD_ROWS]):
        below = even[index + 1 : index + 3]
        down = _steps_down(row.cells, written[index].cells, below, axis)
        is_across = bool(below) and _steps_across(row.cells, even[index - 1].cells if index else [], axis)
        if is_across and (down is None or axis.declared.across):
            return _Header(written[index], None)
        if down is not None:
            return _Header(written[index], down)
    return None


def _with_heading(rows: list[Row], axis: Axis) -> list[Row]:
    """Where no header is found, a column of steps that need no heading is given one."""
    if axis.declared_heading is not None or find_header(rows, axis):
        return rows
    even = _of_one_width([row for row in rows if any(map(plain, row.cells))])
    for index, (row, below) in enumerate(pairwise(even[:HEAD_ROWS])):
        for position, pair in enumerate(zip(row.cells, below.cells, strict=True)):
            if all(map(axis.needs_no_heading, pair)):
                if index and count_filled(even[index - 1].cells[position + 1 :]):
                    *titles, header = even[:index]
                else:
                    unnamed = [axis.headings[1] if is_number(cell) else "" for cell in row.cells]
                    titles, header = even[:index], replace(row, cells=unnamed)
                cells = [*header.cells[:position], axis.headings[0], *header.cells[position + 1 :]]
                return [*titles, replace(header, cells=cells), *even[index:]]
    return rows


def stray_separator(place: Message | str, row: Row) -> InputError:
    return InputError(Message("tables.more_fields", place=Message("common.row", place=place, row=row.line)))


def _gathered(grid: Grid, axis: Axis) -> list[Row]:
    """A sheet's rows, or none if its first rows have no header."""
    found = find_header(_with_heading(grid.head, axis), axis)
    if not found:
        return []
    if not axis.heading_is_enough:  # the titles are read again too, since a cell may be merged down into the header
        return _with_heading(_of_one_width(filled_rows(grid)), axis)
    width, below = len(found.row.cells), rows_below(grid, found.row)
    for row in below:
        if any(map(str.strip, row.cells[width:])) and row.cells[0].strip()[:1].isdecimal():
            raise stray_separator(grid.name, row)
    return [*(row for row in grid.head if row.line <= found.row.line), *(_to_width(row, width) for row in below)]


# Headings and notes


def spanning(cells: list[str], start: int = 0) -> list[str]:
    """The label over each column: from `start` on, each one covers the blanks to its right."""
    labels, label = [""] * start, ""
    for cell in cells[start:]:
        label = cell if plain(cell) else label
        labels.append(label)
    return labels


def _headings_and_labels(over: list[str], header: list[Row], down: int | None) -> tuple[list[str], list[str]]:
    """`over` is the row above the header."""
    upper = header[0].cells
    if down is None:  # the keys may be headed a row above the steps
        has_headings = count_filled(over) > 1
        headings = [top if has_headings and not plain(low) else low for top, low in zip(over, upper, strict=True)]
        return headings, [""] * len(upper)
    if not header[1:]:
        return upper, spanning(over, down + 1)
    lower = header[1].cells
    headings = [low if plain(low) else top for top, low in zip(upper, lower, strict=True)]
    labels = [
        label if plain(low) and low != top else ""
        for top, low, label in zip(upper, lower, spanning(upper), strict=True)
    ]
    headings[down], labels[down] = " ".join(dict.fromkeys([upper[down], lower[down]])), ""
    return headings, labels


def _is_note(row: Row, axis: Axis) -> bool:
    """A row of several short texts is data that cannot be read, unless it starts as a note does."""
    first, *others = [cell for cell in row.cells if plain(cell)] or [""]
    is_prose = not others or len(words(first)) > 3 or ":" in first or key(first) in _ASIDES
    return is_prose and not any(is_number(cell) or axis.is_step(cell) for cell in row.cells)


def _without_ignored(layout: TableLayout, headings: list[str]) -> TableLayout:
    ignored = frozenset(position for heading in headings for position in layout.headed(heading))
    if not ignored:
        return layout
    rows = (
        replace(row, cells=["" if at in ignored else cell for at, cell in enumerate(row.cells)]) for row in layout.rows
    )
    return replace(layout, rows=[row for row in rows if count_filled(row.cells)], ignored=ignored)


def find_layout(source: TableSource, grid: Grid, axis: Axis) -> TableLayout | None:
    rows = _gathered(with_signs(grid), axis)
    if not (found := find_header(rows, axis)):
        return None
    index, down = rows.index(found.row), found.down
    above, header, body = rows[:index], [found.row], rows[index + 1 :]
    if body and down is not None and axis.is_second_heading(found.row.cells, body[0].cells, down):
        header.append(body.pop(0))
    over = _to_width(above[-1] if above else Row(0, 0, []), len(found.row.cells)).cells
    headings, labels = _headings_and_labels(over, header, down)
    if down is not None and not axis.heading_is_enough:  # a printed report repeats its header on each page
        body = [row for row in body if row.cells != found.row.cells]
    place = source.place(grid.sheet)
    layout = TableLayout(place, grid.sheet, down, axis.has_steps, above, header, headings, labels, body, [])
    layout = replace(layout, written=body)
    layout = _without_ignored(layout, [heading for heading in source.declared.ignore if plain(heading)])
    end = next((end for end in range(len(layout.rows), 0, -1) if not _is_note(layout.rows[end - 1], axis)), 0)
    return replace(layout, rows=layout.rows[:end], footnotes=layout.rows[end:])
