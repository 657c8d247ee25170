"""What the parts of a basis file share: the kinds of value, how a section is checked and stored, and `where`.

A setting that valuation/spec declares is written in its section as `name: type = column(...)` or `assumption(...)`.
The type is for mypy. What is accepted, and the default, come from the declaration.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal, InvalidOperation
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationInfo,
    model_validator,
)

from valuation.errors import suggest
from valuation.messages import Message
from valuation.spec.assumptions import INTEREST, LOADING, REFUND, Limits
from valuation.spec.fields import FIELDS, WHOLE, Range

GROUPED = r"[1-9]\d{0,2}\.\d{3}"
STORED = "stored"  # the context of validation for settings that come from a run


class MaybeGrouped(float):
    """A number typed as 120.000, which TOML reads as 120 and an Indonesian as 120,000."""


def refuse_grouped(given: Any) -> Any:
    if isinstance(given, MaybeGrouped):
        typed, whole = f"{given:.3f}", f"{round(given * 1000):_}"
        raise ValueError(Message("basis.value.grouped", typed=typed, read=f"{given:g}", whole=whole))
    return given


def refuse_repeats(names: list[str], what: str, fold: Callable[[str], str] = str.lower) -> None:
    """`what` is an entry under [repeated] in the catalogue's page `basis`."""
    folded = Counter(map(fold, names))
    for name in names:
        if folded[fold(name)] > 1:
            raise ValueError(Message(f"basis.repeated.{what}", name=name))


def _read_rate(given: Any, largest_bare: float) -> float:
    """0.035, "0,035" or "3.5%"."""
    text = str(given).strip().replace(",", ".")
    try:
        number = Decimal(text.removesuffix("%").strip())
        if number.adjusted() > 30:  # Decimal could not divide the largest, nor a message print them
            raise ValueError(Message("basis.value.rate_too_large"))
        too_large = abs(number) > Decimal(str(largest_bare))
    except InvalidOperation:
        raise ValueError(Message("basis.value.not_a_rate", given=str(given))) from None
    if text.endswith("%"):
        return float(number / 100)
    if too_large:
        raise ValueError(
            Message("basis.value.bare", given=str(given), read=number * 100, percent=text, share=str(number / 100))
        )
    return float(number)


def _read_share(given: Any, largest_bare: float) -> float:
    """0.4 or "40%"."""
    if isinstance(given, str) and given.strip().endswith("%"):
        return _read_rate(given, largest_bare)
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(Message("basis.value.not_a_share", given=str(given)))
    if abs(given) > largest_bare:
        typed = str(given)
        raise ValueError(
            Message("basis.value.bare", given=typed, read=given * 100, percent=typed, share=f"{given / 100:g}")
        )
    return given


def _within(limits: Range, strict: bool = False) -> Any:
    highest = None if limits.highest == inf else limits.highest
    if limits.above_lowest:
        return Field(gt=limits.lowest, le=highest, strict=strict)
    return Field(ge=limits.lowest, le=highest, strict=strict)


def _amount(limits: Range) -> Any:
    """Of money, or a count of policies."""
    return Annotated[float, _within(limits, strict=True), Ungrouped]


def number(limits: Limits) -> Any:
    """The type of an amount, share, multiplier or rate, as users type it."""
    if limits.kind == "amount":
        return _amount(limits.range)
    read = _read_rate if limits.kind == "rate" else _read_share

    def unless_stored(given: Any, info: ValidationInfo) -> Any:
        """A stored value was read already: its 0.35 was typed as "35%", and is not doubted again."""
        return given if info.context == STORED else read(given, limits.largest_bare)

    return Annotated[float, _within(limits.range), BeforeValidator(unless_stored)]


def one_of(choices: Sequence[object]) -> Any:
    return Literal[tuple(choices)]


def read_as(kind: Any) -> GetPydanticSchema:
    """An annotation that has pydantic check a value as `kind`, whatever type mypy is told."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(kind))


def setting(kind: Any, default: Any = ...) -> Any:
    """A field that is checked as `kind`. With no default it is required."""
    field = Field(default)
    field.metadata.append(read_as(kind | None if default is None else kind))
    return field


def _column_type(name: str) -> Any:
    """What a basis file may give as a value of this portfolio column."""
    field = FIELDS[name]
    if choices := field.given_choices or field.choices:
        return one_of([int(each) for each in choices] if field.dtype == WHOLE else choices)
    if field.kind == "interest":
        return Interest
    limits = field.given_limits or field.limits
    if limits is None or field.kind == "date":
        return {"text": Name, "currency": Currency, "date": date}[field.kind]
    if field.kind in ("amount", "count"):
        return _amount(limits)
    return Annotated[int if field.dtype == WHOLE else float, _within(limits, strict=True)]


def column(name: str) -> Any:
    """A field that gives a value of this portfolio column, or else is None."""
    return setting(_column_type(name), None)


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


def _unquoted(given: Any) -> Any:
    """A share of a refund may be written in quotes, as "0.4"."""
    with suppress(TypeError, ValueError):
        return given if isinstance(given, int | float) else float(given)
    return given


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(Message("basis.value.not_a_currency", code=code))
    return code.upper()


AsList = BeforeValidator(_as_list)
NotEmpty = Field(min_length=1)
Ungrouped = BeforeValidator(refuse_grouped)
Name = Annotated[str, NotEmpty]
Currency = Annotated[str, AfterValidator(_currency)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Interest = Annotated[float, read_as(number(INTEREST))]
Loading = Annotated[float, read_as(number(LOADING))]
Refund = Annotated[float, read_as(number(REFUND)), BeforeValidator(_unquoted)]


class BasisSection(BaseModel):
    """A table of the basis file. An unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
    # Format 1 stored these even at their defaults. Add none: it would change the fingerprint of every earlier run.
    always_stored: ClassVar[str] = ""

    def stored(self) -> dict[str, Any]:
        """As a manifest holds it. A setting at its default is left out, so a new one changes no fingerprint."""
        return {
            field.alias or name: _stored(value)
            for name, field in type(self).model_fields.items()
            for value in [getattr(self, name)]
            if name in self.always_stored.split() or value != field.get_default(call_default_factory=True)
        }

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(Message("basis.unknown_key", key=key, advice=suggest(key, known)))
        return given


def _stored(value: Any) -> Any:
    if isinstance(value, BasisSection):
        return value.stored()
    if isinstance(value, dict):
        return {str(key): _stored(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_stored, value))
    return value.isoformat() if isinstance(value, date) else value


class Where(BasisSection):
    """Which policies a basis is for. Each list is named for the portfolio column that must have one of its values."""

    issued_from: date | None = None
    issued_to: date | None = None
    product: Annotated[list[Annotated[str, read_as(_column_type("product"))]], AsList] | None = None
    plan: Annotated[list[str], AsList] | None = None
    currency: Annotated[list[Currency], AsList] | None = None
    risk_class: Annotated[list[str], AsList] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.issued_from and self.issued_to and self.issued_from > self.issued_to:
            raise ValueError(Message("basis.dates_out_of_order"))
        return self


WHERE_COLUMNS = [name for name in Where.model_fields if name in FIELDS]
