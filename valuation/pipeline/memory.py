"""The same steps over a frame, touching no disk."""

import datetime
from functools import partial

import polars as pl

from valuation.engine.net.ledger import Indexed
from valuation.errors import InputError
from valuation.findings.doubts import Doubt, doubts_of
from valuation.findings.rules import warnings_of
from valuation.ingest.files.typed import Typed
from valuation.ingest.portfolio.book import read_book
from valuation.ingest.portfolio.source import Source
from valuation.ingest.tables.load import Assumptions
from valuation.pipeline.admit import Admission
from valuation.pipeline.dataset import Scope
from valuation.pipeline.datasets import written
from valuation.pipeline.doubts import premium_findings
from valuation.pipeline.duplicates import Duplicates
from valuation.pipeline.job import check_date
from valuation.pipeline.shard import parts_of
from valuation.storage.parquet import conform


def value_frame(
    frame: pl.LazyFrame, assumptions: Assumptions, on: datetime.date | None
) -> tuple[dict[str, pl.DataFrame], list[str], list[Doubt]]:
    """The datasets by name, the warnings and the doubts."""
    check_date(on)
    model, settings = assumptions.model, assumptions.model.settings
    source = partial(Source, "frame", Typed("frame", frame), settings, settings.input.for_file("frame"), on)
    book = read_book(lambda plans: iter([source(plans)]), settings, lambda chunk: chunk)
    if not (chunks := book.chunks):
        raise InputError("The frame has no policies.")
    records = [chunk.rows for chunk in chunks]
    admission = Admission(
        model,
        on,
        Duplicates.among(lambda: (rows["policy_id"] for rows in records), records).check,
        assumptions.oddities,
    )
    policies, rejects = zip(*(admission.admit(chunk.rows, chunk.problems) for chunk in chunks), strict=True)
    scope = Scope(model, on)
    wanted = [dataset for dataset in written(scope) if dataset.name != "projection"]
    rows: dict[str, list[pl.DataFrame]] = {
        "rejects": list(rejects),
        "excluded": [chunk.excluded for chunk in chunks],
        "commutation": [model.commutation],
    } | {dataset.name: [] for dataset in wanted}
    counts = [*book.counts, *admission.findings]
    for part in parts_of(pl.concat(policies), scope):
        counts += premium_findings(part.policies)
        for dataset in wanted:
            rows[dataset.name] += [
                each.spelled_out() if isinstance(each, Indexed) else each for each in dataset.rows(part)
            ]
    datasets = {
        name: pl.concat(
            conform(each, scope.columns(name)) for each in frames or [pl.DataFrame(schema=scope.columns(name))]
        )
        for name, frames in rows.items()
    }
    sums = {dataset.name: dataset.summed(datasets[dataset.name], scope) for dataset in wanted if dataset.summed_by}
    datasets |= {name: each.rows for name, each in sums.items()}
    warnings = [
        *assumptions.warnings,
        *book.reading[0].warnings,
        *warnings_of(counts),
        *(text for each in sums.values() for text in each.warnings),
    ]
    doubts = doubts_of(counts, book.reading, settings)
    return datasets, [*warnings, *(each.warning for each in doubts)], doubts
