"""A run's steps with nothing written, to see how a book would be read."""

import datetime
import tempfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.findings.doubts import Doubt, conclude
from valuation.findings.reading import Exclusion, RejectCount, SourceReading
from valuation.ingest.assumptions.load import Assumptions
from valuation.ingest.files.find import list_extracts
from valuation.pipeline.ingest import Ingested, ingest_files
from valuation.pipeline.job import check_date
from valuation.pipeline.join import join_book
from valuation.storage.manifest import ControlTotals
from valuation.storage.parquet import Parts
from valuation.storage.run_folder import scan


@dataclass(frozen=True)
class Checked:
    """`plans` has a row for each plan and product found, and `unknown` one for each word that was not known."""

    reading: list[SourceReading]
    controls: ControlTotals
    rejects: list[RejectCount]
    exclusions: list[Exclusion]
    warnings: list[str]
    doubts: list[Doubt]
    plans: pl.DataFrame
    unknown: pl.DataFrame
    longer_keys: dict[str, Setting]


def _plans(book: Ingested) -> pl.DataFrame:
    months, columns = col("term_months"), ["plan", "product", "term_months", "premium_term", "rejected"]
    lacks_premium_term = (months % 12 > 0) & (months > 12) & col("premium_term").is_null()
    records = (chunk.rows.load(columns).group_by(columns).len() for chunk in book.chunks)
    return (
        pl.concat(records)
        .drop_nulls("plan")
        .group_by("plan", "product")
        .agg(
            rows=col("len").sum(),
            shortest=months.min(),
            longest=months.max(),
            needs_premium_term=lacks_premium_term.any(),
        )
        .sort("plan", "product")
    )


def _unknown(rejects: pl.LazyFrame) -> pl.DataFrame:
    words = rejects.filter(code="unknown_value").drop_nulls("value").group_by("column", "value").len("rows")
    return words.sort("column", "rows", "value", descending=[False, True, False]).collect()


def check_book(portfolios: list[Path], assumptions: Assumptions, on: datetime.date | None) -> Checked:
    check_date(on)
    files, warnings = list_extracts(portfolios, assumptions.files)
    with tempfile.TemporaryDirectory(prefix="valuation-check-") as folder:
        parts = Parts(Path(folder), Path(folder))
        book = ingest_files(files, assumptions.model.settings, on, parts.scratch)
        plans = _plans(book) if book.chunks else pl.DataFrame()
        joined = join_book(book, assumptions.model, on, parts)
        unknown = _unknown(scan(parts.paths("rejects")))
    warnings += [*book.warnings, *joined.warnings]
    doubts = conclude(book.counts, [source.source_file for source in book.reading], ())
    return Checked(
        book.reading,
        joined.controls,
        joined.rejects,
        joined.exclusions,
        warnings,
        doubts,
        plans,
        unknown,
        joined.longer_keys,
    )
