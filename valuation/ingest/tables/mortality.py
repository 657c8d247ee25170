"""The user's own mortality table: choosing one for each sex from all that a file holds, and reading a select grid."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from valuation.basis.tables import GridAges, MortalityFile
from valuation.errors import InputError
from valuation.ingest.files.grid import MOST_COLUMNS, Grid
from valuation.ingest.tables.choice import advice_on_steps, check_declared, refuse_declared
from valuation.ingest.tables.layout import find_layout
from valuation.ingest.tables.life_columns import (
    UNISEX,
    Ages,
    Durations,
    LifeColumns,
    RateColumn,
    grid_ages_named,
    says,
    says_unisex,
)
from valuation.ingest.tables.life_table import ByAge, LifeTable, checked_q, select_table
from valuation.ingest.tables.sheets import count_filled, is_named, open_sheets
from valuation.ingest.tables.society import is_export, is_xtbml, read_export, read_xtbml
from valuation.ingest.tables.source import TableSource, quoted
from valuation.ingest.vocabulary.spellings import key, plain
from valuation.messages import Message, at, sentences


@dataclass(frozen=True)
class _SelectGrid:
    """Ages down and durations across, with the ultimate rates last."""

    columns: LifeColumns
    durations: Durations
    declared_rows: GridAges | None

    @property
    def start(self) -> int:
        return min(self.durations)

    @property
    def end(self) -> int:
        return max(self.durations)

    def says_select(self) -> bool:
        """Ages by bare numbers need not be a select grid: premiums and cash values are set out so too."""
        titles = (*self.columns.titles, self.columns.layout.sheet or "")
        return any(each.says_select for each in self.durations.values()) or any(says(each, "select") for each in titles)

    def _closing_ages(self) -> int | None:
        """The column just after the grid, if it gives the attained ages of the ultimate rates."""
        columns, after = self.columns, self.end + 1
        if after == len(columns.headings) or any(after + 1 in other for other in columns.grids):
            return None
        return after if after in columns.ages or re.fullmatch(r"x\d+", key(columns.headings[after])) else None

    def _check_durations(self) -> None:
        first = self.durations[self.start].number or 0
        for position, duration in self.durations.items():
            if duration.number not in (None, first + position - self.start):
                raise InputError(Message("mortality.grid.skips_duration", place=self.columns.place(position)))

    def _check_edges(self) -> None:
        """A column beside the grid may be its first year, or its ultimate rates, under a heading that is not known."""
        columns, rows = self.columns, self.columns.layout.rows
        known = {*columns.ages, *(at for grid in columns.grids for at in grid), columns.sex_at, self._closing_ages()}
        filled = [at for at in range(len(columns.headings)) if any(re.match(r"\d", plain(r.cells[at])) for r in rows)]
        before, after = [at for at in filled if at < self.start], [at for at in filled if at > self.end]
        if self.durations[self.start].number == 1 and before and before[-1] not in known:
            raise InputError(Message("mortality.grid.before_durations", place=columns.place(before[-1])))
        for position in () if self.durations[self.end].is_ultimate else after:
            if position not in known and (position == after[0] or says(columns.headings[position], "ultimate")):
                raise InputError(Message("mortality.grid.after_durations", place=columns.place(position)))

    def _rows(self) -> GridAges:
        columns, place = self.columns, self.columns.layout.place
        in_heading = grid_ages_named(columns.headings[columns.ages_for(self.start)])
        in_notation = (duration.rows for duration in self.durations.values())
        said: set[GridAges] = {each for each in (self.declared_rows, in_heading, *in_notation) if each}
        if not said:
            advice = columns.source.advice("rows", ["issue_age", "attained_age"])
            raise InputError(sentences(Message("mortality.grid.rows_unsaid", place=place), advice))
        if len(said) > 1 and self.declared_rows:
            raise InputError(at(place, Message("mortality.grid.rows_setting_disagrees")))
        if len(said) > 1:
            raise InputError(at(place, Message("mortality.grid.headings_disagree")))
        return said.pop()

    def _column(self, position: int, sex: str, ages_at: int | None = None) -> ByAge:
        own = next((each for each in self.columns.rates(position, ages_at) if each.sex == sex), None)
        if own is None:
            raise InputError(Message("mortality.grid.empty_column", place=self.columns.place(position)))
        if own.function == "l":
            raise InputError(Message("mortality.grid.of_survivors", place=own.place))
        return replace(own, function="q").read()

    def _ultimate(self, sex: str, shift: int) -> ByAge:
        """By attained age, which is `shift` years above the age of its row."""
        columns, closing = self.columns, self._closing_ages()
        if closing is None:
            rates = self._column(self.end, sex)
            return checked_q([(age + shift, q) for age, q in rates.items()], columns.place(self.end))
        for row in columns.layout.rows:
            own, given = (plain(row.cells[at]) for at in (columns.ages_for(self.end), closing))
            if own.isdecimal() and given.isdecimal() and int(given) != int(own) + shift:
                fault = Message("mortality.grid.other_closing_age", age=own, expected=int(own) + shift, given=given)
                raise InputError(at(Message("common.row", place=columns.place(closing), row=row.line), fault))
        return self._column(self.end, sex, closing)

    def read(self, first: RateColumn, ultimate_alone: bool) -> LifeTable:
        """`first` is the grid's first column, for the sex that is wanted."""
        self._check_durations()
        self._check_edges()
        rows, period, sex, layout = self._rows(), len(self.durations) - 1, first.sex, self.columns.layout
        rates = {(age, years): q for years in range(period) for age, q in self._column(self.start + years, sex).items()}
        ultimate = self._ultimate(sex, period if rows == "issue_age" else 0)
        table = select_table(rates, rows, period, ultimate, layout.place)
        headings = [self.columns.headings[at] for at in ([self.end] if ultimate_alone else self.durations)]
        origin = first.origin(layout.sheet, headings)
        return replace(LifeTable(ultimate) if ultimate_alone else table, sex_unstated=first.sex_unstated, origin=origin)


