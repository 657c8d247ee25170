"""Vectors by policy year, laid end to end in one frame, and the sums that run along them."""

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


def by_year(frame: pl.DataFrame, last: str) -> pl.DataFrame:
    """Each row once for every t from 0 to its `last` column, with its old row number as `vector`."""
    owner, t = unroll(frame[last].to_numpy() + 1)
    return frame[owner].with_columns(vector=owner, t=t)


def so_far(amount: pl.Expr) -> pl.Expr:
    """The sum over times 0 to t."""
    return amount.cum_sum().over("vector")


def present_value(payment: pl.Expr) -> pl.Expr:
    """The value at t of payments at t and later to a status alive at t: (sum of D_u payment_u) / D_t.

    Summing only the years to come takes no difference of N or M, so no digits are lost at high ages. D is 0 at
    the table's end, where only the payment then due is left.
    """
    comm_d = pl.col("comm_d")
    return pl.when(comm_d > 0).then((comm_d * payment).cum_sum(reverse=True).over("vector") / comm_d).otherwise(payment)
