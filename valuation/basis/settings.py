"""What a basis file may say."""

import codecs
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from valuation.errors import suggest
from valuation.schema import CHOICES, DATASETS, PORTFOLIO, Lives, Product

# A bare rate above this is far more likely to be a percentage without its sign.
LARGEST_BARE_RATE = Decimal("0.3")


def _rate(given: Any) -> float:
    text = str(given).strip().replace(",", ".")
    try:
        number = Decimal(text.removesuffix("%").strip())
        too_large = abs(number) > LARGEST_BARE_RATE
    except InvalidOperation:
        raise ValueError(f"'{given}' is not a rate. Write it as 0.035 or \"3.5%\".") from None
    if text.endswith("%"):
        return float(number / 100)
    if too_large:
        raise ValueError(f'{given} would be {number * 100:.0f}%. Write "{text}%" or {number / 100}.')
    return float(number)


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(f"'{code}' is not a three-letter ISO currency code, such as IDR.")
    return code.upper()


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"'{name}' is not a known encoding. Try utf-8, utf-16 or cp1252.") from None
    return codecs.lookup(name).name


def _refuse_repeats(names: list[str], what: str) -> None:
    folded = [name.lower() for name in names]
    for name in names:
        if folded.count(name.lower()) > 1:
            raise ValueError(f"the {what} '{name}' is given twice.")


Interest = Annotated[float, BeforeValidator(_rate), Field(ge=-0.1, le=1)]
Loading = Annotated[float, BeforeValidator(_rate), Field(ge=0, le=1)]
Years = Annotated[int, Field(ge=1, le=200, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Benefit = Annotated[float, Field(ge=0, le=10, strict=True)]
Currency = Annotated[str, AfterValidator(_currency)]
AsList = BeforeValidator(_as_list)


class Section(BaseModel):
    """A table of the basis file. An unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
    # Format 1 stored these even at their defaults. Add none: it would change the fingerprint of every earlier run.
    always_stored: ClassVar[str] = ""

    def stored(self) -> dict[str, Any]:
        """As a manifest holds it. A setting at its default is left out, so a new one changes no fingerprint."""
        return {
            name: _stored(value)
            for name, field in type(self).model_fields.items()
            for value in [getattr(self, name)]
            if name in self.always_stored.split() or value != field.get_default(call_default_factory=True)
        }

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return given


def _stored(value: Any) -> Any:
    if isinstance(value, Section):
        return value.stored()
    if isinstance(value, dict):
        return {str(key): _stored(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_stored, value))
    return value.isoformat() if isinstance(value, date) else value


class Where(Section):
    issued_from: date | None = None
    issued_to: date | None = None
    product: Annotated[list[Product], AsList] | None = None
    plan: Annotated[list[str], AsList] | None = None
    currency: Annotated[list[Currency], AsList] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.issued_from and self.issued_to and self.issued_from > self.issued_to:
            raise ValueError("issued_from is after issued_to.")
        return self


class Zillmer(Section):
    rate: Loading
    years: Years | None = None


class PremiumSufficiency(Section):
    always_stored = "acquisition upkeep_after_premiums"

    acquisition: Loading = 0.0
    upkeep_after_premiums: Loading = 0.0


class Basis(Section):
    always_stored = "where mortality_scale claims age_basis close_table new_jersey_fallback"

    name: Annotated[str, Field(min_length=1)]
    mortality: str | dict[str, Any]
    interest: Interest
    where: Where = Field(default_factory=Where)
    mortality_scale: Annotated[Positive, Field(le=20)] = 1.0
    claims: Literal["end_of_year", "mid_year", "immediate"] = "end_of_year"
    age_basis: Literal["last", "nearest", "next"] = "last"
    close_table: bool = False
    new_jersey_fallback: bool = False
    zillmer: Zillmer | None = None
    premium_sufficiency: PremiumSufficiency | None = None


class Plan(Section):
    always_stored = "survival_benefit loan_interest"

    product: Product | None = None
    term: Years | None = None
    premium_term: Years | None = None
    premium_frequency: Literal[1, 2, 4, 12] | None = None
    lives: Lives | None = None
    currency: Currency | None = None
    basis: str | None = None
    survival_benefit: dict[Annotated[int, Field(ge=1, le=200)], Benefit] = Field(default_factory=dict)
    death_benefit: Annotated[list[Benefit], Field(min_length=1)] | Literal["decreasing"] | None = None
    loan_interest: Interest = 0.0

    @model_validator(mode="after")
    def _loan_needs_decreasing(self) -> Self:
        if self.loan_interest and self.death_benefit != "decreasing":
            raise ValueError('loan_interest applies only with death_benefit = "decreasing".')
        return self


class Input(Section):
    always_stored = "columns values scale keep sheet"

    columns: dict[str, str] = Field(default_factory=dict)
    values: dict[str, dict[str, str | int]] = Field(default_factory=dict)
    scale: dict[str, Literal[1, 1_000, 1_000_000, 1_000_000_000]] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    keep: Annotated[list[str], AsList] = Field(default_factory=list)
    sheet: Annotated[list[str], AsList] = Field(default_factory=list)
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for key, names, known in (
            ("columns", self.columns, list(PORTFOLIO)),
            ("values", self.values, list(PORTFOLIO)),
            ("scale", self.scale, ["sum_assured", "gross_premium", "cash_value"]),
        ):
            for name in names:
                if name not in known:
                    raise ValueError(f"unknown key '{name}' under {key}. {suggest(name, known)}")
        for column, spellings in self.values.items():
            choices = CHOICES.get(column.removesuffix("_2"), ())
            for meaning in filter(None, map(str, spellings.values())):
                if not choices and column not in ("currency", "plan", "basis"):
                    raise ValueError(f'a value of {column} can only be mapped to "", which makes it blank.')
                if choices and meaning not in choices:
                    raise ValueError(f"'{meaning}' is not a value of {column}. {suggest(meaning, choices)}")
        _refuse_repeats(self.keep, "kept column")
        _refuse_repeats(list(self.columns.values()), "heading")
        for name in self.keep:
            if name.lower() in DATASETS["policies"]:
                raise ValueError(f"keep lists '{name}', which is already a column of `policies`. Remove it.")
        return self


class Settings(Section):
    """A whole basis file."""

    always_stored = "methods currency interim plans input"

    methods: Annotated[list[str], AsList, Field(min_length=1)] = ["net_level", "fpt", "new_jersey"]
    currency: Currency = "IDR"
    interim: Literal["interpolated", "mean"] = "interpolated"
    basis: Annotated[list[Basis], Field(min_length=1)]
    plans: dict[str, Plan] = Field(default_factory=dict)
    input: Input = Field(default_factory=Input)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [basis.name for basis in self.basis]
        _refuse_repeats(names, "basis name")
        _refuse_repeats(self.methods, "method")
        _refuse_repeats(list(self.plans), "plan")
        for code, plan in self.plans.items():
            if plan.basis and plan.basis not in names:
                raise ValueError(f"plan {code} names no basis: '{plan.basis}'. {suggest(plan.basis, names)}")
        return self