# The tables that a file offers


@dataclass(frozen=True)
class _Candidate:
    """A column, a select grid or an export, for one sex. It is read only once it is chosen."""

    sheet: str | None
    names: list[str]  # by which `column` finds it
    place: Message | str
    sex: str
    read: Callable[[], LifeTable]
    is_survivors: bool = False
    is_grid: bool = False
    header: Message | None = None  # its place


def _is_chosen(columns: LifeColumns, position: int, column: str) -> bool:
    """A heading chooses any column. A label chooses only those under it that are headed as rates."""
    heading, labels = columns.headings[position], columns.labels(position)
    names = [heading, *(f"{label} {heading}" for label in labels)]
    return is_named(column, names + labels if columns.is_headed_as_rates(position) else names)


def _read_column(rates: RateColumn, sheet: str | None, heading: str) -> LifeTable:
    return LifeTable(rates.read(), sex_unstated=rates.sex_unstated, origin=rates.origin(sheet, [heading]))


def _single_columns(columns: LifeColumns, positions: list[int]) -> Iterator[_Candidate]:
    column, sheet = columns.source.column, columns.layout.sheet
    for position in positions:
        if _is_chosen(columns, position, column) if column else columns.is_headed_as_rates(position):
            heading, *labels = (
                " ".join(text.split()) for text in (columns.headings[position], *columns.labels(position))
            )
            names = [name for name in (heading, *labels, *(f"{label} {heading}" for label in labels if label)) if name]
            for rates in columns.rates(position):
                read = partial(_read_column, rates, sheet, heading)
                yield _Candidate(
                    sheet, names, rates.place, rates.sex, read, rates.function == "l", header=columns.layout.at_row()
                )


def _in_grid(grid: _SelectGrid) -> Iterator[_Candidate]:
    """`column` chooses a grid by a label over it, or its ultimate rates alone by their heading."""
    columns, column = grid.columns, grid.columns.source.column
    labels = [label for label in columns.labels(grid.start) if label.strip()]
    is_whole = not column or is_named(column, labels)
    if column and not is_whole and not _is_chosen(columns, grid.end, column):
        chosen = [position for position in grid.durations if _is_chosen(columns, position, column)]
        if chosen and (grid.declared_rows or grid.says_select() or any(map(grid_ages_named, columns.headings))):
            raise InputError(Message("mortality.grid.one_year_chosen", place=columns.place(chosen[0])))
        yield from _single_columns(columns, chosen)
        return
    for first in columns.rates(grid.start):
        read, names = partial(grid.read, first, not is_whole), labels or [columns.headings[grid.end]]
        yield _Candidate(
            columns.layout.sheet,
            names,
            first.place,
            first.sex,
            read,
            first.function == "l",
            is_grid=True,
            header=columns.layout.at_row(),
        )


def _in_sheet(columns: LifeColumns, rows: GridAges | None, any_grid: bool) -> Iterator[_Candidate]:
    grids = [_SelectGrid(columns, durations, rows) for durations in columns.grids]
    grids = [grid for grid in grids if any_grid or grid.says_select()]
    for grid in grids:
        yield from _in_grid(grid)
    yield from _single_columns(columns, [at for at in columns.choosable() if not any(at in g.durations for g in grids)])


def _no_ages(source: TableSource, grids: Sequence[Grid], axis: Ages) -> InputError:
    first = next((row for grid in grids for row in grid.head if count_filled(row.cells) > 1), None)
    place = source.place(grids[0].sheet if len(grids) == 1 else None)
    fault = Message("mortality.no_ages", file=place)
    if first:
        fault = Message("mortality.no_ages_in_row", file=place, row=first.line, names=quoted(first.cells))
    return InputError(sentences(fault, advice_on_steps(source, grids, axis)))


