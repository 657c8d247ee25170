"""A table as the basis file names it, and the advice on what more to declare about it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from valuation.basis.tables import PartOfFile
from valuation.basis.write import as_value
from valuation.errors import InputError
from valuation.messages import Message, sentences, verbatim
from valuation.messages.message import TOML_LINE
from valuation.spec.assumptions import POWERS, Unit

MOST_LISTED = 12  # names in one message


@dataclass(frozen=True)
class TableOrigin:
    """Where in its file a table was found, and the unit that it was read in."""

    sheet: str | None = None
    columns: list[str] = field(default_factory=list)
    unit: str = "share"
    unit_is_inferred: bool = False


def _distinct(names: Iterable[str | None]) -> list[str]:
    return [" ".join(name.split()) for name in dict.fromkeys(names) if name and name.strip()]


def quoted(names: Iterable[str | None]) -> Message:
    """The first few names, each in quotes. Blank and repeated ones are left out."""
    names = _distinct(names)
    if names[MOST_LISTED:]:
        return Message("tables.names_and_more", names=names[:MOST_LISTED])
    return Message("tables.names", names=names)


@dataclass(frozen=True)
class TableSource:
    """A table's file, and what the basis file declares of it."""

    path: Path
    declared: PartOfFile
    setting: str  # its key in the basis file, such as "upkeep.of_premium"
    written: Mapping[str, str] = field(default_factory=dict)  # names as they were before {date} or {year} was filled in
    is_default: bool = False  # whether it stands in [gpv.defaults]

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def sheet(self) -> str | None:
        return self.declared.sheet

    @property
    def column(self) -> str | None:
        return self.declared.column

    def place(self, sheet: str | None) -> Message:
        return Message("common.sheet", file=self.name, sheet=sheet) if sheet else verbatim(self.name)

    def declared_power(self, place: Message, is_money: bool = False) -> int | None:
        """The power of ten that `unit` gives, if the basis file has one."""
        unit = self.declared.unit
        if unit and is_money and unit != "amount":
            raise InputError(Message("tables.unit_must_be_amount", file=place))
        if unit == "amount" and not is_money:
            raise InputError(Message("tables.unit_must_be_rate", file=place))
        return POWERS[unit] if unit else None

    def refuse(self, *keys: str, because: Message) -> None:
        """Refuse any of these keys that is declared, since it would have no effect."""
        for key in keys:
            if getattr(self.declared, key):
                raise InputError(Message("tables.does_not_apply", file=self.name, because=because, name=key))

    def with_keys(self, **changes: Any) -> dict[str, Any]:
        """As the basis file should have it. Advice keeps {date} and {year}, so that it holds at other dates too."""
        keys = self.declared.with_keys(**changes).items()
        return {key: self.written.get(value, value) if isinstance(value, str) else value for key, value in keys}

    def offer(self, *changes: Mapping[str, Any]) -> Message:
        """The end of a message: this table's whole line of the basis file, once with each change."""
        choices = [self.with_keys(**change) for change in changes[:MOST_LISTED]]
        lines = "".join(f"{TOML_LINE}{self.setting} = {as_value(choice)}" for choice in choices)
        return Message("tables.write_one_of", lines=lines) if choices[1:] else Message("tables.write", lines=lines)

    def advice(self, key: str, values: Iterable[str | None]) -> Message:
        """An offer of each value of one key."""
        return self.offer(*({key: value} for value in _distinct(values)))

    def with_heading(self, key: str, heading: str) -> dict[str, Any]:
        """The change that makes a column a key."""
        return {"keys": self.declared.keys | {key: " ".join(heading.split())}}

    def ignoring(self, headings: Iterable[str]) -> dict[str, Any]:
        """The change that passes over some more columns."""
        return {"ignore": [*self.declared.ignore, *_distinct(headings)]}

    def advice_on_unit(
        self, is_money: bool = False, may_be_shares: bool = True, is_likely: Callable[[float], bool] = bool
    ) -> Message:
        """A unit comes first if `is_likely` is true of what it multiplies the numbers by."""
        if is_money:
            return sentences(Message("tables.declare_amount"), self.advice("unit", ["amount"]))
        units: list[Unit] = ["share", "%", "per_1000"] if may_be_shares else ["%", "per_1000"]
        units.sort(key=lambda unit: not is_likely(10.0 ** POWERS[unit]))
        return sentences(Message("tables.declare_unit"), self.advice("unit", units))
