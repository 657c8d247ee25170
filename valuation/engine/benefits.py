"""Sets out the plans' benefits by policy year, for the formulas of maths/contract/benefits.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from valuation.basis.plans import Plan, folded_plans
from valuation.engine.vectors import distinct, spread
from valuation.maths.contract.benefits import OWED
from valuation.maths.contract.lives import Reals
from valuation.spec.fields import REAL, TEXT, WHOLE
from valuation.spec.products import PAYS_AT_END, PAYS_ON_DEATH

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
    """The plans that shape their benefits, as two tables, so that any number of plans costs one join.

    `plans` has a row for each such plan, and `years` one for each of its policy years.
    """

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


def _owed(years: pl.DataFrame) -> pl.Series:
    """Null but for loans. Powers are slow, so only the rows of loans are given to their formulas."""
    owed = pl.repeat(None, years.height, dtype=REAL, eager=True)
    for repayments, balance in OWED.items():
        if len(rows := (years["loan_repayments"] == repayments).arg_true()):
            # Each column is written out in full: Polars rounds a division by a constant column differently.
            loans = pl.DataFrame(years.select("t", "term", "term_months", "loan_rate")[rows].get_columns())
            owed.scatter(rows, loans.select(balance()).to_series())
    return owed


def benefit_years(years: pl.DataFrame, cells: pl.DataFrame, shapes: Shapes) -> pl.DataFrame:
    """The columns that the benefits' formulas read. Each of `years` has `t`, and its row of `cells` as `vector`."""
    facts = shapes.with_plan(cells, "shape").select(
        *(name for name in cells.columns if name not in _PLANS),
        *("shape", "shape_years", "loan_repayments", "refund_at_end"),
        on_death=PAYS_ON_DEATH.cast(REAL),
        at_end=PAYS_AT_END.cast(REAL),
    )
    rows = shapes.with_years(spread(facts.drop("product"), years["vector"]).with_columns(years["t"]))
    return rows.with_columns(owed=_owed(rows) if facts["loan_repayments"].count() else pl.lit(None, REAL))


def by_year_and_cell(
    cells: pl.DataFrame, shapes: Shapes, years: int, formulas: Mapping[str, pl.Expr]
) -> dict[str, Reals]:
    """Each formula's values, with a row for every t below `years` and a column for every cell.

    `cells` has the columns of `BENEFITS`, and any others that the formulas read. Equal rows are worked out once.
    """
    firsts, kind = distinct(cells)
    t, vector = np.divmod(np.arange(years * len(firsts), dtype=np.int32), len(firsts))
    rows = benefit_years(pl.DataFrame({"t": t, "vector": vector}), cells[firsts], shapes)
    values = rows.with_columns(**formulas).select(list(formulas))
    column = kind.to_numpy().astype(np.intp)
    return {each.name: each.to_numpy().reshape(years, -1).take(column, axis=1, mode="clip") for each in values}
