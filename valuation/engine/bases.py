"""Choosing each policy's basis, of either kind: the first whose conditions it meets."""

from collections.abc import Iterable

import polars as pl

from valuation.basis.plans import fold_plan, folded_plans
from valuation.basis.section import Where
from valuation.database import query
from valuation.engine.vectors import distinct, spread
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

    DuckDB is asked once for each distinct combination of what the conditions look at. These are sorted, so that
    one chunk's answer is remembered for the next.
    """
    rows = rows.drop("rank", "certain", strict=False).with_columns(named=pl.lit(None, TEXT) if named is None else named)
    keys = ["named", *(name for name, parts in _ASKED.items() if any(conditions[part].count() for part in parts))]
    firsts, kind = distinct(rows.select(keys))
    unasked = (pl.lit(None, rows.schema[name]).alias(name) for name in _ASKED if name not in keys)
    kinds = rows.select(keys)[firsts].with_columns(unasked).with_row_index("first").sort(keys)
    asked = kinds.drop("first").with_row_index("row").with_columns(folded_plans(pl.col("plan")))
    chosen = query("joins/assign_basis", policies=asked, bases=conditions).sort("row").drop("row")
    return rows.drop("named").with_columns(spread(chosen[kinds["first"].arg_sort()], kind))


def basis_names(rows: pl.DataFrame, conditions: pl.DataFrame) -> pl.Series | pl.Expr:
    """Of rows that each have a `rank`."""
    rank = rows["rank"]
    return (
        pl.lit(conditions["basis"][rank[0]])
        if len(rank) and rank.min() == rank.max()
        else conditions["basis"].gather(rank)
    )
