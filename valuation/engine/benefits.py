"""The basis file's benefit shapes as two tables, so that any number of plans costs one join."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl
from polars import col

from valuation.basis.plans import Plan, folded_plans
from valuation.spec.fields import REAL, TEXT, WHOLE

_FLAG = pl.Boolean()
_PLANS = {
    "shape": TEXT,  # the plan's code, as the basis file spells it
    "shape_years": WHOLE,  # its last row of years, which goes on
    "shapes_death": _FLAG,
    "level_years": WHOLE,  # how long its death benefit stays level; null is for ever
    "last_stage": WHOLE,  # the year of its last survival benefit
    "loan_repayments": TEXT,
    "plan_loan_interest": REAL,
    "refunds": _FLAG,
    "refund_at_end": REAL,
}
_YEARS = {"shape": TEXT, "shape_year": WHOLE, "graded": REAL, "staged": REAL, "refund_on_death": REAL}


def _grades(plan: Plan) -> list[float]:
    return plan.death_benefit if isinstance(plan.death_benefit, list) else []


def _last_row(plan: Plan) -> int:
    return max(len(_grades(plan)), len(plan.premium_refund.on_death), *(year + 1 for year in plan.survival_benefit))


def _level_years(plan: Plan) -> int | None:
    grades = _grades(plan)
    changes = [year for year, grade in enumerate(grades) if grade != grades[0]]
    changes += [max(year, 1) for year, share in enumerate(plan.premium_refund.on_death) if share]
    return 1 if plan.is_loan else min(changes, default=None)


def _in_year(amounts: Sequence[float], t: int) -> float | None:
    return amounts[min(t, len(amounts) - 1)] if amounts else None


@dataclass(frozen=True)
class Shapes:
    """`plans` has a row for each plan that shapes its benefits, and `years` one for each of its policy years."""

    plans: pl.DataFrame
    years: pl.DataFrame

    @classmethod
    def of(cls, plans: Mapping[str, Plan]) -> "Shapes":
        shaped = {code: plan for code, plan in plans.items() if plan.is_shaped}
        facts = [
            (
                code,
                _last_row(plan),
                bool(plan.death_benefit),
                _level_years(plan),
                max(plan.survival_benefit, default=None),
                plan.loan_repayments if plan.is_loan else None,
                plan.loan_interest,
                plan.refunds,
                plan.premium_refund.at_end,
            )
            for code, plan in shaped.items()
        ]
        years = [
            (
                code,
                t,
                _in_year(_grades(plan), t),
                plan.survival_benefit.get(t),
                _in_year(plan.premium_refund.on_death, t),
            )
            for code, plan in shaped.items()
            for t in range(_last_row(plan) + 1)
        ]
        return cls(pl.DataFrame(facts, _PLANS, orient="row"), pl.DataFrame(years, _YEARS, orient="row"))

    def with_plan(self, rows: pl.DataFrame, code: str = "plan") -> pl.DataFrame:
        """Add the facts of the plan in the column `code`. They are null for a plan that shapes nothing."""
        rows = rows.with_columns(folded=folded_plans(col(code)) if self.plans.height else None)
        plans = self.plans.with_columns(folded=folded_plans(col("shape")))
        return _joined(rows.drop(_PLANS, strict=False), plans, ["folded"]).drop("folded")

    def with_years(self, years: pl.DataFrame) -> pl.DataFrame:
        """Add each policy year's amounts, to rows that have their plan's facts and `t`."""
        years = years.with_columns(
            shape_year=col("t").clip(None, col("shape_years")) if years["shape"].count() else None
        )
        return _joined(years, self.years, ["shape", "shape_year"])


def _joined(rows: pl.DataFrame, table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    if rows[keys[0]].count():
        return rows.join(table, on=keys, how="left", maintain_order="left", validate="m:1")
    return rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in table.schema.items() if name not in keys)
