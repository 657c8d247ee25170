"""The gross premium peer: a tuned heavylight model of the monthly projection, on best estimates and with margins.

    python -m benchmarks.gpv_peer BOOK.csv VALUES.parquet BASIS.toml DATE

It validates nothing, and gives each policy's values but no cash flows by month.

Policies are sorted by basis and years left, and run in batches. Months count from each policy's last anniversary, so
yearly rates are looked up once a year. Discount factors come from a table by starting day. Amounts are applied after
the months are added up, and the model's cache is emptied each year, so that memory is used again while it is warm.
"""

import json
import sys
import time
import tomllib
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from heavylight import Model
from polars import col

BATCH = 12_000
TABLE = Path(__file__).parent.parent / "tables" / "tmi_2019.csv"
BEST = {"mortality": 0.0, "lapse": 0.0, "expenses": 0.0, "discount": 0.0}


class Assumptions:
    """A basis under a shock, as tables. `starts` has the months from the last anniversary to the date, by clock."""

    def __init__(self, basis: dict[str, Any], shock: dict[str, float], table: pl.DataFrame, starts: Any) -> None:
        def by_year(values: list[float]) -> Any:
            return np.pad(values, (0, table.height + 2 - len(values)), mode="edge")

        q = np.concatenate([table["male"], table["female"]])
        self.monthly_q = (
            np.where(q == 1, 1, np.minimum(q * basis["mortality_scale"] * (1 + shock["mortality"]), 1)) / 12
        )
        self.lapse = 1 - (1 - np.minimum(by_year(basis["lapse"]) * (1 + shock["lapse"]), 1)) ** (1 / 12)
        self.commission = by_year(basis["commission"])
        self.surrender = by_year(basis["surrender_value"]) if "surrender_value" in basis else None
        self.upkeep = {name: cost * (1 + shock["expenses"]) for name, cost in basis["upkeep"].items()}
        self.claim_expense = basis["claim_expense"] * (1 + shock["expenses"])
        self.inflation = (1 + basis["inflation"]) ** (1 / 12)
        self.forces = np.concatenate([[0], np.log1p(by_year(basis["discount"]) + shock["discount"]).cumsum()])
        months = np.arange(12 * table.height + 1)[:, None] - starts
        self.at_start, self.at_claims = self.discount(months), self.discount(months + 0.5)

    def discount(self, months: Any) -> Any:
        return np.exp(-np.interp(months, 12 * np.arange(len(self.forces)), self.forces))


