"""A select grid in a sheet: ages down, durations across, and the ultimate rates last."""

import re
from dataclasses import replace

from valuation.errors import InputError
from valuation.ingest.tables.mortality.choice import Choice, Rows
from valuation.ingest.tables.mortality.columns import Layout, Series
from valuation.ingest.tables.mortality.durations import Run, find_runs, rows_named
from valuation.ingest.tables.mortality.rates import ByAge, Rates, checked_q
from valuation.ingest.tables.mortality.selection import select_rates
from valuation.ingest.tables.mortality.series import read_series
from valuation.ingest.tables.mortality.wording import says
from valuation.ingest.vocabulary.spellings import key, plain


def _closing_ages(layout: Layout, run: Run) -> int | None:
    """The column just after a grid, if it gives the attained ages of the ultimate rates."""
    after = max(run) + 1
    if after == len(layout.headings) or any(after + 1 in other for other in find_runs(layout.headings)):
        return None
    return after if after in layout.ages or re.fullmatch(r"x\d+", key(layout.headings[after])) else None


def _check_durations(layout: Layout, run: Run) -> None:
    start = min(run)
    for position, duration in run.items():
        if duration.number not in (None, (run[start].number or 0) + position - start):
            raise InputError(f"{layout.place(position)} skips a duration. Give each select year a column.")


def _check_edges(layout: Layout, run: Run) -> None:
    """A column beside the grid may be its first year, or its ultimate rates, under a heading that is not known."""
    start, end, width = min(run), max(run), len(layout.headings)
    in_runs = {at for each in find_runs(layout.headings) for at in each}
    known = {*layout.ages, *in_runs, layout.sex_at, _closing_ages(layout, run)}
    filled = [at for at in range(width) if any(re.match(r"\d", plain(row.cells[at])) for row in layout.rows)]
    before, after = [at for at in filled if at < start], [at for at in filled if at > end]
    if run[start].number == 1 and before and before[-1] not in known:
        raise InputError(
            f"{layout.place(before[-1])} comes before duration 1, but is not one. Head it 0, or remove it."
        )
    for at in () if run[end].ultimate else after:
        if at not in known and (at == after[0] or says(layout.headings[at], "ultimate")):
            raise InputError(
                f"{layout.place(at)} follows the durations, but is not one. Head it 'ultimate', straight after them, "
                "or remove it."
            )


def _rows(layout: Layout, run: Run, choice: Choice) -> Rows:
    heading = layout.headings[layout.age_for(min(run))]
    said: set[Rows] = {each for each in (choice.rows, rows_named(heading), *(d.rows for d in run.values())) if each}
    if not said:
        raise InputError(
            f"{layout.name} is a select grid, but does not say whether its rows are issue or attained ages. Write "
            f"{choice.example(rows='issue_age')} or {choice.example(rows='attained_age')} as the basis file's "
            "mortality, or head the ages 'issue age' or 'attained age'."
        )
    if len(said) > 1:
        who = "its headings and `rows`" if choice.rows else "its headings"
        raise InputError(f"{layout.name}: {who} disagree on whether the rows are issue or attained ages. Correct one.")
    return said.pop()


def _column(layout: Layout, position: int, sex: str, age_at: int | None = None) -> ByAge:
    own: Series | None = next((each for each in layout.series(position, age_at) if each.sex == sex), None)
    if own is None:
        raise InputError(f"{layout.place(position)} has no rates for the lives of its grid. Fill it, or remove it.")
    if own.kind == "l":
        raise InputError(f"{own.place} is part of a select grid of l. Give the grid as q.")
    return read_series(replace(own, kind="q"))


def _ultimate(layout: Layout, run: Run, sex: str, shift: int) -> ByAge:
    """By attained age, which is `shift` years above the age of its row."""
    end, closing = max(run), _closing_ages(layout, run)
    if closing is None:
        return checked_q([(age + shift, q) for age, q in _column(layout, end, sex).items()], layout.place(end))
    for row in layout.rows:
        own, given = (plain(row.cells[at]) for at in (layout.age_for(end), closing))
        if own.isdecimal() and given.isdecimal() and int(given) != int(own) + shift:
            raise InputError(
                f"{layout.place(closing)}, row {row.line}: the ultimate rate of age {own}'s row is for age "
                f"{int(own) + shift}, not {given}. Check the durations, and whether the rows are issue ages."
            )
    return _column(layout, end, sex, closing)


def read_grid(layout: Layout, run: Run, sex: str, choice: Choice) -> Rates:
    _check_durations(layout, run)
    _check_edges(layout, run)
    rows, period = _rows(layout, run, choice), len(run) - 1
    cells = {(age, years): q for years in range(period) for age, q in _column(layout, min(run) + years, sex).items()}
    ultimate = _ultimate(layout, run, sex, period if rows == "issue_age" else 0)
    return select_rates(cells, rows, period, ultimate, layout.name)
