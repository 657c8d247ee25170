"""Steps 5 and 6: check the control totals, write the manifest and the reports, and make the run folder appear."""

import datetime
import platform
from collections import Counter
from importlib.metadata import version

import polars as pl

from valuation.errors import ValuationError
from valuation.money import add_up, from_cents
from valuation.pipeline.ingest import Ingested
from valuation.pipeline.job import Job
from valuation.pipeline.join import Joined
from valuation.pipeline.shard import Receipt
from valuation.schema import DATASETS
from valuation.storage.disk import write_whole
from valuation.storage.manifest import FORMAT_VERSION, MANIFEST, Manifest, merged
from valuation.storage.parquet import Parts, part_name
from valuation.storage.run_folder import Run, refuse_foreign_files
from valuation.storage.staging import Staging
from valuation.version import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("polars", "duckdb", "pyarrow", "numpy", "fastexcel", "prefect")}
    return {"life-valuation": __version__, "python": platform.python_version(), **libraries}


def write_reports(run: Run, lang: str) -> None:
    from valuation.reports.write import write_reports as write  # Matplotlib loads only for a run that draws

    write(run, lang)


def _projection(receipts: list[Receipt]) -> pl.DataFrame:
    cents: Counter[tuple[str, str, str, int]] = Counter()
    for receipt in receipts:
        cents.update({row[:4]: row[4] for row in receipt.projection})
    rows = [(*key[:3], datetime.date(key[3], 12, 31), from_cents(amount)) for key, amount in sorted(cents.items())]
    return pl.DataFrame(rows, DATASETS["projection"], orient="row")


def _warnings(receipts: list[Receipt]) -> list[str]:
    doubts = sum((Counter(each.doubts) for each in receipts), Counter[str]())
    warnings = [f"Policies {what}: {count:,}." for what, count in sorted(doubts.items())]
    found, among = map(sum, zip(*(each.instalments for each in receipts), strict=True))
    if found > among / 2:
        warnings.append(
            f"{found:,} of {among:,} policies that pay by instalments have a gross premium far below the net. It must "
            "be the premium for a year, not one instalment, or the deficiency reserve is too high."
        )
    return warnings


def _check_controls(run: Run, joined: Joined, receipts: list[Receipt]) -> None:
    """What the shards wrote against what the join sent them, and the movement against both runs."""
    manifest, controls = run.manifest, joined.controls
    methods = len(manifest.methods)

    def rows(dataset: str) -> int:
        return sum(manifest.outputs[path.relative_to(run.folder).as_posix()].rows for path in run.files(dataset))

    def amounts(measure: str) -> dict[tuple[str, str], object]:
        return {key: amount for key, amount in manifest.totals(measure).items() if amount}

    comparisons: dict[str, tuple[object, object]] = {
        "policies": (rows("policies"), controls.accepted),
        "policy numbers": (sum(each.id_checksum for each in receipts), joined.id_checksum),
        "sums assured": (add_up([each.sum_assured for each in receipts]), controls.sum_assured_accepted),
        "ledger rows": (rows("ledger"), controls.ledger_rows),
        "premium rows": (rows("premiums"), controls.accepted * methods),
        "reserve rows": (rows("reserves"), controls.standing.get("in_force", 0) * methods),
    }
    if manifest.previous:
        brought_forward = {
            (each.currency, each.method): each.amount for each in manifest.previous.reserves if each.amount
        }
        comparisons["opening reserves"] = amounts("opening"), brought_forward
        comparisons["closing reserves"] = amounts("closing"), amounts("reserve")
        comparisons["movement rows"] = rows("movement"), rows("policy_movement") * methods
    for what, (found, expected) in comparisons.items():
        if found != expected:
            raise ValuationError(
                f"A control total failed: the {what} are {found}, not {expected}. Nothing was published."
            )


def publish(job: Job, book: Ingested, joined: Joined, receipts: list[Receipt]) -> Manifest:
    request, staging = job.request, Staging(job.request.out)
    parts = Parts(staging.run, staging.work)
    if request.date:
        parts.write(part_name("projection", 0), [_projection(receipts)], DATASETS["projection"])
    outputs = joined.files | parts.files | {name: file for each in receipts for name, file in each.files.items()}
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
        rejects=joined.rejects,
        warnings=[*job.warnings, *book.warnings, *joined.warnings, *_warnings(receipts)],
        control_totals=joined.controls,
        reserves=merged(total for each in receipts for total in each.reserves),
        outputs=dict(sorted(outputs.items())),
    )
    run = Run(staging.run, manifest)
    _check_controls(run, joined, receipts)
    write_whole(staging.run / MANIFEST, manifest.model_dump_json(indent=1).encode())
    if request.report:
        write_reports(run, request.lang)
    job.refuse_changed_inputs()
    refuse_foreign_files(request.out)  # again, since some may have come while the run was under way
    staging.publish()
    return manifest
