"""Ingest and join alone, to see how a book would be read."""

import datetime
import tempfile
from dataclasses import dataclass
from pathlib import Path

from valuation.findings.reading import RejectCount, SourceReading
from valuation.ingest.assumptions.load import Assumptions
from valuation.ingest.files.find import list_extracts
from valuation.pipeline.ingest import ingest_files
from valuation.pipeline.job import check_date
from valuation.pipeline.join import join_book
from valuation.storage.manifest import ControlTotals
from valuation.storage.parquet import Parts


@dataclass(frozen=True)
class Checked:
    reading: list[SourceReading]
    controls: ControlTotals
    rejects: list[RejectCount]
    warnings: list[str]


def check_book(portfolios: list[Path], assumptions: Assumptions, on: datetime.date | None) -> Checked:
    check_date(on)
    files, warnings = list_extracts(portfolios, assumptions.files)
    with tempfile.TemporaryDirectory(prefix="valuation-check-") as folder:
        work = Path(folder)
        book = ingest_files(files, assumptions.model.settings, on, work)
        joined = join_book(book, assumptions.model, on, Parts(work, work))
    return Checked(book.reading, joined.controls, joined.rejects, [*warnings, *book.warnings, *joined.warnings])
