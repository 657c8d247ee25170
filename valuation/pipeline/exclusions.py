"""Rows that were left out on purpose, counted by reason."""

import polars as pl
from polars import col

from valuation.findings.reading import Exclusion
from valuation.money import sums_assured

MOST_PLANS_NAMED = 8


def count_exclusions(excluded: pl.DataFrame) -> list[Exclusion]:
    def plans(rows: pl.DataFrame) -> list[str]:
        codes = rows.filter(col("policy_count") > 0)["plan"].drop_nulls().unique().sort().to_list()
        return codes if len(codes) <= MOST_PLANS_NAMED else [*codes[:MOST_PLANS_NAMED], "..."]

    return [
        Exclusion(reason, plans(rows), rows.height, round(rows["policy_count"].sum()), sums_assured(rows))
        for (reason,), rows in sorted(excluded.partition_by("reason", as_dict=True).items())
    ]
