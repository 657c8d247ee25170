"""A run's options, and everything else about it that is known before any policy is read."""

import datetime
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import polars as pl

from valuation.basis.load import parse_settings, quick_basis, read_toml
from valuation.basis.settings import Settings
from valuation.basis.shorthand import dates_in
from valuation.errors import InputError, NeedsDate, ValuationError, message_of
from valuation.findings.rules import Finding
from valuation.home import from_home
from valuation.ingest.files.find import list_extracts
from valuation.ingest.tables.load import Assumptions, load_assumptions
from valuation.messages import Message
from valuation.pipeline.doubts import unread_documents, unread_files
from valuation.pipeline.previous import open_previous, previous_record, previous_warnings
from valuation.spec.fields import ISSUE_YEARS
from valuation.storage.disk import sha256
from valuation.storage.manifest import MANIFEST, Previous, fingerprint
from valuation.storage.run_folder import Run
from valuation.threads import once


def as_date(given: datetime.date | str | None) -> datetime.date | None:
    if isinstance(given, datetime.datetime):
        return given.date()
    try:
        return datetime.date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(Message("run.not_a_date", given=given)) from None


def _as_paths(given: Any) -> list[Path]:
    return [from_home(given)] if isinstance(given, str | os.PathLike) else list(map(from_home, given))


_CONVERTED: dict[str, Callable[[Any], Any]] = {
    "portfolios": _as_paths,
    "out": from_home,
    "basis": from_home,
    "previous": from_home,
    "date": as_date,
}


@dataclass(frozen=True)
class Request:
    """A new option is a field here, and a parameter of the same name wherever users may set it."""

    portfolios: list[Path]
    out: Path
    basis: Path | None = None
    table: str | None = None
    interest: str | float | None = None
    date: datetime.date | None = None
    previous: Path | None = None
    strict: bool = False
    replace: bool = False
    report: bool = True
    lang: str = "en"
    shard_size: int | None = None
    fail_on_doubt: bool = False
    ledger: bool = True
    jobs: int | None = None

    def __post_init__(self) -> None:
        if not (self.ledger or self.date):
            raise InputError(Message("run.no_ledger_needs_date"))

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **resolved: Any) -> Self:
        """From an entry point's `locals()`, so that none has to hand its options on one by one."""
        given = {**arguments, **resolved}
        options = {each.name: given[each.name] for each in fields(cls) if given.get(each.name) is not None}
        return cls(
            **{name: _CONVERTED[name](value) if name in _CONVERTED else value for name, value in options.items()}
        )


def given_settings(basis: Path | None, table: str | None, interest: str | float | None) -> dict[str, Any]:
    """The basis file's content, with the basis that `--table` and `--interest` stand for."""
    given = read_toml(basis) if basis else {}
    if table is None and interest is None:
        return given
    if table is None or interest is None:
        raise InputError(Message("run.basis_or_table"))
    if "basis" in given:
        raise InputError(Message("run.basis_and_table", file=basis))
    return given | quick_basis(table, interest)


def assumptions_of(
    given: dict[str, Any], basis: Path | None, table: str | None, on: datetime.date | None
) -> Assumptions:
    """Paths of tables start from the basis file, or from the current folder if `--table` gives one."""
    origin = str(basis or "--table")
    folder = basis.parent if basis and not table else Path()
    return load_assumptions(parse_settings(given, origin, on), folder, origin, on)


def read_assumptions(
    basis: Path | None, table: str | None, interest: str | float | None, on: datetime.date | None = None
) -> Assumptions:
    if basis is None and table is None:
        raise InputError(Message("run.basis_or_table"))
    return assumptions_of(given_settings(basis, table, interest), basis, table, on)


def check_ahead(basis: Path | None, table: str | None, interest: str | None, on: datetime.date) -> Message | None:
    """Check the basis of a schedule, whose first run is at `on`. A wrong value under any date is refused.

    A period's entries and tables may come with its extract. So what that run still lacks is only returned.
    """
    with suppress(NeedsDate):
        read_assumptions(basis, table, interest)
        return None
    given = given_settings(basis, table, interest)
    for day in sorted({on, *dates_in(given)}):
        parse_settings(given, str(basis or "--table"), day, nearest=True)
    try:
        assumptions_of(given, basis, table, on)
    except InputError as error:
        return message_of(error)
    return None