class Projection(Model):  # type: ignore[misc]
    """Each method returns one value per policy of the batch. t is a month and y a year, from the last anniversary."""

    def monthly_q(self, y: int) -> Any:
        return self.basis.monthly_q.take(self.first_rate + y, mode="clip")

    def lapse_rate(self, y: int) -> Any:
        return self.basis.lapse.take(self.duration + y, mode="clip")

    def persistency(self, y: int) -> Any:
        return 1 - self.lapse_rate(y)

    def broken_deaths(self) -> Any:
        return (self.first + 1 - self.start) * self.monthly_q(0) / (1 - self.start * self.monthly_q(0))

    def broken_lapses(self) -> Any:
        return (1 - self.broken_deaths()) * self.lapse_rate(0) * (self.first < self.months - 1)

    def entrants(self) -> Any:
        """Those left after the broken month. They join the projection in the next."""
        return 1 - self.broken_deaths() - self.broken_lapses()

    def in_force(self, t: int) -> Any:
        if t == 0:
            return np.zeros(len(self.first))
        staying = self.survivors(t - 1) - self.lapses(t - 1)
        if t <= 12:
            staying += self.entrants() * (self.first == t - 1)
        return staying if t % 12 else staying * (t < self.months)

    def deaths(self, t: int) -> Any:
        """Deaths are uniform over a year of age, so within it only lapses make them fewer."""
        y, k = divmod(t, 12)
        if y == 0:
            return self.in_force(t) * self.monthly_q(0) / (1 - k * self.monthly_q(0))
        return self.deaths(t - 1) * self.persistency(y) if k else self.in_force(t) * self.monthly_q(y)

    def survivors(self, t: int) -> Any:
        return self.in_force(t) - self.deaths(t)

    def lapses(self, t: int) -> Any:
        """There are none in the last month of cover."""
        lapses = self.survivors(t) * self.lapse_rate(t // 12)
        return lapses if t % 12 < 11 else lapses * (t < self.months - 1)

    def maturities(self, t: int) -> Any:
        """At an anniversary. A policy whose broken month is its last has only entrants."""
        return (self.survivors(t - 1) + self.entrants() * (self.first == t - 1)) * (t == self.months)

    def discount(self, t: int) -> Any:
        return self.basis.at_start[t].take(self.clock, mode="wrap")

    def pv_in_force(self, t: int) -> Any:
        return self.in_force(t) * self.discount(t)

    def pv_deaths(self, t: int) -> Any:
        return self.deaths(t) * self.basis.at_claims[t].take(self.clock, mode="wrap")

    def pv_lapses(self, t: int) -> Any:
        return self.lapses(t) * self.discount(t + 1)


def _forget_before(model: Any, t: int) -> None:
    """Keep only what month t starts from. heavylight's `Model` has no public way to drop values."""
    in_force, discount = model.in_force(t), model.discount(t)
    for method in model._funcs.values():
        method._store.clear()
    model.in_force._store[t,], model.discount._store[t,] = in_force, discount


def present_values(batch: dict[str, Any], basis: Assumptions) -> dict[str, Any]:
    first, start, duration = batch["first"], batch["start"], batch["duration"]
    model = Projection(basis=basis, **batch)
    due = [np.where(k % batch["apart"] == 0, batch["instalment"], 0.0) for k in range(12)]
    premiums, commission, surrenders, maturities, annuity, rising_annuity = np.zeros((6, len(first)))
    claims_at = (first + 1 - start) / 2
    deaths = model.broken_deaths() * basis.discount(claims_at)
    rising_deaths = deaths * basis.inflation ** (start + claims_at)
    if basis.surrender is not None:
        surrenders += model.broken_lapses() * basis.discount(first + 1 - start) * basis.surrender.take(duration)
    for y in range(batch["months"][-1] // 12):
        months = range(max(12 * y, 1), 12 * y + 12)
        for t in months:
            annuity += model.pv_in_force(t)
            rising_annuity += model.pv_in_force(t) * basis.inflation**t
            deaths += model.pv_deaths(t)
            rising_deaths += model.pv_deaths(t) * basis.inflation ** (t + 0.5)
        if (is_paying := y < batch["years_to_pay"]).any():
            paid = sum(model.pv_in_force(t) * due[t % 12] for t in months) * is_paying
            premiums += paid
            commission += paid * basis.commission.take(duration + y, mode="clip")
        if basis.surrender is not None:
            lapses = sum(model.pv_lapses(t) for t in months)
            surrenders += lapses * basis.surrender.take(duration + y, mode="clip")
        if months.stop >= batch["months"][0]:
            maturities += model.maturities(months.stop) * model.discount(months.stop)
        _forget_before(model, months.stop)
    amount, upkeep = batch["sum_assured"], basis.upkeep
    rising = rising_annuity * upkeep["per_policy"] / 12 + rising_deaths * basis.claim_expense
    level = annuity * amount * upkeep["of_sum_assured"] / 12 + premiums * upkeep["of_premium"]
    return {
        "pv_premiums": premiums,
        "pv_death": deaths * amount,
        "pv_survival": maturities * batch["maturity"],
        "pv_surrender": surrenders * amount,
        "pv_commission": commission,
        "pv_expenses": level + rising / basis.inflation**start,
    }


def _calendar(issue_dates: pl.Series, on: date) -> pl.DataFrame:
    """For each issue date: the whole years gone, then the month that is broken, and the months gone with its share."""
    issued = col("issue_date")

    def after(months: pl.Expr) -> pl.Expr:
        return issued.dt.offset_by(pl.format("{}mo", months))

    months = 12 * (on.year - issued.dt.year()) + on.month - issued.dt.month()
    began, ends = after(col("months")), after(col("months") + 1)
    return (
        issue_dates.unique()
        .to_frame()
        .filter(issued <= on)
        .with_columns(months=(months - (after(months) > on)).cast(pl.Int64))
        .select(
            issued,
            duration=col("months") // 12,
            first=col("months") % 12,
            start=col("months") % 12 + (on - began).dt.total_days() / (ends - began).dt.total_days(),
        )
        .with_columns(clock=col("start").rank("dense").cast(pl.Int64) - 1)
    )


def _outgo_less_premiums(values: dict[str, Any]) -> Any:
    return sum(amount for name, amount in values.items() if name != "pv_premiums") - values["pv_premiums"]


def batches(book: pl.DataFrame, bases: list[dict[str, Any]], on: date) -> Iterator[pl.DataFrame]:
    table, calendar = pl.read_csv(TABLE), _calendar(book["issue_date"], on)
    starts = calendar["start"].unique().sort().to_numpy()
    term = col("term").fill_null(table.height - col("issue_age"))
    policies = book.join(calendar, on="issue_date").select(
        *("policy_id", "product", "duration", "first", "start", "clock"),
        col("sum_assured").cast(pl.Float64),
        months=12 * (term - col("duration")),
        years_to_pay=col("premium_term").fill_null(term) - col("duration"),
        first_rate=col("issue_age") + col("duration") + table.height * (col("sex") == "F").cast(pl.Int64),
        apart=(12 // col("premium_frequency")).cast(pl.Int8),
        instalment=col("gross_premium") / col("premium_frequency"),
        maturity=col("sum_assured") * (col("product") != "term").cast(pl.Float64),
    )
    for basis in bases:
        best, prudent = (Assumptions(basis, shock, table, starts) for shock in (BEST, basis["margin"]))
        own = policies.filter(col("product").is_in(basis["where"]["product"]), col("months") > 0).drop("product")
        for rows in own.sort("months", "years_to_pay").iter_slices(BATCH):
            batch = {column.name: column.to_numpy() for column in rows.drop("policy_id")}
            values = present_values(batch, best)
            yield pl.DataFrame(
                {
                    "policy_id": rows["policy_id"],
                    **values,
                    "best_estimate": _outgo_less_premiums(values),
                    "calculated": _outgo_less_premiums(present_values(batch, prudent)),
                }
            )


def main(source: str, target: str, basis: str, on: str) -> None:
    marks = [time.perf_counter()]
    bases = tomllib.loads(Path(basis).read_text(encoding="utf-8"))["gpv"]["basis"]
    book = pl.read_csv(source, schema_overrides={"issue_date": pl.Date})
    marks.append(time.perf_counter())
    values = pl.concat(batches(book, bases, date.fromisoformat(on))).with_columns(
        margin=col("calculated") - col("best_estimate"), reserve=col("calculated").clip(0)
    )
    marks.append(time.perf_counter())
    values.write_parquet(target, compression="snappy")
    marks.append(time.perf_counter())
    print(json.dumps(dict(zip(("read", "value", "write"), np.diff(marks), strict=True))))


if __name__ == "__main__":
    main(*sys.argv[1:])