def _no_rates(source: TableSource, sheets: list[LifeColumns]) -> InputError:
    names = [columns.headings[position] for columns in sheets for position in columns.choosable()]
    if not quoted(names):
        return InputError(Message("mortality.no_heading", file=source.name))
    if source.column:
        return InputError(
            Message("mortality.no_such_column", file=source.name, column=source.column, names=quoted(names))
        )
    fault = Message("mortality.no_heading_so_choose", file=source.name)
    return InputError(sentences(fault, source.advice("column", names)))


def _candidates(source: TableSource, rows: GridAges | None) -> list[_Candidate]:
    axis = Ages(source.declared)
    grids, _ = open_sheets(
        source, lambda head: MOST_COLUMNS if is_export(head) else axis.fit(head), axis.lacking_headings
    )
    exports, sheets = [], []
    for grid in grids:
        if is_export(grid.head):
            exports.append(_Candidate(grid.sheet, [], grid.name, UNISEX, partial(read_export, grid)))
        elif (layout := find_layout(source, grid, axis)) and (columns := LifeColumns(layout, source)).ages:
            check_declared(source, layout, axis)
            sheets.append(columns)
    if not sheets and not exports:
        refuse_declared(source, grids, axis)
        raise _no_ages(source, grids, axis)
    if not sheets:
        source.refuse("column", "rows", "unit", "keys", "across", "ignore", because=Message("tables.because.export"))
    # A grid that does not say that it is select is taken only if it is asked for, or if there is nothing else.
    for any_grid in (bool(rows or source.column or source.declared.across == "policy_year"), True):
        found = [each for columns in sheets for each in _in_sheet(columns, rows, any_grid)]
        if found := found + ([] if source.column else exports):
            return found
    raise _no_rates(source, sheets)


# Choosing one for each sex


def _same_lives(source: TableSource, rivals: list[_Candidate]) -> InputError:
    if len({each.sheet for each in rivals}) > 1:
        sheets = [each.sheet for each in rivals]
        fault = Message("mortality.several_sheets", file=source.name, names=quoted(sheets))
        return InputError(sentences(fault, Message("mortality.each_sex_may_choose"), source.advice("sheet", sheets)))
    all_names = [plain(name) for each in rivals for name in set(each.names)]
    names = [next((name for name in each.names if all_names.count(plain(name)) == 1), "") for each in rivals]
    if not all(names):
        return InputError(Message("mortality.same_lives", one=rivals[0].place, other=rivals[1].place))
    fault = Message("mortality.several_columns", file=source.name, names=quoted(names))
    return InputError(sentences(fault, Message("mortality.each_sex_may_choose"), source.advice("column", names)))


def _check_across(source: TableSource, chosen: list[_Candidate]) -> None:
    """Sexes and a select grid's years are known by their headings, so `across` can only confirm them."""
    across = source.declared.across
    for each in chosen:
        if (across == "sex" and each.sex == UNISEX) or (across == "policy_year" and not each.is_grid):
            raise InputError(at(each.header or each.place, Message("tables.not_across", name=across)))


def _from_sheets(source: TableSource, rows: GridAges | None) -> dict[str, LifeTable]:
    """q is used where both q and l are given."""
    found, chosen = _candidates(source, rows), {}
    for sex in dict.fromkeys(each.sex for each in found):
        own = [each for each in found if each.sex == sex]
        rivals = [each for each in own if not each.is_survivors] or own
        if rivals[1:]:
            raise _same_lives(source, rivals)
        chosen[sex] = rivals[0]
    if not any(each.is_grid for each in chosen.values()):
        source.refuse("rows", because=Message("tables.because.no_grid"))
    _check_across(source, list(chosen.values()))
    tables = {sex: each.read() for sex, each in chosen.items()}
    unisex = tables.pop(UNISEX, None)
    if unisex and len(tables) == 1:
        raise InputError(Message("mortality.one_sex_named", file=source.name))
    return dict.fromkeys("MF", unisex) if unisex and not tables else tables


def read_mortality(source: TableSource) -> dict[str, LifeTable]:
    """The table of each sex that the file has."""
    declared = source.declared
    assert isinstance(declared, MortalityFile)
    if is_xtbml(source.path):
        on_sheets = [name for name in MortalityFile.model_fields if name not in ("file", "unisex")]
        source.refuse(*on_sheets, because=Message("tables.because.xtbml"))
        tables = dict.fromkeys("MF", read_xtbml(source.path))
    else:
        tables = _from_sheets(source, declared.rows)
    if declared.unisex:
        first, *others = tables.values()
        if others and others != [first]:
            raise InputError(Message("mortality.not_unisex", file=source.name))
        tables = dict.fromkeys("MF", first)
    is_unisex = declared.unisex or says_unisex(source.path.stem) or says_unisex(source.sheet or "")
    return {sex: replace(table, sex_unstated=table.sex_unstated and not is_unisex) for sex, table in tables.items()}
