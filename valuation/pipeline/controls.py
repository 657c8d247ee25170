"""What a shard checks of its own rows: its policy numbers, and counts for warnings."""

from datetime import date

import polars as pl
from polars import col

from valuation.spec.fields import EXITS


def id_checksum(policies: pl.DataFrame) -> int:
    """Changes if one policy takes another's place, which a count would miss."""
    return int(policies["policy_id"].hash().cast(pl.Int128).sum())


def movement_warnings(policies: pl.DataFrame, opening: pl.DataFrame, paths: pl.DataFrame, on: date) -> dict[str, int]:
    leaving_later = policies.filter(col("status").is_in(EXITS), col("exit_date") > on).select("policy_id")
    return {
        "in force at the previous date, and missing from the extract": paths.filter(went_to="missing").height,
        "paid up at the previous date, and valued as paying premiums since their status is now a later exit": (
            leaving_later.join(opening.filter(status="paid_up", renewed=False), on="policy_id", how="semi").height
        ),
    }
