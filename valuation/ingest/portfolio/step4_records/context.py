"""What the rules for a record know besides the record."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.settings import Settings
from valuation.ingest.portfolio.step1_header.find import Column


@dataclass(frozen=True)
class Context:
    settings: Settings
    input: Reading  # this file's own
    columns: dict[str, Column]
    on: date | None
    plans: Sequence[str]  # the spellings that are settled so far

    def has(self, *names: str) -> bool:
        """Whether the file has any of these columns. A rule for columns that it lacks costs nothing."""
        return any(name in self.columns for name in names)

    def with_defaults(self, rows: pl.DataFrame, *names: str, where: pl.Expr | None = None) -> pl.DataFrame:
        """Fill these columns' blanks from `[input] defaults`."""
        given = {name: value for name in names if (value := getattr(self.input.defaults, name)) is not None}
        applies = pl.lit(True) if where is None else where
        return rows.with_columns(
            col(name).fill_null(pl.when(applies).then(pl.lit(value).cast(rows[name].dtype)))
            for name, value in given.items()
        )


def unless_usable(rows: pl.DataFrame, name: str, usable: pl.Expr) -> pl.DataFrame:
    """Treat a value that makes no sense as a cell that could not be read."""
    fails = ~usable.fill_null(True) & col(name).is_not_null()
    return rows.with_columns(
        pl.when(~fails).then(name).alias(name),
        pl.when(fails).then(col(name).cast(pl.String)).otherwise(f"unread.{name}").alias(f"unread.{name}"),
    )
