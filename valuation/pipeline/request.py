"""A run's options. A new one is a field here, and a parameter of the same name wherever users may set it."""

import datetime
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from valuation.errors import InputError
from valuation.home import from_home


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
