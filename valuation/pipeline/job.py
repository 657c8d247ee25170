"""A run's options, and everything else about it that is known before any policy is read."""

import datetime
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from valuation.basis.load import parse_settings, quick_basis, read_toml, stored_settings
from valuation.basis.settings import Settings
from valuation.errors import InputError, ValuationError
from valuation.findings.reading import TableReading
from valuation.findings.rules import Finding
from valuation.home import from_home
from valuation.ingest.files.find import list_extracts
from valuation.ingest.tables.load import Assumptions, load_assumptions
from valuation.ingest.tables.mortality.oddities import TableOddity
from valuation.pipeline.doubts import unread_documents, unread_files
from valuation.pipeline.previous import previous_of, previous_warnings
from valuation.spec.fields import ISSUE_YEARS
from valuation.storage.disk import sha256
from valuation.storage.manifest import MANIFEST, Previous, fingerprint


def as_date(given: datetime.date | str | None) -> datetime.date | None:
    if isinstance(given, datetime.datetime):
        return given.date()
    try:
        return datetime.date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"'{given}' is not a date. Write it as YYYY-MM-DD.") from None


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
            raise InputError("--no-ledger needs --date. Without a date, the ledger is the result.")

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **resolved: Any) -> Self:
        """From an entry point's `locals()`, so that none has to hand its options on one by one."""
        given = {**arguments, **resolved}
        options = {each.name: given[each.name] for each in fields(cls) if given.get(each.name) is not None}
        return cls(
            **{name: _CONVERTED[name](value) if name in _CONVERTED else value for name, value in options.items()}
        )


_EITHER = "Give either --basis FILE, or both --table NAME and --interest RATE."


def given_settings(basis: Path | None, table: str | None, interest: str | float | None) -> dict[str, Any]:
    """The basis file's content, with the basis that `--table` and `--interest` stand for."""
    given = read_toml(basis) if basis else {}
    if table is None and interest is None:
        return given
    if table is None or interest is None:
        raise InputError(_EITHER)
    if "basis" in given:
        raise InputError(f"{basis} has its own [[basis]], so it cannot go with --table and --interest. Drop those.")
    return given | quick_basis(table, interest)


def assumptions_of(
    given: dict[str, Any], basis: Path | None, table: str | None, on: datetime.date | None
) -> Assumptions:
    """Paths of tables start from the basis file, or from the current folder if `--table` gives one."""
    origin = str(basis or "--table")
    return load_assumptions(parse_settings(given, origin), basis.parent if basis and not table else Path(), origin, on)


def read_assumptions(
    basis: Path | None, table: str | None, interest: str | float | None, on: datetime.date | None = None
) -> Assumptions:
    if basis is None and table is None:
        raise InputError(_EITHER)
    return assumptions_of(given_settings(basis, table, interest), basis, table, on)


def check_date(on: datetime.date | None) -> None:
    if on and not ISSUE_YEARS[0] <= on.year <= ISSUE_YEARS[1]:
        raise InputError(f"The valuation date {on} is not between {ISSUE_YEARS[0]} and {ISSUE_YEARS[1]}.")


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
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None

    def is_current(self) -> bool:
        return self.path.is_file() and _stamp(self.path) == self.stamp and sha256(self.path) == self.sha256


@dataclass(frozen=True)
class Job:
    """A request, resolved. It is small, and every step gets it."""

    request: Request
    settings: dict[str, Any]
    extracts: dict[str, Snapshot]
    basis_file: dict[str, str]
    tables: dict[str, str]
    table_files: list[Path]
    others: list[Snapshot]  # the basis file, table files and the previous manifest
    previous: Previous | None
    warnings: list[str]
    counts: list[Finding]
    oddities: list[TableOddity]
    table_reading: list[TableReading]
    without_rate: list[str]  # plans that write no `loan_interest`, which `settings` cannot tell from a rate of 0

    @property
    def as_written(self) -> Settings:
        plans = {code: dict(plan) for code, plan in self.settings["plans"].items()}
        for code in self.without_rate:
            del plans[code]["loan_interest"]
        return stored_settings(self.settings | {"plans": plans})

    @property
    def inputs(self) -> dict[str, str]:
        return {name: extract.sha256 for name, extract in self.extracts.items()}

    @property
    def follows_gpv(self) -> bool:
        return self.previous is not None and self.previous.gpv_of_policies is not None

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.settings, self.inputs, self.tables, self.request.date, self.previous)

    def refuse_changed_inputs(self) -> None:
        watched = [*self.extracts.values(), *self.others]
        changed = [each.path for each in watched if not each.is_current()]
        if not changed and list(list_extracts(self.request.portfolios, self.table_files)[0]) != list(self.extracts):
            changed = [path for path in self.request.portfolios if path.is_dir()]
        if changed:
            raise ValuationError(
                f"{changed[0]} changed during the run, so nothing was published. Run again once it is final."
            )


def prepare(request: Request) -> tuple[Job, Assumptions]:
    check_date(request.date)
    basis = [Snapshot.of(request.basis)] if request.basis else []
    assumptions = read_assumptions(request.basis, request.table, request.interest, request.date)
    settings = assumptions.model.settings
    files, passed_over = list_extracts(request.portfolios, assumptions.files)
    if request.previous and request.previous.resolve() == request.out.resolve():
        raise InputError("--previous and --out are the same folder. Give the new run a folder of its own.")
    previous = previous_of(request.previous, request.date, settings.methods)
    warnings = [
        *assumptions.warnings,
        *unread_documents(passed_over, settings.input),
        *previous_warnings(previous, settings.methods),
    ]
    others = [*assumptions.files, *([request.previous / MANIFEST] if request.previous else [])]
    job = Job(
        request=request,
        settings=settings.stored(),
        extracts={name: Snapshot.of(path) for name, path in files.items()},
        basis_file={each.path.name: each.sha256 for each in basis},
        tables=assumptions.tables,
        table_files=assumptions.files,
        others=[*basis, *map(Snapshot.of, others)],
        previous=previous,
        warnings=warnings,
        counts=list(unread_files(passed_over, settings.input)),
        oddities=assumptions.oddities,
        table_reading=assumptions.reading,
        without_rate=[code for code, plan in settings.plans.items() if "loan_interest" not in plan.model_fields_set],
    )
    return job, assumptions
