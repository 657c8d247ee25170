"""The order of the steps that `run`, `check` and `value` all take, and the gathering of what those steps find.

The three differ in their `Workspace`, which says what is written and where. A Prefect flow differs from a direct run in
its `Steps`, which says how each step is called.
"""

import datetime
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Self, TypeVar

import polars as pl

from valuation.findings.doubts import Doubt, doubts_of
from valuation.findings.rules import warnings_of
from valuation.ingest.tables.load import Assumptions
from valuation.messages import Message
from valuation.money import add_up
from valuation.pipeline.dataset import Dataset, Scope, Summed, refuse_differences
from valuation.pipeline.datasets import written
from valuation.pipeline.ingest import Ingested, ingest
from valuation.pipeline.job import Job
from valuation.pipeline.join import Joined, Shard, join_book
from valuation.pipeline.pairing import pair_with_previous
from valuation.pipeline.scratch import Scratch
from valuation.pipeline.shard import Receipt, StagedRun, value_shard, value_staged_shard
from valuation.spec.datasets import DATASETS
from valuation.storage.manifest import Total, merged
from valuation.storage.parquet import MemoryOutput, Output, ParquetOutput
from valuation.threads import in_parallel

Progress = Callable[[Message], None]
T = TypeVar("T")


class Counted(Message):
    """A line of progress that also says how far the valuing is, for a terminal to draw."""

    done: int
    total: int

    @classmethod
    def of(cls, line: Message, done: int, total: int) -> Self:
        counted = cls(line.key, **line.values)
        counted.done, counted.total = done, total
        return counted


class Steps:
    """Calls each step as it is, and values the shards on this machine's threads."""

    @property
    def uses_other_processes(self) -> bool:
        return False

    def call(self, step: Callable[..., T], *arguments: object) -> T:
        return step(*arguments)

    def map_shards(self, run: StagedRun, shards: list[Shard]) -> Iterable[Receipt]:
        return in_parallel(partial(value_staged_shard, run), shards)


@dataclass
class Workspace:
    """What the steps value and write, and where they keep it. Left as they are, these places are all in memory."""

    scope: Scope
    datasets: list[Dataset]
    scratch: Scratch = field(default_factory=Scratch)
    output: Output = field(default_factory=MemoryOutput)
    shares: Output = field(default_factory=MemoryOutput)  # each shard's share of the summed datasets

    def after_ingest(self, book: Ingested) -> None:
        """The last chance to look at the records as they were read."""

    def after_join(self, joined: Joined) -> None:
        """The last chance to refuse the book before it is valued."""

    def value_shards(self, shards: list[Shard], steps: Steps) -> Iterable[Receipt]:
        return in_parallel(
            lambda shard: value_shard(shard, self.scope, self.datasets, self.output, self.shares), shards
        )


@dataclass(frozen=True)
class Valued:
    """What the steps gave. The datasets are in the workspace's output."""

    book: Ingested
    joined: Joined
    totals: list[Total]
    doubts: list[Doubt]
    warnings: list[Message]  # they end with the doubts


def join(job: Job, book: Ingested, workspace: Workspace) -> Joined:
    model, output = workspace.scope.model, workspace.output
    output.write("commutation", model.commutation, DATASETS["commutation"])
    joined = join_book(job, book, model, workspace.scratch, output)
    workspace.after_join(joined)
    if job.previous_run and joined.shards:
        assert isinstance(output, ParquetOutput)
        return pair_with_previous(job, book, joined, output, workspace.scratch)
    return joined


def _value_shards(joined: Joined, workspace: Workspace, steps: Steps, progress: Progress) -> list[Receipt]:
    receipts, done, total = [], 0, joined.controls.accepted
    progress(Counted.of(Message("run.progress.valuing", policies=total), done, total))
    for shard, receipt in zip(joined.shards, workspace.value_shards(joined.shards, steps), strict=True):
        receipts.append(receipt)
        workspace.output.files |= receipt.files
        workspace.shares.files |= receipt.shares
        done += shard.policies
        key = "run.progress.resumed" if receipt.resumed else "run.progress.valued"
        progress(Counted.of(Message(key, shard=shard.number + 1, shards=len(joined.shards)), done, total))
    refuse_differences(
        {
            "policy numbers": (sum(each.id_checksum for each in receipts), joined.id_checksum),
            "sums assured": (add_up([each.sum_assured for each in receipts]), joined.controls.sum_assured_accepted),
        }
    )
    return receipts


def _add_up_shares(workspace: Workspace) -> Iterator[Summed]:
    for dataset in (each for each in workspace.datasets if each.summed_by):
        columns = workspace.scope.columns(dataset.name)
        summed = dataset.summed(workspace.shares.read(dataset.name, columns).collect(), workspace.scope)
        workspace.output.write(dataset.name, summed.rows, columns)
        yield summed


def value_book(job: Job, workspace: Workspace, steps: Steps, progress: Progress = lambda _: None) -> Valued:
    if len(job.files) < 4:
        progress(Message("run.progress.reading", files=job.files))
    else:
        progress(Message("run.progress.reading_many", files=len(job.files)))
    book = steps.call(ingest, job, workspace.scratch)
    workspace.after_ingest(book)
    progress(Message("run.progress.joining", records=book.rows_read))
    joined = steps.call(join, job, book, workspace)
    receipts = _value_shards(joined, workspace, steps, progress)
    sums = list(_add_up_shares(workspace))

    findings = [*job.findings, *book.findings, *joined.findings, *chain(*(each.findings for each in receipts))]
    doubts = doubts_of(findings, book.reading, job.settings.checks, job.on)
    warnings = [
        *job.warnings,
        *book.warnings,
        *warnings_of(findings),
        *chain(*(each.warnings for each in sums)),
        *(each.warning for each in doubts),
    ]
    totals = merged(chain(*(each.reserves for each in receipts), *(each.totals for each in sums)))
    return Valued(book, joined, totals, doubts, warnings)


def value_frame(
    frame: pl.LazyFrame, assumptions: Assumptions, on: datetime.date | None
) -> tuple[dict[str, pl.DataFrame], Valued]:
    """For `valuation.value`, which touches no disk. One shard holds the whole book. Gives the datasets by name."""
    job, scope = Job(assumptions, on, frame=frame, shard_size=sys.maxsize), Scope(assumptions.model, on)
    workspace = Workspace(scope, [dataset for dataset in written(scope) if dataset.name != "projection"])
    valued = value_book(job, workspace, Steps())
    names = ["rejects", "excluded", "commutation", *(dataset.name for dataset in workspace.datasets)]
    return {name: workspace.output.read(name, scope.columns(name)).collect() for name in names}, valued
