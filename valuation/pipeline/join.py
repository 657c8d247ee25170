"""Step 2: check each record against its basis, write the rejects, and partition the policies into shards."""

import datetime
import math
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.engine.model import Model
from valuation.errors import InputError, ValuationError
from valuation.findings.reading import Exclusion, RejectCount
from valuation.findings.rejects import count_rejects, describe_rejects
from valuation.findings.rules import Finding
from valuation.ingest.portfolio.records import NO_POLICIES
from valuation.maths.contract.dates import standing
from valuation.maths.contract.lives import STATUS
from valuation.maths.contract.parts import FIRST_IS_DEAD
from valuation.messages import Message, sentences, verbatim
from valuation.money import add_up, sums_assured
from valuation.pipeline.basis_check import Duplicates, check_against_basis
from valuation.pipeline.ingest import Ingested
from valuation.pipeline.job import Job
from valuation.pipeline.scratch import Saved, Scratch
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import RECORD, SOURCE
from valuation.spec.products import PAYS_ANNUITY
from valuation.storage.manifest import ControlTotals
from valuation.storage.parquet import Output
from valuation.threads import in_parallel

ROWS_PER_SHARD = 400_000  # policies times methods, which is what a shard's memory goes by
BUCKETS_AT_A_TIME = 16  # a chunk leaves a file in each of its buckets, so their number must not grow with the book
MOST_PLANS_NAMED = 8
_ALIKE = [*(name for name in STATUS if name in RECORD), "product", "term", "premium_term"]


@dataclass(frozen=True)
class Piece:
    """The policies of one chunk that fall in one bucket."""

    chunk: int
    bucket: int
    policies: Saved


@dataclass
class Shard:
    number: int
    pieces: list[Piece] = field(default_factory=list)
    opening: list[Saved] = field(default_factory=list)  # the same policies as the previous run had them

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
    findings: list[Finding]


@dataclass(frozen=True)
class _JoinedChunk:
    pieces: list[Piece]
    findings: list[Finding]
    sum_assured_accepted: dict[str, Decimal]
    sum_assured_rejected: dict[str, Decimal]
    sum_assured_restated: dict[str, Decimal]
    counts: dict[str, int]
    standings: pl.DataFrame  # with a date: the `rows` and `policies` that are in force, and the others by reason
    policies: float  # that the accepted rows stand for
    annuities_accepted: dict[str, Decimal]
    outlived: pl.DataFrame


def id_checksum(policies: pl.DataFrame) -> int:
    """Changes if one policy takes another's place, which a count would miss."""
    return int(policies["policy_id"].hash().cast(pl.Int128).sum())


def _shard_size(rows: int, methods: int) -> int:
    """It cuts a large book into an even number of shards, since an odd one out would leave a core idle at the end."""
    most = ROWS_PER_SHARD // max(methods, 3)
    return most if rows <= most else math.ceil(rows / (2 * math.ceil(rows / (2 * most))))


def bucket_of(policies: pl.DataFrame, first_row: int, rows: int, size: int) -> pl.Series:
    """The book is cut into ranges of rows, each of a few shards' worth. Within one, like policies share a bucket."""
    buckets = math.ceil(rows / size)
    row_ranges = math.ceil(buckets / BUCKETS_AT_A_TIME)
    width = math.ceil(buckets / row_ranges)
    row_range = pl.int_range(first_row, first_row + policies.height, dtype=pl.UInt64, eager=True) * row_ranges // rows
    return row_range * width + policies.select(_ALIKE).hash_rows() % width


def _partition(policies: pl.DataFrame, first_row: int, rows: int, size: int, scratch: Scratch) -> dict[int, Saved]:
    """A chunk's policies, by bucket. `rows` is the size of the book, and `size` that of a shard."""
    if rows <= size:
        return {0: scratch.save(policies)} if policies.height else {}
    return scratch.deal(policies, bucket_of(policies, first_row, rows, size))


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


def _standings(policies: pl.DataFrame, on: datetime.date | None) -> pl.DataFrame:
    if on is None or policies.is_empty():
        return pl.DataFrame(schema={"standing": pl.String, "rows": pl.UInt32, "policies": pl.Float64})
    standings = policies.select("policy_count", standing=standing(on))
    return standings.group_by("standing").agg(rows=pl.len(), policies=col("policy_count").sum())


def _outlived(policies: pl.DataFrame, on: datetime.date | None) -> pl.DataFrame:
    """The `policies` in force whose first life has died, by what each still `pays`."""
    for_nobody = pl.when(PAYS_ANNUITY).then(pl.lit("guarantee")).otherwise(pl.lit("certain"))
    pays = pl.when(alive="second").then(pl.lit("spouse")).otherwise(for_nobody)
    in_force = policies.filter(FIRST_IS_DEAD).filter(standing(on) == "in_force" if on else True)
    return in_force.group_by(pays=pays).agg(policies=col("policy_count").sum())


def _exclusions(excluded: pl.DataFrame) -> list[Exclusion]:
    """Rows that were left out on purpose, counted by reason. All reasons but one are in the user's own words."""

    def exclusion(reason: str, rows: pl.DataFrame) -> Exclusion:
        plans = rows.filter(col("policy_count") > 0)["plan"].drop_nulls().unique().sort().to_list()
        return Exclusion(
            NO_POLICIES if reason == NO_POLICIES else verbatim(reason),
            plans if len(plans) <= MOST_PLANS_NAMED else [*plans[:MOST_PLANS_NAMED], "..."],
            rows.height,
            round(rows["policy_count"].sum()),
            sums_assured(rows),
        )

    return [
        exclusion(reason, rows) for (reason,), rows in sorted(excluded.partition_by("reason", as_dict=True).items())
    ]


