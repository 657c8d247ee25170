"""The order of a run's steps. A direct run calls them as they are, and a flow hands in the same ones as tasks."""

import dataclasses
import errno
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import polars as pl
from polars import col

from valuation.basis.load import stored_settings
from valuation.engine.model import Model
from valuation.errors import InputError, ValuationError
from valuation.findings.doubts import NOT_CHECKED, Doubt, doubts_of, refuse_doubts
from valuation.ingest.files.find import list_extracts
from valuation.ingest.tables.load import Assumptions
from valuation.pipeline.ingest import Ingested, ingest_files
from valuation.pipeline.job import Job, Request, prepare, read_assumptions
from valuation.pipeline.join import Joined, Shard, join_book
from valuation.pipeline.pairing import pair_with_previous
from valuation.pipeline.previous import keep_model, previous_gpv_plans
from valuation.pipeline.publish import publish, write_reports
from valuation.pipeline.rejects import refuse_rejects
from valuation.pipeline.shard import Receipt, staged_model, value_shard
from valuation.spec.datasets import ALL_DATASETS, DATASETS
from valuation.storage.disk import flush
from valuation.storage.manifest import FORMAT_VERSION, REPORTS, DataFile, Manifest
from valuation.storage.parquet import Parts, part_name
from valuation.storage.run_folder import Run, existing_run, refuse_foreign_files
from valuation.storage.staging import Staging
from valuation.storage.verify import faults_within
from valuation.threads import in_parallel, using_jobs
from valuation.version import __version__

Progress = Callable[[str], None]


class Counted(str):
    """A line of progress that also says how far the valuing is, for a terminal to draw."""

    done: int
    total: int

    @classmethod
    def of(cls, line: str, done: int, total: int) -> "Counted":
        counted = cls(line)
        counted.done, counted.total = done, total
        return counted


def ingest(job: Job) -> Ingested:
    files = {name: extract.path for name, extract in job.extracts.items()}
    return ingest_files(files, job.as_written, job.request.date, Staging(job.request.out).work)


def join(job: Job, book: Ingested) -> Joined:
    request, staging = job.request, Staging(job.request.out)
    model = staged_model(job)
    parts = Parts(staging.run, staging.work)
    parts.write(part_name("commutation", 0), [model.commutation], DATASETS["commutation"])
    joined = join_book(book, model, request.date, parts, job.oddities, request.shard_size)
    refuse_rejects(joined.controls, joined.rejects, request.strict)
    if request.previous is None:
        return joined
    assert request.date
    previous = Run.open(request.previous)
    if job.follows_gpv:
        keep_model(previous, staging.work / "previous")
        held = previous_gpv_plans(previous, book.plans)
        parts.write(part_name("previous_gpv_plans", 0), [held], ALL_DATASETS["previous_gpv_plans"])
    return pair_with_previous(previous, book, job.inputs, joined, parts, model.settings.net_methods, request.date)


def value_shards(job: Job, shards: list[Shard]) -> Iterable[Receipt]:
    return in_parallel(partial(value_shard, job), shards)


@dataclass(frozen=True)
class Steps:
    ingest: Callable[[Job], Ingested] = ingest
    join: Callable[[Job, Ingested], Joined] = join
    value_shards: Callable[[Job, list[Shard]], Iterable[Receipt]] = value_shards
    publish: Callable[[Job, Ingested, Joined, list[Receipt]], Manifest] = publish


@dataclass(frozen=True)
class Outcome:
    run: Run
    up_to_date: bool
    doubts: list[Doubt]
    warnings: list[str]  # they hold the doubts too


def _as_before(job: Job, run: Run) -> Outcome:
    """A run that is up to date. The folder of extracts may have gained a file that is not read."""
    manifest = run.manifest
    fresh = doubts_of(job.counts, [], stored_settings(job.settings))
    fresh = [each for each in fresh if each not in (manifest.doubts or ())]
    doubts = [*(manifest.doubts or ()), *fresh]
    if job.request.fail_on_doubt:
        refuse_doubts(None if manifest.doubts is None else doubts)
    warnings = [
        *manifest.warnings,
        *job.warnings,
        *map(str, fresh),
        *([NOT_CHECKED] if manifest.doubts is None else []),
    ]
    return Outcome(run, True, doubts, list(dict.fromkeys(warnings)))


def _has_same_rates(stored: Model, fresh: Model) -> bool:
    """An earlier release may have misread the very same table."""

    def values(model: Model) -> list[pl.DataFrame]:
        rates = (
            rows.select(
                col(r"^(gpv_basis|basis|assumption|sex|age|policy_year|tenor)$"),
                col("^(qx|value|rate)$").round_sig_figs(9),
            )
            for rows in model.datasets.values()
        )
        return [rows.unique().sort(pl.all()) for rows in rates]

    return all(map(pl.DataFrame.equals, values(stored), values(fresh)))


