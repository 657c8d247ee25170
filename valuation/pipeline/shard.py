"""Steps 3 and 4: value one shard's cells, and write its part of each dataset."""

import datetime
import json
from collections import defaultdict
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

import polars as pl
from polars import col

from valuation.basis.load import parse_settings
from valuation.ingest.portfolio.source import kept
from valuation.maths.contract.dates import standing
from valuation.maths.model import Model
from valuation.maths.net.batches import Batch, valued
from valuation.maths.net.interim import reserve_rows
from valuation.maths.net.ledger import ledger_rows, policy_rows, premium_rows
from valuation.maths.net.movement import Period, empty_opening, movement_rows
from valuation.maths.net.runoff import runoff_rows
from valuation.money import sums_assured
from valuation.pipeline.controls import (
    dated_totals,
    id_checksum,
    instalment_evidence,
    ledger_totals,
    movement_doubts,
    refuse_unexplained,
)
from valuation.pipeline.job import Job
from valuation.pipeline.join import Shard
from valuation.schema import columns_of
from valuation.storage.disk import sha256
from valuation.storage.manifest import DataFile, Record, Total, merged
from valuation.storage.parquet import Parts, part_name, refuse_non_finite
from valuation.storage.run_folder import scan
from valuation.storage.staging import Staging


class Receipt(Record):
    """What a finished shard wrote. A rerun keeps the shard if its files still match these checksums."""

    files: dict[str, DataFile]
    id_checksum: int
    sum_assured: dict[str, Decimal]
    reserves: list[Total]
    projection: list[tuple[str, str, str, int, int]]  # currency, plan, method, year, cents
    doubts: dict[str, int]  # the number of policies that each warning is about
    instalments: tuple[int, int]
    resumed: bool = False


def batch_rows(batch: Batch, model: Model, on: datetime.date | None) -> dict[str, pl.DataFrame]:
    """A batch's rows of `policies`, and with a date of `reserves` and `projection`."""
    for method in batch.factors.methods.values():
        refuse_non_finite(method.premiums)
        refuse_non_finite(method.years)
    settings = model.settings
    policies = policy_rows(batch)
    rows = {
        "policies": policies.select(
            *columns_of("policies"), *(col(kept(name)).alias(name) for name in settings.input.keep)
        ),
    }
    if on:
        in_force = batch.where(standing(on) == "in_force")
        rows["reserves"] = reserve_rows(in_force, on, settings.interim)
        rows["projection"] = runoff_rows(in_force, on, settings.interim)
    return rows


@lru_cache(maxsize=1)
def _model(settings: str, mortality: Path, fingerprint: str) -> Model:
    return Model(parse_settings(json.loads(settings), "basis"), scan(mortality).collect())


def staged_model(job: Job) -> Model:
    """The model from the run's own copy of the rates, so that a worker needs none of the user's files."""
    return _model(json.dumps(job.settings), Staging(job.request.out).run / part_name("mortality", 0), job.fingerprint)


def _value(job: Job, shard: Shard, staging: Staging) -> Receipt:
    model = staged_model(job)
    settings = model.settings
    policies = pl.concat((piece.policies.load() for piece in shard.pieces), rechunk=True)
    parts, on = Parts(staging.run, staging.work), job.request.date
    rows: dict[str, list[pl.DataFrame]] = defaultdict(list)
    totals, doubts = [], {}
    with (
        parts.stream(part_name("premiums", shard.number), columns_of("premiums")) as premiums,
        parts.stream(part_name("ledger", shard.number), columns_of("ledger", settings.methods)) as ledger,
    ):
        for batch in valued(policies, model):
            for dataset, frame in batch_rows(batch, model, on).items():
                rows[dataset].append(frame)
            premiums.write(*premium_rows(batch))
            for years in ledger_rows(batch):
                ledger.write(*years)
            totals += ledger_totals(batch)

    def write(dataset: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
        parts.write(part_name(dataset, shard.number), frames, columns_of(dataset, keep=settings.input.keep))
        return pl.concat(frames)

    written = write("policies", rows.pop("policies"))
    instalments, written = instalment_evidence(written), written.select("policy_id", "currency", "sum_assured")
    if on:
        reserves = write("reserves", rows.pop("reserves")).select(
            "policy_id", "currency", "method", "reserve", "unfloored"
        )
        totals += dated_totals(reserves, "reserve")
    if on and job.previous:
        opening = pl.concat(
            [empty_opening(settings.methods), *(piece.load() for piece in shard.opening)], how="diagonal"
        )
        moved = movement_rows(policies, reserves, opening, model, Period(job.previous.valuation_date, on))
        refuse_unexplained(moved["movement"])
        doubts = movement_doubts(policies, opening, write("policy_movement", [moved["policy_movement"]]), on)
        totals += dated_totals(write("movement", [moved["movement"]]), "opening", "closing")
    return Receipt(
        files=parts.files,
        id_checksum=id_checksum(written),
        sum_assured=sums_assured(written),
        reserves=merged(totals),
        doubts=doubts,
        instalments=instalments,
        projection=pl.concat(rows["projection"]).group_by(pl.exclude("cents")).sum().rows() if on else [],
    )


def _finished(path: Path, folder: Path) -> Receipt | None:
    try:
        receipt = Receipt.model_validate_json(path.read_bytes())
        is_intact = all(sha256(folder / name) == file.sha256 for name, file in receipt.files.items())
    except (OSError, ValueError):
        return None
    return receipt.model_copy(update={"resumed": True}) if is_intact else None


def value_shard(job: Job, shard: Shard) -> Receipt:
    """Safe to repeat: a shard that is already finished is not valued again."""
    staging = Staging(job.request.out)
    path = staging.done / f"{shard.number}.json"
    if receipt := _finished(path, staging.run):
        return receipt
    receipt = _value(job, shard, staging)
    path.write_text(receipt.model_dump_json(), encoding="utf-8")  # not flushed: `_finished` trusts nothing
    for piece in shard.pieces:
        piece.policies.path.unlink(missing_ok=True)
    return receipt
