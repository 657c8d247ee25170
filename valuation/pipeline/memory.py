"""The same steps over a frame, touching no disk."""

import datetime
from collections import defaultdict

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.typed import Typed
from valuation.ingest.portfolio.book import read_book
from valuation.ingest.portfolio.source import Source
from valuation.maths.model import Model
from valuation.maths.net.batches import valued
from valuation.maths.net.ledger import ledger_rows, premium_rows
from valuation.pipeline.admit import Admission, find_duplicates
from valuation.pipeline.job import check_date
from valuation.pipeline.shard import batch_rows
from valuation.schema import columns_of
from valuation.storage.parquet import conform


def value_frame(
    frame: pl.LazyFrame, model: Model, on: datetime.date | None
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The datasets by name, and the warnings."""
    check_date(on)
    settings = model.settings
    source = Source("frame", Typed("frame", frame), settings, on)
    chunks, (reading,) = read_book(iter([source]), settings.input, lambda chunk: chunk)
    if not chunks:
        raise InputError("The frame has no policies.")
    admission = Admission(model, on, find_duplicates(lambda: (chunk.rows["policy_id"] for chunk in chunks)))
    policies, rejects = zip(*map(admission.admit, chunks), strict=True)
    rows: dict[str, list[pl.DataFrame]] = defaultdict(list, rejects=list(rejects), commutation=[model.commutation])
    for batch in valued(pl.concat(policies), model):
        for dataset, part in batch_rows(batch, model, on).items():
            rows[dataset].append(part)
        rows["premiums"].append(premium_rows(batch).spelled_out())
        rows["ledger"] += [years.spelled_out() for years in ledger_rows(batch)]
    datasets = {}
    for name in ("policies", "premiums", "ledger", "rejects", "commutation", *(["reserves"] if on else [])):
        columns = columns_of(name, settings.methods, settings.input.keep)
        datasets[name] = conform(pl.concat(rows[name] or [pl.DataFrame(schema=columns)]), columns)
    return datasets, [*reading.warnings, *admission.warnings]
