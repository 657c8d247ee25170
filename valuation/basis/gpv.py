"""`[gpv]`: the assumptions of a gross premium valuation."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from valuation.basis.mortality import Improvement, Incidence, incidence
from valuation.basis.section import (
    AsList,
    BasisSection,
    Currency,
    Name,
    NotEmpty,
    Where,
    number,
    one_of,
    refuse_repeats,
    setting,
)
from valuation.basis.tables import PartOfFile, TableFile
from valuation.messages import Message
from valuation.spec.assumptions import (
    ASSUMPTIONS,
    BY_YEAR,
    CONVENTIONS,
    FRACTION,
    PORTION,
    SHIFT,
    Assumption,
    Limits,
)

GPV = "gpv"


def _by_key(*keys: str) -> Discriminator:
    """Tell the forms of a setting apart by a key of each. The brackets keep these tags out of error messages."""

    def form(given: Any) -> str:
        names = type(given).model_fields if isinstance(given, BasisSection) else given
        return (
            next((f"[{key}]" for key in keys if key in names), f"[{keys[-1]}]") if isinstance(names, dict) else "[list]"
        )

    return Discriminator(form)


ByYear = list[float] | TableFile  # a list is by policy year, and its last goes on


def _list_of(limits: Limits) -> Any:
    """One value stands for a list of one."""
    return Annotated[list[number(limits)], AsList, NotEmpty, Tag("[list]")]  # type: ignore[misc]


def _by_year(limits: Limits) -> Any:
    return Annotated[_list_of(limits) | Annotated[TableFile, Tag("[table]")], _by_key("table")]


def _value_or_table(limits: Limits) -> Any:
    return Annotated[Annotated[number(limits), Tag("[list]")] | Annotated[TableFile, Tag("[table]")], _by_key("table")]


def assumption(name: str, required: bool = False) -> Any:
    """The field for an assumption of spec/assumptions.py, with its limits and its default."""
    declared = ASSUMPTIONS[name]
    if declared.by_year and not declared.takes_list:
        return setting(_value_or_table(declared.limits), declared.default)
    if declared.by_year:
        return setting(_by_year(declared.limits), [declared.default])
    return setting(number(declared.limits), ... if required else declared.default)


def convention(name: str) -> Any:
    return setting(one_of(CONVENTIONS[name].choices), CONVENTIONS[name].default)


class CurveFile(PartOfFile):
    file_key = "curve"

    curve: Name
    kind: Literal["spot", "par"]
    spread: float = setting(number(SHIFT), 0.0)

    @model_validator(mode="before")
    @classmethod
    def _has_kind(cls, given: Any) -> Any:
        if isinstance(given, dict) and "curve" in given and "kind" not in given:
            raise ValueError(Message("basis.gpv.curve_without_kind"))
        return given


class OfReserve(BasisSection):
    reserve: Name
    share: ByYear = setting(_by_year(PORTION), [1.0])


class OfUnexpiredPremium(BasisSection):
    unexpired_premium: float = setting(number(FRACTION))


_DISCOUNT: Any = Annotated[
    _list_of(ASSUMPTIONS["discount"].limits) | Annotated[CurveFile, Tag("[curve]")], _by_key("curve")
]
_SURRENDER_VALUE: Any = Annotated[
    _list_of(ASSUMPTIONS["surrender_value"].limits)
    | Annotated[TableFile, Tag("[table]")]
    | Annotated[OfReserve, Tag("[reserve]")]
    | Annotated[OfUnexpiredPremium, Tag("[unexpired_premium]")],
    _by_key("unexpired_premium", "table", "reserve"),
]


class Acquisition(BasisSection):
    per_policy: float | TableFile = assumption("acquisition_per_policy")
    of_sum_assured: float | TableFile = assumption("acquisition_of_sum_assured")
    of_premium: float | TableFile = assumption("acquisition_of_premium")


class Upkeep(BasisSection):
    per_policy: ByYear = assumption("upkeep_per_policy")
    of_premium: ByYear = assumption("upkeep_of_premium")
    of_sum_assured: ByYear = assumption("upkeep_of_sum_assured")


class Reinsurance(BasisSection):
    quota_share: float = assumption("reinsurance_quota_share")
    retention: float | None = assumption("reinsurance_retention")
    premium: float = assumption("reinsurance_premium", required=True)

    @property
    def has_terms(self) -> bool:
        """Without them, only a policy with its own cession is reinsured."""
        return bool(self.quota_share) or self.retention is not None


class Shock(BasisSection):
    """The first three are relative, and `discount` adds to each rate."""

    mortality: float = assumption("margin_mortality")
    lapse: float = assumption("margin_lapse")
    expenses: float = assumption("margin_expenses")
    discount: float = assumption("margin_discount")

    def plus(self, other: "Shock") -> "Shock":
        return Shock.model_construct(**{key: getattr(self, key) + getattr(other, key) for key in Shock.model_fields})


class Margin(Shock):
    adverse: Annotated[list[Literal["mortality", "lapse"]], AsList] = Field(default_factory=list)

    @property
    def choices(self) -> list[Shock]:
        """The margins that a policy may take: those written, and then each `adverse` one with the other sign too."""
        choices = [self.plus(Shock())]
        for key in ("lapse", "mortality"):
            if key in self.adverse and getattr(self, key):
                choices += [each.model_copy(update={key: -getattr(self, key)}) for each in choices]
        return choices


class Scenario(Shock):
    name: Name


class GpvBasis(BasisSection):
    name: Name
    where: Where = Field(default_factory=Where)
    currency: Currency | None = None
    discount: list[float] | CurveFile = setting(_DISCOUNT)
    mortality: str | dict[str, Any] | None = None
    improvement: Improvement | None = None
    incidence: Incidence = incidence()
    mortality_scale: ByYear = assumption("mortality_scale")
    lapse: ByYear = assumption("lapse")
    surrender_value: ByYear | OfReserve | OfUnexpiredPremium | None = setting(_SURRENDER_VALUE, None)
    surrender_between_years: str = convention("surrender_between_years")
    commission: ByYear = assumption("commission")
    acquisition: Acquisition = Field(default_factory=Acquisition)
    upkeep: Upkeep = Field(default_factory=Upkeep)
    claim_expense: float | TableFile = assumption("claim_expense")
    inflation: float = assumption("inflation")
    prices_at: date | None = None
    margin: Margin = Field(default_factory=Margin)
    reinsurance: Reinsurance | None = None
    unearned_deduction: float = assumption("unearned_deduction")
    step: str = convention("step")
    claims: str = convention("claims")
    fractional_ages: str = convention("fractional_ages")

    @property
    def steps_a_year(self) -> int:
        return 12 if self.step == "month" else 1

    @property
    def surrender_method(self) -> str | None:
        return self.surrender_value.reserve if isinstance(self.surrender_value, OfReserve) else None

    @property
    def unexpired_share(self) -> float | None:
        return self.surrender_value.unexpired_premium if isinstance(self.surrender_value, OfUnexpiredPremium) else None

    @property
    def interpolates_surrender(self) -> bool:
        """A share of a reserve, or of an unexpired premium, has its own way of moving through the year."""
        return self.surrender_between_years == "interpolated" and isinstance(self.surrender_value, list | TableFile)

    def given(self, assumption: Assumption) -> Any:
        """Its value as the basis file has it. It is None within a group that was left out, such as `reinsurance`."""
        group, _, key = assumption.setting.rpartition(".")
        holder = getattr(self, group) if group else self
        return None if holder is None else getattr(holder, key)

    @property
    def by_year(self) -> dict[str, ByYear | float]:
        """Every assumption that can vary by policy year, under its name in `gpv_rates`."""
        surrender = self.surrender_value.share if isinstance(self.surrender_value, OfReserve) else self.surrender_value
        given = {name: self.given(each) for name, each in BY_YEAR.items()}
        return given | {"surrender_value": surrender if isinstance(surrender, list | TableFile) else [0.0]}


def _one_complaint(given: Any, check: ValidatorFunctionWrapHandler) -> Any:
    try:
        return check(given)
    except ValidationError:
        raise ValueError(Message("basis.gpv.not_a_cash_floor")) from None


class Gpv(BasisSection):
    floor: Literal["policy", "plan", "none"] = "policy"
    cash_value_floor: Annotated[bool | Literal["surrender_value"], WrapValidator(_one_complaint)] = False
    basis: Annotated[list[GpvBasis], NotEmpty]
    scenario: list[Scenario] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _double_brackets(cls, given: Any) -> Any:
        for key in ("basis", "scenario") if isinstance(given, dict) else ():
            if isinstance(given.get(key), dict):
                raise ValueError(Message("basis.gpv.single_brackets", key=key))
        return given

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        refuse_repeats([basis.name for basis in self.basis], "basis_name")
        refuse_repeats([scenario.name for scenario in self.scenario], "scenario")
        return self

    @property
    def floors_at_surrender_value(self) -> bool:
        return self.cash_value_floor == "surrender_value"

    @property
    def surrender_methods(self) -> list[str]:
        return list(dict.fromkeys(basis.surrender_method for basis in self.basis if basis.surrender_method))
