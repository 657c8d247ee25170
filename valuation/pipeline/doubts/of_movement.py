"""Doubts that the previous run raises."""

from collections.abc import Iterator

import polars as pl
from polars import col

from valuation.findings.doubts import Finding
from valuation.money import from_cents, total_cents

MOST_MISSING = 0.01


def held_and_missing(opening: pl.DataFrame, method: str) -> pl.DataFrame:
    """Some of the previous run's policies in force, added up by file, currency and whether they are `missing`."""
    held = col(f"opening.{method}").fill_null(0)
    return (
        opening.with_columns(held=held)
        .group_by("source_file", "currency", "missing")
        .agg(col("policy_count").sum(), total_cents(col("sum_assured")), reserve=total_cents(col("held")))
    )


def missing_policies(parts: list[pl.DataFrame]) -> Iterator[Finding]:
    by_file = pl.concat(parts)
    held = by_file.drop("source_file").group_by("currency", "missing").sum().sort("currency")
    gone = held.filter("missing")
    if gone.is_empty():
        return
    reserves = col("reserve").cast(pl.Float64)
    shares = held.group_by("currency").agg(share=(reserves.filter("missing").sum() / reserves.sum()).fill_nan(0))
    policies = float(gone["policy_count"].sum())
    of_policies, of_reserve = policies / float(held["policy_count"].sum()), max(shares["share"])
    if max(of_policies, of_reserve) > MOST_MISSING:
        files = by_file.filter("missing").group_by("source_file").agg(col("policy_count").sum())
        file = files.sort("policy_count", "source_file", descending=[True, False])["source_file"][0]
        seen = (
            f"{of_policies:.1%} of the policies in force at the previous date, with up to {of_reserve:.1%} of a "
            "currency's reserve, are "
            "missing from the extract. It may be cut off, or leave out the period's exits and maturities. "
            f"Of the previous run's files, '{file}' had the most of them."
        )
        amounts = {currency: from_cents(cents) for currency, cents in gone.select("currency", "sum_assured").rows()}
        yield Finding("missing_policies", seen, policies=policies, sum_assured=amounts)
