"""Matching records to the basis file's plans, and filling their blanks from them."""

import re

import polars as pl
from polars import col

from valuation.basis.plans import fold_plan, folded_plans, respelled
from valuation.basis.settings import Settings
from valuation.ingest.portfolio.step3_cells.typed_cells import unit
from valuation.ingest.portfolio.step4_records.context import Context
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.spellings import key
from valuation.spec.fields import TEXT, WHOLE

_DEFAULTS = ("product", "premium_term", "premium_frequency", "lives", "currency", "basis")


def near_misses(plans: pl.Series, settings: Settings) -> list[tuple[str, str]]:
    """Plans that differ from one of the basis file's only in punctuation or leading zeros, each with that one."""

    def loosely(code: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)", "", key(code))

    codes = {loosely(code): code for code in settings.plan_codes}
    found: list[str] = plans.drop_nulls().unique().to_list() if codes else []
    own = set(settings.plan_codes)
    return [(plan, codes[loosely(plan)]) for plan in found if plan not in own and loosely(plan) in codes]


def _with_codes(rows: pl.DataFrame, codes: list[str]) -> pl.DataFrame:
    """A plan's code may stand in the product column, whose own text is `product_cell`."""
    is_plan = folded_plans(col("product_cell")).is_in(codes).fill_null(False)
    has_own = folded_plans(col("plan")).is_in(codes).fill_null(False)
    # A product's name is a plan code only for a record that has no other.
    stands_in = is_plan & ~has_own & (col("plan").is_null() | col("product").is_null())
    return rows.with_columns(
        pl.when(stands_in).then("product_cell").otherwise("plan").alias("plan"),
        pl.when(~is_plan).then("unread.product"),
    )


def _from_plan(settings: Settings, key: str, kind: pl.DataType) -> pl.Expr:
    given = {fold_plan(code): value for code, plan in settings.plans.items() if (value := getattr(plan, key))}
    return col("code").replace_strict(given, default=None).cast(kind) if given else pl.lit(None, kind)


def with_plans(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """Fill blanks from the plan, then from `[input] defaults`. Later rules get the plan's term, unit and exclusion."""
    settings, default = context.settings, context.input.defaults.product
    if codes := list(map(fold_plan, settings.plan_codes)):
        rows = _with_codes(rows, codes)
    rows = context.with_defaults(rows, "plan")
    if settings.plans:
        rows = rows.with_columns(code=folded_plans(pl.coalesce("plan", "product", pl.lit(default, TEXT))))
    takes_a_term = col("premium_frequency").ne_missing("single") & unit("premium_term").is_null()
    for name in _DEFAULTS if settings.plans else ():
        given = _from_plan(settings, name, rows[name].dtype)
        rows = rows.with_columns(
            col(name).fill_null(pl.when(takes_a_term).then(given) if name == "premium_term" else given)
        )
    if rows["product"].has_nulls():  # a product's name may stand in the plan column
        named = {plan: MEANINGS["product"].get(key(plan)) for plan in rows["plan"].drop_nulls().unique()}
        rows = rows.with_columns(
            col("product").fill_null(col("plan").replace_strict(named, default=None, return_dtype=TEXT))
        )
    rows = context.with_defaults(rows, "premium_term", where=takes_a_term)
    rows = context.with_defaults(
        rows, "product", "premium_frequency", "lives", "currency", "basis", "sex", "loan_interest"
    )
    return rows.with_columns(
        plan=respelled(col("plan").fill_null(col("product")), context.plans),
        plan_months=_from_plan(settings, "months", WHOLE),
        plan_term_unit=_from_plan(settings, "term_unit", TEXT),
        excluded=_from_plan(settings, "exclude", TEXT),
    )
