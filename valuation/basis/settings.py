"""A whole basis file, with its shorter sections: `[[basis]]` and `[report]`."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from valuation.basis.checks import Checks
from valuation.basis.gpv import GPV, Gpv
from valuation.basis.input import InputSettings
from valuation.basis.mortality import Improvement, Incidence, incidence
from valuation.basis.plans import Plan, fold_plan, one_spelling_each
from valuation.basis.section import (
    AsList,
    BasisSection,
    Currency,
    Interest,
    Loading,
    Name,
    NotEmpty,
    Positive,
    Ungrouped,
    Where,
    column,
    refuse_grouped,
    refuse_repeats,
)
from valuation.basis.shorthand import Written
from valuation.errors import message_of, suggest
from valuation.messages import Message, at
from valuation.spec.assumptions import MULTIPLIER
from valuation.spec.fields import FIELDS

Title = Annotated[str, Field(min_length=1, max_length=200)]
# Each is worth thousands of rupiah, so a small rate is 16.200 written for 16,200, or a rate upside down.
_WORTH_THOUSANDS = ("AUD", "CHF", "CNY", "EUR", "GBP", "HKD", "MYR", "SAR", "SGD", "USD")
# One unit of another currency is worth thousands of these, but under 100,000.
_SMALL_UNITS = ("IDR", "VND", "LAK", "KHR", "MMK", "KRW")


def _refuse_grouped_rates(report: Any, home: str) -> None:
    """In rupiah, CAD = 12.200 could be 12.2 or 12,200. EUR = 1.085 in dollars is plain, and so is JPY = 107.250."""
    rates = report.get("exchange_rates") if isinstance(report, dict) and home in _SMALL_UNITS else None
    for currency, rate in rates.items() if isinstance(rates, dict) else ():
        if isinstance(rate, float) and rate < 100 and str(currency).upper() not in _SMALL_UNITS:
            try:
                refuse_grouped(rate)
            except ValueError as error:
                raise ValueError(at(f"exchange_rates, {currency}", message_of(error))) from None


class Report(BasisSection):
    """An exchange rate is the worth of one unit in the basis file's currency, which other reserves are in too."""

    company: Title | None = None
    other_reserves: dict[Title, Annotated[float, Field(ge=0, le=1e15, strict=True), Ungrouped]] = Field(
        default_factory=dict
    )
    exchange_rates: dict[Currency, Annotated[Positive, Field(le=1e9)]] = Field(default_factory=dict)

    @field_validator("exchange_rates", mode="before")
    @classmethod
    def _one_each(cls, given: Any) -> Any:
        refuse_repeats(list(map(str, given)) if isinstance(given, dict) else [], "exchange_rate")
        return given

    @field_validator("other_reserves", mode="before")
    @classmethod
    def _one_of_each_name(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            raise ValueError(Message("basis.report.reserve_without_name"))
        refuse_repeats(list(map(str, given)) if isinstance(given, dict) else [], "other_reserve")
        return given

    def check_rates(self, home: str) -> None:
        for currency, rate in self.exchange_rates.items():
            if currency == home and rate != 1:
                raise ValueError(Message("basis.report.rate_of_own_currency", home=home))
            if home == "IDR" and currency in _WORTH_THOUSANDS and rate < 100:
                raise ValueError(Message("basis.report.rate_too_small", currency=currency, rate=rate))


class Zillmer(BasisSection):
    rate: Loading
    years: int | None = column("premium_term")


class PremiumSufficiency(BasisSection):
    always_stored = "acquisition upkeep_after_premiums"

    acquisition: Loading = 0.0
    upkeep_after_premiums: Loading = 0.0


class Basis(BasisSection):
    always_stored = "where mortality_scale claims age_basis close_table new_jersey_fallback"

    name: Name
    mortality: str | dict[str, Any]
    interest: Interest
    where: Where = Field(default_factory=Where)
    mortality_scale: Annotated[Positive, Field(le=MULTIPLIER.highest)] = 1.0
    improvement: Improvement | None = None
    incidence: Incidence = incidence()
    claims: Literal["end_of_year", "mid_year", "immediate"] = "end_of_year"
    age_basis: Literal["last", "nearest", "next"] = "last"
    close_table: bool = False
    new_jersey_fallback: bool = False
    zillmer: Zillmer | None = None
    premium_sufficiency: PremiumSufficiency | None = None

    @property
    def stored_scale(self) -> float:
        """The scale that the dataset `mortality` has. Improvement comes before the cap of 1, so the scale waits."""
        return 1.0 if self.improvement else self.mortality_scale


class Settings(BasisSection):
    """A whole basis file."""

    always_stored = "methods currency interim plans input"

    methods: Annotated[list[str], AsList, NotEmpty] = Field(default=["net_level", "fpt", "new_jersey"])
    currency: Currency = "IDR"
    interim: Literal["interpolated", "mean"] = "interpolated"
    basis: Annotated[list[Basis], NotEmpty]
    plans: dict[str, Plan] = Field(default_factory=dict)
    input: InputSettings = Field(default_factory=InputSettings)
    checks: Checks = Field(default_factory=Checks)
    gpv: Gpv | None = None
    report: Report = Field(default_factory=Report)
    _written: Written = PrivateAttr(default_factory=Written)

    @property
    def written(self) -> Written:
        return self._written

    def taken_at(self, on: date | None, written: Written) -> Self:
        """Without the acceptances for other dates, and knowing where each setting was written."""
        taken = self.model_copy(update={"checks": self.checks.at(on)})
        taken._written = written
        return taken

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in super().stored().items() if value or name != "checks"}

    @property
    def net_methods(self) -> list[str]:
        return [method for method in self.methods if method != GPV]

    @property
    def gross(self) -> Gpv | None:
        """`[gpv]`, if it is among the methods."""
        return self.gpv if GPV in self.methods else None

    @property
    def has_incidence(self) -> bool:
        return any(basis.incidence is not None for basis in (*self.basis, *(self.gross.basis if self.gross else ())))

    def has_use_for(self, column: str) -> bool:
        """Whether this portfolio column is to be read."""
        match FIELDS[column].read_for:
            case "gpv":
                return self.gross is not None
            case "annuities":
                return any(plan.annuity for plan in self.plans.values())
            case "survivors":
                return any(plan.outlives_a_death for plan in self.plans.values())
        return True

    @property
    def plan_codes(self) -> list[str]:
        """Every plan that the basis file speaks of, as `[plans]` spells it, or else as the first `where` does."""
        wheres = [basis.where for basis in self.basis]
        wheres += [basis.where for basis in self.gross.basis] if self.gross else []
        return one_spelling_each([*self.plans, *(plan for where in wheres for plan in where.plan or ())])

    @field_validator("report", mode="before")
    @classmethod
    def _plain_rates(cls, given: Any, info: ValidationInfo) -> Any:
        _refuse_grouped_rates(given, info.data.get("currency", ""))
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [basis.name for basis in self.basis]
        refuse_repeats(names, "basis_name")
        refuse_repeats(self.methods, "method")
        if GPV in self.methods and self.gpv is None:
            raise ValueError(Message("basis.gpv.missing"))
        refuse_repeats(list(self.plans), "plan", fold_plan)
        self.report.check_rates(self.currency)
        named: list[tuple[str, str | None]] = [
            (Message("basis.place.plan", code=code), plan.basis) for code, plan in self.plans.items()
        ]
        named += [("[input] defaults", each.defaults.basis) for each in (self.input, *self.input.files)]
        for who, name in named:
            if name and name not in names:
                raise ValueError(Message("basis.unknown_basis", who=who, name=name, advice=suggest(name, names)))
        return self
