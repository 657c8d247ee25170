"""A whole book: choosing each workbook's sheets, and reading every source in turn."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial, reduce
from itertools import chain
from pathlib import Path
from typing import Generic, TypeVar

import polars as pl

from valuation.basis.input import InputSettings, Reading
from valuation.basis.plans import one_spelling_each
from valuation.basis.settings import Settings
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.findings.reading import SourceReading
from valuation.findings.rules import Extent, Finding
from valuation.ingest.files.find import open_grids
from valuation.ingest.files.grid import Grid
from valuation.ingest.portfolio.chunks import Chunk, ChunkReader, SmallSources
from valuation.ingest.portfolio.header import COMPLETE, fit_ceiling, header_fit
from valuation.ingest.portfolio.reading_report import reading_report, source_doubts
from valuation.ingest.portfolio.record_doubts import BlankTally, blank_doubts
from valuation.ingest.portfolio.source import Source
from valuation.ingest.vocabulary.spellings import key
from valuation.messages import Message, verbatim

T = TypeVar("T")


@dataclass
class Book(Generic[T]):
    chunks: list[T] = field(default_factory=list)
    reading: list[SourceReading] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    blanks: list[BlankTally] = field(default_factory=list)
    extents: dict[str, list[Extent]] = field(default_factory=dict)  # by file: all the policies of each of its sources
    unmatched: list[str] = field(default_factory=list)  # patterns of `[[input.files]]` that match no file
    plans: set[str] = field(default_factory=set)  # each spelling of a plan that its records have

    def add(self, part: "Book[T]") -> None:
        """Take in some more chunks, and what was found in them."""
        self.chunks += part.chunks
        self.findings += part.findings
        self.blanks += part.blanks
        self.plans |= part.plans


def _choose_sheets(name: str, sheets: Sequence[Grid], settings: InputSettings) -> list[Grid]:
    """Sheets can be the parts of one book, or two year ends, or the lapsed policies: only the user can tell."""
    if named := settings.for_file(name).sheet:
        chosen = [sheet for sheet in sheets if key(sheet.sheet or "") in map(key, named)]
        if not chosen:
            quoted = (f"'{each}'" for each in named)
            wanted = reduce(lambda before, last: Message("common.or", others=before, last=last), quoted)
            found = [sheet.sheet for sheet in sheets]
            raise InputError(Message("extract.no_such_sheet", file=name, wanted=wanted, sheets=found))
        return chosen
    fits = [header_fit(sheet.head, settings.for_file(name, sheet.sheet)) for sheet in sheets]
    complete = [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit > COMPLETE]
    if len(complete) > 1:
        raise OpenQuestion(
            Message("extract.several_sheets", file=name),
            [{"sheet": [sheet.sheet for sheet in each]} for each in (complete, *([one] for one in complete))],
        )
    return [sheets[fits.index(max(fits))]]


@contextmanager
def _about(source: str, is_whole_book: bool) -> Iterator[None]:
    """Confine the settings that a question offers to this source, if the book has others."""
    try:
        yield
    except OpenQuestion as question:
        if not is_whole_book:
            question.keep_to(source)
        raise


def open_sources(
    files: Mapping[str, Path], settings: Settings, on: date | None, plans: Sequence[str]
) -> Iterator[Source]:
    for name, path in files.items():
        own = settings.input.for_file(name)
        grids = open_grids(
            path, name, own.encoding, partial(header_fit, settings=own), partial(fit_ceiling, settings=own)
        )
        with _about(name, len(files) == 1):
            chosen = _choose_sheets(name, grids, settings.input) if grids[0].sheet else grids
        is_whole_book, sources = len(files) == len(chosen) == 1, []
        for grid in chosen:
            source, own = (
                f"{name}[{grid.sheet}]" if chosen[1:] else name,
                settings.input.for_file(grid.name, grid.sheet),
            )
            with _about(source, is_whole_book):
                sources.append(Source(source, grid, settings, own, on, plans, is_whole_book))
        sources[0].beside = [grid for grid in grids if grid not in chosen]
        yield from sources


Large = tuple[Source, Iterator[pl.DataFrame]]  # with its cells


def _gathered(sources: Iterator[Source]) -> Iterator[SmallSources | Large]:
    """Each large source, and each run of small ones. An error waits for earlier sources, which may have their own."""
    small = SmallSources()
    try:
        for source in sources:
            cells = source.cells()
            with _about(source.name, source.is_whole_book):
                first = next(cells, None)
            if source.is_small:
                small.add(source, first)
            if not source.is_small or small.is_full:
                yield small
                small = SmallSources()
            if first is not None and not source.is_small:
                yield source, chain([first], cells)
    except InputError:
        yield small
        raise
    yield small


def _as_book(chunks: Iterable[Chunk], store: Callable[[Chunk], T]) -> Book[T]:
    book: Book[T] = Book()
    for chunk in chunks:
        book.add(Book([store(chunk)], findings=chunk.findings, blanks=chunk.blanks, plans=chunk.plans))
    return book


def _read_large(source: Source, cells: Iterator[pl.DataFrame], store: Callable[[Chunk], T]) -> Book[T]:
    """It is read a second time if its later rows overturn a convention that the earlier ones were read with."""
    with _about(source.name, source.is_whole_book):
        part = _as_book(ChunkReader([source]).chunks(cells), store)
        return _as_book(ChunkReader([source]).chunks(source.cells()), store) if source.typed.must_read_again() else part


def _read(sources: Iterator[Source], store: Callable[[Chunk], T], book: Book[T]) -> Iterator[Source]:
    """Add the chunks to the book, and give each source once it is read and its conventions are settled."""
    for each in _gathered(sources):
        if isinstance(each, SmallSources):
            done, part = each.sources, _as_book(each.chunks(), store)
        else:
            done, part = [each[0]], _read_large(*each, store)
        book.add(part)
        for source in done:
            with _about(source.name, source.is_whole_book):
                source.typed.settled()
            yield source


def _refuse_unused(section: Message, settings: Reading, headings: set[str], sheets: set[str]) -> None:
    """A mistyped name under `[input]` would otherwise lose a column or a sheet without a word."""
    for setting, names, found in (
        ("columns", [*settings.headings.values(), *settings.key], headings),
        ("keep", settings.keep, headings),
        ("sheet", settings.sheet if sheets else [], sheets),
    ):
        for name in names:
            if key(name) not in found:
                raise InputError(Message("extract.unused_name", section=section, setting=setting, name=name))


def _read_once(sources: Iterator[Source], settings: InputSettings, store: Callable[[Chunk], T]) -> Book[T]:
    book: Book[T] = Book()
    # For `[input]` and then each of its `files` that matches any: the headings and the sheets that it applies to.
    found: dict[int, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for source in _read(sources, store, book):
        book.reading.append(reading_report(source))
        book.findings += source_doubts(source)
        book.extents.setdefault(source.grid.name, []).append(source.extent)
        grid = source.grid
        for place in (0, *(at for at, each in enumerate(settings.files, 1) if each.matches(grid.name, grid.sheet))):
            found[place][0].update(map(key, source.header.cells))
            found[place][1].update([key(grid.sheet)] if grid.sheet else [])
    book.findings += blank_doubts(book.blanks)
    for place, (headings, sheets) in found.items():
        section = Message("extract.for_files", match=settings.files[place - 1].match) if place else verbatim("[input]")
        _refuse_unused(section, [settings, *settings.files][place], headings, sheets)
    for place, entry in enumerate(settings.files, 1):
        if place not in found:
            book.unmatched.append(entry.match)
    return book


def read_book(
    sources: Callable[[Sequence[str]], Iterator[Source]], settings: Settings, store: Callable[[Chunk], T]
) -> Book[T]:
    """Pass every chunk to `store`, and keep what it gives for the chunks of the final reading.

    `sources` opens the book, given how to spell its plans. A book that proves to spell a plan in several ways is read
    once more with one of them, so that the rules and doubts that look at a whole plan see all of it.
    """
    book = _read_once(sources(settings.plan_codes), settings.input, store)
    plans = one_spelling_each(settings.plan_codes, book.plans)
    if book.plans <= set(plans):
        return book
    del book  # its chunks may be held in memory
    return _read_once(sources(plans), settings.input, store)
