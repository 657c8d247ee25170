"""The net reserves of the policies in force at a valuation date, and their run-off."""

from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np
import polars as pl
from polars import col

from valuation.engine.net.values import NetValues
from valuation.engine.vectors import distinct
from valuation.maths.contract.dates import end_of_cover, position, standing
from valuation.maths.contract.lives import Reals
from valuation.maths.net import interim
from valuation.money import Tally
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import CENTS, TEXT

POLICIES_AT_A_TIME = 24_000  # so that a year of the run-off stays in the processor's cache


def reserved_policies(policies: pl.DataFrame, values: NetValues, on: date) -> pl.DataFrame:
    """The policies in force, with their `position` at the date. There are none in a run with no net method."""
    in_force = policies.filter(standing(on) == "in_force") if values.methods else policies.clear()
    return in_force.hstack(position(in_force, pl.lit(on), values.model.settings.interim))


def reserve_rows(policies: pl.DataFrame, values: NetValues, on: date) -> pl.DataFrame:
    """The `reserves` rows of `reserved_policies`, with each one's currency."""
    if not values.methods:
        return pl.DataFrame(schema=DATASETS["reserves"] | {"currency": TEXT})
    cell, t = policies["cell"], policies["duration"]
    now, next_anniversary = values.rows(cell, t), values.rows(cell, t + 1)
    kept = ("policy_id", "currency", "duration", "fraction")
    shared = [
        policies.select(*kept, "sum_assured", "gross_premium", "cash_value", unpaid_share=interim.unpaid_share(on)),
        values.years.select("v", "q")[now],
        values.years.select("annuity")[next_anniversary],
    ]
    ends = ("initial", "final", "unfloored_initial", "unfloored_final")
    frames = []
    for name, method in values.methods.items():
        own = [
            method.premiums.select("renewal", "level")[cell],
            method.whole_years.select("net_premium", *ends, terminal_start="reserve")[now],
            method.years.select("modified_annuity")[next_anniversary],
        ]
        rows = pl.concat([*shared, *own], how="horizontal").select(
            *kept,
            col("terminal_start", "net_premium") * col("sum_assured"),
            method=pl.lit(name),
            terminal_end=col("final") * col("sum_assured"),
            calculated=interim.calculated(),
            reserve=interim.reserve(),
            deferred_premium=interim.deferred_premium(),
            deficiency=interim.deficiency(),
            unfloored=interim.calculated("unfloored_initial", "unfloored_final"),
        )
        frames.append(rows)
    return pl.concat(frames)


@lru_cache(maxsize=256)
def _fractions(year: int, interim: str) -> Reals:
    """h on 31 December of a year, for each of the 366 days of issue."""
    issued = pl.date_range(date(1600, 1, 1), date(1600, 12, 31), eager=True)  # any early leap year gives the same h
    policies = issued.to_frame("issue_date").with_columns(term=9999, term_months=12 * 9999)
    return position(policies, pl.lit(date(year, 12, 31)), interim)["fraction"].to_numpy()


def _set_out(policies: pl.DataFrame, values: NetValues, first_year: int) -> pl.DataFrame:
    """The policies that reach a 31 December, with those that have the most `years` of them first, by group."""
    issued, timing = col("issue_date").dt, values.model.settings.interim
    mortality = values.years.select("survival", "q")[values.rows(policies["cell"], policies["duration"])]
    alive = interim.chance_alive(*(each.to_numpy() for each in (*mortality, policies["fraction"])))
    policies = policies.with_columns(last_year=end_of_cover().dt.year() - 1)
    last_fraction = pl.repeat(None, policies.height, dtype=pl.Float64, eager=True)  # null after whole years
    broken = (policies["term_months"] % 12 > 0).arg_true()
    last_fraction.scatter(broken, position(policies[broken], pl.date("last_year", 12, 31), timing)["fraction"])
    return (
        policies.select(
            "group",
            last_fraction=last_fraction,
            weight=col("sum_assured") / pl.Series(alive),
            first_row=values.rows(policies["cell"], first_year - policies["issue_date"].dt.year()),
            years=col("last_year") + 1 - first_year,
            day=issued.ordinal_day() - 1 + (~issued.is_leap_year() & (issued.ordinal_day() > 59)),
        )
        .cast(dict.fromkeys(("group", "first_row", "day"), pl.Int64))
        .filter(col("years") > 0)
        .sort(col("group") - col("years").cast(pl.Int64) * 2**32, maintain_order=True)
    )


def _tallies(policies: pl.DataFrame, values: NetValues, first_year: int, groups: int) -> dict[str, Tally]:
    """Each method's totals, by year ahead and then by group. This is plain NumPy, which costs least for so many."""
    horizon = int(policies["years"].to_numpy().max(initial=0))
    survival, q = (values.years[name].to_numpy() for name in ("survival", "q"))
    ends = {
        name: (method.whole_years["initial"].to_numpy(), method.whole_years["final"].to_numpy())
        for name, method in values.methods.items()
    }
    totals = {name: Tally(horizon * groups) for name in ends}
    for some in policies.iter_slices(POLICIES_AT_A_TIME):
        group, last_fraction, weight, first_row, years, day = (column.to_numpy() for column in some)
        # In each year the first `running` policies are in force, and of those the first `going_on` reach the next.
        for ahead, (running, going_on) in enumerate(pairwise(np.searchsorted(-years, -np.arange(years[0] + 1)))):
            row = first_row[:running] + ahead * values.width
            h = _fractions(first_year + ahead, values.model.settings.interim).take(day[:running])
            last = last_fraction[going_on:running]  # only the last 31 December can fall in a broken year
            np.copyto(h[going_on:], last, where=~np.isnan(last))
            expected = weight[:running] * interim.chance_alive(survival.take(row), q.take(row), h)
            total = group[:running] + ahead * groups
            for name, (initial, final) in ends.items():
                reserve = np.maximum(interim.interpolate(initial.take(row), final.take(row), h), 0)
                totals[name].add(total, reserve * expected)
    return totals


def runoff_rows(in_force: pl.DataFrame, values: NetValues, on: date) -> pl.DataFrame:
    """The `projection` rows of `reserved_policies`.

    They total each reserve at each later 31 December, floored at 0, times the chance of surviving to it.
    """
    if in_force.is_empty():
        return pl.DataFrame(schema=DATASETS["projection"])
    first_year = on.year + ((on.month, on.day) == (12, 31))
    firsts, group = distinct(in_force.select("currency", "plan"))
    plans = in_force.select("currency", "plan")[firsts].with_row_index("group")
    policies = _set_out(in_force.with_columns(group=group), values, first_year)
    rows = (
        policies.group_by("group")
        .agg(col("years").max())
        .select("group", ahead=pl.int_ranges(0, "years", dtype=pl.Int32))
        .explode("ahead")
        .join(plans, on="group")
        .with_columns(date=pl.date(col("ahead") + first_year, 12, 31), total=col("ahead") * plans.height + col("group"))
    )
    return pl.concat(
        rows.select(
            "currency",
            "plan",
            pl.lit(name).alias("method"),
            "date",
            reserve=tally.cents().gather(rows["total"]).cast(CENTS) / 100,
        )
        for name, tally in _tallies(policies, values, first_year, plans.height).items()
    )
