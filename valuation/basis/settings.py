"""What a basis file may say."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from valuation.basis.gpv import GPV, Gpv
from valuation.basis.input import Input
from valuation.basis.plan_codes import fold_plan, one_spelling_each
from valuation.basis.plans import Plan
from valuation.basis.report import Report, refuse_grouped_rates
from valuation.basis.section import AsList, Currency, Interest, Loading, Positive, Section, Years, refuse_repeats
from valuation.basis.where import Where
from valuation.errors import suggest
from valuation.spec.doubts import DOUBTS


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


class Checks(Section):
    accept: Annotated[list[str], AsList] = Field(default_factory=list)

    @model_validator(mode="after")
    def _known_doubts(self) -> Self:
        for code in self.accept:
            if code not in DOUBTS:
                raise ValueError(f"accept lists '{code}', which is no doubt's code. {suggest(code, DOUBTS)}")
        return self


class Settings(Section):
    """A whole basis file."""

    always_stored = "methods currency interim plans input"

    methods: Annotated[list[str], AsList, Field(min_length=1)] = Field(default=["net_level", "fpt", "new_jersey"])
    currency: Currency = "IDR"
    interim: Literal["interpolated", "mean"] = "interpolated"
    basis: Annotated[list[Basis], Field(min_length=1)]
    plans: dict[str, Plan] = Field(default_factory=dict)
    input: Input = Field(default_factory=Input)
    checks: Checks = Field(default_factory=Checks)
    gpv: Gpv | None = None
    report: Report = Field(default_factory=Report)

    @property
    def net_methods(self) -> list[str]:
        return [method for method in self.methods if method != GPV]

    @property
    def gross(self) -> Gpv | None:
        """`[gpv]`, if it is among the methods."""
        return self.gpv if GPV in self.methods else None

    @property
    def plan_codes(self) -> list[str]:
        """Every plan that the basis file speaks of, as `[plans]` spells it, or else as the first `where` does."""
        wheres = [basis.where for basis in self.basis]
        wheres += [basis.where for basis in self.gross.basis] if self.gross else []
        return one_spelling_each([*self.plans, *(plan for where in wheres for plan in where.plan or ())])

    @field_validator("report", mode="before")
    @classmethod
    def _plain_rates(cls, given: Any, info: ValidationInfo) -> Any:
        refuse_grouped_rates(given, info.data.get("currency", ""))
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [basis.name for basis in self.basis]
        refuse_repeats(names, "basis name")
        refuse_repeats(self.methods, "method")
        if GPV in self.methods and self.gpv is None:
            raise ValueError('the method gpv needs a [[gpv.basis]], with at least a name and discount = "6.5%".')
        refuse_repeats(list(self.plans), "plan", fold_plan)
        self.report.check_rates(self.currency)
        named = [(f"plan {code}", plan.basis) for code, plan in self.plans.items()]
        named += [("[input] defaults", each.defaults.basis) for each in (self.input, *self.input.files)]
        for who, name in named:
            if name and name not in names:
                raise ValueError(f"{who} names no basis: '{name}'. {suggest(name, names)}")
        return self
