"""Choosing a file's one table, and a set of its values. What the basis file declares of the table must be there."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from valuation.errors import InputError
from valuation.ingest.files.grid import HEAD_ROWS, Grid, Row
from valuation.ingest.files.sheet import cell_name
from valuation.ingest.tables.layout import Axis, TableLayout, find_layout
from valuation.ingest.tables.sheets import (
    count_filled,
    filled_rows,
    is_named,
    is_number,
    open_sheets,
    same_name,
    shown,
)
from valuation.ingest.tables.source import TableSource, quoted
from valuation.ingest.vocabulary.spellings import plain
from valuation.messages import Message, at, sentences

# What is declared


def _refuse_foreign_keys(source: TableSource, axis: Axis, place: Message) -> None:
    """Such as the tenor of a table by policy year."""
    declared, kind = source.declared, Message(f"tables.kind.{source.declared.file_key}")
    for name in declared.keys:
        if name not in axis.key_names:
            raise InputError(at(place, Message("tables.foreign_key", name=name, kind=kind, known=axis.key_names)))
    if declared.across and declared.across not in axis.across_names:
        fault = Message("tables.foreign_across", name=declared.across, kind=kind, known=axis.across_names)
        raise InputError(at(place, fault))


def _declared_headings(source: TableSource) -> list[tuple[str, str]]:
    """Each heading, after the key of the basis file that names it."""
    keys = [(f"keys.{name}", heading) for name, heading in source.declared.keys.items()]
    return keys + [("ignore", heading) for heading in source.declared.ignore]


def _no_such_heading(name: str, heading: str, headings: Iterable[str], place: Message) -> InputError:
    return InputError(at(place, Message("tables.no_such_heading", name=name, heading=heading, names=quoted(headings))))


def check_declared(source: TableSource, layout: TableLayout, axis: Axis) -> None:
    """Each key must suit this kind of table, and each heading must name a column that nothing else names."""
    place, across = layout.at_row(), source.declared.across
    _refuse_foreign_keys(source, axis, place)
    if across == axis.name and layout.down is not None:
        raise InputError(at(place, Message("tables.across_has_column", name=across)))
    named_by: dict[int, str] = {}
    for name, heading in _declared_headings(source):
        positions = layout.headed(heading) if plain(heading) or name != "ignore" else []
        if not positions and not (name == f"keys.{axis.name}" and layout.down is None):  # which labels the steps
            raise _no_such_heading(name, heading, layout.headings, place)
        for position in positions:
            if named_by.setdefault(position, name) != name:
                fault = Message("tables.heading_twice", one=named_by[position], other=name, heading=heading)
                raise InputError(at(place, fault))


# Where no table is found


def likely_header(source: TableSource, grids: Sequence[Grid]) -> tuple[Message, list[str]]:
    """For messages alone: the place and cells of the first row that is as full as the next."""
    for grid in grids:
        rows = filled_rows(grid)[:HEAD_ROWS]
        for row, under in pairwise(rows):
            if count_filled(row.cells) >= max(2, count_filled(under.cells) - 1):
                return Message("common.row", place=source.place(grid.sheet), row=max(row.line, 1)), row.cells
    return source.place(grids[0].sheet if len(grids) == 1 else None), []


def refuse_declared(source: TableSource, grids: Sequence[Grid], axis: Axis) -> None:
    """Where no table is found, what was declared may be the reason."""
    place, headings = likely_header(source, grids)
    _refuse_foreign_keys(source, axis, place)
    cells = {cell for grid in grids for row in filled_rows(grid)[:HEAD_ROWS] for cell in row.cells}
    for name, heading in _declared_headings(source):
        if not is_named(heading, cells):
            raise _no_such_heading(name, heading, headings, place)
    if source.declared.across == axis.name:
        raise InputError(at(place, Message("tables.not_across", name=axis.name)))
    if axis.declared_heading is not None:
        raise InputError(at(place, Message("tables.no_steps_under", name=axis.name, heading=axis.declared_heading)))


def _cell(row: Row, position: int) -> str:
    return "".join(row.cells[position : position + 1])


def headings_over_steps(grid: Grid, axis: Axis) -> Iterator[str]:
    """For advice alone: each heading over what could be the steps."""
    rows = filled_rows(grid)[:HEAD_ROWS]
    for row, first, second in zip(rows, rows[1:], rows[2:], strict=False):
        for position, cell in enumerate(row.cells if count_filled(row.cells) > 1 else ()):
            is_heading = plain(cell) and not is_number(cell) and not axis.is_step(cell) and not axis.is_taken(cell)
            if is_heading and axis.could_begin(_cell(first, position), _cell(second, position)):
                yield shown(cell)


def _unheaded_ranges(grid: Grid, column: str | None) -> Iterator[str]:
    """For advice alone: where the steps 1, 2, 3 and so on stand beside numbers, under the chosen column's name."""
    rows = filled_rows(grid)
    for left in range(max((len(row.cells) for row in rows), default=0) - 1):
        pairs = [(row.line, row.cells[left], row.cells[left + 1]) for row in rows if row.cells[left + 1 :]]
        steps = [(line, shown(step)) for line, step, value in pairs if is_number(step) and is_number(value)]
        is_chosen = not column or any(same_name(column, value) for _, _, value in pairs)
        if len(steps) > 2 and is_chosen and all(step == str(number) for number, (_, step) in enumerate(steps, 1)):
            yield f"{cell_name(steps[0][0], left)}:{cell_name(steps[-1][0], left + 1)}"


