"""The peer: a tuned heavylight model of the same three methods. It validates nothing.

    python -m benchmarks.peer BOOK.csv LEDGER.parquet [CODEC]

Policies are sorted by term and run in batches, so that no batch projects many years that it does not need.
A `rating` column of 1 or more is applied if the book has one. Polars reads the CSV, and writes each batch of the
ledger while the next is valued.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from heavylight import Model
from polars.io.plugins import register_io_source

INTEREST = 0.0575
BATCH = 10_000
V = 1 / (1 + INTEREST)
TABLE = Path(__file__).parent.parent / "tables" / "tmi_2019.csv"


class Reserves(Model):  # type: ignore[misc]
    """Each method returns one value per policy of the batch, and heavylight caches it by t."""

    def q(self, t: int) -> Any:
        q = self.rates[self.first_rate + t]
        return q if self.rating is None else np.minimum(q * self.rating, 1)

    def discounted_survival(self, t: int) -> Any:
        return V * (1 - self.q(t))

    def survival(self, t: int) -> Any:
        return np.ones(len(self.term)) if t == 0 else self.survival(t - 1) * (1 - self.q(t - 1))

    def benefits(self, t: int) -> Any:
        if t == self.longest:
            return self.maturity
        ahead = V * self.q(t) + self.discounted_survival(t) * self.benefits(t + 1)
        return ahead if t < self.shortest else np.where(t < self.term, ahead, self.maturity)

    def annuity(self, t: int) -> Any:
        if t == self.longest:
            return np.zeros(len(self.term))
        return (t < self.paying) * (1 + self.discounted_survival(t) * self.annuity(t + 1))

    def annuity_20(self, t: int) -> Any:
        if t >= min(20, self.longest):
            return 0.0
        return (t < self.paying) * (1 + self.discounted_survival(t) * self.annuity_20(t + 1))

    def level(self) -> Any:
        return self.benefits(0) / self.annuity(0)

    def extra(self, twenty: bool) -> Any:
        """beta - P."""
        renewals = (self.annuity_20(0) if twenty else self.annuity(0)) - 1
        return np.divide(self.level() - V * self.q(0), renewals, out=np.zeros(len(renewals)), where=self.paying > 1)

    def net_level(self, t: int) -> Any:
        return self.benefits(t) - self.level() * self.annuity(t) if t else np.zeros(len(self.term))

    def fpt(self, t: int) -> Any:
        return self.net_level(t) - self.extra(False) * self.annuity(t) if t else self.net_level(0)

    def new_jersey(self, t: int) -> Any:
        return self.net_level(t) - self.extra(True) * self.annuity_20(t) if 0 < t < 20 else self.net_level(t)


def batches(book: pl.DataFrame) -> Iterator[pl.DataFrame]:
    table = pl.read_csv(TABLE)
    rates = np.concatenate(
        [np.pad(table[sex].to_numpy(), (0, 200 - table.height), constant_values=1) for sex in ("male", "female")]
    )
    book = book.with_columns(pl.col("term").fill_null(table.height - pl.col("issue_age"))).sort("term")
    for batch in book.iter_slices(BATCH):
        term = batch["term"].to_numpy()
        model = Reserves(
            rates=rates,
            first_rate=(batch["issue_age"] + 200 * (batch["sex"] == "F").cast(pl.Int64)).to_numpy(),
            rating=batch["rating"].to_numpy() if "rating" in batch else None,
            term=term,
            shortest=int(term[0]),
            longest=int(term[-1]),
            paying=batch["premium_term"].fill_null(batch["term"]).to_numpy(),
            maturity=(batch["product"] != "term").cast(pl.Float64).to_numpy(),
        )
        years = range(model.longest + 1)
        within = np.arange(len(years)) <= term[:, None]
        owner, t = np.nonzero(within)
        amount = batch["sum_assured"].to_numpy().astype(np.float64)
        columns = {"survival": np.array([model.survival(year) for year in years]).T[within]}
        for name in ("net_level", "fpt", "new_jersey"):
            columns[name] = (np.array([getattr(model, name)(year) for year in years]) * amount).T[within]
        model.__dict__.clear()  # its caches refer back to it, and would wait for the garbage collector
        t = t.astype(np.int32)
        issued = batch["issue_date"].str.head(4).cast(pl.Int32).to_numpy()
        yield pl.DataFrame(
            {
                "policy_id": batch["policy_id"].gather(owner),
                "policy_year": t,
                "calendar_year": issued[owner] + t,
                **columns,
            }
        )


def main(source: str, target: str, codec: Any = "zstd") -> None:
    marks = [time.perf_counter()]
    book = pl.read_csv(source)
    marks.append(time.perf_counter())
    ledger = register_io_source(lambda *_: batches(book), schema=next(batches(book.head(1))).schema)
    ledger.sink_parquet(target, compression=codec)
    marks.append(time.perf_counter())
    print(json.dumps(dict(zip(("read", "value and write"), np.diff(marks), strict=True))))


if __name__ == "__main__":
    main(*sys.argv[1:])
