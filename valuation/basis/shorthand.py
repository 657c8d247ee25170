"""What lets one basis file serve every date: values by date, {date} and {year}, and `[gpv.defaults]`.

All three are spelled out before the settings are checked. So the rest of the program, and a stored run, see only the
values that were taken.
"""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from valuation.errors import InputError, NeedsDate
from valuation.messages import Message, at

Keys = tuple[str | int, ...]  # the way to a setting: keys of tables, and positions in lists

DEFAULTS: Keys = ("gpv", "defaults")
MERGED = ("margin", "upkeep", "acquisition")  # a basis's own keys are laid over those of the defaults
_NEVER_DEFAULT = ("name", "where")
_MEANT_AS_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([T ].*)?|(19|20)\d\d(-?\d\d){0,2}")
# The name of a curve or of a table by year is filled in where it is read, since runs have always stored it as written.
_FILLED = ("sheet", "column", "file", "mortality", "male", "female")


def place(origin: str, keys: Iterable[str | int]) -> str:
    """The file and the keys that lead to a setting, as in "basis.toml, basis no. 1, interest"."""
    for key in keys:
        if isinstance(key, int):
            origin = Message("basis.place.item", place=origin, number=key + 1)
        else:
            origin = Message("basis.place.key", place=origin, key=key)
    return origin


@dataclass
class Written:
    """Where and how the user wrote each setting that was spelled out. It has no part in comparing two settings."""

    # The date of each entry that was taken.
    dates: dict[Keys, Keys] = field(default_factory=dict, compare=False)
    # The keys of each [[gpv.basis]] that came from the defaults.
    defaulted: set[Keys] = field(default_factory=set, compare=False)
    # Each name in which {date} or {year} was filled in, and how it was written.
    names: dict[str, str] = field(default_factory=dict, compare=False)

    def is_default(self, keys: Keys) -> bool:
        return keys[:4] in self.defaulted or keys[:5] in self.defaulted

    def _in_defaults(self, keys: Keys) -> Keys:
        return (*DEFAULTS, *keys[3:]) if self.is_default(keys) else keys

    def keys(self, keys: Keys) -> Keys:
        """The way to a setting in the user's file, given the way to it in the settings."""
        keys = self._in_defaults(keys)
        return tuple(step for end, key in enumerate(keys, 1) for step in (key, *self.dates.get(keys[:end], ())))

    def holder(self, keys: Keys) -> Keys:
        """The same for the table that holds the setting."""
        return self.keys(keys)[: -1 - len(self.dates.get(self._in_defaults(keys), ()))]


@dataclass(frozen=True)
class BasisPlace:
    """Names the settings of one basis in errors. A setting is given as "lapse" or "upkeep.per_policy"."""

    named: Message  # the file and the basis, by its name
    origin: str
    keys: Keys
    written: Written

    def is_default(self, setting: str) -> bool:
        return self.written.is_default((*self.keys, *setting.split(".")))

    def of(self, setting: str) -> Message:
        keys = (*self.keys, *setting.split("."))
        *before, last = self.written.keys(keys)
        if (*before, last) == keys:
            return Message("basis.place.key", place=self.named, key=setting)
        return Message("basis.place.key", place=place(self.origin, before), key=last)


# Values by date