def _up_to_date(job: Job, model: Model) -> Run | None:
    """The run already in the folder, if it is this one. Refuses a folder that may not be replaced."""
    request = job.request
    run = existing_run(request.out)
    if run is None:
        return None
    is_same = run.manifest.fingerprint == job.fingerprint
    # A manifest of format 1 has no checksum, so its figures are worked out again before they are shown.
    damage = [] if not is_same else faults_within(run) if run.manifest.format_version == 1 else run.damage()
    if is_same and request.ledger and not run.manifest.has_ledger:
        damage.append("it has no ledger")
    is_older = run.manifest.versions["life-valuation"] != __version__ or run.manifest.format_version < FORMAT_VERSION
    if is_same and is_older and not damage and not _has_same_rates(run.model(), model):
        damage.append("an earlier release read one of its tables differently")
    # Writing `loan_interest = 0` settles this doubt, and leaves the fingerprint as it was.
    may_be_settled = "blank_cell" in run.manifest.open_doubts and run.manifest.basis_file != job.basis_file
    if is_same and not damage and not (request.replace and (is_older or may_be_settled)):
        refuse_rejects(run.manifest.control_totals, run.manifest.rejects, request.strict)
        return run
    if not request.replace:
        what = f"this run, but {damage[0]}" if damage else "a run of other inputs"
        raise InputError(f"{request.out} already holds {what}. Choose another --out, or add --replace.")
    refuse_foreign_files(request.out)
    return None


def _stage_assumptions(assumptions: Assumptions, staging: Staging) -> dict[str, DataFile]:
    parts = Parts(staging.run, staging.work)
    for dataset, frame in (assumptions.model.datasets | {"bases": assumptions.bases}).items():
        parts.write(part_name(dataset, 0), [frame], ALL_DATASETS[dataset])
    return parts.files


@contextmanager
def disk_faults(out: Path) -> Iterator[None]:
    """Say in a sentence that the disk is full or the folder unwritable, whichever library met it."""
    try:
        yield
    except (OSError, duckdb.IOException, pl.exceptions.ComputeError) as error:
        if isinstance(error, pl.exceptions.ComputeError) and "os error" not in str(error):
            raise
        reason = getattr(error, "strerror", None) or str(error).splitlines()[0]
        unusable = getattr(error, "errno", None) in (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST)
        raise (InputError if unusable else ValuationError)(
            f"Cannot write {out}: {reason.rstrip('.')}. Check the folder and its free space, then try again."
        ) from None


def _build(job: Job, files: dict[str, DataFile], steps: Steps, progress: Progress) -> Manifest:
    progress(f"Reading {', '.join(job.extracts) if len(job.extracts) < 4 else f'{len(job.extracts)} files'}")
    try:
        book = steps.ingest(job)
        progress(f"Joining {book.rows_read:,} records to their bases and tables")
        joined = steps.join(job, book)
    except InputError:
        job.refuse_changed_inputs()  # a file that is still being written only looks invalid
        raise
    receipts, done, total = [], 0, joined.controls.accepted
    progress(Counted.of(f"Valuing {total:,} policies", done, total))
    for number, receipt in enumerate(steps.value_shards(job, joined.shards), start=1):
        receipts.append(receipt)
        for name in receipt.files:  # now, while later shards are valued, so that publishing has little to wait for
            flush(Staging(job.request.out).run / name)
        done += joined.shards[number - 1].policies
        line = f"{'Resumed' if receipt.resumed else 'Valued'} shard {number} of {len(joined.shards)}"
        progress(Counted.of(line, done, total))
    progress(
        "Checking totals, writing reports and publishing" if job.request.report else "Checking totals and publishing"
    )
    return steps.publish(job, book, dataclasses.replace(joined, files=joined.files | files), receipts)


def preflight(request: Request) -> None:
    """Find the quick mistakes, before the wait for a server."""
    list_extracts(
        request.portfolios, read_assumptions(request.basis, request.table, request.interest, request.date).files
    )
    existing_run(request.out)


def execute(request: Request, steps: Steps, progress: Progress) -> Outcome:
    request = dataclasses.replace(request, out=request.out.resolve())
    if request.out in (Path.cwd(), *Path.cwd().parents):
        raise InputError(f"--out is {request.out}, which holds the current folder. Name a folder for the run alone.")
    job, assumptions = prepare(request)
    staging = Staging(request.out)
    with disk_faults(request.out), using_jobs(request.jobs), staging.locked():
        if run := _up_to_date(job, assumptions.model):
            staging.discard()
            outcome = _as_before(job, run)
            has_reports = all((run.folder / name).exists() for name in REPORTS)
            if request.report and (request.lang != "en" or not has_reports):
                write_reports(run, request.lang)
            return outcome
        with staging.building(
            f"{job.fingerprint} {request.shard_size} {request.ledger} {__version__} {pl.__version__}"
        ):
            manifest = _build(job, _stage_assumptions(assumptions, staging), steps, progress)
    return Outcome(Run(request.out, manifest), False, manifest.doubts or [], manifest.warnings)
