"""The Python entry points."""

import datetime
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import polars as pl
from duckdb import DuckDBPyConnection

from valuation.basis.load import parse_settings
from valuation.errors import InputError
from valuation.findings.doubts import Doubt, refuse_doubts
from valuation.home import from_home
from valuation.ingest.tables.load import load_assumptions
from valuation.messages import Message
from valuation.pipeline.driver import Steps, value_frame
from valuation.pipeline.job import Request, as_date, read_assumptions
from valuation.pipeline.join import refuse_rejects
from valuation.pipeline.run import execute
from valuation.storage import views

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class RunResult:
    """A published run. Its totals are incomplete if `rejected` is above 0, and may be wrong if it has `doubts`."""

    path: Path
    accepted: int
    rejected: int
    up_to_date: bool
    warnings: list[str]
    excluded: int = 0
    doubts: list[Doubt] = field(default_factory=list)


@dataclass(frozen=True)
class Valuation:
    """The datasets of a run, as frames. Those that need a date or the method gpv are None without it."""

    policies: pl.DataFrame
    premiums: pl.DataFrame
    ledger: pl.DataFrame
    rejects: pl.DataFrame
    commutation: pl.DataFrame
    warnings: list[str]
    reserves: pl.DataFrame | None = None
    excluded: pl.DataFrame = field(default_factory=pl.DataFrame)
    doubts: list[Doubt] = field(default_factory=list)
    gpv: pl.DataFrame | None = None
    cash_flows: pl.DataFrame | None = None
    gpv_plans: pl.DataFrame | None = None
    gpv_runoff: pl.DataFrame | None = None


def _warn_of_rejects(rows: int) -> None:
    if rows:
        warnings.warn(Message("run.python.rejected", rows=rows), stacklevel=3)


def run(
    portfolio: PathLike | Sequence[PathLike],
    basis: PathLike | None = None,
    out: PathLike | None = None,
    *,
    table: str | None = None,
    interest: str | float | None = None,
    date: datetime.date | str | None = None,
    previous: PathLike | None = None,
    strict: bool = False,
    replace: bool = False,
    report: bool = True,
    lang: Literal["en", "id"] = "en",
    shard_size: int | None = None,
    fail_on_doubt: bool = False,
    ledger: bool = True,
    jobs: int | None = None,
) -> RunResult:
    """Value files into the run folder `out`, as `valuation run --direct` does.

    Raises InputError where that command exits with 2, and ValuationError where it exits with 1.
    """
    if out is None:
        raise InputError(Message("run.python.no_out"))
    if lang not in ("en", "id") or any(each is not None and each < 1 for each in (shard_size, jobs)):
        raise InputError(Message("run.python.bad_option"))
    outcome = execute(Request.of(locals(), portfolios=portfolio), Steps(), lambda _: None)
    controls = outcome.run.manifest.control_totals
    _warn_of_rejects(controls.rejected)
    return RunResult(
        outcome.run.folder,
        controls.accepted,
        controls.rejected,
        outcome.up_to_date,
        list(outcome.warnings),
        controls.excluded,
        outcome.doubts,
    )


def value(
    frame: pl.DataFrame | pl.LazyFrame,
    basis: PathLike | Mapping[str, Any],
    *,
    date: datetime.date | str | None = None,
    fail_on_doubt: bool = False,
) -> Valuation:
    """Value a frame of portfolio columns in memory. `basis` is a basis file, or its content as a dictionary."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise InputError(Message("run.python.not_a_frame"))
    on = as_date(date)
    if isinstance(basis, Mapping):
        assumptions = load_assumptions(parse_settings(basis, "basis", on), Path(), "basis", on)
    else:
        assumptions = read_assumptions(from_home(basis), None, None, on)
    datasets, valued = value_frame(frame.lazy(), assumptions, on)
    checks = assumptions.model.settings.checks
    if checks.strict and valued.joined.controls.rejected:
        refuse_rejects(valued.joined.controls, valued.joined.rejects, checks.asked_by("strict", flag=False))
    refuse_doubts(valued.doubts, checks.asked_by("fail_on_doubt", fail_on_doubt))
    _warn_of_rejects(valued.joined.controls.rejected)
    return Valuation(**datasets, warnings=list(valued.warnings), doubts=valued.doubts)


def connect(run: PathLike) -> DuckDBPyConnection:
    """A DuckDB connection with the views of a run, or of a folder of runs."""
    return views.connect(from_home(run))
