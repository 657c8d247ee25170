"""A table that a basis file names, and which part of its file to read."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, get_args

from valuation.basis.gpv import cell_range
from valuation.basis.write import as_value
from valuation.errors import InputError, suggest
from valuation.spec.assumptions import POWERS, Unit

Rows = Literal["issue_age", "attained_age"]
MOST_LISTED = 12


@dataclass(frozen=True)
class Choice:
    file: str
    sheet: str | None = None
    column: str | None = None
    rows: Rows | None = None
    unisex: bool = False
    range: str | None = None
    unit: Unit | None = None
    across: str | None = None

    def describe(self) -> str:
        parts = [
            self.sheet and f"sheet '{self.sheet}'",
            self.column and f"column '{self.column}'",
            self.range,
            self.rows and f"rows by {self.rows.replace('_', ' ')}",
            "unisex" if self.unisex else None,
        ]
        return Path(self.file).name + (f" ({', '.join(filter(None, parts))})" if any(parts) else "")

    def example(self, **more: str) -> str:
        """As a basis file writes a mortality table, with more keys."""
        return as_value({key: value for key, value in (vars(self) | more).items() if value})

    def declared_power(self, is_money: bool = False) -> int | None:
        if self.unit and (self.unit == "amount") != is_money:
            what = 'amounts of money, so its unit can only be "amount"' if is_money else "rates, and not amounts"
            raise InputError(f"{Path(self.file).name} is read for {what}. Correct or remove `unit`.")
        return POWERS[self.unit] if self.unit else None

    def refuse(self, *keys: str, because: str) -> None:
        """Refuse the settings that would have no effect."""
        for key in keys:
            if getattr(self, key):
                raise InputError(f"{Path(self.file).name} {because}, so `{key}` does not apply. Remove it.")


KEYS = [field.name for field in fields(Choice) if field.name != "across"]  # those of a mortality table
_WORDS = {"rows": get_args(Rows), "unit": get_args(Unit)}


def either(key: str, values: Iterable[str | None]) -> str:
    """Settings of which the user is to paste one, as in: sheet = "IDR" or sheet = "USD"."""
    names = [" ".join(name.split()) for name in dict.fromkeys(values) if name and name.strip()]
    return " or ".join(f"{key} = {as_value(name)}" for name in names[:MOST_LISTED])


def read_choice(given: dict[str, Any], place: str) -> Choice:
    for key, value in given.items():
        if key not in KEYS:
            raise InputError(f"{place}: unknown key '{key}'. {suggest(key, KEYS)}")
        if key == "unisex" and not isinstance(value, bool):
            raise InputError(f"{place}: unisex must be true or false, without quotes.")
        if key != "unisex" and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{place}: {key} must be a name in quotes.")
        if key in _WORDS and value not in _WORDS[key]:
            raise InputError(f"{place}: '{value}' is not a value of {key}. {suggest(value, _WORDS[key])}")
    if "file" not in given:
        raise InputError(f'{place}: {next(iter(given))} needs file = "..." beside it.')
    try:
        return replace(Choice(**given), range=cell_range(given["range"]) if "range" in given else None)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
