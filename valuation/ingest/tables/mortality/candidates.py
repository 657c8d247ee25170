"""The tables that one sheet offers: its columns of rates, its select grids, or an export of the Society's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from valuation.errors import InputError
from valuation.ingest.files.grid import Grid
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.tables.mortality.columns import UNISEX, Layout, Series
from valuation.ingest.tables.mortality.durations import Run, find_runs, rows_named
from valuation.ingest.tables.mortality.export import read_export
from valuation.ingest.tables.mortality.rates import Rates
from valuation.ingest.tables.mortality.select_grid import read_grid
from valuation.ingest.tables.mortality.series import origin_of, read_series
from valuation.ingest.tables.mortality.wording import says
from valuation.ingest.vocabulary.spellings import plain


@dataclass(frozen=True)
class Candidate:
    """`names` are those by which `column` finds it. It is read only once chosen."""

    sheet: str | None
    names: list[str]
    place: str
    sex: str
    read: Callable[[], Rates]
    is_l: bool = False
    is_grid: bool = False


def same_name(one: str, other: str) -> bool:
    """A workbook's date is named with or without its midnight."""
    return plain(one).removesuffix(" 00:00:00").split() == plain(other).removesuffix(" 00:00:00").split()


def _column_names(layout: Layout, position: int) -> list[str]:
    """The heading, the labels over it, and each label with the heading."""
    heading, *labels = (" ".join(label.split()) for label in layout.labels(position))
    return [name for name in (heading, *labels, *(f"{label} {heading}" for label in labels if label)) if name]


def choosable(layout: Layout) -> list[int]:
    return [at for at in range(len(layout.headings)) if layout.may_hold_rates(at)]


def _is_chosen(layout: Layout, position: int, column: str) -> bool:
    """A heading chooses any column, and a label only those under it that are headed as rates."""
    heading, labels = layout.headings[position], layout.labels(position)[1:]
    if any(same_name(column, name) for name in (heading, *(f"{label} {heading}" for label in labels))):
        return True
    return layout.holds_rates(position) and any(same_name(column, label) for label in labels)


def _read_column(series: Series, sheet: str | None) -> Rates:
    origin = origin_of(series, sheet, [series.heading])
    return Rates(read_series(series), sex_unstated=series.sex == UNISEX and not series.says_unisex, origin=origin)


def _columns(layout: Layout, positions: list[int], column: str | None) -> Iterator[Candidate]:
    for at in positions:
        if _is_chosen(layout, at, column) if column else layout.holds_rates(at):
            for series in layout.series(at):
                read, names = partial(_read_column, series, layout.grid.sheet), _column_names(layout, at)
                yield Candidate(layout.grid.sheet, names, series.place, series.sex, read, series.kind == "l")


def _read_grid(layout: Layout, run: Run, first: Series, choice: Choice, whole: bool) -> Rates:
    rates = read_grid(layout, run, first.sex, choice)
    headings = [layout.headings[at] for at in (run if whole else [max(run)])]
    return replace(
        rates if whole else Rates(rates.ultimate),
        sex_unstated=first.sex == UNISEX and not first.says_unisex,
        origin=origin_of(first, layout.grid.sheet, headings),
    )


def _grids(layout: Layout, run: Run, choice: Choice) -> Iterator[Candidate]:
    """`column` chooses a grid by a label over it, or its ultimate rates alone by their heading."""
    start, column = min(run), choice.column
    labels = [label for label in layout.labels(start)[1:] if label.strip()]
    whole = not column or any(same_name(column, label) for label in labels)
    if column and not whole and not _is_chosen(layout, max(run), column):
        chosen = [at for at in run if _is_chosen(layout, at, column)]
        if chosen and (choice.rows or _is_surely_select(layout, run) or any(map(rows_named, layout.headings))):
            raise InputError(f"{layout.place(chosen[0])} is one year of a select grid, not a table. Remove `column`.")
        yield from _columns(layout, chosen, column)
        return
    for first in layout.series(start):
        read, names = partial(_read_grid, layout, run, first, choice, whole), labels or [layout.headings[max(run)]]
        yield Candidate(layout.grid.sheet, names, first.place, first.sex, read, first.kind == "l", is_grid=True)


def _is_surely_select(layout: Layout, run: Run) -> bool:
    return any(each.named for each in run.values()) or any(
        says(text, "select") for text in (*layout.titles, layout.grid.sheet or "")
    )


def sheet_candidates(layout: Layout, choice: Choice, any_grid: bool) -> list[Candidate]:
    """Without `any_grid`, ages by bare numbers are passed over: premiums and cash values are set out so too."""
    runs = find_runs(layout.headings)
    runs = [run for run in runs if any_grid or _is_surely_select(layout, run)]
    alone = [at for at in choosable(layout) if not any(at in run for run in runs)]
    return [*(each for run in runs for each in _grids(layout, run, choice)), *_columns(layout, alone, choice.column)]


def export_candidate(grid: Grid) -> Candidate:
    return Candidate(grid.sheet, [], grid.name, UNISEX, partial(read_export, grid))
