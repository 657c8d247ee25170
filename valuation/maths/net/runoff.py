"""The reserve that the policies in force are expected to hold at each future 31 December, on mortality alone."""

from datetime import date

import polars as pl
from polars import col

from valuation.maths.contract.dates import end_of_cover, position
from valuation.maths.net.batches import Batch
from valuation.maths.net.interim import interpolate, year_ends
from valuation.maths.vectors import unroll
from valuation.money import total_cents
from valuation.schema import CENTS, DATASETS

POLICIES_AT_A_TIME = 10_000
_LEAP_YEAR = 2000


def _alive() -> pl.Expr:
    """Survival to t + h, with deaths spread evenly over the year."""
    return col("survival") * (1 - col("fraction") * col("q"))


def _fractions(first_year: int, years: int, interim: str) -> pl.Series:
    """h on 31 December, for each of the 366 days of issue in turn, for each year."""
    days = pl.date_range(date(_LEAP_YEAR, 1, 1), date(_LEAP_YEAR, 12, 31), eager=True)
    grid = days.to_frame("day").join(
        pl.DataFrame({"year": range(first_year, first_year + years)}), how="cross", maintain_order="left_right"
    )
    issued = pl.date(1600, col("day").dt.month(), col("day").dt.day())  # any early leap year gives the same h
    return position(
        grid.with_columns(issue_date=issued, term=9999, term_months=12 * 9999), pl.date("year", 12, 31), interim
    )["fraction"]


def runoff_rows(in_force: Batch, on: date, interim: str) -> pl.DataFrame:
    """The `projection` rows. A reserve is floored at 0; future cash values are unknown."""
    factors, policies = in_force.factors, in_force.policies
    if not factors.methods:
        return pl.DataFrame(schema=DATASETS["projection"])
    first_year = on.year + ((on.month, on.day) == (12, 31))
    mortality = factors.years.select("survival", "q")
    now = position(policies, pl.lit(on), interim)
    alive_now = now.hstack(mortality[policies["start"] + now["duration"]]).select(_alive()).to_series()
    issued = col("issue_date").dt
    plans = policies.select("currency", "plan").unique().with_row_index("group")
    last_year_end = pl.date(end_of_cover().dt.year() - 1, 12, 31)
    policies = policies.with_columns(last_fraction=position(policies, last_year_end, interim)["fraction"])
    policies = policies.join(plans, on=["currency", "plan"], maintain_order="left").select(
        "group",
        "last_fraction",
        weight=col("sum_assured") / alive_now,
        row=col("start") + first_year - issued.year(),
        years=end_of_cover().dt.year() - first_year,
        day=pl.date(_LEAP_YEAR, issued.month(), issued.day()).dt.ordinal_day().cast(pl.Int32) - 1,
    )
    horizon = policies.select(col("years").max()).item() or 0
    fractions = _fractions(first_year, horizon, interim)
    ends = {name: year_ends(factors, name, "reserve").drop("paid") for name in factors.methods}
    totals = [pl.DataFrame(schema={"group": pl.UInt32, "ahead": pl.Int32, **dict.fromkeys(ends, pl.Int128)})]
    for part in policies.iter_slices(POLICIES_AT_A_TIME):
        owner, ahead = unroll(part["years"].to_numpy())
        rows = part[owner].with_columns(ahead=ahead)
        row = (rows["row"] + rows["ahead"]).cast(pl.UInt32)
        usual = fractions.gather(rows["day"] * horizon + rows["ahead"])
        rows = rows.hstack(mortality[row]).with_columns(  # only the last 31 December can fall in a broken year
            fraction=pl.when(col("ahead") == col("years") - 1).then("last_fraction").otherwise(usual)
        )
        rows = rows.select("group", "ahead", "fraction", weight=col("weight") * _alive())
        held = interpolate(col("initial"), col("final")).clip(0) * col("weight")
        rows = rows.with_columns(
            rows.hstack(end[row]).select(held).to_series().alias(name) for name, end in ends.items()
        )
        totals.append(rows.group_by("group", "ahead").agg(total_cents(col(name)) for name in ends))
    return (
        pl.concat(totals)
        .unpivot(index=["group", "ahead"], variable_name="method", value_name="cents")
        .join(plans, on="group")
        .group_by("currency", "plan", "method", date=pl.date(col("ahead") + first_year, 12, 31))
        .agg(reserve=col("cents").sum().cast(CENTS) / 100)
    )
