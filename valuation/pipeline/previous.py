"""The run that another follows."""

import datetime
from pathlib import Path

from valuation.basis.gpv import GPV
from valuation.errors import InputError
from valuation.schema import GPV_DATASETS
from valuation.storage.disk import sha256
from valuation.storage.manifest import MANIFEST, Previous
from valuation.storage.run_folder import Run


def previous_of(folder: Path | None, on: datetime.date | None, methods: list[str]) -> Previous | None:
    """Refuses a run that this one cannot follow."""
    if folder is None:
        return None
    if on is None:
        raise InputError("--previous needs --date, since a movement runs between two dates.")
    run = Run.open(folder)
    manifest, name = run.manifest, f"The previous run {folder}"
    if manifest.valuation_date is None:
        raise InputError(f"{name} has no valuation date. Make it again with --date.")
    if manifest.valuation_date >= on:
        raise InputError(f"{name} is at {manifest.valuation_date}, which is not earlier than {on}.")
    if lacking := [method for method in methods if method not in (*manifest.methods, GPV)]:
        raise InputError(f"{name} lacks the method {lacking[0]}. Make it again with that method, or drop the method.")
    if damage := run.damage(
        [
            *manifest.parts("policies"),
            *manifest.parts("reserves"),
            *(name for each in GPV_DATASETS for name in manifest.parts(each)),
        ]
    ):
        raise InputError(f"{name} is not whole: {damage[0]}. Restore it from a copy.")
    return Previous(
        name=folder.resolve().name,
        valuation_date=manifest.valuation_date,
        manifest_sha256=sha256(run.folder / MANIFEST),
        rejected=manifest.control_totals.rejected,
        reserves=[total for total in manifest.reserves if total.measure == "reserve" and total.method in methods],
    )
