"""The same steps over a frame, touching no disk."""

import datetime

import polars as pl

from valuation.errors import InputError
from valuation.findings.doubts import conclude
from valuation.ingest.files.typed import Typed
from valuation.ingest.portfolio.book import read_book
from valuation.ingest.portfolio.source import Source
from valuation.maths.model import Model
from valuation.maths.net.ledger import Indexed
from valuation.pipeline.admit import Admission
from valuation.pipeline.datasets import written
from valuation.pipeline.datasets.dataset import Scope
from valuation.pipeline.duplicates import Duplicates
from valuation.pipeline.job import check_date
from valuation.pipeline.shard import parts_of
from valuation.storage.parquet import conform


def value_frame(
    frame: pl.LazyFrame, model: Model, on: datetime.date | None
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The datasets by name, and the warnings."""
    check_date(on)
    settings = model.settings
    source = Source("frame", Typed("frame", frame), settings, settings.input.for_file("frame"), on)
    chunks, (reading,) = read_book(iter([source]), settings.input, lambda chunk: chunk)
    if not chunks:
        raise InputError("The frame has no policies.")
    records = [chunk.rows for chunk in chunks]
    admission = Admission(model, on, Duplicates.among(lambda: (rows["policy_id"] for rows in records), records).check)
    policies, rejects = zip(*(admission.admit(chunk.rows, chunk.problems) for chunk in chunks), strict=True)
    scope = Scope(model, on)
    wanted = [dataset for dataset in written(scope) if dataset.name != "projection"]
    rows = {
        "rejects": list(rejects),
        "excluded": [chunk.excluded for chunk in chunks],
        "commutation": [model.commutation],
    } | {dataset.name: [] for dataset in wanted}
    for part in parts_of(pl.concat(policies), scope):
        for dataset in wanted:
            rows[dataset.name] += [
                each.spelled_out() if isinstance(each, Indexed) else each for each in dataset.rows(part)
            ]
    datasets = {
        name: conform(pl.concat(frames or [pl.DataFrame(schema=scope.columns(name))]), scope.columns(name))
        for name, frames in rows.items()
    }
    return datasets, [
        *reading.warnings,
        *map(str, conclude((count for chunk in chunks for count in chunk.counts), ["frame"], ())),
        *admission.warnings,
    ]
