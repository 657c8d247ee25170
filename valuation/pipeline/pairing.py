"""Sending each policy that was in force at the previous date to the shard that holds it now."""

from pathlib import Path

import polars as pl
from polars import col

from valuation.database import literal_paths, open_database, script
from valuation.maths.net.movement import OPENING_RECORD, held_columns
from valuation.pipeline.join import Shard
from valuation.pipeline.scratch import Scratch
from valuation.storage.run_folder import Run, scan
from valuation.threads import in_parallel


def _routes(previous: Run, shards: list[Shard], rejects: list[Path], work: Path) -> Path:
    def write_ids(shard: Shard) -> Path:
        ids = pl.concat(piece.policies.load(["policy_id"]) for piece in shard.pieces)
        path = work / f"ids-{shard.number}.parquet"
        ids.with_columns(shard=shard.number).write_parquet(path, compression="snappy")
        return path

    files = {
        "previous": previous.files("policies"),
        "accepted": list(in_parallel(write_ids, shards)),
        "rejects": rejects,
    }
    routes = work / "routes.parquet"
    with open_database(work / "spill") as connection:
        values = {name: literal_paths(paths) for name, paths in files.items()}
        connection.execute(
            f"COPY ({script('joins/route_previous')}\n) TO $routes (FORMAT parquet)",
            {**values, "routes": str(routes)},
        )
    return routes


def pair_with_previous(previous: Run, shards: list[Shard], rejects: list[Path], methods: list[str], work: Path) -> None:
    """Fill each shard's `opening`. Policies that are no longer accepted are spread over all shards."""
    routes = _routes(previous, shards, rejects, work)
    files = list(zip(previous.files("policies"), previous.files("reserves"), strict=True))

    def deal(part: int) -> dict[int, Scratch]:
        route = scan(routes).filter(col("part") == part).sort("row").select("shard", "rejected").collect()
        records = previous.records(files[part][0]).select(OPENING_RECORD).collect().hstack(route)
        reserves = scan(files[part][1]).select("policy_id", "method", "reserve", "unfloored").collect()
        for method in methods:
            records = records.join(held_columns(reserves, method, "opening"), on="policy_id", maintain_order="left")
        records = records.with_columns(col("shard").fill_null(part % len(shards)))
        pieces = records.partition_by("shard", as_dict=True, include_key=False)
        return {
            shard: Scratch.save(piece, work / f"opening-{part}-{shard}.arrow") for (shard,), piece in pieces.items()
        }

    for pieces in in_parallel(deal, range(len(files))):
        for shard, piece in pieces.items():
            shards[shard].opening.append(piece)
