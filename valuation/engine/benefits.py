"""Sets out the plans' benefits by policy year, for the formulas of maths/contract/benefits.py."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
from polars import col

from valuation.basis.plans import Plan, folded_plans
from valuation.engine.vectors import distinct, spread
from valuation.maths.contract import annuities
from valuation.maths.contract.benefits import OWED, full_refund_on_death
from valuation.maths.contract.lives import Reals
from valuation.maths.contract.parts import payment, payment_due
from valuation.spec.fields import REAL, TEXT, WHOLE
from valuation.spec.products import PAYS_AT_END, PAYS_ON_DEATH

_FLAG = pl.Boolean()
_PLANS = {
    "shape": TEXT,  # the plan's code, as the basis file spells it
    "shape_years": WHOLE,  # its last row of years, which goes on
    "shapes_death": _FLAG,
    "level_years": WHOLE,  # how long its death benefit stays level; null is for ever
    "last_stage": WHOLE,  # the year of its last survival or certain benefit
    "loan_repayments": TEXT,
    "plan_loan_interest": REAL,
    "refunds": _FLAG,
    "refund_at_end": REAL,
    "less_payments": _FLAG,
    "last_certain": WHOLE,  # the year of its last certain benefit
    "event": TEXT,
    "payments_a_year": WHOLE,  # this and the rest are an annuity's
    "in_arrears": _FLAG,
    "deferred": WHOLE,
    "starts_at_age": WHOLE,
    "guaranteed": WHOLE,
    "escalation": REAL,
    "spouse_share": REAL,
    "husband_older_by": WHOLE,
}
_YEARS = {"shape": TEXT, "shape_year": WHOLE, "graded": REAL, "staged": REAL, "certain": REAL, "refund_on_death": REAL}
_PAYMENTS: dict[str, Callable[[], pl.Expr]] = {
    "payment": payment,
    "payment_due": payment_due,
    "full_payment": annuities.full_payment,
    "payments_made": annuities.payments_made,
}


def _grades(plan: Plan) -> list[float]:
    return plan.death_benefit if isinstance(plan.death_benefit, list) else []


def _last_row(plan: Plan) -> int:
    return max(
        len(_grades(plan)),
        len(plan.premium_refund.on_death),
        *(year + 1 for year in plan.survival_benefit | plan.certain_benefit),
    )


def _level_years(plan: Plan) -> int | None:
    grades = _grades(plan)
    changes = [year for year, grade in enumerate(grades) if grade != grades[0]]
    changes += [max(year, 1) for year, share in enumerate(plan.premium_refund.on_death) if share]
    return 1 if plan.is_loan or plan.certain_benefit else min(changes, default=None)


def _in_year(amounts: Sequence[float], t: int) -> float | None:
    return amounts[min(t, len(amounts) - 1)] if amounts else None


def _facts(code: str, plan: Plan) -> dict[str, object]:
    """Its row of `Shapes.plans`."""
    facts: dict[str, object] = {
        "shape": code,
        "shape_years": _last_row(plan),
        "shapes_death": bool(plan.death_benefit),
        "level_years": _level_years(plan),
        "last_stage": max(plan.survival_benefit | plan.certain_benefit, default=None),
        "loan_repayments": plan.loan_repayments if plan.is_loan else None,
        "plan_loan_interest": plan.loan_interest,
        "refunds": plan.refunds,
        "refund_at_end": plan.premium_refund.at_end,
        "less_payments": plan.premium_refund.less_payments or None,
        "last_certain": max(plan.certain_benefit, default=None),
        "event": plan.event,
    }
    if not (annuity := plan.annuity):
        return facts
    renamed = {"payments_a_year": annuity.frequency, "spouse_share": annuity.spouse}
    return facts | dict(annuity) | renamed | {"in_arrears": annuity.timing == "arrears"}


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
        years = [
            (
                code,
                t,
                _in_year(_grades(plan), t),
                plan.survival_benefit.get(t),
                plan.certain_benefit.get(t),
                _in_year(plan.premium_refund.on_death, t),
            )
            for code, plan in shaped.items()
            for t in range(_last_row(plan) + 1)
        ]
        return cls(
            pl.from_dicts([_facts(*each) for each in shaped.items()], _PLANS), pl.DataFrame(years, _YEARS, orient="row")
        )

    def with_plan(self, rows: pl.DataFrame, code: str = "plan") -> pl.DataFrame:
        """Add the facts of the plan in the column `code`. They are null for a plan that shapes nothing."""
        if self.plans.is_empty():
            return rows.with_columns(_nulls(tuple(_PLANS.items())))
        rows = rows.with_columns(folded=folded_plans(col(code)))
        plans = self.plans.with_columns(folded=folded_plans(col("shape")))
        return _joined(rows.drop(_PLANS, strict=False), plans, ["folded"]).drop("folded")

    def with_years(self, years: pl.DataFrame) -> pl.DataFrame:
        """Add each policy year's amounts, to rows that have their plan's facts and `t`."""
        years = years.with_columns(
            shape_year=col("t").clip(None, col("shape_years")) if years["shape"].count() else None
        )
        return _joined(years, self.years, ["shape", "shape_year"])


@cache
def _nulls(columns: tuple[tuple[str, pl.DataType], ...]) -> list[pl.Expr]:
    return [pl.lit(None, kind).alias(name) for name, kind in columns]


def _joined(rows: pl.DataFrame, table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A column that can only be null, as most are, stays out of the join."""
    filled = [each.name for each in table if each.count()] if rows[keys[0]].count() else []
    if filled:
        rows = rows.join(table.select(filled), on=keys, how="left", maintain_order="left", validate="m:1")
    return rows.with_columns(_nulls(tuple(each for each in table.schema.items() if each[0] not in (*keys, *filled))))


