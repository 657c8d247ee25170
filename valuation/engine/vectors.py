"""Vectors by policy year, laid end to end in one frame, and the sums that run along them."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import numpy.typing as npt
import polars as pl

Indices = npt.NDArray[np.int32]


def varying(frame: pl.DataFrame) -> list[str]:
    """The columns that hold more than one value. The others need not be stored, compared or hashed."""
    differs = frame.select(pl.all().ne_missing(pl.all().first()).any())
    return [name for name, varies in differs.row(0, named=True).items() if varies]


def starts(lengths: pl.Expr) -> pl.Expr:
    """The row at which each vector begins."""
    return lengths.cum_sum() - lengths


def unroll(counts: npt.NDArray[np.integer]) -> tuple[Indices, Indices]:
    """For vectors of these lengths laid end to end: each row's vector, and its place in that vector."""
    owner = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    first = (np.cumsum(counts) - counts).astype(np.int32)
    return owner, np.arange(len(owner), dtype=np.int32) - np.repeat(first, counts)


def spread(frame: pl.DataFrame, owner: pl.Series) -> pl.DataFrame:
    """The frame's rows at `owner`. A column with one value throughout stays that one value, which costs nothing."""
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
        match = wanted.select(differ).join(
            near.select("match", *differ),
            on=differ,
            how="left",
            nulls_equal=True,
            maintain_order="left",
            validate="m:1",
        )["match"]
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


def _running_sums(columns: Sequence[pl.Series], backwards: bool) -> pl.Series:
    """Vectors of one length that lie side by side are the rows of a matrix, which is summed at once."""
    amounts, t = (each.to_numpy() for each in columns)
    begins = np.append(np.flatnonzero(t == 0), len(t))
    lengths, sums = np.diff(begins), np.empty(len(t))
    order = slice(None, None, -1 if backwards else 1)
    for first, last in pairwise([*np.flatnonzero(np.diff(lengths, prepend=0)), len(lengths)]):
        rows, shape = slice(begins[first], begins[last]), (-1, lengths[first])
        np.cumsum(amounts[rows].reshape(shape)[:, order], axis=1, out=sums[rows].reshape(shape)[:, order])
    return pl.Series(sums)


def so_far(amount: pl.Expr, backwards: bool = False) -> pl.Expr:
    """The sum over times 0 to t; or `backwards`, over t and later. Quickest with vectors in order of length."""
    return pl.map_batches([amount, pl.col("t")], partial(_running_sums, backwards=backwards), return_dtype=pl.Float64)


def present_value(payment: pl.Expr) -> pl.Expr:
    """The value at t of payments at t and later to a status alive at t: (sum of D_u payment_u) / D_t.

    Summing only the years to come takes no difference of N or M, so no digits are lost at high ages. D is 0 at
    the table's end, where only the payment then due is left.
    """
    comm_d = pl.col("comm_d")
    return pl.when(comm_d > 0).then(so_far(comm_d * payment, backwards=True) / comm_d).otherwise(payment)
