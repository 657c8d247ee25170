"""What a shard checks of its own rows: its policy numbers, and counts for warnings."""

from datetime import date

import polars as pl
from polars import col

from valuation.schema import EXITS


def id_checksum(policies: pl.DataFrame) -> int:
    """Changes if one policy takes another's place, which a count would miss."""
    return int(policies["policy_id"].hash().cast(pl.Int128).sum())


def movement_doubts(policies: pl.DataFrame, opening: pl.DataFrame, paths: pl.DataFrame, on: date) -> dict[str, int]:
    leaving_later = policies.filter(col("status").is_in(EXITS), col("exit_date") > on).select("policy_id")
    return {
        "in force at the previous date, and missing from the extract": paths.filter(went_to="missing").height,
        "paid up at the previous date, and valued as paying premiums since their status is now a later exit": (
            leaving_later.join(opening.filter(status="paid_up"), on="policy_id", how="semi").height
        ),
    }


def instalment_evidence(policies: pl.DataFrame) -> tuple[int, int]:
    """Of the policies that pay by instalments: how many have a gross premium that looks like just one, and how many."""
    frequency, gross = col("premium_frequency"), col("gross_premium")
    net = col("net_single_premium") / col("annuity_due")
    counts = (frequency > 1) & (gross > 0)
    like_one = counts & (gross < 0.75 * net) & (gross * frequency >= net)
    found, among = policies.select(found=like_one.sum(), among=counts.sum()).row(0)
    return found, among
