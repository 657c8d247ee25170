"""Step 2: give each record its basis and cell, write the rejects, and deal the policies out to shards."""

import datetime
import math
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate

import polars as pl

from valuation.basis.write import Setting
from valuation.engine.model import Model
from valuation.errors import InputError, ValuationError
from valuation.findings.reading import Exclusion, RejectCount
from valuation.findings.rejects import count_rejects
from valuation.findings.rules import Finding
from valuation.ingest.tables.mortality.oddities import TableOddity
from valuation.maths.contract.lives import STATUS
from valuation.money import add_up, sums_assured
from valuation.pipeline.admit import Admission
from valuation.pipeline.controls import id_checksum
from valuation.pipeline.duplicates import Duplicates
from valuation.pipeline.exclusions import count_exclusions
from valuation.pipeline.ingest import Ingested, StoredChunk
from valuation.pipeline.scratch import Scratch
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import SOURCE
from valuation.storage.manifest import ControlTotals, DataFile
from valuation.storage.parquet import Parts, part_name
from valuation.storage.run_folder import scan
from valuation.threads import in_parallel

ROWS_PER_SHARD = 400_000  # policies times methods, which is what a shard's memory goes by
BUCKETS_AT_A_TIME = 16  # a chunk leaves a file in each of its buckets, so their number must not grow with the book


@dataclass(frozen=True)
class Piece:
    """The policies of one chunk that fall in one bucket."""

    chunk: int
    bucket: int
    policies: Scratch


@dataclass
class Shard:
    number: int
    pieces: list[Piece] = field(default_factory=list)
    opening: list[Scratch] = field(default_factory=list)  # the same policies as the previous run had them

    @property
    def policies(self) -> int:
        return sum(piece.policies.rows for piece in self.pieces)


@dataclass(frozen=True)
class Joined:
    shards: list[Shard]
    controls: ControlTotals
    id_checksum: int
    rejects: list[RejectCount]
    longer_keys: dict[str, Setting]
    exclusions: list[Exclusion]
    files: dict[str, DataFile]
    counts: list[Finding]


@dataclass(frozen=True)
class _Dealt:
    admission: Admission
    pieces: list[Piece]
    accepted: dict[str, Decimal]
    rejected: dict[str, Decimal]
    counts: Counter[str]


def bucket_of(policies: pl.DataFrame, first_row: int, rows: int, size: int) -> pl.Series:
    """The book is cut into stretches of a few shards' worth. Within a stretch, like policies share a bucket."""
    buckets = math.ceil(rows / size)
    stretches = math.ceil(buckets / BUCKETS_AT_A_TIME)
    width = math.ceil(buckets / stretches)
    stretch = pl.int_range(first_row, first_row + policies.height, dtype=pl.UInt64, eager=True) * stretches // rows
    return stretch * width + policies.select(*STATUS, "product", "term", "premium_term").hash_rows() % width


def _shards(pieces: list[Piece], size: int) -> list[Shard]:
    """A shard for each bucket, so that a cell is seldom valued twice. A bucket that one huge cell fills is split."""
    shards: list[Shard] = []
    for piece in sorted(pieces, key=lambda piece: (piece.bucket, piece.chunk)):
        if (
            not shards
            or shards[-1].pieces[-1].bucket != piece.bucket
            or shards[-1].policies + piece.policies.rows > 1.5 * size
        ):
            shards.append(Shard(len(shards)))
        shards[-1].pieces.append(piece)
    return shards


def join_book(
    book: Ingested,
    model: Model,
    on: datetime.date | None,
    parts: Parts,
    oddities: list[TableOddity],
    shard_size: int | None = None,
) -> Joined:
    if not book.rows_read:
        raise InputError(f"{book.reading[0].source_file} has a header but no policies. Export it again.")
    size = shard_size or ROWS_PER_SHARD // max(len(model.settings.methods), 3)
    first_rows = [0, *accumulate(chunk.rows.rows for chunk in book.chunks)]
    duplicates = Duplicates.among(
        lambda: (chunk.rows.load(["policy_id"]).to_series() for chunk in book.chunks),
        (chunk.rows.load() for chunk in book.chunks),
        len(book.reading),
    )

    def deal(numbered: tuple[int, StoredChunk]) -> _Dealt:
        number, stored = numbered
        admission = Admission(model, on, duplicates.check, oddities)
        policies, problems = admission.admit(stored.rows.load(), stored.problems.load())
        stored.rows.path.unlink(missing_ok=True)
        if stored.excluded.rows or number == 0:
            parts.write(part_name("excluded", number), [stored.excluded.load()], DATASETS["excluded"])
        if problems.height or number == 0:
            parts.write(part_name("rejects", number), [problems], DATASETS["rejects"])
        bucket = bucket_of(policies, first_rows[number], book.rows_read, size)
        pieces = []
        for (key,), piece in (
            policies.with_columns(bucket=bucket).partition_by("bucket", as_dict=True, include_key=False).items()
        ):
            saved = Scratch.save(piece, parts.scratch / f"policies-{number}-{key}.arrow")
            pieces.append(Piece(number, key, saved))
        refused = problems.unique(list(SOURCE))
        counts = Counter(
            rejected=refused.height,
            rejected_without_amount=refused["sum_assured"].null_count(),
            ledger_rows=int((policies["term"].cast(pl.Int64) + 1).sum()),
            id_checksum=id_checksum(policies),
            grouped=int((policies["policy_count"] != 1).sum()),
        )
        return _Dealt(admission, pieces, sums_assured(policies), sums_assured(refused), counts)

    dealt = list(in_parallel(deal, list(enumerate(book.chunks))))
    admission = Admission(model, on, duplicates.check, oddities)
    counts: Counter[str] = Counter()
    for each in dealt:
        admission.take_in(each.admission)
        counts.update(each.counts)
    shards = _shards([piece for each in dealt for piece in each.pieces], size)
    exclusions = count_exclusions(scan(parts.paths("excluded")).drop(*SOURCE, "policy_id").collect())
    controls = ControlTotals(
        rows_read=book.rows_read,
        accepted=sum(shard.policies for shard in shards),
        rejected=counts["rejected"],
        rejected_without_amount=counts["rejected_without_amount"],
        sum_assured_read=book.sum_assured,
        sum_assured_accepted=add_up([each.accepted for each in dealt]),
        sum_assured_rejected=add_up([each.rejected for each in dealt]),
        ledger_rows=counts["ledger_rows"],
        standing=dict(sorted(admission.standing.items())),
        excluded=sum(each.rows for each in exclusions),
        sum_assured_excluded=add_up([each.sum_assured for each in exclusions]),
        policies={which: round(count) for which, count in sorted(admission.policies.items()) if counts["grouped"]},
    )
    amounts = add_up([controls.sum_assured_accepted, controls.sum_assured_rejected, controls.sum_assured_excluded])
    if (
        controls.accepted + controls.rejected + controls.excluded != controls.rows_read
        or amounts != controls.sum_assured_read
    ):
        raise ValuationError("A control total failed: the rows read are not those accepted, rejected and excluded.")
    rejects = count_rejects(admission.findings)
    return Joined(
        shards,
        controls,
        counts["id_checksum"],
        rejects,
        duplicates.settings,
        exclusions,
        parts.files,
        admission.findings,
    )
