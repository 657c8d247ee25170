"""Step 3: value one shard's cells, and write its part of each dataset."""

import datetime
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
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
from valuation.money import sums_assured
from valuation.pipeline.dataset import Dataset, Part, Scope
from valuation.pipeline.datasets import written
from valuation.pipeline.doubts import bereavement_findings, exposure_warnings, movement_warnings, premium_findings
from valuation.pipeline.join import Shard, id_checksum
from valuation.pipeline.previous import kept_model
from valuation.storage.disk import sha256
from valuation.storage.manifest import DataFile, Record, Total, merged
from valuation.storage.parquet import Output, ParquetOutput, part_name
from valuation.storage.run_folder import scan
from valuation.storage.staging import Staging


class Receipt(Record):
    """What a finished shard wrote. A rerun keeps the shard if its files still match these checksums."""

    files: dict[str, DataFile]
    shares: dict[str, DataFile]  # its share of each summed dataset, kept beside the receipts
    id_checksum: int
    sum_assured: dict[str, Decimal]
    reserves: list[Total]
    findings: list[Finding]
    resumed: bool = False


def _batches(policies: pl.DataFrame, scope: Scope, opening: pl.DataFrame | None = None) -> Iterator[Part]:
    """The policies, valued a batch at a time. Opening records that have no policy now go with the first batch."""
    left = policies["policy_id"]
    for batch in batches(policies, scope.model, scope.on is not None):
        own = opening
        if opening is not None and batch.policies.height < len(left):
            left = left.filter(~left.is_in(batch.policies["policy_id"].implode()))
            is_later = opening["policy_id"].is_in(left.implode())
            own, opening = opening.filter(~is_later), opening.filter(is_later)
        yield Part(scope, batch, None if own is None else with_renewals(own, batch.policies))


def _parts(shard: Shard, scope: Scope) -> Iterator[Part]:
    policies = pl.concat((piece.policies.load() for piece in shard.pieces), rechunk=True)
    if scope.since is None:
        return _batches(policies, scope)
    opening = [
        empty_opening(scope.settings.net_methods),
        pl.DataFrame(schema=OPENING),
        *(piece.load() for piece in shard.opening),
    ]
    return _batches(policies, scope, pl.concat(opening, how="diagonal"))


def value_shard(shard: Shard, scope: Scope, datasets: Sequence[Dataset], output: Output, shares: Output) -> Receipt:
    """A summed dataset's rows go to `shares`, to be added to those of the other shards."""
    totals, valued = [], []
    findings: list[Finding] = []
    with ExitStack() as files:
        writers = {
            dataset: files.enter_context(
                (shares if dataset.summed_by else output).writing(
                    dataset.name, scope.columns(dataset.name), shard.number
                )
            )
            for dataset in datasets
        }
        for part in _parts(shard, scope):
            for dataset, write in writers.items():
                for rows in dataset.rows(part):
                    write(rows)
                totals += dataset.totals(part)
            valued.append(part.policies)
            if part.opening is not None:
                findings += movement_warnings(part.policies, part.opening, part.moved["policy_movement"], part.on)
                findings += bereavement_findings(part.policies, part.opening)
                findings += exposure_warnings(part.exposed.terms_without_rates) if part.gross else ()
    policies = pl.concat(valued)
    return Receipt(
        files=dict(output.files),
        shares=dict(shares.files),
        id_checksum=id_checksum(policies),
        sum_assured=sums_assured(policies),
        reserves=merged(totals),
        findings=[*premium_findings(policies, scope.settings.input), *findings],
    )


# A run's shards may be valued on other machines, and are kept if the run is cut short.


@lru_cache(maxsize=1)
def _staged_model(basis: str, folder: Path, fingerprint: str) -> Model:
    return Model.stored(stored_settings(json.loads(basis)), lambda name: scan(folder / part_name(name, 0)).collect())


@dataclass(frozen=True)
class StagedRun:
    """All that a shard is told of its run. It reads the rates in the staging folder, and no file of the user's."""

    out: Path
    basis: str  # the settings, as JSON
    fingerprint: str
    on: datetime.date | None
    since: datetime.date | None
    follows_gpv: bool
    ledger: bool

    def scope(self) -> Scope:
        staging = Staging(self.out)
        before = kept_model(staging.previous, self.fingerprint) if self.follows_gpv else None
        return Scope(_staged_model(self.basis, staging.run, self.fingerprint), self.on, self.since, before, self.ledger)


def _finished(path: Path, staging: Staging) -> Receipt | None:
    try:
        receipt = Receipt.model_validate_json(path.read_bytes())
        places = (staging.run, receipt.files), (staging.done, receipt.shares)
        is_intact = all(sha256(at / name) == file.sha256 for at, files in places for name, file in files.items())
    except (OSError, ValueError):
        return None
    return receipt.model_copy(update={"resumed": True}) if is_intact else None


def value_staged_shard(run: StagedRun, shard: Shard) -> Receipt:
    """Safe to repeat: a shard that is already finished is not valued again."""
    staging = Staging(run.out)
    path = staging.done / f"{shard.number}.json"
    if receipt := _finished(path, staging):
        return receipt
    scope, output, shares = (
        run.scope(),
        ParquetOutput(staging.run, staging.work),
        ParquetOutput(staging.done, staging.work),
    )
    receipt = value_shard(shard, scope, written(scope), output, shares)
    path.write_text(receipt.model_dump_json(), encoding="utf-8")  # not flushed: `_finished` trusts nothing
    for piece in shard.pieces:
        piece.policies.discard()
    return receipt
