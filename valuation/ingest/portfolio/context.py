"""What the steps and rules for a record know besides the record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.plans import Plan, fold_plan
from valuation.basis.settings import Settings
from valuation.ingest.portfolio.column_meaning import amounts_per
from valuation.ingest.portfolio.header import SourceColumn

SECOND_LIFE = pl.any_horizontal(col("sex_2", "issue_age_2", "birth_date_2").is_not_null())


@dataclass(frozen=True)
class RecordContext:
    place: str  # what an error calls the file
    settings: Settings
    input: Reading  # this file's own
    columns: dict[str, SourceColumn]
    on: date | None
    plans: Sequence[str]  # the spellings that are settled so far

    def has(self, *names: str) -> bool:
        """Whether the file has any of these columns. A rule for columns that it lacks costs nothing."""
        return any(name in self.columns for name in names)

    @property
    def amounts_are_per_policy(self) -> bool:
        return amounts_per(self.columns.get("policy_count"), self.input) == "policy"

    def with_defaults(self, rows: pl.DataFrame, *names: str, where: pl.Expr | None = None) -> pl.DataFrame:
        """Fill these columns' blanks from `[input] defaults`."""
        given = {name: value for name in names if (value := getattr(self.input.defaults, name)) is not None}
        if not given:
            return rows
        applies = pl.lit(True) if where is None else where
        return rows.with_columns(
            col(name).fill_null(pl.when(applies).then(pl.lit(value).cast(rows[name].dtype)))
            for name, value in given.items()
        )

    def of_plan(self, fact: Callable[[Plan], object], kind: pl.DataType) -> pl.Expr:
        """A fact of each record's plan, whose folded code is in the column `code`."""
        values = {fold_plan(code): fact(plan) for code, plan in self.settings.plans.items()}
        given = {code: value for code, value in values.items() if value not in (None, "")}
        return col("code").replace_strict(given, default=None).cast(kind) if given else pl.lit(None, kind)
