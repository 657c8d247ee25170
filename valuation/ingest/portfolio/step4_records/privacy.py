"""Keeping names and birth dates out of `rejects`. A shifted row, a wrapped name or a signature puts them anywhere."""

import polars as pl
from polars import col

from valuation.ingest.portfolio.by_file import is_among
from valuation.ingest.vocabulary.labels import is_vocabulary
from valuation.spec.fields import DATES, SOURCE

_UNREADABLE = ["not_a_number", "not_whole_years", "not_a_date", "unknown_value"]
_SHORT_CODE = r"^\W*(\p{L}{0,2}\d{0,3}|\d{1,4}([.,]\d+)?|#[A-Z/0-9]+[!?]?)\W*$"
_DATE = r"\d{1,4}[-/. ]+(\d{1,2}|\p{L}{3,9})[-/. ]+\d{2,4}|^\d{5,8}$|\d{16}"
_TWO_WORDS = r"\p{L}{2}[\s,.]+\p{L}"
USUAL = 20  # a value on this many rows of a file is a code, and nobody's name


def broken_rows(problems: pl.DataFrame) -> pl.Expr:
    """True of the rows that are so far from a record that their cells may be in the wrong columns."""
    faults = problems.filter(col("code").is_in([*_UNREADABLE, "missing", "field_count"]))
    return is_among(faults.filter((pl.len().over(*SOURCE) > 1) | (col("code") == "field_count")), *SOURCE)


def without_personal_data(problems: pl.DataFrame, is_broken: pl.Expr, after_names: list[str]) -> pl.DataFrame:
    """Blank every value and policy number that could be personal. `after_names` are the columns that follow one."""
    value, column, policy_id = col("value"), col("column"), col("policy_id")
    worded = problems.filter(value.str.contains(r"\p{L}{3}"))["value"].unique()
    is_known = value.is_in([text for text in worded if all(map(is_vocabulary, text.split()))])
    is_safe = (
        value.str.contains(_SHORT_CODE)
        | is_known
        | (pl.len().over("source_file", column, value) >= USUAL) & ~value.str.contains(_DATE)
    )
    is_stray = col("code").is_in(_UNREADABLE) & (
        column.is_in(after_names)
        | (value.str.contains(_DATE) & ~column.is_in(DATES) & ~value.str.contains(r"^[\d.]+,|\.\d{3}\b"))
        | (value.str.contains(_TWO_WORDS) & (column != "product"))
    )
    is_numbered = policy_id.str.contains(r"^\S*\d\S*$|^[A-Z]+([-_][A-Z]+)+$") & ~policy_id.str.contains(
        r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}$"
    )
    return problems.with_columns(
        pl.when(is_safe | ~(is_broken | is_stray)).then(value),
        pl.when(is_numbered | policy_id.str.contains(_SHORT_CODE) | ~is_broken).then(policy_id),
    )
