"""A table that a basis file names, and which part of its file to read."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from valuation.errors import InputError, suggest

Rows = Literal["issue_age", "attained_age"]


@dataclass(frozen=True)
class Choice:
    file: str
    sheet: str | None = None
    column: str | None = None
    rows: Rows | None = None
    unisex: bool = False

    def describe(self) -> str:
        parts = [
            self.sheet and f"sheet '{self.sheet}'",
            self.column and f"column '{self.column}'",
            self.rows and f"rows by {self.rows.replace('_', ' ')}",
            "unisex" if self.unisex else None,
        ]
        return Path(self.file).name + (f" ({', '.join(filter(None, parts))})" if any(parts) else "")

    def example(self, **more: str | bool) -> str:
        """As a basis file writes it, with more keys."""
        given = {key: value for key, value in (vars(self) | more).items() if value}
        return f"{{ {', '.join(f'{key} = {_as_toml(value)}' for key, value in given.items())} }}"

    def refuse(self, *keys: str, because: str) -> None:
        """Refuse the settings that would have no effect."""
        for key in keys:
            if getattr(self, key):
                raise InputError(f"{Path(self.file).name} {because}, so `{key}` does not apply. Remove it.")


KEYS = [field.name for field in fields(Choice)]


def _as_toml(value: str | bool) -> str:
    if isinstance(value, bool):
        return "true"
    return f"'{value}'" if "\\" in value or '"' in value else f'"{value}"'


def read_choice(given: dict[str, Any], place: str) -> Choice:
    for key, value in given.items():
        if key not in KEYS:
            raise InputError(f"{place}: unknown key '{key}'. {suggest(key, KEYS)}")
        if key == "unisex" and not isinstance(value, bool):
            raise InputError(f"{place}: unisex must be true or false, without quotes.")
        if key != "unisex" and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{place}: {key} must be a name in quotes.")
        if key == "rows" and value not in get_args(Rows):
            raise InputError(f"{place}: '{value}' is not a value of rows. {suggest(value, get_args(Rows))}")
    if "file" not in given:
        raise InputError(f'{place}: {next(iter(given))} needs file = "..." beside it.')
    return Choice(**given)
