"""The run-off of the net reserves. Its inner loop is plain NumPy, which costs least for so many policies and years."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.engine.net.values import NetValues
from valuation.engine.vectors import distinct
from valuation.maths.contract.dates import end_of_cover, position
from valuation.maths.contract.lives import Reals
from valuation.maths.net import interim
from valuation.maths.net.payments import accrued_payments
from valuation.money import Tally
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import CENTS

POLICIES_AT_A_TIME = 24_000  # so that a year of the run-off stays in the processor's cache
Rows = npt.NDArray[np.int64]


@lru_cache(maxsize=256)
def _fractions(year: int, interim: str) -> Reals:
    """h on 31 December of a year, for each of the 366 days of issue."""
    issued = pl.date_range(date(1600, 1, 1), date(1600, 12, 31), eager=True)  # any early leap year gives the same h
    policies = issued.to_frame("issue_date").with_columns(term=9999, term_months=12 * 9999)
    return position(policies, pl.lit(date(year, 12, 31)), interim)["fraction"].to_numpy()


def _followed(policies: pl.DataFrame, years: pl.DataFrame, width: int, own: pl.Series) -> dict[str, pl.Series]:
    """For following a status, whose place in each year's rows is each policy's `own`, or null if it has none.

    `first_row` is its row on the first 31 December. `weight` is the sum assured over its chance of being alive now.
    """
    place = own.fill_null(0).cast(pl.Int64)
    survival, q = years.select("survival", "q")[policies["duration"] * width + place]
    alive = interim.chance_alive(survival.to_numpy(), q.to_numpy(), policies["fraction"].to_numpy())
    amounts = (policies["sum_assured"] * own.is_not_null()).to_numpy()
    weight = np.divide(amounts, alive, out=np.zeros_like(alive), where=alive > 0)
    return {"weight": pl.Series(weight), "first_row": policies["first_t"] * width + place}


def _further_parts(policies: pl.DataFrame, values: NetValues) -> Iterator[pl.Series]:
    """Each policy's second part, then its third and its fourth. Each is a row of the parts, or null."""
    others = values.by_part.parts.others.with_columns(turn=pl.int_range(pl.len()).over("cell"))
    for _, links in sorted(others.partition_by("turn", as_dict=True).items()):
        rows = pl.repeat(None, values.width, dtype=links["row"].dtype, eager=True).scatter(links["cell"], links["row"])
        yield rows.gather(policies["cell"])


def _set_out(policies: pl.DataFrame, values: NetValues, first_year: int) -> pl.DataFrame:
    """The policies that reach a 31 December, with those that have the most `years` of them first, by group."""
    issued, timing = col("issue_date").dt, values.model.settings.interim
    policies = policies.with_columns(last_year=end_of_cover().dt.year() - 1, first_t=first_year - issued.year())
    last_fraction = pl.repeat(None, policies.height, dtype=pl.Float64, eager=True)  # null after whole years
    broken = (policies["term_months"] % 12 > 0).arg_true()
    last_fraction.scatter(broken, position(policies[broken], pl.date("last_year", 12, 31), timing)["fraction"])
    followed = _followed(policies, values.years, values.width, policies["cell"])
    for number, own in enumerate(_further_parts(policies, values)):
        further = _followed(policies, values.by_part.part_years, values.by_part.parts.rows.height, own)
        followed |= {f"{name}.{number}": each for name, each in (further | {"has": own.is_not_null()}).items()}
    if values.has_annuities and timing != "mean":  # 31 December is as many whole months into every policy year
        followed |= policies.select(
            col("payments_a_year").fill_null(1), months_gone=12 - issued.month().cast(pl.Int32)
        ).to_dict()
    return (
        policies.select(
            "group",
            last_fraction=last_fraction,
            years=col("last_year") + 1 - first_year,
            day=issued.ordinal_day() - 1 + (~issued.is_leap_year() & (issued.ordinal_day() > 59)),
            **followed,
        )
        .cast(dict.fromkeys(("group", "day"), pl.Int64))
        .filter(col("years") > 0)
        .sort(col("group") - col("years").cast(pl.Int64) * 2**32, maintain_order=True)
    )


@dataclass(frozen=True)
class _Years:
    """What the run-off reads of some rows by year: the cells' under one method, or the parts'."""

    width: int
    survival: Reals
    q: Reals
    initial: Reals
    final: Reals
    payment: Reals | None

    @classmethod
    def of(cls, years: pl.DataFrame, width: int, with_payments: bool) -> "_Years":
        survival, q, initial, final = (years[name].to_numpy() for name in ("survival", "q", "initial", "final"))
        return cls(width, survival, q, initial, final, years["payment"].to_numpy() if with_payments else None)

    def chance_alive(self, row: Rows, h: Reals) -> Reals:
        return interim.chance_alive(self.survival.take(row), self.q.take(row), h)

    def value(self, row: Rows, h: Reals, accrued: Reals | float) -> Reals:
        between = interim.interpolate(self.initial.take(row), self.final.take(row), h)
        return between if self.payment is None else between + self.payment.take(row) * accrued


def _tallies(policies: pl.DataFrame, values: NetValues, first_year: int, groups: int) -> dict[str, Tally]:
    """Each method's totals, by year ahead and then by group.

    The whole reserve goes by the main part's chance. Each further part then adds what its own chance makes of it.
    """
    horizon, has_payments = int(policies["years"].to_numpy().max(initial=0)), "months_gone" in policies
    methods = {name: _Years.of(each.whole_years, values.width, has_payments) for name, each in values.methods.items()}
    cells, further = next(iter(methods.values())), range(sum(name.startswith("weight.") for name in policies.columns))
    parts = _Years.of(values.by_part.with_ends, values.by_part.parts.rows.height, has_payments) if further else cells
    totals = {name: Tally(horizon * groups) for name in methods}
    for some in policies.iter_slices(POLICIES_AT_A_TIME):
        own = {column.name: column.to_numpy() for column in some}
        # In each year the first `running` policies are in force, and of those the first `going_on` reach the next.
        years = own["years"]
        for ahead, (running, going_on) in enumerate(pairwise(np.searchsorted(-years, -np.arange(years[0] + 1)))):
            now = {name: column[:running] for name, column in own.items()}
            h = _fractions(first_year + ahead, values.model.settings.interim).take(now["day"])
            last = now["last_fraction"][going_on:]  # only the last 31 December can fall in a broken year
            np.copyto(h[going_on:], last, where=~np.isnan(last))
            accrued = accrued_payments(h, now["months_gone"], now["payments_a_year"]) if has_payments else 0.0
            row = now["first_row"] + ahead * cells.width
            expected, beside = now["weight"] * cells.chance_alive(row, h), []
            for number in further:
                part, weight = now[f"first_row.{number}"] + ahead * parts.width, now[f"weight.{number}"]
                chance = weight * parts.chance_alive(part, h) - expected * now[f"has.{number}"]
                beside.append(chance * parts.value(part, h, accrued))
            for name, method in methods.items():
                reserve = np.maximum(method.value(row, h, accrued), 0)
                totals[name].add(now["group"] + ahead * groups, sum(beside, reserve * expected))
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
