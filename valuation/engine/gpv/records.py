"""What the kernel reads and writes. An array of records has the fields of a named tuple, and stands in for it."""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import polars as pl

from valuation.maths.contract.lives import Reals

Records = npt.NDArray[Any]
Wholes = npt.NDArray[np.int64]


def records(rows: pl.DataFrame, kind: type[tuple[Any, ...]]) -> Records:
    """The columns that the named tuple declares, with its types."""
    packed = np.empty(rows.height, np.dtype(list(kind.__annotations__.items()), align=True))
    for name in kind.__annotations__:
        packed[name] = rows[name].to_numpy()
    return packed


class CellRates(NamedTuple):
    """A basis's cells, under one shock to mortality and lapses."""

    cells: Records  # of `Cell`
    first_year: Wholes  # each cell's row for t = 0 in the other arrays
    years: Records  # of `Year`
    q: Reals
    w: Reals
    share_paid: Reals


class Start(NamedTuple):
    """A policy, or one part of it, at the start of its projection."""

    gpv_cell: int
    clock: int  # its row of the discount factors
    step: int
    elapsed_fraction: float
    is_dated: bool  # then the payments at the step's start have been made
    sum_assured: float
    instalment: float
    policy_count: float


class Stop(NamedTuple):
    """A policy at the end of a period."""

    step: int
    elapsed_fraction: float
    accumulation: float  # what 1 at the period's start has grown to


class Expected(NamedTuple):
    """What a policy is expected to do within a period."""

    premiums: float
    outgo: float
    interest_on_flows: float  # on the premiums less the outgo, to the period's end
    deaths: float  # a chance, for one of the row's policies
    lapses: float
    benefit_to_come: float  # on deaths in the rest of the step that the period's end cuts
    expense_to_come: float  # of those claims, before inflation


class Months(NamedTuple):
    """The columns of the monthly totals to which a policy's amounts go."""

    first_month: int  # that of the day after the valuation date
    first_claims: int  # that of its first step's claims
    next_step: int  # that in which its second step starts
    claims_lag: int  # the months from the start of a whole step to its claims


class Ledger(NamedTuple):
    """Room for the value at each anniversary."""

    values: Reals
    first_row: Wholes  # each policy's, for t = 0


class Calendar(NamedTuple):
    """Room for the expected amounts by month."""

    totals: Reals  # a row for each amount of `cash_flows`, and one for its `policies`
    months: Records  # of `Months`


class Parts(NamedTuple):
    """Room for the best estimate's present values, and for its amounts by month."""

    clocks: Reals
    present_values: Reals  # a row for each kind, and a column for each policy
    calendar: Calendar


NO_LEDGER = Ledger(np.empty(0), np.empty(0, np.int64))
NO_CALENDAR = Calendar(np.empty((0, 0)), records(pl.DataFrame(schema=Months.__annotations__), Months))
NO_PARTS = Parts(np.empty((0, 0, 0)), np.empty((0, 0)), NO_CALENDAR)
