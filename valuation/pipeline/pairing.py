"""Sending each policy that was in force at the previous date to the shard that holds it now."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.basis.plans import respelled
from valuation.database import literal_paths, open_database, script
from valuation.engine.net.movement import held_columns
from valuation.findings.rules import Finding
from valuation.maths.contract.dates import end_of_cover, is_renewed, standing
from valuation.maths.contract.period import OPENING_RECORD
from valuation.pipeline.doubts import held_and_missing, missing_policies, same_extracts
from valuation.pipeline.ingest import Ingested
from valuation.pipeline.job import Job
from valuation.pipeline.join import Joined, Shard
from valuation.pipeline.previous import spellings_with
from valuation.pipeline.scratch import Saved, Scratch
from valuation.spec.datasets import MARGINS_TAKEN
from valuation.storage.parquet import ParquetOutput
from valuation.storage.run_folder import Run, scan
from valuation.threads import in_parallel


def _routes(previous: Run, shards: list[Shard], rejects: list[Path], work: Path) -> Path:
    """Write a file that says, for each of the previous run's policies, which shard has it now."""

    def write_ids(shard: Shard) -> Path:
        ids = pl.concat(piece.policies.load(["policy_id", "currency", "issue_date"]) for piece in shard.pieces)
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


def _joined(records: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """By policy number. The records' other columns stay out of the join, since nearly always all are found."""
    if records["policy_id"].equals(values["policy_id"]):
        return records.hstack(values.drop("policy_id"))
    found = records.select("policy_id", row=pl.row_index()).join(values, on="policy_id", maintain_order="left")
    return (records if found.height == records.height else records[found["row"]]).hstack(found.drop("policy_id", "row"))


def _pair(
    previous: Run,
    shards: list[Shard],
    rejects: list[Path],
    methods: list[str],
    plans: list[str],
    closing: date,
    scratch: Scratch,
) -> list[Finding]:
    """Fill each shard's `opening`. Policies that are no longer accepted are spread over all shards.

    The records take the spellings in `plans`. Returns the doubt, if too many are missing.
    """
    on = previous.manifest.valuation_date
    assert on and scratch.folder
    routes = _routes(previous, shards, rejects, scratch.folder)
    files = list(zip(previous.files("policies"), previous.files("reserves"), strict=True))

    def partition(part: int) -> tuple[dict[int, Saved], pl.DataFrame]:
        route = scan(routes).filter(col("part") == part).sort("row").drop("part", "row").collect()
        records = (
            previous.records(files[part][0])
            .select(*OPENING_RECORD, "exit_date", "source_file", col("basis").alias("opening.basis"))
            .collect()
            .with_columns(respelled(col("plan"), plans))
            .hstack(route)
        )
        # Cover that was renewed ahead of its end is still running, but the extract no longer has it.
        is_replaced = is_renewed(col("begins")) & (end_of_cover() > closing)
        records = records.filter(standing(on) == "in_force").with_columns(col("missing") | is_replaced)
        records = records.drop("exit_date", "begins")
        reserves = scan(files[part][1]).select("policy_id", "method", "reserve", "unfloored").collect()
        for method in dict.fromkeys([*methods, *previous.manifest.net_methods[:1]]):
            records = _joined(records, held_columns(reserves, method, "opening"))
        if previous.manifest.parts("gpv"):
            names = {"gpv_basis": "opening.gpv_basis", "reserve": "opening.gpv", "calculated": "opening.gpv.calculated"}
            gross = previous.projected(previous.files("gpv")[part]).select("policy_id", *names, *MARGINS_TAKEN)
            records = _joined(records, gross.rename(names).collect())
        records = records.with_columns(col("shard").fill_null(part % len(shards)))
        held = held_and_missing(records, next(iter([*methods, *previous.manifest.net_methods, GPV])))
        spare = (f"^opening\\.{each}(\\..*)?$" for each in previous.manifest.net_methods if each not in methods)
        opening = records.drop("missing", "source_file", "shard", *spare)
        return scratch.deal(opening, records["shard"], shared=f"opening-{part}"), held

    partitions = list(in_parallel(partition, range(len(files))))
    for pieces, _ in partitions:
        for shard, piece in pieces.items():
            shards[shard].opening.append(piece)
    return list(missing_policies([held for _, held in partitions]))


def pair_with_previous(job: Job, book: Ingested, joined: Joined, output: ParquetOutput, scratch: Scratch) -> Joined:
    """The join with its shards' opening records, and the doubts that the previous run raises."""
    previous, methods = job.previous_run, job.settings.net_methods
    assert previous and job.on
    plans = spellings_with(previous, book.plans)
    missing = _pair(previous, joined.shards, output.paths("rejects"), methods, plans, job.on, scratch)
    repeated = same_extracts(job.digests, previous.manifest.inputs, book.extents)
    return replace(joined, findings=[*joined.findings, *missing, *repeated])
