"""Premiums, amounts for the whole row, and their currency."""

import polars as pl
from polars import col

from valuation.ingest.portfolio.step1_header.senses import amounts_per, premium_per
from valuation.ingest.portfolio.step3_cells.typed_cells import sign, unread
from valuation.ingest.portfolio.step4_records.context import Context, unless_usable
from valuation.spec.fields import AMOUNTS, WHOLE

NO_POLICIES = "the policy count is 0"
MOST_POLICIES = 1e9


def with_premiums(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """A premium per instalment stays so until the term is known, since a single premium is not multiplied."""
    rows = context.with_defaults(rows, "sum_assured", "gross_premium", "cash_value")
    at_once, frequency = col("premium_frequency") == "single", col("premium_frequency")
    rows = rows.with_columns(
        premium_term=pl.when(at_once & (col("premium_term").fill_null(0) == 0))
        .then(1)
        .otherwise("premium_term")
        .cast(WHOLE),
        premium_frequency=frequency.cast(WHOLE, strict=False).fill_null(1),
        paid_at_once=at_once,
        has_instalments=frequency.cast(WHOLE, strict=False) > 1,
        premium_per=pl.lit(premium_per(context.columns.get("gross_premium"), context.input), pl.String),
    )
    if context.has("single_premium"):
        rows = unless_usable(
            rows, "single_premium", (col("single_premium") == 0) | (col("single_premium") > 1)
        )  # 1 is a flag
        is_regular = (
            (col("gross_premium") > 0)
            & (col("gross_premium") != col("single_premium"))
            & (col("premium_term") != 1).fill_null(True)
        )
        rows = rows.with_columns(has_both_premiums=(col("single_premium") > 0) & is_regular)
        instead: dict[str, pl.Expr | int | None] = {
            "gross_premium": col("single_premium"),
            "premium_term": 1,
            "premium_frequency": 1,
            "premium_to_age": None,
        }
        rows = rows.with_columns(
            pl.when(col("single_premium") > 0).then(value).otherwise(name).cast(rows[name].dtype).alias(name)
            for name, value in instead.items()
        )
    return rows


def is_per_policy(context: Context) -> bool:
    return amounts_per(context.columns.get("policy_count"), context.input) == "policy"


def with_counts(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """From here on, amounts are those of the whole row."""
    count = col("policy_count")
    if context.has("policy_count"):
        rows = unless_usable(rows, "policy_count", count.is_between(0, MOST_POLICIES))
        rows = rows.with_columns(col("excluded").fill_null(pl.when(count == 0).then(pl.lit(NO_POLICIES))))
    rows = context.with_defaults(rows, "policy_count").with_columns(count.fill_null(1.0))
    return rows.with_columns(col(*AMOUNTS) * count) if is_per_policy(context) else rows


def with_currency(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    signed = (pl.when(sign(name) != "$").then(sign(name)) for name in AMOUNTS if context.has(name))
    currency = pl.coalesce("currency", *signed, pl.lit(context.settings.currency))
    return rows.with_columns(currency=pl.when(unread("currency").is_null()).then(currency))
