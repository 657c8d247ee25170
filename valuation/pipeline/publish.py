"""Steps 5 and 6: check the control totals, write the manifest and the reports, and make the run folder appear."""

import datetime
import platform
from importlib.metadata import version
from pathlib import Path

from valuation.errors import ValuationError
from valuation.findings.doubts import as_rows, doubts_of, refuse_doubts
from valuation.findings.rules import warnings_of
from valuation.money import add_up
from valuation.pipeline.dataset import Controls, Scope, Summed
from valuation.pipeline.datasets import written
from valuation.pipeline.ingest import Ingested
from valuation.pipeline.job import Job
from valuation.pipeline.join import Joined
from valuation.pipeline.shard import Receipt, scope_of
from valuation.spec.datasets import DATASETS
from valuation.storage.disk import write_whole
from valuation.storage.manifest import FORMAT_VERSION, MANIFEST, Manifest, merged, sealed
from valuation.storage.parquet import Parts, part_name
from valuation.storage.run_folder import Run, refuse_foreign_files, scan
from valuation.storage.staging import Staging
from valuation.version import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("polars", "duckdb", "pyarrow", "numpy", "numba", "prefect")}
    return {"life-valuation": __version__, "python": platform.python_version(), **libraries}


def write_reports(run: Run, lang: str) -> None:
    from valuation.reports.write import write_reports as write  # loaded only for a run that reports

    write(run, lang)


def _write_sums(scope: Scope, receipts: list[Receipt], parts: Parts, done: Path) -> list[Summed]:
    """Add up the shards' shares of each summed dataset."""
    sums = []
    for dataset in (each for each in written(scope) if each.summed_by):
        names = (name for each in receipts for name in each.partial if name.startswith(f"{dataset.name}/"))
        sums.append(dataset.summed(scan([done / name for name in names]).collect(), scope))
        parts.write(part_name(dataset.name, 0), [sums[-1].rows], scope.columns(dataset.name))
    return sums


def _check_controls(manifest: Manifest, scope: Scope, joined: Joined, receipts: list[Receipt]) -> None:
    """What the shards valued against what the join sent them, and then each dataset's own controls."""
    comparisons: Controls = {
        "policy numbers": (sum(each.id_checksum for each in receipts), joined.id_checksum),
        "sums assured": (add_up([each.sum_assured for each in receipts]), joined.controls.sum_assured_accepted),
    }
    for dataset in written(scope):
        comparisons |= dataset.controls(manifest)
    for what, (found, expected) in comparisons.items():
        if found != expected:
            raise ValuationError(
                f"A control total failed: the {what} are {found}, not {expected}. Nothing was published."
            )


def publish(job: Job, book: Ingested, joined: Joined, receipts: list[Receipt]) -> Manifest:
    request, staging, scope = job.request, Staging(job.request.out), scope_of(job)
    counts = [*job.counts, *book.counts, *joined.counts, *(count for each in receipts for count in each.counts)]
    doubts = doubts_of(counts, book.reading, scope.settings)
    if request.fail_on_doubt:
        job.refuse_changed_inputs()  # a file that is still being written only looks doubtful
        refuse_doubts(doubts)
    parts = Parts(staging.run, staging.work)
    parts.write(part_name("doubts", 0), [as_rows(doubts)], DATASETS["doubts"])
    sums = _write_sums(scope, receipts, parts, staging.done)
    outputs = joined.files | parts.files
    outputs |= {name: file for each in receipts for name, file in each.files.items()}
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        fingerprint=job.fingerprint,
        created=datetime.datetime.now(datetime.UTC).replace(microsecond=0),
        valuation_date=request.date,
        previous=job.previous,
        basis=job.settings,
        basis_file=job.basis_file,
        inputs=job.inputs,
        tables=job.tables,
        versions=versions(),
        reading=book.reading,
        table_reading=job.table_reading,
        rejects=joined.rejects,
        exclusions=joined.exclusions,
        warnings=[
            *job.warnings,
            *book.warnings,
            *warnings_of(counts),
            *(text for each in sums for text in each.warnings),
            *(each.warning for each in doubts),
        ],
        doubts=doubts,
        control_totals=joined.controls.model_copy(update={} if request.ledger else {"ledger_rows": 0}),
        reserves=merged(
            [
                *(total for each in receipts for total in each.reserves),
                *(total for each in sums for total in each.totals),
            ]
        ),
        outputs=dict(sorted(outputs.items())),
    )
    run = Run(staging.run, manifest)
    _check_controls(manifest, scope, joined, receipts)
    write_whole(staging.run / MANIFEST, sealed(manifest))
    if request.report:
        write_reports(run, request.lang)
    job.refuse_changed_inputs()
    refuse_foreign_files(request.out)  # again, since some may have come while the run was under way
    staging.publish()
    return manifest
