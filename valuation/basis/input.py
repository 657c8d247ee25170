"""`[input]`: how to read the extracts."""

import codecs
from datetime import date
from fnmatch import fnmatchcase
from functools import cache
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, model_validator

from valuation.basis.plans import PlanColumns, TermUnit
from valuation.basis.section import AsList, BasisSection, Name, NotEmpty, Ungrouped, column, refuse_repeats
from valuation.errors import suggest
from valuation.messages import Message
from valuation.spec.datasets import FIRST_POLICY_COLUMNS
from valuation.spec.fields import AMOUNTS, FIELDS

_timezones = cache(available_timezones)  # listing them reads hundreds of files


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(Message("basis.input.unknown_encoding", name=name)) from None
    return codecs.lookup(name).name


def _timezone(name: str) -> str:
    if name not in (known := _timezones()):
        nearest = [zone for zone in sorted(known) if name.lower() in (zone.lower(), zone.lower().rpartition("/")[2])]
        choices = nearest[:1] or ["Asia/Jakarta", "Asia/Makassar", "Asia/Jayapura"]
        raise ValueError(Message("basis.input.unknown_timezone", name=name, choices=choices))
    return name


Names = Annotated[list[str], AsList]
Scale = Annotated[Literal[1, 1_000, 1_000_000, 1_000_000_000], Ungrouped]


class Defaults(PlanColumns):
    """`[input] defaults`: values for the blanks of any record."""

    plan: str | None = column("plan")
    sex: str | None = column("sex")
    issue_age: int | None = column("issue_age")
    issue_date: date | None = column("issue_date")
    status: str | None = column("status")
    sum_assured: float | None = column("sum_assured")
    gross_premium: float | None = column("gross_premium")
    cash_value: float | None = column("cash_value")
    rating: float | None = column("rating")
    policy_count: float | None = column("policy_count")
    loan_interest: float | None = column("loan_interest")
    risk_class: str | None = column("risk_class")


class Reading(BasisSection):
    """The settings for one file."""

    columns: dict[str, str | Annotated[list[str], NotEmpty]] = Field(default_factory=dict)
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
    annuity_per: Literal["month", "year", "payment"] | None = None
    annuity_is: Literal["first", "current"] | None = None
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
            ("columns", self.columns, list(FIELDS)),
            ("values", self.values, list(FIELDS)),
            ("scale", self.scale, AMOUNTS),
        ):
            for name in names:
                if name not in known:
                    raise ValueError(
                        Message("basis.input.unknown_column", name=name, key=key, advice=suggest(name, known))
                    )
        for name, given in self.columns.items():
            if name != "policy_id" and isinstance(given, list):
                raise ValueError(Message("basis.input.several_headings", column=name))
        refuse_repeats(self.key, "heading")
        may_share = {
            "policy_id": bool(self.key),
            "annuity": self.headings.get("annuity") == self.headings.get("sum_assured"),
        }
        refuse_repeats([text for name, text in self.headings.items() if not may_share.get(name)], "heading")
        return self

    @model_validator(mode="after")
    def _known_values(self) -> Self:
        for name, spellings in self.values.items():
            choices = FIELDS[name].choices
            for meaning in filter(None, map(str, spellings.values())):
                if not choices and FIELDS[name].kind not in ("currency", "text"):
                    raise ValueError(Message("basis.input.only_blank", column=name))
                if choices and meaning not in choices:
                    advice = suggest(meaning, choices)
                    raise ValueError(Message("basis.input.unknown_value", value=meaning, column=name, advice=advice))
        return self

    @model_validator(mode="after")
    def _can_keep(self) -> Self:
        refuse_repeats(self.keep, "kept_column")
        for name in self.keep:
            if name.lower() in FIRST_POLICY_COLUMNS:
                raise ValueError(Message("basis.input.keeps_own_column", name=name))
        return self


class ForFiles(Reading):
    """`match` is a pattern for a file's name, such as ajk*.csv, or for one of its sheets, as in book.xlsx[Kredit]."""

    match: Name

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
    """One setting of `[input]`, with that of an entry of `[[input.files]]` laid over it."""
    if name == "defaults":
        terms = {"term": None, "term_months": None} if own.months else {}
        return general.model_copy(update=terms | own.model_dump(exclude_none=True))
    if name == "values":
        return {each: general.get(each, {}) | own.get(each, {}) for each in general | own}
    if name in ("keep", "ignore"):
        return [*general, *own]
    return general | own if isinstance(own, dict) else own
