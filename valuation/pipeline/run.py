"""`valuation run`: value a book in a staging folder and publish it, unless the run folder is already up to date."""

import dataclasses
import datetime
import errno
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import duckdb
import polars as pl
from polars import col

from valuation.engine.model import Model
from valuation.errors import InputError, ValuationError, message_of
from valuation.findings.doubts import Doubt, as_rows, doubts_of, not_checked, refuse_doubts
from valuation.ingest.files.find import list_extracts
from valuation.messages import Message, sentences, verbatim
from valuation.pipeline.dataset import refuse_differences
from valuation.pipeline.datasets import written
from valuation.pipeline.driver import Progress, Steps, Valued, Workspace, value_book
from valuation.pipeline.job import Request, RunInputs, read_assumptions
from valuation.pipeline.join import Joined, Shard, refuse_rejects
from valuation.pipeline.previous import keep_model, previous_gpv_plans
from valuation.pipeline.scratch import Scratch
from valuation.pipeline.shard import Receipt, StagedRun
from valuation.spec.datasets import DATASETS
from valuation.storage.disk import flush, write_whole
from valuation.storage.manifest import FORMAT_VERSION, MANIFEST, REPORTS, DataFile, Manifest, sealed
from valuation.storage.parquet import ParquetOutput
from valuation.storage.run_folder import Run, existing_run, refuse_foreign_files
from valuation.storage.staging import Staging
from valuation.storage.verify import faults_within
from valuation.threads import meanwhile, using_jobs
from valuation.version import __version__


@dataclass(frozen=True)
class Outcome:
    run: Run
    up_to_date: bool
    doubts: list[Doubt]
    warnings: list[Message]  # they hold the doubts too


# A folder that already holds a run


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


def _faults_of_same_run(run: Run, inputs: RunInputs, is_older: bool) -> list[Message]:
    """Why a run of the very same inputs will not do."""
    # A manifest of format 1 has no checksum, so its figures are worked out again before they are shown.
    faults = faults_within(run) if run.manifest.format_version == 1 else run.damage()
    if inputs.request.ledger and not run.manifest.has_ledger:
        faults.append(Message("folder.no_ledger"))
    if is_older and not faults and not _has_same_rates(run.model(), inputs.job.assumptions.model):
        faults.append(Message("folder.tables_read_differently"))
    return faults


def _up_to_date(inputs: RunInputs, scheduled: bool) -> Run | None:
    """The run already in the folder, if it is this one. Refuses a folder that may not be replaced."""
    request = inputs.request
    run = existing_run(request.out)
    if run is None:
        return None
    manifest = run.manifest
    is_same = manifest.fingerprint == inputs.fingerprint
    is_older = manifest.versions["life-valuation"] != __version__ or manifest.format_version < FORMAT_VERSION
    faults = _faults_of_same_run(run, inputs, is_older) if is_same else []
    # Writing `loan_interest = 0` settles this doubt, and leaves the fingerprint as it was.
    may_be_settled = "blank_cell" in manifest.open_doubts and manifest.basis_file != inputs.basis_file
    if is_same and not faults and not (request.replace and (is_older or may_be_settled)):
        refuse_rejects(manifest.control_totals, manifest.rejects, inputs.strict)
        return run
    if not request.replace:
        advice = Message("folder.replace_by_parameter") if scheduled else Message("folder.replace_by_flag")
        if faults:
            raise InputError(sentences(Message("folder.holds_faulty_run", folder=request.out, fault=faults[0]), advice))
        raise InputError(sentences(Message("folder.holds_other_run", folder=request.out), advice))
    refuse_foreign_files(request.out)
    return None


def _as_before(inputs: RunInputs, run: Run, scheduled: bool) -> Outcome:
    """The outcome of a run that is up to date. The folder of extracts may have gained a file that is not read."""
    job, request, stored = inputs.job, inputs.request, run.manifest.doubts
    fresh = [each for each in doubts_of(job.findings, [], job.settings.checks, job.on) if each not in (stored or ())]
    doubts = [*(stored or ()), *fresh]
    warnings = [*run.manifest.warnings, *job.warnings, *(each.warning for each in fresh)]
    if stored is None:
        warnings.append(not_checked(scheduled))
        if inputs.fail_on_doubt:
            raise InputError(sentences(warnings[-1], Message("finding.cannot_pass", check=inputs.fail_on_doubt)))
    refuse_doubts(doubts, inputs.fail_on_doubt)
    if request.report and (request.lang != "en" or not all((run.folder / name).exists() for name in REPORTS)):
        _write_reports(run, request.lang)
    return Outcome(run, True, doubts, list(dict.fromkeys(warnings)))


# Building a run


class _RunWorkspace(Workspace):
    """Making one writes the rates to the staging folder, where every shard then reads them."""

    def __init__(self, inputs: RunInputs, staging: Staging, steps: Steps) -> None:
        job, output = inputs.job, ParquetOutput(staging.run, staging.work)
        for dataset, rows in (job.assumptions.model.datasets | {"bases": job.assumptions.bases}).items():
            output.write(dataset, rows, DATASETS[dataset])
        follows_gpv = job.previous is not None and job.previous.gpv_of_policies is not None
        if job.previous_run and follows_gpv:
            keep_model(job.previous_run, staging.previous)
        self.inputs, self.staging = inputs, staging
        self.staged = StagedRun(
            staging.out,
            json.dumps(inputs.basis),
            inputs.fingerprint,
            job.on,
            job.previous.valuation_date if job.previous else None,
            follows_gpv,
            inputs.request.ledger,
        )
        scope, scratch = self.staged.scope(), Scratch(staging.work, steps.uses_other_processes)
        super().__init__(scope, written(scope), scratch, output, ParquetOutput(staging.done, staging.work))

    def after_join(self, joined: Joined) -> None:
        refuse_rejects(joined.controls, joined.rejects, self.inputs.strict)

    def value_shards(self, shards: list[Shard], steps: Steps) -> Iterator[Receipt]:
        for receipt in steps.map_shards(self.staged, shards):
            for name in receipt.files:  # now, while later shards are valued, so that publishing has little to wait for
                flush(self.staging.run / name)
            yield receipt


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("polars", "duckdb", "pyarrow", "numpy", "numba", "prefect")}
    return {"life-valuation": __version__, "python": platform.python_version(), **libraries}


