"""Ages: at issue, or attained by the valuation date. Birth dates tell which, where there are any."""

from datetime import date

import polars as pl
from polars import col

from valuation.ingest.portfolio.by_file import within_file
from valuation.ingest.portfolio.step1_header.senses import is_attained
from valuation.ingest.portfolio.step4_records.context import Context
from valuation.ingest.vocabulary.headings import is_bare_age
from valuation.maths.contract.months import whole_months

LIVES = ("", "_2")
SECOND_LIFE = pl.any_horizontal(col("sex_2", "issue_age_2", "birth_date_2").is_not_null())
_ISSUED = col("issue_date")


def completed_years(on: date | None) -> pl.Expr:
    return (whole_months(_ISSUED, pl.lit(on, pl.Date)) // 12).clip(0)


def _by_birth_dates(rows: pl.DataFrame, life: str, on: date) -> pl.DataFrame:
    """A bare age that fits the birth date at the valuation date, and not at issue, is the attained age.

    An age one above the last birthday's may be the nearest or the next. Such a row goes with most others of its file,
    as does a row with no birth date.
    """
    name = f"issue_age{life}"
    age, born = col(name), col(f"birth_date{life}")
    then, now = (whole_months(born, day) // 12 for day in (_ISSUED, pl.lit(on)))
    fits_then = (age - then).is_between(0, 1)
    fits_now = (age - now).is_between(0, 1) | (age == then + completed_years(on))
    rows = rows.with_columns(fits_then=fits_then, fits_now=fits_now)
    fits_then, fits_now = col("fits_then"), col("fits_now")
    only_now, only_then = (within_file(rows, only.sum()) for only in (fits_now & ~fits_then, fits_then & ~fits_now))
    is_attained_age = (fits_now & pl.when(only_now >= only_then).then(age != then).otherwise(~fits_then)).fill_null(
        False
    )
    unborn = pl.when(only_now > only_then).then(age - completed_years(on)).otherwise(age)
    return rows.with_columns(
        pl.when(born.is_null()).then(unborn).when(~is_attained_age).then(age).alias(name),
        ((only_now > 0) != (only_then > 0)).alias(f"confirmed.{name}"),
    )


def _with_age(rows: pl.DataFrame, life: str, context: Context) -> pl.DataFrame:
    """A null age is worked out from the birth date later, once the basis says how ages are counted."""
    name, born = f"issue_age{life}", col(f"birth_date{life}")
    if context.has(f"birth_date{life}"):  # a two-digit year of birth belongs to the century before the issue date
        too_late = col(f"short_year.birth_date{life}") & (born > _ISSUED)
        rows = rows.with_columns(pl.when(too_late).then(born.dt.offset_by("-100y")).otherwise(born))
    column = context.columns.get(name)
    if column and is_attained(column, context.input):
        return rows.with_columns(pl.when(born.is_null()).then(col(name) - completed_years(context.on)).alias(name))
    if (
        column
        and context.on
        and context.has(f"birth_date{life}")
        and not context.input.age_is
        and is_bare_age(column.heading)
    ):
        return _by_birth_dates(rows, life, context.on)
    return rows


def with_ages(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    for life in LIVES:
        rows = _with_age(rows, life, context)
    rows = context.with_defaults(rows, "issue_age", where=col("birth_date").is_null())
    return rows.with_columns(
        col("lives").fill_null(pl.when(SECOND_LIFE).then(pl.lit("joint_life")).otherwise(pl.lit("single")))
    )


def with_ratings(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """An extra of 50% is a rating of 1.5. A rating of the record's own, other than 1, stands."""
    if context.has("extra_mortality"):
        has_extra = col("extra_mortality").is_not_null() & (col("rating").fill_null(1) == 1)
        rows = rows.with_columns(rating=pl.when(has_extra).then(1 + col("extra_mortality")).otherwise("rating"))
    return context.with_defaults(rows, "rating").with_columns(
        col("rating").fill_null(1.0),
        rating_2=pl.when(SECOND_LIFE | (col("rating_2") != 1)).then(col("rating_2").fill_null(1.0)),
    )