def _owed(years: pl.DataFrame) -> pl.Series:
    """Null but for loans. Powers are slow, so only the rows of loans are given to their formulas."""
    owed = pl.repeat(None, years.height, dtype=REAL, eager=True)
    for repayments, balance in OWED.items():
        if len(rows := (years["loan_repayments"] == repayments).arg_true()):
            # Each column is written out in full: Polars rounds a division by a constant column differently.
            loans = pl.DataFrame(years.select("t", "term", "term_months", "loan_rate")[rows].get_columns())
            owed.scatter(rows, loans.select(balance()).to_series())
    return owed


def _with_payments(years: pl.DataFrame) -> pl.DataFrame:
    """An annuity's payments, and its refund less those. A book with no annuities is spared their formulas."""
    none = pl.lit(None, REAL)
    if not years["deferral"].count():
        return years.with_columns(**dict.fromkeys(_PAYMENTS, 0.0), reduced_refund=none)
    years = years.with_columns(**{name: formula().fill_null(0.0) for name, formula in _PAYMENTS.items()})
    reduced = pl.when("less_payments").then(annuities.mean_less_payments(full_refund_on_death()))
    return years.with_columns(reduced_refund=reduced if years["less_payments"].count() else none)


def benefit_years(years: pl.DataFrame, parts: pl.DataFrame, shapes: Shapes) -> pl.DataFrame:
    """The columns that the benefits' formulas read. Each of `years` has `t`, and its row of `parts` as `vector`."""
    facts = shapes.with_plan(parts, "shape").select(
        *(name for name in parts.columns if name not in _PLANS),
        *("shape", "shape_years", "loan_repayments", "refund_at_end", "less_payments"),
        *("payments_a_year", "in_arrears", "guaranteed", "escalation", "spouse_share"),
        on_death=PAYS_ON_DEATH.cast(REAL),
        at_end=PAYS_AT_END.cast(REAL),
    )
    rows = shapes.with_years(spread(facts.drop("product"), years["vector"]).with_columns(years["t"]))
    return _with_payments(rows).with_columns(
        owed=_owed(rows) if facts["loan_repayments"].count() else pl.lit(None, REAL)
    )


def by_year_and_cell(
    cells: pl.DataFrame, shapes: Shapes, years: int, formulas: Mapping[str, pl.Expr]
) -> dict[str, Reals]:
    """Each formula's values, with a row for every t below `years` and a column for every cell.

    `cells` has `part`, the columns of `BENEFITS`, and any others that are read. Equal rows are worked out once.
    """
    firsts, kind = distinct(cells)
    t, vector = np.divmod(np.arange(years * len(firsts), dtype=np.int32), len(firsts))
    rows = benefit_years(pl.DataFrame({"t": t, "vector": vector}), cells[firsts], shapes)
    values = rows.with_columns(**formulas).select(list(formulas))
    column = kind.to_numpy().astype(np.intp)
    return {each.name: each.to_numpy().reshape(years, -1).take(column, axis=1, mode="clip") for each in values}
