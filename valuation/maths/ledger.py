"""A batch's factors times its sums assured: the `policies`, `premiums` and `ledger` rows."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from valuation.maths.batches import Batch
from valuation.maths.methods import new_jersey_eligible
from valuation.maths.vectors import unroll

LEDGER_ROWS_AT_A_TIME = 250_000


def policy_rows(batch: Batch) -> pl.DataFrame:
    wanted = ("net_single_premium", "annuity_due", "level", "first_year_cost", "twenty_pay_premium")
    return batch.policies.hstack(batch.factors.cells.select(wanted)[batch.policies["cell"]]).with_columns(
        col("net_single_premium") * col("sum_assured"), new_jersey_eligible=new_jersey_eligible()
    )


def premium_rows(batch: Batch) -> pl.DataFrame:
    policies = batch.policies
    return pl.concat(
        method.premiums[policies["cell"]].with_columns(
            policies["policy_id"],
            col("first_year", "renewal", "level") * policies["sum_assured"],
            method=pl.lit(name),
        )
        for name, method in batch.factors.methods.items()
    )


def ledger_rows(batch: Batch) -> Iterator[tuple[pl.Series, pl.DataFrame]]:
    """Slices of the ledger. Each comes as its policy numbers, and rows whose `policy_id` is an index into them."""
    survival = batch.factors.years["survival"].to_numpy()
    reserves = {name: method.years["reserve"].to_numpy() for name, method in batch.factors.methods.items()}
    policies = batch.policies.select(
        "policy_id", "start", "sum_assured", rows=col("term") + 1, year=col("issue_date").dt.year()
    )
    for size in (policies["rows"].cast(pl.Int64).cum_sum() // LEDGER_ROWS_AT_A_TIME).rle().struct.field("len"):
        part, policies = policies.head(size), policies.slice(size)
        owner, t = unroll(part["rows"])
        counts = part["rows"].to_numpy()
        row = np.repeat(part["start"].to_numpy().astype(np.intp), counts) + t
        sum_assured = np.repeat(part["sum_assured"].to_numpy(), counts)
        columns = {
            "policy_id": owner,
            "policy_year": t,
            "calendar_year": part["year"].gather(owner.view(np.uint32)) + pl.Series(t),
            "survival": survival.take(row),
            **{name: reserve.take(row) * sum_assured for name, reserve in reserves.items()},
        }
        yield part["policy_id"], pl.DataFrame(columns)
