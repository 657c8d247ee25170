"""The reserve that the policies in force are expected to hold at each future 31 December, on mortality alone."""

from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl
from polars import col

from valuation.engine.cells import Batch
from valuation.engine.rates import Reals
from valuation.engine.vectors import with_matches
from valuation.maths.contract.dates import end_of_cover, position
from valuation.maths.net.interim import interpolate, year_ends
from valuation.money import Tally
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import CENTS

T = TypeVar("T", pl.Series, Reals)


def _alive(survival: T, q: T, h: T) -> T:
    """Survival to t + h, with deaths spread evenly over the year."""
    return survival * (1 - h * q)


@lru_cache(maxsize=256)
def _fractions(year: int, interim: str) -> Reals:
    """h on 31 December of a year, for each of the 366 days of issue."""
    issued = pl.date_range(date(1600, 1, 1), date(1600, 12, 31), eager=True)  # any early leap year gives the same h
    policies = issued.to_frame("issue_date").with_columns(term=9999, term_months=12 * 9999)
    return position(policies, pl.lit(date(year, 12, 31)), interim)["fraction"].to_numpy()


def _set_out(in_force: Batch, on: date, first_year: int, interim: str) -> pl.DataFrame:
    """The policies that reach a 31 December, those with the most `years` of them first."""
    policies, issued = in_force.policies, col("issue_date").dt
    now = position(policies, pl.lit(on), interim)
    mortality = in_force.factors.years.select("survival", "q")[policies["start"] + now["duration"]]
    policies = policies.with_columns(last_year=end_of_cover().dt.year() - 1)
    return (
        policies.select(
            "group",
            last_fraction=position(policies, pl.date("last_year", 12, 31), interim)["fraction"],
            weight=col("sum_assured") / _alive(mortality["survival"], mortality["q"], now["fraction"]),
            row=col("start") + first_year - issued.year(),
            years=col("last_year") + 1 - first_year,
            day=issued.ordinal_day() - 1 + (~issued.is_leap_year() & (issued.ordinal_day() > 59)),
        )
        .cast(dict.fromkeys(("group", "row", "day"), pl.Int64))
        .filter(col("years") > 0)
        .sort("years", descending=True, maintain_order=True)
    )


def runoff_rows(in_force: Batch, on: date, interim: str) -> pl.DataFrame:
    """The `projection` rows. A reserve is floored at 0; future cash values are unknown.

    Gathering and scaling are plain NumPy, which costs least for this many policy years.
    """
    factors, first_year = in_force.factors, on.year + ((on.month, on.day) == (12, 31))
    if not factors.methods:
        return pl.DataFrame(schema=DATASETS["projection"])
    plans = in_force.policies.select("currency", "plan").unique().with_row_index("group")
    policies = _set_out(
        Batch(with_matches(in_force.policies, plans, ["currency", "plan"]), factors), on, first_year, interim
    )
    reached = policies.group_by("group").agg(ahead=col("years").max())
    horizon = policies.select(col("years").max()).item() or 0
    group, last_fraction, weight, first_row, years, day = (column.to_numpy() for column in policies)
    survival, q = (factors.years[name].to_numpy() for name in ("survival", "q"))
    ends = {
        name: [each.to_numpy() for each in year_ends(factors, name, "reserve").drop("paid")] for name in factors.methods
    }
    totals = {name: Tally(horizon * plans.height) for name in ends}
    for ahead, (running, staying) in enumerate(pairwise(np.searchsorted(-years, -np.arange(horizon + 1)))):
        row, h = first_row[:running] + ahead, _fractions(first_year + ahead, interim).take(day[:running])
        h[staying:] = last_fraction[staying:running]  # only the last 31 December can fall in a broken year
        expected = weight[:running] * _alive(survival.take(row), q.take(row), h)
        places = group[:running] + ahead * plans.height
        for name, (initial, final) in ends.items():
            totals[name].add(places, np.maximum(interpolate(initial.take(row), final.take(row), h), 0) * expected)
    rows = (
        reached.select("group", ahead=pl.int_ranges(0, "ahead", dtype=pl.Int32))
        .explode("ahead")
        .join(plans, on="group")
    )
    rows = rows.with_columns(
        date=pl.date(col("ahead") + first_year, 12, 31), place=col("ahead") * plans.height + col("group")
    )
    return pl.concat(
        rows.select(
            "currency",
            "plan",
            pl.lit(name).alias("method"),
            "date",
            reserve=tally.cents().gather(rows["place"]).cast(CENTS) / 100,
        )
        for name, tally in totals.items()
    )
