"""Step 1: read the extracts into chunks of typed records on disk."""

import datetime
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from valuation.basis.settings import Settings
from valuation.findings.doubts import Count, conclude
from valuation.findings.reading import SourceReading
from valuation.ingest.portfolio.book import open_sources, read_book
from valuation.ingest.portfolio.source import Chunk
from valuation.ingest.portfolio.step5_account.account import uneven_columns
from valuation.money import add_up, sums_assured
from valuation.pipeline.scratch import Scratch


@dataclass(frozen=True)
class StoredChunk:
    rows: Scratch
    problems: Scratch
    excluded: Scratch
    sum_assured: dict[str, Decimal]
    counts: list[Count]


@dataclass(frozen=True)
class Ingested:
    chunks: list[StoredChunk]
    reading: list[SourceReading]
    warnings: list[str]

    @property
    def rows_read(self) -> int:
        return sum(source.rows for source in self.reading)

    @property
    def counts(self) -> list[Count]:
        return [count for chunk in self.chunks for count in chunk.counts]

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
        return StoredChunk(rows, problems, excluded, amounts, chunk.counts)

    warnings: list[str] = []
    chunks, reading = read_book(open_sources(files, settings, on, warnings), settings.input, store)
    warnings += [warning for source in reading for warning in source.warnings]
    counts = [count for chunk in chunks for count in chunk.counts]
    warnings += map(str, conclude(counts, [source.source_file for source in reading], ()))
    return Ingested(chunks, reading, [*warnings, *uneven_columns(reading)])
