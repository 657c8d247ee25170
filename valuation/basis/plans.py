"""`[plans]`: what the policies of one plan have in common, and when two codes are the same plan."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from valuation.basis.section import (
    AsList,
    BasisSection,
    Interest,
    Name,
    NotEmpty,
    Refund,
    column,
    number,
    one_of,
    setting,
)
from valuation.messages import Message
from valuation.spec.assumptions import FRACTION
from valuation.spec.fields import TEXT
from valuation.spec.products import PRODUCTS

LONGEST_RENEWING_TERM = 12  # months
TermUnit = Literal["years", "months"]
Years = Annotated[int, Field(ge=0, le=130, strict=True)]
Benefit = Annotated[float, Field(ge=0, le=10, strict=True)]  # for each unit of sum assured
Stages = dict[Annotated[int, Field(ge=1, le=200)], Benefit]  # by the policy year at whose end each is due


class PlanColumns(BasisSection):
    """Columns that a plan, or `[input] defaults`, can give to records that leave them blank."""

    product: str | None = column("product")
    term: int | None = column("term")
    term_months: int | None = column("term_months")
    premium_term: int | None = column("premium_term")
    premium_frequency: int | None = column("premium_frequency")
    lives: str | None = column("lives")
    currency: str | None = column("currency")
    basis: str | None = None

    @model_validator(mode="after")
    def _one_term(self) -> Self:
        if self.term and self.term_months:
            raise ValueError(Message("basis.plan.two_terms"))
        return self

    @property
    def months(self) -> int | None:
        return self.term * 12 if self.term else self.term_months


class PremiumRefund(BasisSection):
    """Shares of the gross premiums paid. `on_death` is by policy year, and its last goes on."""

    at_end: Refund = 0.0
    on_death: Annotated[list[Refund], AsList, NotEmpty] = Field(default=[0.0])
    less_payments: Annotated[bool, Field(strict=True)] = False  # of an annuity

    @model_validator(mode="after")
    def _refunds_on_death(self) -> Self:
        if self.less_payments and not any(self.on_death):
            raise ValueError(Message("annuities.basis.needs", key="less_payments", other="on_death"))
        return self


class Annuity(BasisSection):
    """`spouse` is the share of the annuity that goes on to the second life."""

    frequency: int = setting(one_of([1, 2, 4, 12]))
    timing: Literal["advance", "arrears"]
    deferred: Years = 0
    starts_at_age: Years | None = None
    guaranteed: Years = 0
    escalation: Interest = 0.0
    spouse: float = setting(number(FRACTION), 0.0)
    husband_older_by: Annotated[int, Field(ge=-50, le=50, strict=True)] | None = None

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.deferred and self.starts_at_age is not None:
            raise ValueError(Message("annuities.basis.not_both", key="deferred", other="starts_at_age"))
        if self.husband_older_by is not None and not self.spouse:
            raise ValueError(Message("annuities.basis.needs", key="husband_older_by", other="spouse"))
        return self


_NOT_BESIDE = {
    "annuity": ("survival_benefit", "certain_benefit", "death_benefit", "at_end", "event", "renews"),
    "certain_benefit": ("event", "renews"),
}


class Plan(PlanColumns):
    always_stored = "survival_benefit loan_interest"

    title: Name | None = None  # for the reports alone
    term_unit: TermUnit | None = None
    survival_benefit: Stages = Field(default_factory=dict)
    certain_benefit: Stages = Field(default_factory=dict)
    death_benefit: Annotated[list[Benefit], NotEmpty] | Literal["decreasing"] | None = None
    loan_interest: Interest = 0.0
    loan_repayments: Literal["yearly", "monthly"] = "yearly"
    premium_refund: PremiumRefund = Field(default_factory=PremiumRefund)
    annuity: Annuity | None = None
    event: Literal["accident", "illness", "illness_or_death"] | None = None
    renews: Annotated[bool, Field(strict=True)] = False
    exclude: Name | None = None

    @model_validator(mode="after")
    def _renews_within_a_year(self) -> Self:
        is_for_life = self.product is not None and PRODUCTS[self.product].runs_to_table_end
        if self.renews and (is_for_life or (self.months or 0) > LONGEST_RENEWING_TERM):
            raise ValueError(Message("basis.plan.too_long_to_renew", months=LONGEST_RENEWING_TERM))
        return self

    @model_validator(mode="after")
    def _loan_needs_decreasing(self) -> Self:
        if (self.loan_interest or self.loan_repayments == "monthly") and not self.is_loan:
            key = "loan_interest" if self.loan_interest else "loan_repayments"
            raise ValueError(Message("basis.plan.not_a_loan", key=key))
        return self

    @model_validator(mode="after")
    def _benefits_go_together(self) -> Self:
        if self.premium_refund.less_payments and not self.annuity:
            raise ValueError(Message("annuities.basis.needs", key="less_payments", other="annuity"))
        given = {name for name, value in self if value} | ({"at_end"} if self.premium_refund.at_end else set())
        for key, others in _NOT_BESIDE.items():
            if key in given and (clashes := [other for other in others if other in given]):
                raise ValueError(Message("annuities.basis.not_both", key=key, other=clashes[0]))
        return self

    @property
    def outlives_a_death(self) -> bool:
        """Whether its records can go on, with another `alive`."""
        return bool(self.annuity or self.certain_benefit)

    @property
    def is_loan(self) -> bool:
        return self.death_benefit == "decreasing"

    @property
    def refunds(self) -> bool:
        return bool(self.premium_refund.at_end or any(self.premium_refund.on_death))

    @property
    def is_shaped(self) -> bool:
        """Whether its benefits are other than its product's."""
        return bool(self.survival_benefit or self.death_benefit or self.refunds or self.outlives_a_death or self.event)


def fold_plan(code: str) -> str:
    """The form that all spellings of a code share."""
    return code.casefold()


def _each_code(codes: pl.Expr, change: Callable[[str], str]) -> pl.Expr:
    def changed(column: pl.Series) -> pl.Series:
        changes = {code: new for code in column.unique().drop_nulls() if (new := change(code)) != code}
        return column.replace(changes) if changes else column

    return codes.cast(TEXT).map_batches(changed, return_dtype=TEXT, is_elementwise=True)


def folded_plans(codes: pl.Expr) -> pl.Expr:
    """`fold_plan` of a column. SQL is handed codes that are already folded, since its own `lower` differs."""
    return _each_code(codes, fold_plan)


def one_spelling_each(settled: Sequence[str], found: Iterable[str] = ()) -> list[str]:
    """One code for each plan: the first of those `settled`, or else the one `found` that sorts first.

    Capitals sort before small letters, so GTL is chosen before Gtl and gtl, in whatever order they were found.
    """
    spellings: dict[str, str] = {}
    for code in (*settled, *sorted(found)):
        spellings.setdefault(fold_plan(code), code)
    return list(spellings.values())


def respelled(codes: pl.Expr, spellings: Sequence[str]) -> pl.Expr:
    """Each code as `spellings` has it. A plan that is not among them keeps its own."""
    by_fold = {fold_plan(code): code for code in spellings}
    return _each_code(codes, lambda code: by_fold.get(fold_plan(code), code)) if spellings else codes
