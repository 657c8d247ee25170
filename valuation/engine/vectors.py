"""Quick ways to group, join and reshape rows. None of them changes a value."""

import numpy as np
import numpy.typing as npt
import polars as pl

from valuation.kinds import few_kinds
from valuation.maths.contract.years import ByYear

Indices = npt.NDArray[np.int32]
_SAMPLE = 1_000  # rows
_FEW_ROWS = 10_000  # so few are copied in less time than it takes to see which columns need not be


def varying(frame: pl.DataFrame) -> list[str]:
    """The columns that hold more than one value. The others need not be stored, compared or hashed."""
    if frame.height > 20 * _SAMPLE:  # most that vary do so in their first rows
        early = varying(frame.head(_SAMPLE))
        found = {*early, *_varying(frame.drop(early))} if len(early) < frame.width else early
        return [name for name in frame.columns if name in found]
    return _varying(frame)


def _varying(frame: pl.DataFrame) -> list[str]:
    differs = frame.select(pl.all().ne_missing(pl.all().first()).any())
    return [name for name, varies in differs.row(0, named=True).items() if varies]


def starts(lengths: pl.Expr) -> pl.Expr:
    """The row at which each vector begins."""
    return lengths.cum_sum() - lengths


def run_bounds(values: npt.NDArray[np.integer]) -> npt.NDArray[np.intp]:
    """Where each run of equal values begins, and then where the last one ends. No value is negative."""
    return np.flatnonzero(np.diff(values, prepend=-1, append=-1))


def unroll(counts: npt.NDArray[np.integer]) -> tuple[Indices, Indices]:
    """For vectors of these lengths laid end to end: each row's vector, and its place in that vector."""
    owner = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    first = (np.cumsum(counts) - counts).astype(np.int32)
    return owner, np.arange(len(owner), dtype=np.int32) - np.repeat(first, counts)


def spread(frame: pl.DataFrame, owner: pl.Series) -> pl.DataFrame:
    """The frame's rows at `owner`. A column with one value throughout stays that one value, which costs nothing."""
    if len(owner) < _FEW_ROWS:
        return frame[owner]
    differ = varying(frame)
    same = {
        name: pl.lit(frame[name][0], frame[name].dtype) for name in frame.columns if name not in differ and frame.height
    }
    rows = frame.drop(same)[owner] if len(same) < frame.width else pl.DataFrame(height=len(owner))
    return rows.with_columns(**same)


def with_matches(rows: pl.DataFrame, table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A left join to a small table with unique keys. Null matches null, and a key that never varies costs nothing."""
    wanted = rows.select(keys)
    differ = varying(wanted)
    is_near = (pl.col(name).eq_missing(wanted[name].first()) for name in keys if name not in differ)
    near = table.with_row_index("match").filter(True, *is_near)
    if differ:
        few = few_kinds(wanted.select(differ))
        match = (
            (wanted[few[0]] if few else wanted)
            .select(differ)
            .join(
                near.select("match", *differ),
                on=differ,
                how="left",
                nulls_equal=True,
                maintain_order="left",
                validate="m:1",
            )["match"]
        )
        match = match.gather(few[1]) if few else match
    elif near.height > 1 and rows.height:
        raise pl.exceptions.ComputeError("join keys did not fulfill m:1 validation")
    else:
        match = pl.repeat(near["match"].first(), rows.height, dtype=pl.UInt32, eager=True)
    found = table.drop(keys)
    return rows.hstack(found[match] if match.has_nulls() else spread(found, match))


def by_year(frame: pl.DataFrame, last: str) -> pl.DataFrame:
    """Each row once for every t from 0 to its `last` column, with its old row number as `vector`."""
    owner, t = unroll(frame[last].to_numpy() + 1)
    return spread(frame, pl.Series(owner)).with_columns(vector=owner, t=t)


def first_alike(frame: pl.DataFrame) -> pl.Series:
    """For each row, the number of the first row that equals it."""
    keys = varying(frame) or frame.columns[:1]
    return frame.select(keys).with_row_index("row").select(pl.col("row").min().over(keys)).to_series()


def distinct(frame: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """The numbers of the rows that are the first of their kind, and for every row its kind's place among those."""
    frame = frame.select(varying(frame) or frame.columns[:1]) if frame.height else frame
    if few := few_kinds(frame):
        return few
    first = first_alike(frame).to_numpy()
    is_first = first == np.arange(len(first))
    kind = np.cumsum(is_first, dtype=np.uint32)[first] - 1
    return pl.Series(first[is_first]), pl.Series(kind)


def each_year(column: pl.Series, cells: int) -> ByYear:
    """A column that has all the cells for t = 0, then all for t = 1 and so on, as a Series for each t."""
    return [column.slice(first, cells) for first in range(0, len(column), cells)]


def end_to_end(values: ByYear) -> pl.Series:
    """The reverse of `each_year`."""
    return pl.concat(values, rechunk=True)
