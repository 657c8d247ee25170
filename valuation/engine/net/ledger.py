"""The cells' values times the sums assured: the `policies`, `premiums` and `ledger` rows."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from valuation.engine.net.values import NetValues
from valuation.engine.vectors import unroll
from valuation.maths.contract.lives import Reals
from valuation.maths.net.methods import new_jersey_eligible

LEDGER_ROWS_AT_A_TIME = 250_000


class Indexed(NamedTuple):
    """Rows whose text columns hold indices into `texts`, so that a policy number is not copied for every year."""

    rows: dict[str, pl.Series]
    texts: dict[str, pl.Series]

    def spelled_out(self) -> pl.DataFrame:
        return pl.DataFrame(self.rows | {name: text.gather(self.rows[name]) for name, text in self.texts.items()})


def policy_rows(policies: pl.DataFrame, values: NetValues) -> pl.DataFrame:
    wanted = ("net_single_premium", "annuity_due", "level", "first_year_cost", "twenty_pay_premium")
    return policies.hstack(values.cells.select(wanted)[policies["cell"]]).with_columns(
        col("net_single_premium") * col("sum_assured"), new_jersey_eligible=new_jersey_eligible()
    )


def premium_rows(policies: pl.DataFrame, values: NetValues) -> Iterator[Indexed]:
    methods = values.methods
    if not methods:
        return
    wanted = ("method_applied", "modified_years", "first_year", "renewal", "level")
    per_unit = pl.concat(method.premiums.select(wanted) for method in methods.values())
    applied = per_unit["method_applied"].unique().sort()
    per_unit = per_unit.with_columns(col("method_applied").rank("dense").cast(pl.Int32) - 1).rechunk()
    owner, method = unroll(np.full(policies.height, len(methods)))
    rows = per_unit[policies["cell"].to_numpy()[owner] + method * values.cells.height]
    amounts = col("first_year", "renewal", "level") * pl.Series(policies["sum_assured"].to_numpy()[owner])
    texts = {"policy_id": policies["policy_id"], "method": pl.Series(list(methods)), "method_applied": applied}
    yield Indexed(rows.with_columns(amounts, policy_id=owner, method=method).to_dict(), texts)


def ledger_rows(policies: pl.DataFrame, values: NetValues, ready: Mapping[str, pl.Series]) -> Iterator[Indexed]:
    """The ledger in slices, with the `ready` columns of other methods.

    Gathering and scaling are plain NumPy, which costs least for this many rows.
    """
    survival = values.years["survival"].to_numpy()
    reserves = {name: method.years["reserve"].to_numpy() for name, method in values.methods.items()}
    lengths, cells, amounts = (
        policies["term"].to_numpy() + 1,
        policies["cell"].to_numpy(),
        policies["sum_assured"].to_numpy(),
    )
    years = policies["issue_date"].dt.year()
    # A broken last year can end in the calendar year in which it began.
    months = col("issue_date").dt.month().cast(pl.Int32) + (col("term_months") - 1) % 12
    ends_early = policies.select((months < 12).fill_null(False)).to_series().to_numpy()
    ends = np.cumsum(lengths)
    cuts = np.searchsorted(ends, np.arange(0, ends[-1], LEDGER_ROWS_AT_A_TIME), side="right")
    for first, last in pairwise([*np.unique(cuts), policies.height]):
        counts, issued = lengths[first:last], years[first:last]
        owner, t = unroll(counts)
        row = np.repeat(cells[first:last].astype(np.intp), counts)
        row += t * values.width  # as `NetValues.rows` has it
        sum_assured = np.repeat(amounts[first:last], counts)
        elapsed = t.copy()
        elapsed[np.cumsum(counts) - 1] -= ends_early[first:last]
        columns = {
            "policy_id": owner,
            "policy_year": t,
            "calendar_year": (issued.gather(owner) if issued.has_nulls() else np.repeat(issued.to_numpy(), counts))
            + elapsed,
            "survival": survival.take(row, mode="clip"),
        }
        for name, reserve in reserves.items():
            columns[name] = reserve.take(row, mode="clip")
            columns[name] *= sum_assured
        rows = {name: pl.Series(each) for name, each in columns.items()}
        rows |= {name: column.slice(ends[first] - lengths[first], len(t)) for name, column in ready.items()}
        yield Indexed(rows, {"policy_id": policies["policy_id"][first:last]})


def ledger_year(policies: pl.DataFrame, values: NetValues, year: int) -> dict[str, Reals]:
    """Each method's ledger column for one policy year. It is empty if no policy reaches that year."""
    reaching = policies["term"].to_numpy() >= year
    if not reaching.any():
        return {}
    cell, sum_assured = (policies[name].to_numpy()[reaching] for name in ("cell", "sum_assured"))
    row = cell + year * values.width
    return {name: method.years["reserve"].to_numpy()[row] * sum_assured for name, method in values.methods.items()}