def advice_on_steps(source: TableSource, grids: Sequence[Grid], axis: Axis) -> Message | None:
    """The heading that the steps may have, or else the cells that they may be in."""
    if len(grids) != 1:
        return None
    headings = dict.fromkeys(headings_over_steps(grids[0], axis))
    changes = [source.with_heading(axis.name, heading) for heading in headings]
    changes = changes or [{"range": cells} for cells in _unheaded_ranges(grids[0], source.column)]
    return source.offer(*changes) if changes else None


# Choosing


def only_layout(source: TableSource, axes: Sequence[Axis], wanted: Message) -> tuple[TableLayout, list[str]]:
    """The table of a file that must have just one, and the names of the other sheets.

    `wanted` describes the first axis. A later one is tried only if no sheet has an earlier one.
    """
    first = axes[0]
    grids, sheets = open_sheets(source, lambda rows: max(axis.fit(rows) for axis in axes), first.lacking_headings)
    for axis in axes:
        layouts = [layout for grid in grids if (layout := find_layout(source, grid, axis)) and layout.rows]
        if layouts[1:]:
            found = ((grid, find_layout(source, grid, each)) for grid in grids for each in axes)
            names = [grid.sheet for grid, layout in found if layout and layout.rows]
            fault = Message("tables.several_sheets", file=source.name, names=quoted(names))
            raise InputError(sentences(fault, source.advice("sheet", names)))
        if layouts:
            check_declared(source, layouts[0], first)
            return layouts[0], [name for name in sheets if name != layouts[0].sheet]
    refuse_declared(source, grids, first)
    fault = Message("tables.no_table", place=source.place(grids[0].sheet if len(grids) == 1 else None), wanted=wanted)
    raise InputError(sentences(fault, advice_on_steps(source, grids, first)))


def choose(names: dict[int, list[str]], source: TableSource, layout: TableLayout) -> list[int]:
    """The sets of values that `column` names, or all. Each has its full name first, and then any shorter ones."""
    chosen = [at for at, each in names.items() if not source.column or is_named(source.column, each)]
    if not chosen and source.column:
        known = quoted(each[0] for each in names.values())
        advice = Message("common.choose_from", names=known) if known else Message("tables.remove_column")
        fault = Message("tables.no_such_column", place=layout.at_row(), column=source.column)
        raise InputError(sentences(fault, advice))
    if not chosen:
        raise InputError(Message("tables.no_values", place=layout.place))
    return chosen


def several_sets(names: Sequence[str], fitting: Sequence[str], source: TableSource, layout: TableLayout) -> InputError:
    """Only the `fitting` names are offered: those that do not plainly name something else."""
    if len(set(map(plain, names))) < len(names) or not all(map(plain, names)):
        return InputError(at(layout.at_row(), Message("tables.unnamed_sets")))
    advice = source.advice("column", fitting) if fitting else Message("tables.none_fits")
    return InputError(at(layout.at_row(), sentences(Message("tables.several_sets", names=quoted(names)), advice)))
