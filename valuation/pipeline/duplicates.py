"""Policy numbers that are on more than one row, and the key that would tell those rows apart."""

import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from valuation.basis.write import Setting, for_files, to_paste
from valuation.findings.rejects import RejectRule
from valuation.ingest.portfolio.header import APART


def _repeated(policy_ids: Callable[[], Iterable[pl.Series]]) -> pl.Series:
    """Policy numbers that occur more than once. Only hashes are held for all rows; suspects are compared as text."""
    hashes = np.concatenate([ids.drop_nulls().hash().to_numpy() for ids in policy_ids()])
    hashes.sort()
    repeated = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]]).implode()
    if not repeated.list.len().item():
        return pl.Series(dtype=pl.String)
    suspects = pl.concat(ids.filter(ids.hash().is_in(repeated)) for ids in policy_ids()).drop_nulls()
    return suspects.filter(suspects.is_duplicated()).unique()


def _longer_keys(twins: pl.DataFrame) -> dict[str, list[str]]:
    """For each file, the key that leaves fewest of its rows with a twin, if any helps. Of equals, the likeliest."""
    keys, tried = {}, [name for name in twins.columns if name.startswith(APART)]
    alone = twins.select(
        "source_file",
        *((pl.struct("policy_id", name).is_unique() & col(name).is_not_null()).alias(name) for name in tried),
    )
    for file, *counts in alone.group_by("source_file", maintain_order=True).sum().rows():
        if any(counts):
            keys[file] = tomllib.loads(f"key = {tried[counts.index(max(counts))].removeprefix(APART)}")["key"]
    return keys


@dataclass(frozen=True)
class Duplicates:
    """`settings` has, for each file where one helps, the setting of a key that tells its rows apart."""

    policy_ids: pl.Series
    settings: dict[str, Setting]

    @classmethod
    def among(
        cls, policy_ids: Callable[[], Iterable[pl.Series]], records: Iterable[pl.DataFrame], sources: int = 1
    ) -> "Duplicates":
        """`records` are looked at only if there are duplicates. A key goes in `[input]` if all `sources` need it."""
        repeated = _repeated(policy_ids)
        if repeated.is_empty():
            return cls(repeated, {})
        wanted = "policy_id", "source_file", pl.selectors.starts_with(APART)
        twins = (rows.filter(col("policy_id").is_in(repeated.implode())).select(wanted) for rows in records)
        keys = _longer_keys(pl.concat(twins, how="diagonal"))
        own = {file: {"columns": {"policy_id": key}} for file, key in keys.items()}
        is_shared = len(keys) == sources and len(set(map(str, keys.values()))) == 1
        return cls(
            repeated,
            {file: {"input": each} if is_shared else for_files(each, [file]) for file, each in own.items()},
        )

    @property
    def check(self) -> RejectRule:
        advice = {
            file: f" If they are riders or certificates, add this to the basis file:{to_paste(each)}"
            for file, each in self.settings.items()
        }
        message = "This policy number is on more than one row." + col("source_file").replace_strict(
            advice, default="", return_dtype=pl.String
        )
        return RejectRule("duplicate", "policy_id", col("policy_id").is_in(self.policy_ids.implode()), message)
