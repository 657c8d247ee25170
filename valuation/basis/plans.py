"""`[plans]`: what the policies of one plan have in common, and when two codes are the same plan."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from valuation.basis.section import AsList, BasisSection, Interest, Name, NotEmpty, Refund, column
from valuation.messages import Message
from valuation.spec.fields import TEXT
from valuation.spec.products import PRODUCTS

LONGEST_RENEWING_TERM = 12  # months
TermUnit = Literal["years", "months"]
Benefit = Annotated[float, Field(ge=0, le=10, strict=True)]  # for each unit of sum assured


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


class Plan(PlanColumns):
    always_stored = "survival_benefit loan_interest"

    term_unit: TermUnit | None = None
    survival_benefit: dict[Annotated[int, Field(ge=1, le=200)], Benefit] = Field(default_factory=dict)
    death_benefit: Annotated[list[Benefit], NotEmpty] | Literal["decreasing"] | None = None
    loan_interest: Interest = 0.0
    loan_repayments: Literal["yearly", "monthly"] = "yearly"
    premium_refund: PremiumRefund = Field(default_factory=PremiumRefund)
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

    @property
    def is_loan(self) -> bool:
        return self.death_benefit == "decreasing"

    @property
    def refunds(self) -> bool:
        return bool(self.premium_refund.at_end or any(self.premium_refund.on_death))

    @property
    def is_shaped(self) -> bool:
        """Whether its benefits are other than its product's."""
        return bool(self.survival_benefit or self.death_benefit or self.refunds)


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