def _as_date(key: object) -> datetime.date | None:
    if isinstance(key, datetime.date):
        return key.date() if isinstance(key, datetime.datetime) else key
    if isinstance(key, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", key):
        with suppress(ValueError):
            return datetime.date.fromisoformat(key)
    return None


def is_by_date(given: object) -> bool:
    return isinstance(given, Mapping) and bool(given) and all(map(_as_date, given))


def dates_in(given: object) -> Iterator[datetime.date]:
    """The date of every entry, at any depth."""
    if isinstance(given, Mapping):
        yield from filter(None, map(_as_date, given if is_by_date(given) else ()))
    for each in given.values() if isinstance(given, Mapping) else given if isinstance(given, list) else ():
        yield from dates_in(each)


@dataclass
class _Picker:
    """Takes each value's entry for the date `on`. With `nearest`, a value that has none gives its nearest."""

    origin: str
    on: datetime.date | None
    nearest: bool
    written: Written

    def _place(self, keys: Keys) -> str:
        return place(self.origin, self.written.keys(keys))

    def _refuse_stray_dates(self, given: Mapping[Any, Any], keys: Keys) -> None:
        """A table that was meant to be by date, and is not."""
        others = [key for key in given if not _as_date(key)]
        if mistyped := [key for key in others if _MEANT_AS_DATE.fullmatch(str(key))]:
            raise InputError(at(self._place(keys), Message("basis.by_date.not_a_date", key=str(mistyped[0]))))
        if len(others) < len(given):
            raise InputError(at(self._place(keys), Message("basis.by_date.mixed", key=str(others[0]))))

    def _date_taken(self, dates: list[datetime.date], keys: Keys) -> datetime.date:
        if self.on is None:
            raise NeedsDate(at(self._place(keys), Message("basis.by_date.needs_date")))
        taken = max((each for each in dates if each <= self.on), default=None)
        if self.nearest:
            return taken or min(dates)
        if keys[0] == "report" and taken != self.on:
            raise NeedsDate(at(self._place(keys), Message("basis.by_date.not_that_date", date=self.on)))
        if taken is None:
            raise NeedsDate(at(self._place(keys), Message("basis.by_date.all_later", date=self.on, first=min(dates))))
        return taken

    def value(self, given: Any, keys: Keys) -> Any:
        if is_by_date(given):
            entries = {day: each for key, each in given.items() if (day := _as_date(key))}
            if len(entries) < len(given):
                raise InputError(at(self._place(keys), Message("basis.by_date.repeated")))
            taken = self._date_taken(list(entries), keys)
            self.written.dates[keys] = (*self.written.dates.get(keys, ()), taken.isoformat())
            return self.value(entries[taken], keys)
        if isinstance(given, Mapping):
            if keys != ("plans",):  # a plan's code may look like a date
                self._refuse_stray_dates(given, keys)
            return {key: self.value(each, (*keys, key)) for key, each in given.items()}
        if isinstance(given, list | tuple):
            return [self.value(each, (*keys, number)) for number, each in enumerate(given)]
        return self._filled(given, keys) if isinstance(given, str) and keys[-1] in _FILLED else given

    def _filled(self, name: str, keys: Keys) -> str:
        if (filled := with_date(name, self.on, self._place(keys))) != name:
            self.written.names[filled] = name
        return filled


def with_date(name: str, on: datetime.date | None, setting: str) -> str:
    """{date} and {year} stand for the valuation date. `setting` is the place of the name, for an error."""
    if on:
        return name.replace("{date}", on.isoformat()).replace("{year}", str(on.year))
    if "{date}" in name or "{year}" in name:
        raise NeedsDate(at(setting, Message("tables.needs_date", name=name)))
    return name


# [gpv.defaults]


def _over_defaults(own: Any, defaults: dict[str, Any], keys: Keys, written: Written) -> Any:
    if not isinstance(own, dict):
        return own
    whole = dict(own)
    for name, default in defaults.items():
        if name not in own:
            whole[name] = default
            written.defaulted.add((*keys, name))
        elif name in MERGED and isinstance(default, dict) and isinstance(own[name], dict):
            whole[name] = default | own[name]
            written.defaulted |= {(*keys, name, key) for key in default if key not in own[name]}
    return whole


def _take_defaults(gpv: Any, origin: str, written: Written) -> dict[str, Any]:
    """Move the defaults out of `[gpv]` and into each of its bases."""
    if not (isinstance(gpv, dict) and "defaults" in gpv):
        return {}
    defaults, where = gpv.pop("defaults"), place(origin, written.keys(DEFAULTS))
    if not isinstance(defaults, dict):
        raise InputError(at(where, Message("basis.defaults.not_a_table")))
    if own := [key for key in _NEVER_DEFAULT if key in defaults]:
        raise InputError(at(where, Message("basis.defaults.own_key", key=own[0])))
    if "basis" not in gpv:
        raise InputError(at(where, Message("basis.defaults.no_basis")))
    if isinstance(gpv["basis"], list):
        gpv["basis"] = [
            _over_defaults(each, defaults, ("gpv", "basis", number), written)
            for number, each in enumerate(gpv["basis"])
        ]
    return defaults


@dataclass(frozen=True)
class SpelledOut:
    """A basis file as it would be written for one date, with every key in each `[[gpv.basis]]`."""

    given: dict[str, Any]
    defaults: dict[str, Any]
    written: Written


def spelled_out(given: Mapping[str, Any], origin: str, on: datetime.date | None, nearest: bool = False) -> SpelledOut:
    picker = _Picker(origin, on, nearest, Written())
    taken = {key: each if key == "input" else picker.value(each, (key,)) for key, each in given.items()}
    return SpelledOut(taken, _take_defaults(taken.get("gpv"), origin, picker.written), picker.written)
