"""A whole book: choosing each workbook's sheets, and reading every source in turn."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

from valuation.basis.input import Input, Reading
from valuation.basis.settings import Settings
from valuation.errors import InputError, OpenQuestion
from valuation.findings.reading import SourceReading
from valuation.ingest.files.find import open_grids
from valuation.ingest.files.grid import Grid
from valuation.ingest.portfolio.source import Chunk, Source
from valuation.ingest.portfolio.step1_header.find import LOOKS_LIKE_A_HEADER, header_fit
from valuation.ingest.portfolio.step2_rows.layout import looks_like_policy
from valuation.ingest.portfolio.step5_account.account import account_of
from valuation.ingest.vocabulary.spellings import key
from valuation.threads import ahead

T = TypeVar("T")


def _choose_sheets(name: str, sheets: Sequence[Grid], settings: Input) -> list[Grid]:
    """Sheets can be the parts of one book, or two year ends, or the lapsed policies: only the user can tell."""
    if named := settings.for_file(name).sheet:
        chosen = [sheet for sheet in sheets if key(sheet.sheet or "") in map(key, named)]
        if not chosen:
            names = ", ".join(f"'{sheet.sheet}'" for sheet in sheets)
            raise InputError(f"{name} has no sheet that [input] sheet names. Its sheets are {names}.")
        return chosen
    fits = [header_fit(sheet.head, settings.for_file(name, sheet.sheet)) for sheet in sheets]
    complete = [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit > 100]
    if len(complete) > 1:
        names = ", ".join(f'"{sheet.sheet}"' for sheet in complete)
        raise OpenQuestion(
            f"{name} has policies on several sheets. In the basis file, list those that make the book: "
            f"[input] sheet = [{names}].",
            [{"sheet": [sheet.sheet for sheet in each]} for each in (complete, *([one] for one in complete))],
        )
    return [sheets[fits.index(max(fits))]]


@contextmanager
def _about(source: str) -> Iterator[None]:
    try:
        yield
    except OpenQuestion as question:
        question.source = source
        raise


def _open(name: str, grid: Grid, settings: Settings, on: date | None) -> Source:
    with _about(name):
        return Source(name, grid, settings, settings.input.for_file(grid.name, grid.sheet), on)


def open_sources(
    files: Mapping[str, Path], settings: Settings, on: date | None, warnings: list[str]
) -> Iterator[Source]:
    for name, path in files.items():
        own = settings.input.for_file(name)
        grids = open_grids(path, name, own.encoding, partial(header_fit, settings=own))
        with _about(name):
            chosen = _choose_sheets(name, grids, settings.input) if grids[0].sheet else grids
        sources = [_open(name if len(chosen) == 1 else f"{name}[{grid.sheet}]", grid, settings, on) for grid in chosen]
        for grid in grids:
            if grid not in chosen and (
                header_fit(grid.head, own) >= LOOKS_LIKE_A_HEADER
                or any(looks_like_policy(row.cells, sources[0].columns) for row in grid.head)
            ):
                warnings.append(
                    f"{name}: sheet '{grid.sheet}' looks like policies, but was not read. See [input] sheet."
                )
        yield from sources


def _chunks(source: Source) -> Iterator[Chunk]:
    return map(source.records, ahead(map(source.read, ahead(source.cells()))))


def _refuse_unused(settings: Reading, headings: set[str], sheets: set[str]) -> None:
    """A mistyped name under `[input]` would otherwise lose a column or a sheet without a word."""
    for setting, names, found in (
        ("columns", [*settings.headings.values(), *settings.key], headings),
        ("keep", settings.keep, headings),
        ("sheet", settings.sheet if sheets else [], sheets),
    ):
        for name in names:
            if key(name) not in found:
                raise InputError(
                    f"[input] {setting} names '{name}', which no portfolio file has. Correct or remove it."
                )


def read_book(
    sources: Iterator[Source], settings: Input, store: Callable[[Chunk], T]
) -> tuple[list[T], list[SourceReading]]:
    """Pass every chunk to `store`. Returns what it gave for the chunks that count, and how each source was read."""
    stored, readings = [], []
    # For `[input]` and then each of its `files` that matches any: the headings and the sheets that it applies to.
    found: dict[int, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for source in sources:
        with _about(source.name):
            chunks = list(map(store, _chunks(source)))
            if source.typed.must_read_again():
                chunks = list(map(store, _chunks(source)))
        stored += chunks
        readings.append(account_of(source))
        grid = source.grid
        for place in (0, *(at for at, each in enumerate(settings.files, 1) if each.matches(grid.name, grid.sheet))):
            found[place][0].update(map(key, source.header.cells))
            found[place][1].update([key(grid.sheet)] if grid.sheet else [])
    for place, (headings, sheets) in found.items():
        _refuse_unused([settings, *settings.files][place], headings, sheets)
    return stored, readings
