"""Filling what a record leaves blank."""

import polars as pl
from polars import col

from valuation.basis.settings import Settings
from valuation.ingest.portfolio.step1_header.find import AMOUNTS
from valuation.ingest.portfolio.step4_records.plans import from_plans
from valuation.ingest.values.words import FOR_LIFE
from valuation.schema import ISSUE_YEARS, PORTFOLIO, TEXT, WHOLE

SECOND_LIFE = pl.any_horizontal(col("sex_2", "issue_age_2", "birth_date_2").is_not_null())


def unread(name: str) -> pl.Expr:
    """The cell, where its reader could make nothing of it; otherwise null."""
    return col(f"unread.{name}")


def sign(name: str) -> pl.Expr:
    """The currency that an amount's cell or heading names."""
    return col(f"sign.{name}")


def absent_columns(present: list[str]) -> list[pl.Expr]:
    """Nulls for every column that the rules read and a file lacks."""
    kinds = PORTFOLIO | {"premium_frequency": TEXT, "product_cell": TEXT}
    kinds |= {f"unread.{name}": TEXT for name in PORTFOLIO} | {f"sign.{name}": TEXT for name in AMOUNTS}
    return [pl.lit(None, kind).alias(name) for name, kind in kinds.items() if name not in present]


def with_defaults(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    rows = from_plans(rows, settings).with_columns(col("term", "premium_term").replace(FOR_LIFE, None))
    single, whole_life = col("premium_frequency") == "single", col("product") == "whole_life"
    signed = (pl.when(sign(name) != "$").then(sign(name)) for name in AMOUNTS)
    mid_year = pl.date(pl.when(col("issue_year").is_between(*ISSUE_YEARS)).then("issue_year"), 7, 1)
    return rows.with_columns(
        col("plan").fill_null(col("product")),
        col("lives").fill_null(pl.when(SECOND_LIFE).then(pl.lit("joint_life")).otherwise(pl.lit("single"))),
        col("issue_date").fill_null(mid_year) if rows["issue_year"].count() else col("issue_date"),
        col("status").fill_null("in_force"),
        col("rating").fill_null(1.0),
        term=pl.when(~(whole_life & (col("term") == 0)).fill_null(False)).then("term"),
        premium_term=pl.when(single & (col("premium_term").fill_null(0) == 0))
        .then(1)
        .otherwise("premium_term")
        .cast(WHOLE),
        premium_frequency=col("premium_frequency").cast(WHOLE, strict=False).fill_null(1),
        rating_2=pl.when(SECOND_LIFE | (col("rating_2") != 1)).then(col("rating_2").fill_null(1.0)),
        currency=pl.when(unread("currency").is_null()).then(
            pl.coalesce("currency", *signed, pl.lit(settings.currency))
        ),
        paid_at_once=single,
    )
