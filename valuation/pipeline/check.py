"""`valuation check`: a run's steps with no dataset kept, to see how a book would be read."""

import datetime
import tempfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.findings.doubts import Doubt
from valuation.findings.reading import Exclusion, RejectCount, SourceReading
from valuation.ingest.tables.load import Assumptions
from valuation.messages import Message
from valuation.pipeline.dataset import Scope
from valuation.pipeline.driver import Steps, Workspace, value_book
from valuation.pipeline.ingest import Ingested
from valuation.pipeline.job import Job, check_date
from valuation.pipeline.scratch import Scratch
from valuation.spec.datasets import DATASETS
from valuation.storage.manifest import ControlTotals
from valuation.storage.parquet import ParquetOutput


@dataclass(frozen=True)
class Checked:
    """`plans` has a row for each plan and product found, and `unknown` one for each word that was not known.

    A word is null if it could be personal.
    """

    reading: list[SourceReading]
    controls: ControlTotals
    rejects: list[RejectCount]
    exclusions: list[Exclusion]
    warnings: list[Message]
    doubts: list[Doubt]
    plans: pl.DataFrame
    unknown: pl.DataFrame
    longer_keys: dict[str, Setting]


def _plans(book: Ingested) -> pl.DataFrame:
    months, columns = col("term_months"), ["plan", "product", "term_months", "premium_term", "currency", "source_file"]
    lacks_premium_term = (months % 12 > 0) & (months > 12) & col("premium_term").is_null()
    premiums = ["gross_premium", "premium_frequency", "premium_per"]
    is_unclear = (col("gross_premium") > 0) & (col("premium_frequency") > 1) & col("premium_per").is_null()
    records = (
        chunk.records.load([*columns, *premiums]).group_by(columns).agg(pl.len(), unclear_premiums=is_unclear.sum())
        for chunk in book.chunks
    )
    return (
        pl.concat(records)
        .drop_nulls("plan")
        .group_by("plan", "product")
        .agg(
            rows=col("len").sum(),
            shortest=months.min(),
            longest=months.max(),
            currencies=col("currency").drop_nulls().unique(),
            files=col("source_file").unique(),
            unclear_premiums=col("unclear_premiums").sum(),
            needs_premium_term=lacks_premium_term.any(),
        )
        .sort("plan", "product")
    )


def _unknown(rejects: pl.LazyFrame) -> pl.DataFrame:
    words = rejects.filter(code="unknown_value").group_by("column", "value").len("rows")
    return words.sort("column", "rows", "value", descending=[False, True, False]).collect()


class _CheckWorkspace(Workspace):
    plans: pl.DataFrame

    def after_ingest(self, book: Ingested) -> None:
        self.plans = _plans(book) if book.chunks else pl.DataFrame()


def check_book(
    portfolios: list[Path], assumptions: Assumptions, on: datetime.date | None, previous: Path | None = None
) -> Checked:
    check_date(on)
    job = Job.of_files(portfolios, assumptions, on, previous)
    with tempfile.TemporaryDirectory(prefix="valuation-check-") as name:
        folder = Path(name)
        workspace = _CheckWorkspace(Scope(assumptions.model), [], Scratch(folder), ParquetOutput(folder, folder))
        valued = value_book(job, workspace, Steps())
        unknown = _unknown(workspace.output.read("rejects", DATASETS["rejects"]))
    joined = valued.joined
    return Checked(
        valued.book.reading,
        joined.controls,
        joined.rejects,
        joined.exclusions,
        valued.warnings,
        valued.doubts,
        workspace.plans,
        unknown,
        joined.longer_keys,
    )
