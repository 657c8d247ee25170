"""Choosing each policy's basis, of either kind: the first whose conditions it meets."""

from collections.abc import Iterable

import polars as pl

from valuation.basis.plans import fold_plan, folded_plans
from valuation.basis.section import Where
from valuation.database import query
from valuation.engine.vectors import with_matches
from valuation.spec.fields import DATE, TEXT, WHOLE

_ASKED = {
    "issue_date": ("issued_from", "issued_to"),
    "product": ("products",),
    "plan": ("plans",),
    "currency": ("currencies",),
}


def conditions_of(bases: Iterable[tuple[str, Where]]) -> pl.DataFrame:
    """One row per basis: its `where`, and its rank in the file."""
    lists = dict.fromkeys(("products", "plans", "currencies"), pl.List(TEXT))
    rows = [
        (rank, name, where.issued_from, where.issued_to, where.product, plans, where.currency)
        for rank, (name, where) in enumerate(bases)
        for plans in [where.plan and [fold_plan(plan) for plan in where.plan]]
    ]
    return pl.DataFrame(
        rows, {"rank": WHOLE, "basis": TEXT, "issued_from": DATE, "issued_to": DATE, **lists}, orient="row"
    )


def with_rank(rows: pl.DataFrame, conditions: pl.DataFrame, named: pl.Expr | None = None) -> pl.DataFrame:
    """Add `rank`, null where no basis fits; and `certain`, false where the choice turns on a missing issue date.

    DuckDB is asked once for each distinct combination of what the conditions look at.
    """
    rows = rows.drop("rank", "certain", strict=False).with_columns(named=pl.lit(None, TEXT) if named is None else named)
    keys = ["named", *(name for name, parts in _ASKED.items() if any(conditions[part].count() for part in parts))]
    kinds = rows.select("named", *_ASKED).unique(keys).with_row_index("row")
    chosen = query("joins/assign_basis", policies=kinds.with_columns(folded_plans(pl.col("plan"))), bases=conditions)
    chosen = kinds.join(chosen, on="row", validate="1:1").select(*keys, "rank", "certain")
    return with_matches(rows, chosen, keys).drop("named")
