"""The rates of every life that the bases cover, by policy year. Ratings come later, so one join serves all."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import polars as pl

from valuation.database import query
from valuation.engine.vectors import with_matches

Reals = npt.NDArray[np.float64]
Wholes = npt.NDArray[np.intp]
LIFE = ["basis", "sex", "issue_age"]


def life_years(mortality: pl.DataFrame, ultimate: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Every life that may enter the tables, numbered; and each one's q by policy year."""
    ages = mortality.select("basis", "sex", issue_age=pl.coalesce("issue_age", "age")).unique(maintain_order=True)
    lives = ages.with_row_index("life")
    return lives, query(
        "joins/life_rates",
        "joins/life_years",
        lives=lives.with_columns(rating=1.0),
        mortality=mortality,
        commutation=ultimate,
    )


@dataclass(frozen=True)
class LifeTables:
    """`q` has a row for each policy year and a column for each of `lives`. Past the end of a life's table it is 1."""

    lives: pl.DataFrame
    q: Reals
    years: Wholes

    @classmethod
    def of(cls, mortality: pl.DataFrame, commutation: pl.DataFrame) -> "LifeTables":
        lives, rates = life_years(mortality, commutation)
        life, t = (rates[name].to_numpy() for name in ("life", "t"))
        q = np.ones((t.max() + 2, lives.height))
        q[t, life] = rates["q"].to_numpy()
        years = np.bincount(life, minlength=lives.height)
        return cls(lives.filter(years > 0), q, years)

    def find(self, rows: pl.DataFrame, keys: list[str]) -> pl.Series:
        """Each row's life, or null if its table does not cover it. `keys` are its basis, sex and issue age."""
        return with_matches(rows.select(keys).rename(dict(zip(keys, LIFE, strict=True))), self.lives, LIFE)["life"]

    def spans(self, life: Wholes, rating: Reals) -> tuple[Wholes, npt.NDArray[np.bool_]]:
        """For how many years each life is covered, and whether the last has q = 1. A rating may bring that forward."""
        if len(life) > len(self.years) and rating.max() <= 1:  # then it is the same for all who share a life
            spans, closed = self.spans(np.arange(len(self.years)), np.ones(1))
            return spans.take(life), closed.take(life)
        highest = np.maximum.accumulate(self.q[:, life.min() : life.max() + 1])
        below, multiplier = np.zeros(len(life), np.intp), np.maximum(rating, 1)
        for bit in reversed(range(len(highest).bit_length())):  # a binary search for the years in which q is below 1
            tried = np.minimum(below + (1 << bit), len(highest))
            below = np.where(highest[tried - 1, life - life.min()] * multiplier < 1, tried, below)
        return np.minimum(below + 1, self.years[life]), below < self.years[life]

    def rated(self, life: Wholes, rating: Reals, spans: Wholes, years: int) -> tuple[Reals, Reals]:
        """tp and q for t = 0 to `years`, a column for each life. A rating multiplies q, up to 1."""
        q = self.q[np.minimum(np.arange(years + 1), len(self.q) - 1)].take(life, axis=1)
        is_certain = (q == 1) | (np.arange(years + 1)[:, None] >= spans)
        q *= rating
        np.copyto(q, 1.0, where=is_certain | (q > 1))
        survival = np.ones_like(q)
        for t in range(years):
            np.multiply(survival[t], 1 - q[t], out=survival[t + 1])
        return survival, q
