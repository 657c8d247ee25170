"""Step 1: read the extracts into chunks of typed records on disk."""

import datetime
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path

from valuation.basis.plans import one_spelling_each
from valuation.basis.settings import Settings
from valuation.findings.reading import SourceReading
from valuation.findings.rules import Extent, Finding
from valuation.ingest.portfolio.book import open_sources, read_book
from valuation.ingest.portfolio.chunks import Chunk
from valuation.ingest.portfolio.reading_report import uneven_columns
from valuation.money import add_up, sums_assured
from valuation.pipeline.doubts import absent_files
from valuation.pipeline.scratch import Scratch


@dataclass(frozen=True)
class StoredChunk:
    rows: Scratch
    problems: Scratch
    excluded: Scratch
    sum_assured: dict[str, Decimal]


@dataclass(frozen=True)
class Ingested:
    chunks: list[StoredChunk]
    reading: list[SourceReading]
    warnings: list[str]
    counts: list[Finding]
    extents: dict[str, list[Extent]]
    plans: list[str]  # the spelling of each plan of the basis file and of the book

    @property
    def rows_read(self) -> int:
        return sum(source.rows for source in self.reading)

    @property
    def sum_assured(self) -> dict[str, Decimal]:
        return add_up([chunk.sum_assured for chunk in self.chunks])


def ingest_files(files: Mapping[str, Path], settings: Settings, on: datetime.date | None, work: Path) -> Ingested:
    numbers = itertools.count()

    def store(chunk: Chunk) -> StoredChunk:
        number = next(numbers)
        frames = {"records": chunk.rows, "problems": chunk.problems, "excluded": chunk.excluded}
        rows, problems, excluded = (
            Scratch.save(frame, work / f"{name}-{number}.arrow") for name, frame in frames.items()
        )
        amounts = add_up([sums_assured(chunk.rows), sums_assured(chunk.excluded)])
        return StoredChunk(rows, problems, excluded, amounts)

    book = read_book(partial(open_sources, files, settings, on), settings, store)
    warnings = [*(warning for source in book.reading for warning in source.warnings), *uneven_columns(book.reading)]
    counts, plans = [*book.counts, *absent_files(book.unmatched)], one_spelling_each(settings.plan_codes, book.plans)
    return Ingested(book.chunks, book.reading, warnings, counts, book.extents, plans)