def _control_totals(book: Ingested, chunks: list[_JoinedChunk], exclusions: list[Exclusion]) -> ControlTotals:
    """Raises unless every row and every amount that was read is accounted for."""

    def total(count: str) -> int:
        return sum(chunk.counts[count] for chunk in chunks)

    standings = pl.concat(chunk.standings for chunk in chunks).group_by("standing").sum().sort("standing")
    policies = {"accepted": sum(chunk.policies for chunk in chunks), **dict(standings["standing", "policies"].rows())}
    outlived = pl.concat(chunk.outlived for chunk in chunks).group_by("pays").sum().sort("pays", descending=True)
    controls = ControlTotals(
        rows_read=book.rows_read,
        accepted=sum(piece.policies.rows for chunk in chunks for piece in chunk.pieces),
        rejected=total("rejected"),
        rejected_without_amount=total("rejected_without_amount"),
        sum_assured_read=add_up([book.sum_assured, *(chunk.sum_assured_restated for chunk in chunks)]),
        sum_assured_accepted=add_up([chunk.sum_assured_accepted for chunk in chunks]),
        sum_assured_rejected=add_up([chunk.sum_assured_rejected for chunk in chunks]),
        ledger_rows=total("ledger_rows"),
        standing=dict(standings["standing", "rows"].rows()),
        excluded=sum(each.rows for each in exclusions),
        sum_assured_excluded=add_up([each.sum_assured for each in exclusions]),
        policies={which: round(count) for which, count in sorted(policies.items()) if total("with_policy_count")},
        annuities_accepted=add_up([chunk.annuities_accepted for chunk in chunks]),
        leaves_out_annuities=bool(total("annuities_left_out")),
        outlived={pays: round(count) for pays, count in outlived.rows()},
    )
    rows = controls.accepted + controls.rejected + controls.excluded
    amounts = add_up([controls.sum_assured_accepted, controls.sum_assured_rejected, controls.sum_assured_excluded])
    if rows != controls.rows_read or amounts != controls.sum_assured_read:
        raise ValuationError(Message("control.rows"))
    return controls


def join_book(job: Job, book: Ingested, model: Model, scratch: Scratch, output: Output) -> Joined:
    if not book.rows_read:
        raise InputError(Message("run.no_policies", file=book.reading[0].source_file))
    size = job.shard_size or _shard_size(book.rows_read, len(model.settings.methods))
    first_rows = [0, *accumulate(chunk.records.rows for chunk in book.chunks)]
    duplicates = Duplicates.among(
        lambda: (chunk.records.load(["policy_id"]).to_series() for chunk in book.chunks),
        (chunk.records.load() for chunk in book.chunks),
        len(book.reading),
    )

    of_annuities = [each.source_file for each in book.reading if each.has_annuities]
    is_annuity = col("source_file").is_in(of_annuities) & col("sum_assured").is_not_null()

    def join_chunk(number: int) -> _JoinedChunk:
        chunk = book.chunks[number]
        sifted = check_against_basis(chunk.records.load(), chunk.problems.load(), duplicates, job, model)
        scratch.discard(chunk.records)
        excluded = chunk.excluded.load()
        for dataset, rows in (("excluded", excluded), ("rejects", sifted.problems)):
            if rows.height or number == 0:
                output.write(dataset, rows, DATASETS[dataset], number)
        policies, rejected = sifted.policies, sifted.problems.unique(list(SOURCE))
        buckets = _partition(policies, first_rows[number], book.rows_read, size, scratch)
        return _JoinedChunk(
            [Piece(number, bucket, piece) for bucket, piece in buckets.items()],
            sifted.findings,
            sums_assured(policies),
            sums_assured(rejected),
            sifted.restated,
            {
                "rejected": rejected.height,
                "rejected_without_amount": rejected["sum_assured"].null_count(),
                "annuities_left_out": sum(
                    rows.filter(is_annuity).height for rows in (rejected, excluded) if rows.height
                ),
                "ledger_rows": int(policies["term"].cast(pl.Int64).sum()) + policies.height,
                "id_checksum": id_checksum(policies),
                "with_policy_count": int((policies["policy_count"] != 1).sum()),
            },
            _standings(policies, job.on),
            float(policies["policy_count"].sum()),
            sums_assured(policies.filter(PAYS_ANNUITY)),
            _outlived(policies, job.on),
        )

    chunks = list(in_parallel(join_chunk, range(len(book.chunks))))
    findings = [finding for chunk in chunks for finding in chunk.findings]
    exclusions = _exclusions(output.read("excluded", DATASETS["excluded"]).drop(*SOURCE, "policy_id").collect())
    return Joined(
        _shards([piece for chunk in chunks for piece in chunk.pieces], size),
        _control_totals(book, chunks, exclusions),
        sum(chunk.counts["id_checksum"] for chunk in chunks),
        count_rejects(findings),
        duplicates.settings,
        exclusions,
        findings,
    )


def refuse_rejects(controls: ControlTotals, rejects: list[RejectCount], strict: str | None) -> None:
    """`strict` is the flag or the setting that allows no reject, if either does."""
    if not controls.accepted and not controls.rejected:
        raise InputError(Message("finding.all_excluded", rows=controls.excluded))
    if not controls.accepted or (strict and controls.rejected):
        not_allowed = Message("finding.strict", rows=controls.rejected, check=strict)
        why = not_allowed if controls.accepted else Message("finding.none_valid")
        raise InputError(sentences(why, describe_rejects(rejects, then=Message("finding.check_lists_reasons"))))
