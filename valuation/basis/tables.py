"""What a basis file may say of a table in a file, so that the reader need not infer it."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, Field, ValidationError, ValidationInfo, field_validator

from valuation.basis.section import AsList, BasisSection, Name
from valuation.errors import InputError, message_of, suggest
from valuation.messages import Message, at, verbatim
from valuation.spec.assumptions import TABLE_KEYS, Unit

GridAges = Literal["issue_age", "attained_age"]  # what the rows of a select grid are by
_CELL = r"[A-Z]{1,3}[1-9]\d{0,6}"


def _cell_range(given: str) -> str:
    text = given.upper().replace("$", "").strip()
    if not re.fullmatch(f"{_CELL}:{_CELL}", text):
        raise ValueError(Message("basis.gpv.not_a_range", given=given))
    return text


def _table_key(name: str) -> str:
    """Whether it suits the kind of table is for the reader to say, since that knows the sheet and the row."""
    if name not in (known := [*TABLE_KEYS, "policy_year", "tenor", "age"]):
        raise ValueError(Message("basis.gpv.not_a_table_key", name=name, advice=suggest(name, known)))
    return name


KeyName = Annotated[str, AfterValidator(_table_key)]


class PartOfFile(BasisSection):
    """The keys that a mortality table, a curve and a table by policy year all take."""

    file_key: ClassVar[str]  # the key that names the file

    sheet: str | None = None
    column: str | None = None
    range: Annotated[str, AfterValidator(_cell_range)] | None = None
    keys: dict[KeyName, str] = Field(default_factory=dict)  # the heading of each
    across: KeyName | None = None
    unit: Unit | None = None
    ignore: Annotated[list[str], AsList] = Field(default_factory=list)

    @property
    def file_name(self) -> str:
        return str(getattr(self, self.file_key))

    def with_keys(self, **more: Any) -> dict[str, Any]:
        """As a basis file would have it, with these keys added or changed."""
        return {self.file_key: self.file_name} | self.stored() | more


class TableFile(PartOfFile):
    """A table by policy year."""

    file_key = "table"

    table: Name


class MortalityFile(PartOfFile):
    """A mortality table of the user's own, or the name of a built-in one."""

    file_key = "file"

    file: str
    rows: GridAges | None = None
    unisex: bool = False

    @field_validator("*", mode="before")
    @classmethod
    def _is_given(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None or not str(value).strip():
            raise ValueError(Message("tables.declared.not_a_name", name=info.field_name))
        return value

    @classmethod
    def read(cls, given: dict[str, Any], place: Message) -> Self:
        """The settings keep `mortality` as it was typed, since it may also be a law. So it is checked only here."""
        try:
            return cls.model_validate(given, strict=True)
        except ValidationError as faults:
            first = faults.errors()[0]
        if first["type"] == "value_error":
            raise InputError(at(place, message_of(first["ctx"]["error"])))
        raise InputError(at(place, _wrong_value(str(first["loc"][0]), given)))

    def describe(self) -> Message:
        """The file's name, and which part of it is read."""
        parts = [
            self.sheet and Message("tables.declared.sheet", name=self.sheet),
            self.column and Message("tables.declared.column", name=self.column),
            self.range,
            self.rows and Message(f"tables.declared.by_{self.rows}"),
            Message("tables.declared.unisex") if self.unisex else None,
        ]
        name = Path(self.file).name
        return Message("tables.declared.part", file=name, parts=filter(None, parts)) if any(parts) else verbatim(name)


def _wrong_value(name: str, given: dict[str, Any]) -> Message:
    if name not in given:
        return Message("tables.declared.needs_file", name=next(iter(given)))
    if name == "unisex":
        return Message("tables.declared.not_true_or_false")
    if name in ("keys", "ignore"):
        return Message(f"tables.declared.form_of_{name}")
    if not isinstance(value := given[name], str):
        return Message("tables.declared.not_a_name", name=name)
    choices = get_args(GridAges if name == "rows" else Unit)
    return Message("tables.declared.not_a_choice", value=value, name=name, suggestion=suggest(value, choices))
