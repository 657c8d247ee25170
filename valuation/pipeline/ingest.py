"""Step 1: read the book into chunks of typed records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from valuation.basis.plans import one_spelling_each
from valuation.errors import InputError
from valuation.findings.reading import SourceReading
from valuation.findings.rules import Extent, Finding
from valuation.ingest.files.typed import Typed
from valuation.ingest.portfolio.book import open_sources, read_book
from valuation.ingest.portfolio.chunks import Chunk
from valuation.ingest.portfolio.reading_report import uneven_columns
from valuation.ingest.portfolio.source import Source
from valuation.messages import Message
from valuation.money import add_up, sums_assured
from valuation.pipeline.doubts import absent_files
from valuation.pipeline.job import Job
from valuation.pipeline.scratch import Saved, Scratch

FRAME = "frame"  # the name that stands for a file's, where the book is a frame


@dataclass(frozen=True)
class SavedChunk:
    records: Saved
    problems: Saved
    excluded: Saved
    sum_assured: dict[str, Decimal]


@dataclass(frozen=True)
class Ingested:
    chunks: list[SavedChunk]
    reading: list[SourceReading]
    warnings: list[Message]
    findings: list[Finding]
    extents: dict[str, list[Extent]]  # by file: all the policies of each of its sources
    plans: list[str]  # the spelling of each plan of the basis file and of the book

    @property
    def rows_read(self) -> int:
        return sum(source.rows for source in self.reading)

    @property
    def sum_assured(self) -> dict[str, Decimal]:
        return add_up([chunk.sum_assured for chunk in self.chunks])


def _sources(job: Job, plans: Sequence[str]) -> Iterator[Source]:
    settings = job.settings
    if job.frame is None:
        return open_sources(job.files, settings, job.on, plans)
    return iter([Source(FRAME, Typed(FRAME, job.frame), settings, settings.input.for_file(FRAME), job.on, plans)])


def ingest(job: Job, scratch: Scratch) -> Ingested:
    def save(chunk: Chunk) -> SavedChunk:
        amounts = add_up([sums_assured(rows) for rows in (chunk.rows, chunk.excluded) if rows.height])
        return SavedChunk(scratch.save(chunk.rows), scratch.save(chunk.problems), scratch.save(chunk.excluded), amounts)

    book = read_book(partial(_sources, job), job.settings, save)
    if job.frame is not None and not book.chunks:
        raise InputError(Message("run.empty_frame"))
    warnings = [warning for source in book.reading for warning in source.warnings]
    warnings += uneven_columns(book.reading, (each for extents in book.extents.values() for each in extents))
    findings = [*book.findings, *absent_files(book.unmatched if job.frame is None else [])]
    plans = one_spelling_each(job.settings.plan_codes, book.plans)
    return Ingested(book.chunks, book.reading, warnings, findings, book.extents, plans)
