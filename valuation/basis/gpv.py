"""`[gpv]`: the assumptions of a gross premium valuation."""

import re
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from valuation.basis.section import (
    Amount,
    AsList,
    BasisSection,
    Currency,
    Interest,
    Where,
    as_rate,
    as_typed,
    refuse_repeats,
)
from valuation.errors import suggest
from valuation.spec.assumptions import ASSUMPTION_KEYS, BY_YEAR, FRACTION, MULTIPLIER, PORTION, Assumption, Unit

GPV = "gpv"


def _share(most_bare: float) -> BeforeValidator:
    """0.4 or "40%". A bare number above the limit is far more likely to be a percentage without its sign."""

    def read(given: Any) -> Any:
        if isinstance(given, str) and given.strip().endswith("%"):
            return as_rate(given)
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise ValueError(f"'{given}' is not a share. Write it as 0.4 or \"40%\".")
        if abs(given) > most_bare:
            raise ValueError(f'{given} would be {given * 100:.0f}%. Write "{given}%" or {given / 100:g}.')
        return given

    return as_typed(read)


def _by_key(*keys: str) -> Discriminator:
    """Tell the forms of a setting apart by a key of each. The brackets keep these tags out of error messages."""

    def form(given: Any) -> str:
        names = type(given).model_fields if isinstance(given, BasisSection) else given
        return (
            next((f"[{key}]" for key in keys if key in names), f"[{keys[-1]}]") if isinstance(names, dict) else "[list]"
        )

    return Discriminator(form)


Name = Annotated[str, Field(min_length=1)]
Fraction = Annotated[float, _share(FRACTION.largest_bare), Field(ge=0, le=FRACTION.highest)]
Portion = Annotated[float, _share(PORTION.largest_bare), Field(ge=0, le=PORTION.highest)]
Multiplier = Annotated[float, _share(MULTIPLIER.largest_bare), Field(gt=0, le=MULTIPLIER.highest)]
Relative = Annotated[float, _share(1), Field(ge=-1, le=10)]
Shift = Annotated[float, as_typed(as_rate), Field(ge=-0.1, le=0.1)]
Some = Field(min_length=1)


def cell_range(given: str) -> str:
    if not re.fullmatch(
        r"[A-Z]{1,3}[1-9]\d{0,6}:[A-Z]{1,3}[1-9]\d{0,6}", text := given.upper().replace("$", "").strip()
    ):
        raise ValueError(f"'{given}' is not a range of cells. Write it as \"B11:C160\".")
    return text


def _table_key(name: str) -> str:
    if name not in ASSUMPTION_KEYS:
        raise ValueError(f"'{name}' is not a key of a table. {suggest(name, ASSUMPTION_KEYS)}")
    return name


class PartOfFile(BasisSection):
    """What a basis file may declare of a table or a curve, so that it is not inferred."""

    sheet: str | None = None
    column: str | None = None
    range: Annotated[str, AfterValidator(cell_range)] | None = None
    unit: Unit | None = None


class TableFile(PartOfFile):
    table: Name
    across: Annotated[str, AfterValidator(_table_key)] | None = None


_FromTable = Annotated[TableFile, Tag("[table]")]
_LIST, _OR_TABLE = Tag("[list]"), _by_key("table")
# Each is one value, a list by policy year whose last goes on, or a table.
Fractions = Annotated[Annotated[list[Fraction], AsList, Some, _LIST] | _FromTable, _OR_TABLE]
Portions = Annotated[Annotated[list[Portion], AsList, Some, _LIST] | _FromTable, _OR_TABLE]
Multipliers = Annotated[Annotated[list[Multiplier], AsList, Some, _LIST] | _FromTable, _OR_TABLE]
Amounts = Annotated[Annotated[list[Amount], AsList, Some, _LIST] | _FromTable, _OR_TABLE]
ByYear = list[float] | TableFile


class CurveFile(PartOfFile):
    curve: Name
    kind: Literal["spot", "par"]
    spread: Shift = 0.0

    @model_validator(mode="before")
    @classmethod
    def _has_kind(cls, given: Any) -> Any:
        if isinstance(given, dict) and "curve" in given and "kind" not in given:
            raise ValueError(
                'a curve needs kind = "par" if it holds yields to maturity, as the IGSYC does, or kind = "spot".'
            )
        return given


class OfReserve(BasisSection):
    reserve: Name
    share: Portions = Field(default=[1.0])


class OfUnexpiredPremium(BasisSection):
    unexpired_premium: Fraction


