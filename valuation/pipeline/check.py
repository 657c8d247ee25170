"""A run's steps with nothing written, to see how a book would be read."""

import datetime
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.engine.model import Model
from valuation.findings.doubts import Doubt, doubts_of
from valuation.findings.reading import Exclusion, RejectCount, SourceReading
from valuation.findings.rules import Finding, warnings_of
from valuation.ingest.files.find import list_extracts
from valuation.ingest.tables.load import Assumptions
from valuation.pipeline.dataset import Scope
from valuation.pipeline.doubts import premium_findings, unread_documents, unread_files
from valuation.pipeline.ingest import Ingested, ingest_files
from valuation.pipeline.job import check_date
from valuation.pipeline.join import Shard, join_book
from valuation.pipeline.pairing import pair_with_previous
from valuation.pipeline.previous import previous_of, previous_warnings
from valuation.pipeline.shard import shard_parts
from valuation.storage.disk import sha256
from valuation.storage.manifest import ControlTotals
from valuation.storage.parquet import Parts
from valuation.storage.run_folder import Run, scan
from valuation.threads import in_parallel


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


def _premium_findings(shard: Shard, model: Model) -> list[Finding]:
    return [count for part in shard_parts(shard, Scope(model)) for count in premium_findings(part.policies)]


def check_book(
    portfolios: list[Path], assumptions: Assumptions, on: datetime.date | None, previous: Path | None = None
) -> Checked:
    check_date(on)
    model, settings = assumptions.model, assumptions.model.settings
    files, passed_over = list_extracts(portfolios, assumptions.files)
    before = list(previous_warnings(previous_of(previous, on, settings.methods), settings.methods))
    with tempfile.TemporaryDirectory(prefix="valuation-check-") as folder:
        parts = Parts(Path(folder), Path(folder))
        book = ingest_files(files, settings, on, parts.scratch)
        plans = _plans(book) if book.chunks else pl.DataFrame()
        joined = join_book(book, model, on, parts, assumptions.oddities)
        if previous and on and joined.shards:
            inputs = {name: sha256(path) for name, path in files.items()}
            joined = pair_with_previous(Run.open(previous), book, inputs, joined, parts, settings.net_methods, on)
        valued = [
            count for counts in in_parallel(partial(_premium_findings, model=model), joined.shards) for count in counts
        ]
        unknown = _unknown(scan(parts.paths("rejects")))
    doubts = doubts_of(
        [*unread_files(passed_over, settings.input), *book.counts, *joined.counts, *valued], book.reading, settings
    )
    warnings = [
        *assumptions.warnings,
        *unread_documents(passed_over, settings.input),
        *before,
        *book.warnings,
        *warnings_of(joined.counts),
        *(each.warning for each in doubts),
    ]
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
