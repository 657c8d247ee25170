"""Rules that reject a row, and the rows of `rejects` that they give."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from string import Formatter

import polars as pl

from valuation.messages.message import Message, template
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import REAL, TEXT


class RowMessage:
    """A message that quotes each row's own values. Every argument is a column's name or an expression."""

    def __init__(self, key: str, /, **values: str | pl.Expr) -> None:
        self.key = key
        self.values = {
            name: (pl.col(each) if isinstance(each, str) else each).cast(TEXT) for name, each in values.items()
        }

    def english(self) -> pl.Expr:
        parts = Formatter().parse(template(self.key))
        return pl.concat_str(
            [each for text, name, *_ in parts for each in (pl.lit(text), *([self.values[name]] if name else []))]
        )

    def parts(self) -> pl.Expr:
        return pl.struct(
            key=pl.lit(self.key), values=pl.struct(each.alias(name) for name, each in self.values.items())
        ).struct.json_encode()


def _stored(message: str | pl.Expr | RowMessage) -> dict[str, pl.Expr]:
    """The columns `message` and `message_parts`."""
    if isinstance(message, RowMessage):
        return {"message": message.english(), "message_parts": message.parts()}
    if isinstance(message, Message):
        parts = {name: each for name, each in message.stored().items() if name != "english"}
        return {"message": pl.lit(str(message)), "message_parts": pl.lit(json.dumps(parts, ensure_ascii=False))}
    return {"message": pl.lit(message) if isinstance(message, str) else message, "message_parts": pl.lit(None)}


def reject_message(english: str, parts: str | None) -> Message:
    """From a row of `rejects`. Runs of 1.0 and 1.1 have no parts."""
    return Message.from_stored({"english": english, **json.loads(parts or "{}")})


@dataclass(frozen=True)
class RejectRule:
    """A row is rejected where `fails` is true; null passes. `value` defaults to the column's own."""

    code: str
    column: str | None
    fails: pl.Expr
    message: str | pl.Expr | RowMessage
    value: pl.Expr | None = None

    def only_where(self, condition: pl.Expr) -> "RejectRule":
        return replace(self, fails=self.fails & condition)


def _problems(failed: pl.DataFrame, check: RejectRule) -> pl.DataFrame:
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
        **_stored(check.message),
    )
    return problems.select(pl.col(name).cast(kind) for name, kind in DATASETS["rejects"].items())


def screen(rows: pl.DataFrame, checks: Sequence[RejectRule]) -> tuple[pl.Series, pl.DataFrame]:
    """Which rows fail any check, and one row of `rejects` for each problem."""
    fails = rows.select(pl.any_horizontal(check.fails for check in checks).fill_null(False)).to_series()
    if not fails.any():
        return fails, pl.DataFrame(schema=DATASETS["rejects"])
    failed = rows.filter(fails)
    return fails, pl.concat(_problems(failed, check) for check in checks)


def sift(rows: pl.DataFrame, checks: Sequence[RejectRule]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that pass, and the problems of the others."""
    fails, problems = screen(rows, checks)
    return (rows.filter(~fails) if problems.height else rows), problems
