"""The one look-up of mortality rates by life and policy year, for the net methods' tables and for gpv's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.basis.mortality import Improvement
from valuation.database import query
from valuation.engine.vectors import distinct, with_matches
from valuation.maths.contract.lives import (
    IS_LAST_SURVIVOR,
    Reals,
    improved,
    joint_life,
    last_survivor,
    rated,
    rider_rates,
    status_span,
)
from valuation.spec.fields import REAL, WHOLE

Wholes = npt.NDArray[np.intp]
_LIVES_AT_A_TIME = 16_384
_LIFE = ["basis", "sex", "issue_age"]


@dataclass(frozen=True)
class LifeTables:
    """The rates of every life that some tables cover. Ratings are applied afterwards, so one join serves all.

    A life's number is its row of `lives`, which also has the `years` of its table and whether that is `closed`.
    `q` has a row for each policy year and a column for each life, and is 1 past the end of a life's table.
    """

    lives: pl.DataFrame
    q: Reals

    @classmethod
    def of(cls, mortality: pl.DataFrame) -> "LifeTables":
        """From the columns of the `mortality` dataset. Its `basis` may be any name for a table."""
        rates = query("joins/life_years", mortality=mortality)
        t, values = rates["t"].to_numpy(), rates["q"].to_numpy()
        life = np.cumsum(t == 0) - 1
        years = np.bincount(life)
        q = np.ones((years.max() + 1, len(years)))
        q[t, life] = values
        lives = rates.filter(t=0).select(
            *_LIFE, life=pl.row_index(), years=pl.Series(years, dtype=WHOLE), closed=values[np.cumsum(years) - 1] == 1
        )
        return cls(lives, q)

    def with_lives(self, rows: pl.DataFrame, table: str = "basis") -> pl.DataFrame:
        """Add the numbers `life_1` and `life_2`, in the table that a column names. They are null for no such life."""

        def find(sex: str, age: str) -> pl.Series:
            keys = rows.select(basis=table, sex=sex, issue_age=age)
            return with_matches(keys, self.lives.select(*_LIFE, "life"), _LIFE)["life"]

        second = find("sex_2", "issue_age_2") if rows["sex_2"].count() else pl.lit(None, self.lives["life"].dtype)
        return rows.with_columns(life_1=find("sex", "issue_age"), life_2=second)

    def whole_table(self, life: int) -> Reals:
        """One life's q from issue to the end of its table, before any rating."""
        return self.q[: self.lives["years"][life], life]

    def life_q(self, life: pl.Series, years: int) -> Reals:
        """The table's own q, with a row for each t below `years` and a column for each of these lives."""
        q: Reals = self.q.take(np.arange(years), axis=0, mode="clip")
        return q.take(life.to_numpy(), axis=1)

    def own_q(self, statuses: pl.DataFrame, number: str, years: int) -> Reals:
        """Likewise for the first or second life of each row of `with_lives`, after any `with_improvement`."""
        q = self.life_q(statuses[f"life_{number}"].fill_null(0), years)
        if "years_improved" not in statuses:
            return q
        rate, gone, scale = statuses.select(f"improvement_{number}", "years_improved", "table_scale").to_numpy().T
        return rated(q, scale * improved(rate, gone, years))

    def status_q(self, statuses: pl.DataFrame, years: int, scale: Reals | float = 1.0) -> Reals:
        """q for each t below `years` and each row of `with_lives`: both lives rated, and then combined.

        `scale` multiplies the ratings. It is one number, or has one for each t and row.
        """
        q = rated(self.own_q(statuses, "1", years), scale * statuses["rating"].to_numpy())
        if statuses["life_2"].count():
            places = np.flatnonzero(statuses["life_2"].is_not_null().to_numpy())
            pairs = statuses.select(col("^(life_2|rating_2|.*improve.*|table_scale)$"), is_last=IS_LAST_SURVIVOR)[
                places
            ]
            multiplier = np.broadcast_to(scale, q.shape)[:, places] * pairs["rating_2"].to_numpy()
            both = q[:, places], rated(self.own_q(pairs, "2", years), multiplier)
            q[:, places] = np.where(pairs["is_last"].to_numpy(), last_survivor(*both), joint_life(*both))
        return q

    def with_spans(self, statuses: pl.DataFrame) -> pl.DataFrame:
        """To rows of `with_lives`, add the `span` and `closed` of each life and of the status, after their ratings."""
        first, second = self._span(statuses, "1", "rating"), self._span(statuses, "2", "rating_2")
        return statuses.with_columns(**first, **second).with_columns(**status_span())

    def _span(self, statuses: pl.DataFrame, number: str, rating: str) -> dict[str, pl.Expr]:
        """One life's columns, which are null where there is no such life."""
        life, span, closed = statuses[f"life_{number}"], pl.lit(None, WHOLE), pl.lit(None, pl.Boolean)
        if life.count():
            lives = life.fill_null(0).to_numpy().astype(np.intp)
            if "years_improved" in statuses:
                below_1 = pl.lit(self._improved_years_below_1(statuses, number, rating), WHOLE)
            else:
                below_1 = pl.lit(self._years_below_1(lives, statuses[rating].fill_null(1.0).to_numpy()), WHOLE)
            years = pl.lit(self.lives["years"]).gather(col(f"life_{number}"))
            span, closed = (below_1 + 1).clip(None, years), below_1 < years
            span = pl.when(years.is_not_null()).then(span)
        return {f"span_{number}": span, f"closed_{number}": closed}

    def _improved_years_below_1(self, statuses: pl.DataFrame, number: str, rating: str) -> Wholes:
        """Improving rates need not rise with age, so each distinct life has all of its own worked out."""
        lives = statuses.select(f"life_{number}", f"improvement_{number}", "years_improved", "table_scale", rating)
        firsts, kind = distinct(lives)
        found = [
            np.argmax(rated(self.own_q(some, number, len(self.q)), some[rating].fill_null(1.0).to_numpy()) == 1, axis=0)
            for some in lives[firsts].iter_slices(_LIVES_AT_A_TIME)
        ]
        return np.concatenate(found).take(kind.to_numpy())

    def _years_below_1(self, life: Wholes, rating: Reals) -> Wholes:
        """For how many years each life's rated q stays below 1, by a binary search of its highest q so far."""
        if len(life) > self.lives.height and rating.max() <= 1:  # then the rating makes no difference
            return self._years_below_1(np.arange(self.lives.height), np.ones(1)).take(life)
        highest = np.maximum.accumulate(self.q[:, life.min() : life.max() + 1])
        column, years = life - life.min(), np.zeros(len(life), np.intp)
        for bit in reversed(range(len(highest).bit_length())):
            tried = np.minimum(years + (1 << bit), len(highest))
            years = np.where(rated(highest[tried - 1, column], rating) < 1, tried, years)
        return years


