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
from valuation.basis.settings import Settings
from valuation.engine.model import Model
from valuation.errors import InputError
from valuation.messages import Message
from valuation.money import total_cents
from valuation.spec.datasets import datasets_of
from valuation.spec.fields import CENTS
from valuation.storage.disk import sha256
from valuation.storage.manifest import MANIFEST, Previous
from valuation.storage.run_folder import Run, scan


def gpv_plans(run: Run) -> pl.DataFrame:
    return run.scan("gpv_plans").filter(col("scenario").is_null()).collect()


def spellings_with(run: Run, plans: list[str]) -> list[str]:
    """This run's `plans`, and one spelling of each plan that only the previous run has."""
    return one_spelling_each(plans, run.scan("policies").select("plan").unique().collect()["plan"])


def _reinsurance_assets(run: Run) -> Iterator[pl.DataFrame]:
    """By currency and plan, for each part of the run."""
    for projected, records in zip(run.files("gpv"), run.files("policies"), strict=True):
        assets = scan(projected).select("policy_id", "reinsurance_asset").filter(col("reinsurance_asset") != 0)
        by_plan = assets.join(scan(records), on="policy_id").group_by("currency", "plan")
        yield by_plan.agg(total_cents(col("reinsurance_asset")).cast(CENTS) / 100).collect()


def previous_gpv_plans(run: Run, plans: list[str]) -> pl.DataFrame:
    """The amounts that the previous run held, under this run's spellings. It may have held a plan under two."""
    rows = pl.concat([gpv_plans(run), *_reinsurance_assets(run)], how="diagonal")
    rows = rows.with_columns(respelled(col("plan"), spellings_with(run, plans)))
    return rows.drop("scenario").group_by("currency", "plan", maintain_order=True).sum()


def _gpv_of_policies(run: Run) -> dict[str, Decimal]:
    return dict(
        gpv_plans(run).group_by("currency").agg((col("long_term") + col("short_term")).sum()).sort("currency").rows()
    )


def previous_warnings(previous: Previous | None, settings: Settings) -> Iterator[Message]:
    methods, given = settings.methods, settings.report.other_reserves
    if previous and previous.rejected:
        yield Message("book.warning.previous_rejected", rows=previous.rejected)
    if previous and GPV in methods and previous.gpv_of_policies is None:
        yield Message("book.warning.previous_without_gpv")
    if previous and (dropped := [name for name, was in previous.other_reserves.items() if was and name not in given]):
        yield Message("run.previous.other_reserves_dropped", names=dropped)


def keep_model(run: Run, folder: Path) -> None:
    """Copy the run's basis and rates to where the shards can read them, since a worker may not see the run."""
    folder.mkdir(exist_ok=True)
    (folder / "basis.json").write_text(json.dumps(run.manifest.basis | {"methods": [GPV]}), encoding="utf-8")
    for name, rows in run.model().datasets.items():
        rows.write_parquet(folder / f"{name}.parquet")


@lru_cache(maxsize=1)
def kept_model(folder: Path, fingerprint: str) -> Model:
    settings = stored_settings(json.loads((folder / "basis.json").read_bytes()), Message("run.previous.basis"))
    return Model.stored(settings, lambda name: scan(folder / f"{name}.parquet").collect())


def open_previous(folder: Path, on: datetime.date | None, methods: list[str]) -> Run:
    """Refuses a run that this one cannot follow."""
    if on is None:
        raise InputError(Message("run.previous.needs_date"))
    run = Run.open(folder)
    manifest = run.manifest
    if manifest.valuation_date is None:
        raise InputError(Message("run.previous.undated", run=folder))
    if manifest.valuation_date >= on:
        raise InputError(Message("run.previous.not_earlier", run=folder, previous=manifest.valuation_date, date=on))
    if lacking := [method for method in methods if method not in (*manifest.methods, GPV)]:
        raise InputError(Message("run.previous.lacks_method", run=folder, method=lacking[0]))
    of_gpv = [name for name in datasets_of(["gpv", "date"]) if name not in datasets_of(["date"])]
    needed = ("policies", "reserves", "mortality", *of_gpv)
    if damage := run.damage([file for dataset in needed for file in manifest.parts(dataset)]):
        raise InputError(Message("run.previous.not_whole", run=folder, fault=damage[0]))
    return run


def previous_record(run: Run, settings: Settings) -> Previous:
    """What this run's manifest says of the previous one."""
    manifest, methods = run.manifest, settings.methods
    is_same_currency = manifest.currency == settings.currency
    assert manifest.valuation_date
    return Previous(
        name=run.folder.resolve().name,
        valuation_date=manifest.valuation_date,
        manifest_sha256=sha256(run.folder / MANIFEST),
        rejected=manifest.control_totals.rejected,
        reserves=[total for total in manifest.reserves if total.measure == "reserve" and total.method in methods],
        gpv_of_policies=_gpv_of_policies(run) if GPV in methods and GPV in manifest.methods else None,
        exchange_rates=manifest.exchange_rates if is_same_currency else {},
        other_reserves=manifest.other_reserves if is_same_currency else {},
    )
