"""The cells' values times the sums assured: the `policies`, `premiums` and `ledger` rows."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from valuation.engine.net.values import NetValues
from valuation.engine.vectors import run_bounds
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
    per_unit = per_unit.with_columns(col("method_applied").cast(pl.Enum(applied)).to_physical().cast(pl.Int32))
    owner = np.arange(policies.height * len(methods), dtype=np.int32) // len(methods)
    method = np.tile(np.arange(len(methods), dtype=np.int32), policies.height)
    rows = per_unit.rechunk()[
        pl.Series(policies["cell"].to_numpy().take(owner) + method * values.width, dtype=pl.UInt32)
    ]
    amounts = col("first_year", "renewal", "level") * pl.Series(policies["sum_assured"].to_numpy().take(owner))
    texts = {"policy_id": policies["policy_id"], "method": pl.Series(list(methods)), "method_applied": applied}
    yield Indexed(rows.with_columns(amounts, policy_id=owner, method=method).to_dict(), texts)


def _ledger_slice(policies: pl.DataFrame, values: NetValues) -> dict[str, pl.Series]:
    """The rows of policies with one term make a block, with a line for each policy and a column for each year.

    Gathering and scaling are plain NumPy, which costs least for this many rows.
    """
    lengths, cells, amounts, issued, ends_early = (column.to_numpy() for column in policies)
    factors = {"survival": values.years["survival"]} | {name: m.years["reserve"] for name, m in values.methods.items()}
    by_cell = {name: column.to_numpy().reshape(-1, values.width).T for name, column in factors.items()}
    kinds = dict.fromkeys(("policy_id", "policy_year", "calendar_year"), "int32") | dict.fromkeys(factors, "float64")
    first_rows = np.concatenate([[0], np.cumsum(lengths)])
    columns = {name: np.empty(first_rows[-1], kind) for name, kind in kinds.items()}
    for first, last in pairwise(run_bounds(lengths)):
        own, t = slice(first, last), np.arange(lengths[first], dtype=np.int32)
        block = {name: each[first_rows[first] : first_rows[last]].reshape(-1, len(t)) for name, each in columns.items()}
        block["policy_id"][:] = np.arange(first, last, dtype=np.int32)[:, None]
        block["policy_year"][:] = t
        np.add(issued[own, None], t, out=block["calendar_year"])
        block["calendar_year"][:, -1] -= ends_early[own]
        lowest, highest = cells[own].min(), cells[own].max()
        for name, table in by_cell.items():
            table[lowest : highest + 1, : len(t)].take(cells[own] - lowest, axis=0, out=block[name], mode="clip")
        for name in values.methods:
            block[name] *= amounts[own, None]
    return {name: pl.Series(each) for name, each in columns.items()}


def ledger_rows(policies: pl.DataFrame, values: NetValues, ready: Mapping[str, pl.Series]) -> Iterator[Indexed]:
    """The ledger in slices, with the `ready` columns of other methods."""
    issued = col("issue_date").dt
    wanted = policies.select(
        col("term") + 1,
        "cell",
        "sum_assured",
        issued.year().fill_null(0),
        # A broken last year can end in the calendar year in which it began.
        ends_early=(issued.month().cast(pl.Int32) + (col("term_months") - 1) % 12 < 12).fill_null(False),
    )
    first_rows = np.concatenate([[0], np.cumsum(wanted["term"].to_numpy())])
    cuts = np.searchsorted(first_rows[1:], np.arange(0, first_rows[-1], LEDGER_ROWS_AT_A_TIME), side="right")
    for first, last in pairwise([*dict.fromkeys(cuts), policies.height]):
        rows, dates = _ledger_slice(wanted[first:last], values), policies["issue_date"][first:last]
        if dates.has_nulls():
            rows["calendar_year"] = rows["calendar_year"].set(dates.is_null().gather(rows["policy_id"]), None)
        rows |= {name: column[first_rows[first] : first_rows[last]] for name, column in ready.items()}
        yield Indexed(rows, {"policy_id": policies["policy_id"][first:last]})


def ledger_year(policies: pl.DataFrame, values: NetValues, year: int) -> dict[str, Reals]:
    """Each method's ledger column for one policy year. It is empty if no policy reaches that year."""
    reaching = policies["term"].to_numpy() >= year
    if not reaching.any():
        return {}
    cell, sum_assured = (policies[name].to_numpy()[reaching] for name in ("cell", "sum_assured"))
    row = cell + year * values.width
    return {name: method.years["reserve"].to_numpy()[row] * sum_assured for name, method in values.methods.items()}