def with_improvement(rows: pl.DataFrame, key: pl.Expr, bases: Mapping[str, tuple[Improvement, float]]) -> pl.DataFrame:
    """Add what `LifeTables.own_q` needs. `bases` has, by each row's `key`, an improvement and a scale to go with it."""
    if not bases:
        return rows

    def by_key(values: Mapping[str, float], otherwise: float) -> pl.Expr:
        return key.replace_strict(values, default=otherwise, return_dtype=REAL)

    def rate(sex: str) -> pl.Expr:
        male, female = (by_key({name: each.rate_of(code) for name, (each, _) in bases.items()}, 0) for code in "MF")
        return pl.when(col(sex) == "M").then(male).otherwise(female)

    base_year = by_key({name: each.base_year for name, (each, _) in bases.items()}, 0)
    return rows.with_columns(
        improvement_1=rate("sex"),
        improvement_2=rate("sex_2"),
        years_improved=(col("cohort") - base_year).fill_null(0.0),
        table_scale=by_key({name: scale for name, (_, scale) in bases.items()}, 1),
    )


@dataclass(frozen=True)
class PartRates:
    """The rates at which some parts of policies end. A rider's row has its `incidence_life` in `incidence`."""

    tables: LifeTables
    incidence: LifeTables | None
    parts: pl.DataFrame

    def decrements(self, years: int, scale: Reals | float = 1.0, shock: float = 1.0) -> tuple[Reals, Reals | None]:
        """For each t and part: q, and the share of those endings that pay the death benefit. None is all of them.

        `shock` multiplies the rates of death and of any event. `scale` multiplies those of death alone.
        """
        parts, share_paid = self.parts, None
        q = self.tables.status_q(parts, years, scale * shock)
        for event in parts["event"].drop_nulls().unique():
            assert self.incidence
            places = np.flatnonzero(parts["event"].eq_missing(event).to_numpy())
            life, rating = parts.select("incidence_life", "rating")[places]
            i = rated(self.incidence.life_q(life, years), shock * rating.to_numpy())
            ends, pays = rider_rates(event, q[:, places], i)
            share_paid = np.ones_like(q) if share_paid is None else share_paid
            q[:, places], share_paid[:, places] = ends, np.divide(pays, ends, out=np.zeros_like(ends), where=ends > 0)
        if (mortal := parts["mortal_years"]).count():
            q *= np.arange(years)[:, None] < mortal.fill_null(years).to_numpy()
        return q, share_paid
