"""Choosing each policy's basis, of either kind: the first whose conditions it meets."""

from collections.abc import Iterable

import polars as pl

from valuation.basis.plans import fold_plan, folded_plans
from valuation.basis.section import WHERE_COLUMNS, Where
from valuation.database import query
from valuation.engine.vectors import distinct, spread
from valuation.spec.fields import DATE, TEXT, WHOLE

_LISTS = pl.List(TEXT)


def conditions_of(bases: Iterable[tuple[str, Where]]) -> pl.DataFrame:
    """One row per basis: its rank in the file, and its `where`, with the values that it asks for folded."""
    rows = [
        (rank, name, where.issued_from, where.issued_to, *(_folded(getattr(where, each)) for each in WHERE_COLUMNS))
        for rank, (name, where) in enumerate(bases)
    ]
    columns = {"rank": WHOLE, "basis": TEXT, "issued_from": DATE, "issued_to": DATE}
    return pl.DataFrame(rows, columns | dict.fromkeys(WHERE_COLUMNS, _LISTS), orient="row")


def _folded(values: list[str] | None) -> list[str] | None:
    return values and [fold_plan(value) for value in values]


def with_rank(rows: pl.DataFrame, conditions: pl.DataFrame, named: pl.Expr | None = None) -> pl.DataFrame:
    """Add `rank`, null where no basis fits; and `certain`, false where the choice turns on a missing issue date.

    DuckDB is asked once for each distinct combination of what the conditions look at. These are sorted, so that
    one chunk's answer is remembered for the next.
    """
    rows = rows.drop("rank", "certain", strict=False).with_columns(named=pl.lit(None, TEXT) if named is None else named)
    columns = [name for name in WHERE_COLUMNS if conditions[name].count()]
    asks_date = conditions["issued_from"].count() or conditions["issued_to"].count()
    keys = ["named", *columns, *(["issue_date"] if asks_date else [])]
    firsts, kind = distinct(rows.select(keys))
    kinds = rows.select(keys)[firsts].with_row_index("first").sort(keys)
    asked = kinds.select(
        "named",
        row=pl.row_index(),
        issue_date="issue_date" if asks_date else pl.lit(None, DATE),
        codes=pl.concat_list(folded_plans(pl.col(name)) if name in keys else pl.lit("") for name in WHERE_COLUMNS),
    )
    bases = conditions.drop(WHERE_COLUMNS).with_columns(
        wanted=pl.Series(list(map(list, conditions.select(WHERE_COLUMNS).rows())), dtype=pl.List(_LISTS))
    )
    chosen = query("joins/assign_basis", policies=asked, bases=bases).sort("row").drop("row")
    return rows.drop("named").with_columns(spread(chosen[kinds["first"].arg_sort()], kind))


def basis_names(rows: pl.DataFrame, conditions: pl.DataFrame) -> pl.Series | pl.Expr:
    """Of rows that each have a `rank`."""
    rank = rows["rank"]
    return (
        pl.lit(conditions["basis"][rank[0]])
        if len(rank) and rank.min() == rank.max()
        else conditions["basis"].gather(rank)
    )