def _manifest(inputs: RunInputs, valued: Valued, outputs: dict[str, DataFile]) -> Manifest:
    job, joined = inputs.job, valued.joined
    return Manifest(
        format_version=FORMAT_VERSION,
        fingerprint=inputs.fingerprint,
        created=datetime.datetime.now(datetime.UTC).replace(microsecond=0),
        valuation_date=job.on,
        previous=job.previous,
        basis=inputs.basis,
        basis_file=inputs.basis_file,
        inputs=job.digests,
        tables=job.assumptions.tables,
        versions=_versions(),
        reading=valued.book.reading,
        table_reading=job.assumptions.reading,
        rejects=joined.rejects,
        exclusions=joined.exclusions,
        warnings=valued.warnings,
        doubts=valued.doubts,
        control_totals=joined.controls.model_copy(update={} if inputs.request.ledger else {"ledger_rows": 0}),
        reserves=valued.totals,
        outputs=dict(sorted(outputs.items())),
    )


def _write_reports(run: Run, lang: str) -> None:
    from valuation.reports.write import write_reports  # loaded only for a run that reports

    write_reports(run, lang)


def publish(workspace: _RunWorkspace, valued: Valued) -> Manifest:
    """Check the control totals, write the manifest and the reports, and make the run folder appear."""
    inputs, staging, output = workspace.inputs, workspace.staging, workspace.output
    request, previous = inputs.request, inputs.job.previous_run
    if inputs.fail_on_doubt:
        inputs.refuse_changes()  # a file that is still being written only looks doubtful
        refuse_doubts(valued.doubts, inputs.fail_on_doubt)
    output.write("doubts", as_rows(valued.doubts), DATASETS["doubts"])
    if previous and workspace.staged.follows_gpv:
        held = previous_gpv_plans(previous, valued.book.plans)
        output.write("previous_gpv_plans", held, DATASETS["previous_gpv_plans"])
    manifest = _manifest(inputs, valued, output.files)
    for dataset in workspace.datasets:
        refuse_differences(dataset.controls(manifest))
    write_whole(staging.run / MANIFEST, sealed(manifest))
    if request.report:
        _write_reports(Run(staging.run, manifest), request.lang)
    inputs.refuse_changes()
    refuse_foreign_files(request.out)  # again, since some may have come while the run was under way
    staging.publish()
    return manifest


def _warm_up(model: Model, request: Request) -> None:
    """What later steps would each wait for on one core. It is loaded while the book is read."""
    _ = model.commutation, model.life_tables, _versions(), model.gross and model.gross.life_tables
    if model.gross:
        import_module("valuation.engine.gpv.kernel")
    if request.report:
        import_module("valuation.reports.write")


def _build(inputs: RunInputs, staging: Staging, steps: Steps, progress: Progress) -> Manifest:
    workspace = _RunWorkspace(inputs, staging, steps)
    try:
        with meanwhile(partial(_warm_up, workspace.scope.model, inputs.request)):
            valued = value_book(inputs.job, workspace, steps, progress)
    except InputError:
        inputs.refuse_changes()  # a file that is still being written only looks invalid
        raise
    progress(Message("run.progress.reporting") if inputs.request.report else Message("run.progress.publishing"))
    return steps.call(publish, workspace, valued)


@contextmanager
def disk_faults(out: Path) -> Iterator[None]:
    """Say in a sentence that the disk is full or the folder unwritable, whichever library met it."""
    try:
        yield
    except (OSError, duckdb.IOException, pl.exceptions.ComputeError) as error:
        if isinstance(error, pl.exceptions.ComputeError) and "os error" not in str(error):
            raise
        reason = (
            message_of(error) if getattr(error, "strerror", None) else verbatim(str(error).splitlines()[0].rstrip("."))
        )
        unusable = getattr(error, "errno", None) in (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST)
        raise (InputError if unusable else ValuationError)(
            Message("folder.cannot_write", folder=out, reason=reason)
        ) from None


def preflight(request: Request) -> None:
    """Find the quick mistakes, before the wait for a server."""
    list_extracts(
        request.portfolios, read_assumptions(request.basis, request.table, request.interest, request.date).files
    )
    existing_run(request.out)


def execute(request: Request, steps: Steps, progress: Progress, scheduled: bool = False) -> Outcome:
    """A `scheduled` run takes parameters where the command takes flags, so its advice names those."""
    request = dataclasses.replace(request, out=request.out.resolve())
    if request.out in (Path.cwd(), *Path.cwd().parents):
        raise InputError(Message("folder.holds_current", folder=request.out))
    inputs, staging = RunInputs.of(request), Staging(request.out)
    with disk_faults(request.out), using_jobs(request.jobs), staging.locked():
        if run := _up_to_date(inputs, scheduled):
            staging.discard()
            return _as_before(inputs, run, scheduled)
        attempt = inputs.fingerprint, request.shard_size, request.ledger, __version__, pl.__version__
        with staging.building(" ".join(map(str, attempt))):
            manifest = _build(inputs, staging, steps, progress)
    return Outcome(Run(request.out, manifest), False, manifest.doubts or [], manifest.warnings)
