"""The user's own mortality table, as CSV or a workbook: choosing one table for each sex from all that it holds."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from valuation.errors import InputError
from valuation.ingest.files.find import open_grids
from valuation.ingest.files.grid import MOST_COLUMNS, Fit, Grid, Row
from valuation.ingest.files.sheet import as_table
from valuation.ingest.tables.cell_formats import with_signs
from valuation.ingest.tables.cell_range import within
from valuation.ingest.tables.mortality.candidates import (
    Candidate,
    choosable,
    export_candidate,
    same_name,
    sheet_candidates,
)
from valuation.ingest.tables.mortality.choice import MOST_LISTED, Choice, either
from valuation.ingest.tables.mortality.columns import UNISEX, Layout, find_layout, table_fit
from valuation.ingest.tables.mortality.export import is_export
from valuation.ingest.tables.mortality.rates import Rates
from valuation.ingest.vocabulary.spellings import plain


def listed(names: Iterable[str | None]) -> str:
    quoted = [f"'{' '.join(name.split())}'" for name in dict.fromkeys(names) if name and name.strip()]
    return ", ".join(quoted[:MOST_LISTED]) + (" and more" if quoted[MOST_LISTED:] else "")


def _fit(rows: list[Row]) -> int:
    return MOST_COLUMNS if is_export(rows) else table_fit(rows)


def _widest(rows: list[Row]) -> int:
    return sum(len(row.cells) > 1 for row in rows)


def open_sheets(path: Path, choice: Choice, fit: Fit, headings: list[str]) -> tuple[Sequence[Grid], list[str]]:
    """The chosen sheets, and the names of all. `headings` are for a `range` that has none."""
    grids = open_grids(path, path.name, None, (lambda rows: fit(rows) or _widest(rows)) if choice.range else fit)
    if not any(grid.sheet for grid in grids):
        choice.refuse("sheet", because="is no workbook")
    chosen = [as_table(grid) for grid in grids if not choice.sheet or same_name(grid.sheet or "", choice.sheet)]
    if choice.sheet and not chosen:
        raise InputError(f"{path.name} has no sheet '{choice.sheet}'. Choose from: {listed(g.sheet for g in grids)}.")
    sheets = [grid.sheet for grid in grids if grid.sheet]
    if choice.range:
        if chosen[1:]:
            raise InputError(
                f"{path.name} has several sheets, so `range` needs one of them. Add {either('sheet', sheets)}."
            )
        return [within(with_signs(grid), choice, headings) for grid in chosen], sheets
    return [grid if is_export(grid.head) else with_signs(grid) for grid in chosen], sheets


def _no_ages(name: str, grids: Sequence[Grid]) -> InputError:
    first = next((row for grid in grids for row in grid.head if sum(map(bool, map(plain, row.cells))) > 1), None)
    seen = f"; row {first.line} has {listed(first.cells)}" if first else ""
    return InputError(f"{name} needs a heading 'age', 'x' or 'usia' over its ages{seen}. Add or change that heading.")


def _no_rates(name: str, layouts: list[Layout], choice: Choice) -> InputError:
    names = [layout.headings[at] for layout in layouts for at in choosable(layout)]
    headings = listed(names)
    if choice.column and headings:
        return InputError(f"{name} has no column '{choice.column}' with rates of death. Choose from: {headings}.")
    other = f", or choose one beside `file`: {either('column', names)}" if headings else ""
    return InputError(f"{name} has ages, but no rates under a heading such as qx, lx, male or female. Add one{other}.")


def _candidates(path: Path, choice: Choice) -> list[Candidate]:
    grids, _ = open_sheets(path, choice, _fit, ["age", "qx"])
    exports = [export_candidate(grid) for grid in grids if is_export(grid.head)]
    layouts = [
        layout for grid in grids if not is_export(grid.head) and (layout := find_layout(grid, choice.declared_power()))
    ]
    if not layouts:
        if not exports:
            raise _no_ages(path.name, grids)
        choice.refuse("column", "rows", "unit", because="is an export of the Society of Actuaries")
    for any_grid in (bool(choice.rows or choice.column), True):
        found = [each for layout in layouts for each in sheet_candidates(layout, choice, any_grid)]
        if found := found + ([] if choice.column else exports):
            return found
    raise _no_rates(path.name, layouts, choice)


def _telling_names(rivals: list[Candidate]) -> list[str]:
    """For each, the first name that no other has, or failing that none."""
    shared = [plain(name) for each in rivals for name in set(each.names)]
    names = [next((name for name in each.names if shared.count(plain(name)) == 1), "") for each in rivals]
    return names if all(names) else []


def _too_many(name: str, rivals: list[Candidate], choice: Choice) -> InputError:
    if len({each.sheet for each in rivals}) > 1:
        key, names = "sheet", [each.sheet or "" for each in rivals]
    else:
        key, names = "column", _telling_names(rivals)
    if not names:
        return InputError(
            f"{rivals[0].place} and {rivals[1].place} give rates for the same lives. Keep one, or name each sex."
        )
    return InputError(
        f"{name} has rates for the same lives in the {key}s {listed(names)}. Choose one beside `file`: "
        f"{either(key, names)}. `male` and `female` can each have such a choice, as in "
        f"male = {choice.example(**{key: names[0]})}."
    )


def read_table(path: Path, choice: Choice) -> dict[str, Rates]:
    """The rates of each sex that the file has. q is used where both q and l are given."""
    found, chosen = _candidates(path, choice), {}
    for sex in dict.fromkeys(each.sex for each in found):
        own = [each for each in found if each.sex == sex]
        rivals = [each for each in own if not each.is_l] or own
        if rivals[1:]:
            raise _too_many(path.name, rivals, choice)
        chosen[sex] = rivals[0]
    if not any(each.is_grid for each in chosen.values()):
        choice.refuse("rows", because="has no select grid")
    tables = {sex: each.read() for sex, each in chosen.items()}
    unisex = tables.pop(UNISEX, None)
    if unisex and len(tables) == 1:
        raise InputError(
            f"{path.name} names the sex of one column of rates but not of the other. Name both, or choose one with "
            "`sheet` or `column`."
        )
    return dict.fromkeys("MF", unisex) if unisex and not tables else tables
