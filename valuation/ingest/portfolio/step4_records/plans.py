"""Matching records to the basis file's plans, and filling their blanks from them."""

import re

import polars as pl
from polars import col

from valuation.basis.settings import Settings
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.spellings import key
from valuation.schema import TEXT

_DEFAULTS = ("product", "term", "premium_term", "premium_frequency", "lives", "currency", "basis")


def plan_codes(settings: Settings) -> list[str]:
    """Every plan that the basis file speaks of, in lower case."""
    asked = (plan for basis in settings.basis for plan in basis.where.plan or ())
    return [code.lower() for code in (*settings.plans, *asked)]


def near_misses(plans: pl.Series, settings: Settings) -> list[tuple[str, str]]:
    """Plans that differ from one of the basis file's only in punctuation or leading zeros, each with that one."""

    def loosely(code: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)", "", key(code))

    codes = {loosely(code): code for code in plan_codes(settings)}
    found: list[str] = plans.drop_nulls().unique().to_list() if codes else []
    return [
        (plan, codes[loosely(plan)]) for plan in found if plan.lower() not in codes.values() and loosely(plan) in codes
    ]


def from_plans(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A plan's code may stand in the product column, whose own text is `product_cell`; and a product in the plan's."""
    if codes := plan_codes(settings):
        is_plan = col("product_cell").str.to_lowercase().is_in(codes).fill_null(False)
        has_own = col("plan").str.to_lowercase().is_in(codes).fill_null(False)
        # A product's name is a plan code only for a record that has no other.
        stands_in = is_plan & ~has_own & (col("plan").is_null() | col("product").is_null())
        rows = rows.with_columns(
            pl.when(stands_in).then("product_cell").otherwise("plan").alias("plan"),
            pl.when(~is_plan).then("unread.product"),
        )
    code = pl.coalesce("plan", "product").str.to_lowercase()
    for name in _DEFAULTS:
        given = {code.lower(): value for code, plan in settings.plans.items() if (value := getattr(plan, name))}
        if given:
            default = code.replace_strict(given, default=None).cast(rows[name].dtype)
            if name == "premium_term":
                default = pl.when(col("premium_frequency").ne_missing("single")).then(default)
            rows = rows.with_columns(col(name).fill_null(default))
    if rows["product"].has_nulls():
        named = {plan: MEANINGS["product"].get(key(plan)) for plan in rows["plan"].drop_nulls().unique()}
        rows = rows.with_columns(
            col("product").fill_null(col("plan").replace_strict(named, default=None, return_dtype=TEXT))
        )
    return rows
