"""A last policy year that is shorter than twelve months."""

import polars as pl
from polars import col

from valuation.engine.model import Model


def with_broken_year(years: pl.DataFrame, cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """In a last year of length f the status has f q for q, and interest of (1 + i)^f - 1. Survival and D follow."""
    last = cells.select("basis", months=col("term_months") % 12)
    if not last["months"].max():
        return years
    last = last.join(model.broken_years, on=["basis", "months"], how="left", maintain_order="left")
    facts = last.select(col("months", "interest", "claims_factor").name.prefix("last_"))[years["vector"]]
    is_broken = col("last_months") > 0
    within, at_end = is_broken & (col("t") == col("term") - 1), is_broken & (col("t") == col("term"))

    def instead(where: pl.Expr, **values: pl.Expr) -> list[pl.Expr]:
        return [pl.when(where).then(value).otherwise(name).alias(name) for name, value in values.items()]

    interest, p = col("last_interest"), 1 - col("q")
    return (
        years.hstack(facts)
        .with_columns(
            instead(
                within,
                q=col("q") * col("last_months") / 12,
                interest=interest,
                v=1 / (1 + interest),
                claims_factor=col("last_claims_factor"),
            )
        )
        .with_columns(
            instead(at_end, survival=(col("survival") * p).shift(), comm_d=(col("comm_d") * col("v") * p).shift())
        )
        .drop(facts.columns)
    )
