"""Steps 3 and 4: value one shard's cells, and write its part of each dataset."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

import polars as pl

from valuation.basis.load import stored_settings
from valuation.engine.cells import batches
from valuation.engine.gpv.movement import OPENING
from valuation.engine.model import Model
from valuation.engine.net.movement import empty_opening
from valuation.findings.rules import Finding
from valuation.maths.contract.period import with_renewals
from valuation.money import add_up, sums_assured
from valuation.pipeline.controls import (
    id_checksum,
)
from valuation.pipeline.dataset import Part, Scope
from valuation.pipeline.datasets import written
from valuation.pipeline.doubts import movement_warnings, premium_findings
from valuation.pipeline.job import Job
from valuation.pipeline.join import Shard
from valuation.pipeline.previous import kept_model
from valuation.storage.disk import sha256
from valuation.storage.manifest import DataFile, Record, Total, merged
from valuation.storage.parquet import Parts, part_name
from valuation.storage.run_folder import scan
from valuation.storage.staging import Staging


class Receipt(Record):
    """What a finished shard wrote. A rerun keeps the shard if its files still match these checksums."""

    files: dict[str, DataFile]
    partial: dict[str, DataFile]  # its share of each summed dataset, kept beside the receipts
    id_checksum: int
    sum_assured: dict[str, Decimal]
    reserves: list[Total]
    counts: list[Finding]
    resumed: bool = False


@lru_cache(maxsize=1)
def _model(settings: str, folder: Path, fingerprint: str) -> Model:
    return Model.stored(stored_settings(json.loads(settings)), lambda name: scan(folder / part_name(name, 0)).collect())


def staged_model(job: Job) -> Model:
    """The model from the run's own copy of the rates, so that a worker needs none of the user's files."""
    return _model(json.dumps(job.settings), Staging(job.request.out).run, job.fingerprint)


def scope_of(job: Job) -> Scope:
    before = kept_model(Staging(job.request.out).work / "previous", job.fingerprint) if job.follows_gpv else None
    since = job.previous.valuation_date if job.previous else None
    return Scope(staged_model(job), job.request.date, since, before, job.request.ledger)


def parts_of(policies: pl.DataFrame, scope: Scope, opening: pl.DataFrame | None = None) -> Iterator[Part]:
    """The policies, valued a batch at a time. Opening records that have no policy now go with the first batch."""
    left = policies["policy_id"]
    for batch in batches(policies, scope.model):
        own = opening
        if opening is not None and batch.policies.height < len(left):
            left = left.filter(~left.is_in(batch.policies["policy_id"].implode()))
            is_later = opening["policy_id"].is_in(left.implode())
            own, opening = opening.filter(~is_later), opening.filter(is_later)
        yield Part(scope, batch, None if own is None else with_renewals(own, batch.policies))


def shard_parts(shard: Shard, scope: Scope) -> Iterator[Part]:
    policies = pl.concat((piece.policies.load() for piece in shard.pieces), rechunk=True)
    if scope.since is None:
        return parts_of(policies, scope)
    opening = [
        empty_opening(scope.settings.net_methods),
        pl.DataFrame(schema=OPENING),
        *(piece.load() for piece in shard.opening),
    ]
    return parts_of(policies, scope, pl.concat(opening, how="diagonal"))


def _value(job: Job, shard: Shard, staging: Staging) -> Receipt:
    scope = scope_of(job)
    final, partial = Parts(staging.run, staging.work), Parts(staging.done, staging.work)
    totals, checksum, amounts, counts = [], 0, [], []
    with ExitStack() as files:
        writers = {
            dataset: files.enter_context(
                (partial if dataset.summed_by else final).writing(
                    part_name(dataset.name, shard.number), scope.columns(dataset.name)
                )
            )
            for dataset in written(scope)
        }
        for part in shard_parts(shard, scope):
            for dataset, write in writers.items():
                for rows in dataset.rows(part):
                    write(rows)
                totals += dataset.totals(part)
            checksum += id_checksum(part.policies)
            amounts.append(sums_assured(part.policies))
            counts += premium_findings(part.policies)
            if part.opening is not None:
                counts += movement_warnings(part.policies, part.opening, part.moved["policy_movement"], part.on)
    return Receipt(
        files=final.files,
        partial=partial.files,
        id_checksum=checksum,
        sum_assured=add_up(amounts),
        reserves=merged(totals),
        counts=counts,
    )


def _finished(path: Path, staging: Staging) -> Receipt | None:
    try:
        receipt = Receipt.model_validate_json(path.read_bytes())
        places = (staging.run, receipt.files), (staging.done, receipt.partial)
        is_intact = all(sha256(at / name) == file.sha256 for at, files in places for name, file in files.items())
    except (OSError, ValueError):
        return None
    return receipt.model_copy(update={"resumed": True}) if is_intact else None


def value_shard(job: Job, shard: Shard) -> Receipt:
    """Safe to repeat: a shard that is already finished is not valued again."""
    staging = Staging(job.request.out)
    path = staging.done / f"{shard.number}.json"
    if receipt := _finished(path, staging):
        return receipt
    receipt = _value(job, shard, staging)
    path.write_text(receipt.model_dump_json(), encoding="utf-8")  # not flushed: `_finished` trusts nothing
    for piece in shard.pieces:
        piece.policies.path.unlink(missing_ok=True)
    return receipt
