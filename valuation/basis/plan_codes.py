"""A plan's code is the same in any case. Every comparison of codes goes through `fold_plan`."""

from collections.abc import Callable, Iterable, Sequence

import polars as pl

from valuation.spec.fields import TEXT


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
