"""What the parts of a basis file share: the kinds of value, how a section is checked and stored, and `where`."""

from collections import Counter
from collections.abc import Callable
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from valuation.errors import suggest
from valuation.spec.assumptions import AMOUNT
from valuation.spec.fields import Product

# A bare rate above this is far more likely to be a percentage without its sign.
LARGEST_BARE_RATE = Decimal("0.3")
GROUPED = r"[1-9]\d{0,2}\.\d{3}"
STORED = "stored"  # the context of validation for settings that come from a run


class MaybeGrouped(float):
    """A number typed as 120.000, which TOML reads as 120 and an Indonesian as 120,000."""


def as_rate(given: Any) -> float:
    text = str(given).strip().replace(",", ".")
    try:
        number = Decimal(text.removesuffix("%").strip())
        if number.adjusted() > 30:  # Decimal could not divide the largest, nor a message print them
            raise ValueError("the rate is too large. Check its digits.")
        too_large = abs(number) > LARGEST_BARE_RATE
    except InvalidOperation:
        raise ValueError(f"'{given}' is not a rate. Write it as 0.035 or \"3.5%\".") from None
    if text.endswith("%"):
        return float(number / 100)
    if too_large:
        raise ValueError(f'{given} would be {number * 100:.0f}%. Write "{text}%" or {number / 100}.')
    return float(number)


def as_typed(read: Callable[[Any], Any]) -> BeforeValidator:
    """Read a value as users type it. A stored one was read already: its 0.35 was "35%", and is not doubted again."""

    def validate(given: Any, info: ValidationInfo) -> Any:
        return given if info.context == STORED else read(given)

    return BeforeValidator(validate)


def _share(given: Any) -> Any:
    """0.4 or "40%"."""
    if isinstance(given, bool):
        raise ValueError('write a share as 0.4 or "40%".')
    return as_rate(given) if isinstance(given, str) and given.strip().endswith("%") else given


def refuse_grouped(given: Any) -> Any:
    if isinstance(given, MaybeGrouped):
        raise ValueError(f"{given:.3f} would be {given:g}. Write thousands as {round(given * 1000):_}, or add a 0.")
    return given


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(f"'{code}' is not a three-letter ISO currency code, such as IDR.")
    return code.upper()


def refuse_repeats(names: list[str], what: str, fold: Callable[[str], str] = str.lower) -> None:
    folded = Counter(map(fold, names))
    for name in names:
        if folded[fold(name)] > 1:
            raise ValueError(f"the {what} '{name}' is given twice.")


Interest = Annotated[float, as_typed(as_rate), Field(ge=-0.1, le=1)]
Loading = Annotated[float, as_typed(as_rate), Field(ge=0, le=1)]
Years = Annotated[int, Field(ge=1, le=200, strict=True)]
Share = Annotated[float, BeforeValidator(_share), Field(ge=0, le=10)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Ungrouped = BeforeValidator(refuse_grouped)
Amount = Annotated[float, Field(ge=0, le=AMOUNT.highest, strict=True), Ungrouped]  # of money, or a count of policies
PositiveAmount = Annotated[Amount, Field(gt=0)]
Benefit = Annotated[float, Field(ge=0, le=10, strict=True)]
Currency = Annotated[str, AfterValidator(_currency)]
AsList = BeforeValidator(_as_list)


class BasisSection(BaseModel):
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
    if isinstance(value, BasisSection):
        return value.stored()
    if isinstance(value, dict):
        return {str(key): _stored(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_stored, value))
    return value.isoformat() if isinstance(value, date) else value


class Where(BasisSection):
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