class Acquisition(BasisSection):
    per_policy: Amount = 0.0
    of_sum_assured: Fraction = 0.0


class Upkeep(BasisSection):
    per_policy: Amounts = Field(default=[0.0])
    of_premium: Portions = Field(default=[0.0])
    of_sum_assured: Fractions = Field(default=[0.0])


class Reinsurance(BasisSection):
    quota_share: Fraction = 0.0
    retention: Amount | None = None
    premium: Portion

    @model_validator(mode="after")
    def _cedes(self) -> Self:
        if not self.quota_share and self.retention is None:
            raise ValueError("nothing is ceded. Give a quota_share or a retention.")
        return self


class Shock(BasisSection):
    """The first three are relative, and `discount` adds to each rate."""

    mortality: Relative = 0.0
    lapse: Relative = 0.0
    expenses: Relative = 0.0
    discount: Shift = 0.0

    def plus(self, other: "Shock") -> "Shock":
        return Shock.model_construct(**{key: getattr(self, key) + getattr(other, key) for key in Shock.model_fields})


class Scenario(Shock):
    name: Name


class GpvBasis(BasisSection):
    name: Name
    where: Where = Field(default_factory=Where)
    currency: Currency | None = None
    discount: Annotated[
        Annotated[list[Interest], AsList, Some, _LIST] | Annotated[CurveFile, Tag("[curve]")], _by_key("curve")
    ]
    mortality: str | dict[str, Any] | None = None
    mortality_scale: Multipliers = Field(default=[1.0])
    lapse: Fractions = Field(default=[0.0])
    surrender_value: (
        Annotated[
            Annotated[list[Portion], AsList, Some, _LIST]
            | _FromTable
            | Annotated[OfReserve, Tag("[reserve]")]
            | Annotated[OfUnexpiredPremium, Tag("[unexpired_premium]")],
            _by_key("unexpired_premium", "table", "reserve"),
        ]
        | None
    ) = None
    commission: Portions = Field(default=[0.0])
    acquisition: Acquisition = Field(default_factory=Acquisition)
    upkeep: Upkeep = Field(default_factory=Upkeep)
    claim_expense: Amount = 0.0
    inflation: Interest = 0.0
    margin: Shock = Field(default_factory=Shock)
    reinsurance: Reinsurance | None = None
    unearned_deduction: Fraction = 0.0
    step: Literal["month", "year"] = "month"
    claims: Literal["start", "middle", "end"] = "middle"
    fractional_ages: Literal["udd", "constant_force"] = "udd"

    @property
    def steps_a_year(self) -> int:
        return 12 if self.step == "month" else 1

    @property
    def surrender_method(self) -> str | None:
        return self.surrender_value.reserve if isinstance(self.surrender_value, OfReserve) else None

    @property
    def unexpired_share(self) -> float | None:
        return self.surrender_value.unexpired_premium if isinstance(self.surrender_value, OfUnexpiredPremium) else None

    def given(self, assumption: Assumption) -> Any:
        """Its value as the basis file has it. It is None within a group that was left out, such as `reinsurance`."""
        group, _, key = assumption.setting.rpartition(".")
        holder = getattr(self, group) if group else self
        return None if holder is None else getattr(holder, key)

    @property
    def by_year(self) -> dict[str, ByYear]:
        """Every assumption that can vary by policy year, under its name in `gpv_rates`."""
        surrender = self.surrender_value.share if isinstance(self.surrender_value, OfReserve) else self.surrender_value
        given = {name: attrgetter(each.setting)(self) for name, each in BY_YEAR.items()}
        return given | {"surrender_value": surrender if isinstance(surrender, list | TableFile) else [0.0]}


class Gpv(BasisSection):
    floor: Literal["policy", "plan", "none"] = "policy"
    cash_value_floor: bool = False
    basis: Annotated[list[GpvBasis], Some]
    scenario: list[Scenario] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _double_brackets(cls, given: Any) -> Any:
        for key in ("basis", "scenario") if isinstance(given, dict) else ():
            if isinstance(given.get(key), dict):
                raise ValueError(f"write [[gpv.{key}]] with double brackets, once for each.")
        return given

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        refuse_repeats([basis.name for basis in self.basis], "basis name")
        refuse_repeats([scenario.name for scenario in self.scenario], "scenario")
        return self

    @property
    def surrender_methods(self) -> list[str]:
        return list(dict.fromkeys(basis.surrender_method for basis in self.basis if basis.surrender_method))
