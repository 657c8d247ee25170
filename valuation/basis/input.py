"""`[input]`: how to read the extracts."""

import codecs
from datetime import date
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, model_validator

from valuation.basis.plans import Shared, TermUnit
from valuation.basis.section import (
    Amount,
    AsList,
    BasisSection,
    Interest,
    Positive,
    PositiveAmount,
    Ungrouped,
    refuse_repeats,
)
from valuation.errors import suggest
from valuation.spec.datasets import FIRST_POLICY_COLUMNS
from valuation.spec.fields import AMOUNTS, CHOICES, PORTFOLIO


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"'{name}' is not a known encoding. Try utf-8, utf-16 or cp1252.") from None
    return codecs.lookup(name).name


def _timezone(name: str) -> str:
    if name not in (known := available_timezones()):
        nearest = [zone for zone in sorted(known) if name.lower() in (zone.lower(), zone.lower().rpartition("/")[2])]
        choices = nearest[:1] or ["Asia/Jakarta", "Asia/Makassar", "Asia/Jayapura"]
        raise ValueError(f"'{name}' is not a known time zone. Try {', '.join(choices)}.")
    return name


Names = Annotated[list[str], AsList]
Scale = Annotated[Literal[1, 1_000, 1_000_000, 1_000_000_000], Ungrouped]


class Defaults(Shared):
    plan: Annotated[str, Field(min_length=1)] | None = None
    sex: Literal["M", "F"] | None = None
    issue_age: Annotated[int, Field(ge=0, le=200, strict=True)] | None = None
    issue_date: date | None = None
    status: Literal["in_force", "paid_up"] | None = None
    sum_assured: PositiveAmount | None = None
    gross_premium: Amount | None = None
    cash_value: Amount | None = None
    rating: Positive | None = None
    policy_count: PositiveAmount | None = None
    loan_interest: Interest | None = None


class Reading(BasisSection):
    """The settings for one file."""

    columns: dict[str, str | Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    values: dict[str, dict[str, str | int]] = Field(default_factory=dict)
    scale: dict[str, Scale] = Field(default_factory=dict)
    defaults: Defaults = Field(default_factory=Defaults)
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    keep: Names = Field(default_factory=list)
    ignore: Names = Field(default_factory=list)
    sheet: Names = Field(default_factory=list)
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    term_unit: TermUnit | None = None
    premium_per: Literal["year", "instalment"] | None = None
    amounts_per: Literal["row", "policy"] | None = None
    age_is: Literal["issue", "attained"] | None = None

    @property
    def headings(self) -> dict[str, str]:
        """The heading of each column that `columns` names. Of a key of several, it is the first."""
        return {name: given if isinstance(given, str) else given[0] for name, given in self.columns.items()}

    @property
    def key(self) -> list[str]:
        """The headings of a key of several columns, or none."""
        given = self.columns.get("policy_id")
        return given if isinstance(given, list) and len(given) > 1 else []

    @model_validator(mode="after")
    def _known_columns(self) -> Self:
        for key, names, known in (
            ("columns", self.columns, list(PORTFOLIO)),
            ("values", self.values, list(PORTFOLIO)),
            ("scale", self.scale, AMOUNTS),
        ):
            for name in names:
                if name not in known:
                    raise ValueError(f"unknown key '{name}' under {key}. {suggest(name, known)}")
        for name, given in self.columns.items():
            if name != "policy_id" and isinstance(given, list):
                raise ValueError(f"only policy_id can be made of several columns. Give {name} one heading.")
        refuse_repeats(self.key, "heading")
        refuse_repeats(
            [text for name, text in self.headings.items() if not (self.key and name == "policy_id")], "heading"
        )
        return self

    @model_validator(mode="after")
    def _known_values(self) -> Self:
        for column, spellings in self.values.items():
            choices = CHOICES.get(column.removesuffix("_2"), ())
            for meaning in filter(None, map(str, spellings.values())):
                if not choices and column not in ("currency", "plan", "basis"):
                    raise ValueError(f'a value of {column} can only be mapped to "", which makes it blank.')
                if choices and meaning not in choices:
                    raise ValueError(f"'{meaning}' is not a value of {column}. {suggest(meaning, choices)}")
        return self

    @model_validator(mode="after")
    def _can_keep(self) -> Self:
        refuse_repeats(self.keep, "kept column")
        for name in self.keep:
            if name.lower() in FIRST_POLICY_COLUMNS:
                raise ValueError(f"keep lists '{name}', which is already a column of `policies`. Remove it.")
        return self


class ForFiles(Reading):
    """`match` is a pattern for a file's name, such as ajk*.csv, or for one of its sheets, as in book.xlsx[Kredit]."""

    match: Annotated[str, Field(min_length=1)]

    def matches(self, file: str, sheet: str | None = None) -> bool:
        pattern = self.match.lower()
        names = [name.lower() for name in (file, PurePosixPath(file).name)]
        whole = names + [f"{name}[{sheet.lower()}]" for name in names if sheet]
        return any(fnmatchcase(name, pattern.replace("[", "[[]")) for name in whole) or any(
            fnmatchcase(name, pattern) for name in names
        )


class InputSettings(Reading):
    always_stored = "columns values scale keep sheet"

    files: list[ForFiles] = Field(default_factory=list)

    @property
    def kept(self) -> list[str]:
        """Every column that any file keeps."""
        names = {name.lower(): name for each in reversed([self, *self.files]) for name in each.keep}
        return list(dict.fromkeys(names[name.lower()] for each in (self, *self.files) for name in each.keep))

    @property
    def has_contracts(self) -> bool:
        return any(each.key for each in (self, *self.files))

    def for_file(self, file: str, sheet: str | None = None) -> Reading:
        """These settings, under those of each entry that matches. Tables merge by key; `keep` and `ignore` add."""
        merged = {name: getattr(self, name) for name in Reading.model_fields}
        for entry in (each for each in self.files if each.matches(file, sheet)):
            for name in entry.model_fields_set - {"match"}:
                merged[name] = _over(name, merged[name], getattr(entry, name))
        return Reading.model_construct(**merged)


def _over(name: str, general: Any, own: Any) -> Any:
    if name == "defaults":
        terms = {"term": None, "term_months": None} if own.months else {}
        return general.model_copy(update=terms | own.model_dump(exclude_none=True))
    if name == "values":
        return {column: general.get(column, {}) | own.get(column, {}) for column in general | own}
    if name in ("keep", "ignore"):
        return [*general, *own]
    return general | own if isinstance(own, dict) else own