def check_date(on: datetime.date | None) -> None:
    if on and not ISSUE_YEARS[0] <= on.year <= ISSUE_YEARS[1]:
        raise InputError(Message("run.date_out_of_range", date=on, first=ISSUE_YEARS[0], last=ISSUE_YEARS[1]))


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Snapshot:
    """A file as it was when the run began."""

    path: Path
    stamp: tuple[int, int]
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "Snapshot":
        try:
            return cls(path.absolute(), _stamp(path), sha256(path))
        except OSError as error:
            raise InputError(Message("common.cannot_read", path=path, reason=message_of(error))) from None

    def is_current(self) -> bool:
        return self.path.is_file() and _stamp(self.path) == self.stamp and sha256(self.path) == self.sha256


@dataclass(frozen=True)
class Job:
    """What `run`, `check` or `value` is to work on. The book is `files` by their names, or else a `frame`."""

    assumptions: Assumptions
    on: datetime.date | None
    files: dict[str, Path] = field(default_factory=dict)
    passed_over: list[Path] = field(default_factory=list)  # the other files in a folder of extracts
    frame: pl.LazyFrame | None = None
    previous_run: Run | None = None
    shard_size: int | None = None

    def __post_init__(self) -> None:
        check_date(self.on)

    @classmethod
    def of_files(
        cls,
        portfolios: list[Path],
        assumptions: Assumptions,
        on: datetime.date | None,
        previous: Path | None,
        shard_size: int | None = None,
    ) -> Self:
        files, passed_over = list_extracts(portfolios, assumptions.files)
        run = open_previous(previous, on, assumptions.model.settings.methods) if previous else None
        return cls(assumptions, on, files, passed_over, previous_run=run, shard_size=shard_size)

    @property
    def settings(self) -> Settings:
        return self.assumptions.model.settings

    @once
    def snapshots(self) -> dict[str, Snapshot]:
        return {name: Snapshot.of(path) for name, path in self.files.items()}

    @property
    def digests(self) -> dict[str, str]:
        return {name: each.sha256 for name, each in self.snapshots.items()}

    @once
    def previous(self) -> Previous | None:
        return previous_record(self.previous_run, self.settings) if self.previous_run else None

    @property
    def warnings(self) -> list[Message]:
        return [
            *self.assumptions.warnings,
            *unread_documents(self.passed_over, self.settings.input),
            *previous_warnings(self.previous, self.settings),
            *([Message("run.other_reserves_need_date")] if self.settings.report.other_reserves and not self.on else []),
        ]

    @property
    def findings(self) -> list[Finding]:
        return list(unread_files(self.passed_over, self.settings.input))


@dataclass(frozen=True)
class RunInputs:
    """A run's request and job, and the state of every file that its results depend on."""

    request: Request
    job: Job
    basis: dict[str, Any]  # the settings, as the manifest stores them
    basis_file: dict[str, str]  # its SHA-256, by its name
    watched: list[Snapshot]  # the extracts, the basis file, table files and the previous manifest

    @classmethod
    def of(cls, request: Request) -> Self:
        check_date(request.date)
        basis = [Snapshot.of(request.basis)] if request.basis else []
        assumptions = read_assumptions(request.basis, request.table, request.interest, request.date)
        if request.previous and request.previous.resolve() == request.out.resolve():
            raise InputError(Message("run.previous.same_folder"))
        job = Job.of_files(request.portfolios, assumptions, request.date, request.previous, request.shard_size)
        others = [*assumptions.files, *([request.previous / MANIFEST] if request.previous else [])]
        watched = [*job.snapshots.values(), *basis, *map(Snapshot.of, others)]
        return cls(request, job, job.settings.stored(), {each.path.name: each.sha256 for each in basis}, watched)

    @property
    def strict(self) -> str | None:
        """The flag or the setting that allows no reject, if either does."""
        return self.job.settings.checks.asked_by("strict", self.request.strict)

    @property
    def fail_on_doubt(self) -> str | None:
        return self.job.settings.checks.asked_by("fail_on_doubt", self.request.fail_on_doubt)

    @once
    def fingerprint(self) -> str:
        job = self.job
        return fingerprint(self.basis, job.digests, job.assumptions.tables, job.on, job.previous)

    def refuse_changes(self) -> None:
        changed, portfolios = [each.path for each in self.watched if not each.is_current()], self.request.portfolios
        if not changed and list(list_extracts(portfolios, self.job.assumptions.files)[0]) != list(self.job.files):
            changed = [path for path in portfolios if path.is_dir()]
        if changed:
            raise ValuationError(Message("run.input_changed", file=changed[0]))
