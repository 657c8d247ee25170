"""What a shard checks of its own rows: its policy numbers, and counts for warnings."""

import polars as pl


def id_checksum(policies: pl.DataFrame) -> int:
    """Changes if one policy takes another's place, which a count would miss."""
    return int(policies["policy_id"].hash().cast(pl.Int128).sum())
