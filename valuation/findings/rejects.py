"""Rules that reject a row, and the rows of `rejects` that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from valuation.schema import DATASETS, REAL


@dataclass(frozen=True)
class Check:
    """A row is rejected where `fails` is true; null passes. `value` defaults to the column's own."""

    code: str
    column: str | None
    fails: pl.Expr
    message: str | pl.Expr
    value: pl.Expr | None = None

    def only_where(self, condition: pl.Expr) -> "Check":
        return replace(self, fails=self.fails & condition)


def _problems(failed: pl.DataFrame, check: Check) -> pl.DataFrame:
    if check.column is None or check.column.startswith("birth_date"):  # a whole row or a birth date is personal
        value = pl.lit(None)
    else:
        value = pl.col(check.column) if check.value is None else check.value
        if check.value is None and failed[check.column].dtype == REAL:
            value = value.cast(pl.String).str.strip_suffix(".0")
    problems = failed.filter(check.fails).with_columns(
        column=pl.lit(check.column),
        value=value,
        code=pl.lit(check.code),
        message=pl.lit(check.message) if isinstance(check.message, str) else check.message,
    )
    return problems.select(pl.col(name).cast(kind) for name, kind in DATASETS["rejects"].items())


def screen(rows: pl.DataFrame, checks: Sequence[Check]) -> tuple[pl.Series, pl.DataFrame]:
    """Which rows fail any check, and one row of `rejects` for each problem."""
    fails = rows.select(pl.any_horizontal(check.fails for check in checks).fill_null(False)).to_series()
    if not fails.any():
        return fails, pl.DataFrame(schema=DATASETS["rejects"])
    failed = rows.filter(fails)
    return fails, pl.concat(_problems(failed, check) for check in checks)


def sift(rows: pl.DataFrame, checks: Sequence[Check]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that pass, and the problems of the others."""
    fails, problems = screen(rows, checks)
    return (rows.filter(~fails) if problems.height else rows), problems
