"""The run that another follows."""

import datetime
import json
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.basis.load import stored_settings
from valuation.basis.plans import one_spelling_each, respelled
from valuation.engine.model import Model
from valuation.errors import InputError
from valuation.spec.datasets import GPV_DATASETS
from valuation.storage.disk import sha256
from valuation.storage.manifest import MANIFEST, Previous
from valuation.storage.run_folder import Run, scan


def gpv_plans(run: Run) -> pl.DataFrame:
    return run.scan("gpv_plans").filter(col("scenario").is_null()).collect()


def spellings_with(run: Run, plans: list[str]) -> list[str]:
    """This run's `plans`, and one spelling of each plan that only the previous run has."""
    return one_spelling_each(plans, run.scan("policies").select("plan").unique().collect()["plan"])


def previous_gpv_plans(run: Run, plans: list[str]) -> pl.DataFrame:
    """The amounts that the previous run held, under this run's spellings. It may have held a plan under two."""
    rows = gpv_plans(run).with_columns(respelled(col("plan"), spellings_with(run, plans)))
    return rows.drop("scenario").group_by("currency", "plan", maintain_order=True).sum()


def _gpv_of_policies(run: Run) -> dict[str, Decimal]:
    return dict(
        gpv_plans(run).group_by("currency").agg((col("long_term") + col("short_term")).sum()).sort("currency").rows()
    )


def previous_warnings(previous: Previous | None, methods: list[str]) -> Iterator[str]:
    if previous and previous.rejected:
        yield f"The previous run rejected {previous.rejected:,} row(s). Any now valued come in as reinstated."
    if previous and GPV in methods and previous.gpv_of_policies is None:
        yield "The previous run has no gross premium valuation, so this one has no gpv_movement."


def keep_model(run: Run, folder: Path) -> None:
    """Copy the run's basis and rates to where the shards can read them, since a worker may not see the run."""
    folder.mkdir(exist_ok=True)
    (folder / "basis.json").write_text(json.dumps(run.manifest.basis | {"methods": [GPV]}), encoding="utf-8")
    for name, rows in run.model().datasets.items():
        rows.write_parquet(folder / f"{name}.parquet")


@lru_cache(maxsize=1)
def kept_model(folder: Path, fingerprint: str) -> Model:
    settings = stored_settings(json.loads((folder / "basis.json").read_bytes()), "the previous run's basis")
    return Model.stored(settings, lambda name: scan(folder / f"{name}.parquet").collect())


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
    needed = ("policies", "reserves", "mortality", *GPV_DATASETS)
    if damage := run.damage([file for dataset in needed for file in manifest.parts(dataset)]):
        raise InputError(f"{name} is not whole: {damage[0]}. Restore it from a copy.")
    return Previous(
        name=folder.resolve().name,
        valuation_date=manifest.valuation_date,
        manifest_sha256=sha256(run.folder / MANIFEST),
        rejected=manifest.control_totals.rejected,
        reserves=[total for total in manifest.reserves if total.measure == "reserve" and total.method in methods],
        gpv_of_policies=_gpv_of_policies(run) if GPV in methods and GPV in manifest.methods else None,
    )
