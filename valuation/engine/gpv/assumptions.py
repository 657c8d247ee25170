"""`[gpv]`, the rates that it leads to, and the look-up of each by policy and policy year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import Gpv, GpvBasis
from valuation.basis.plans import folded_plans
from valuation.database import query
from valuation.engine.bases import conditions_of
from valuation.engine.rates import LifeTables
from valuation.engine.vectors import Indices, starts, with_matches
from valuation.errors import ValuationError
from valuation.maths.gpv.discount import Discount
from valuation.messages.message import Message
from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS, BY_YEAR, TABLE_KEYS
from valuation.spec.fields import REAL, TEXT, WHOLE

DATASETS = ("gpv_mortality", "gpv_rates", "gpv_curves")
_SERIES = ["gpv_basis", "assumption", *ASSUMPTION_KEYS, *BAND_ENDS.values()]
_CODES = pl.concat_list(
    [folded_plans(col(name)) if key.is_code else col(name).cast(TEXT) for name, key in TABLE_KEYS.items()]
)


def table_name(own: pl.Expr) -> pl.Expr:
    """A gross premium basis has its `own` table, or else uses that of each policy's [[basis]]."""
    return pl.when(own).then("gpv " + col("gpv_basis")).otherwise("basis " + col("basis"))


def tables_of(rates: pl.DataFrame) -> LifeTables:
    """From rows that each have a `gpv_basis` or a `basis`."""
    return LifeTables.of(rates.with_columns(basis=table_name(col("gpv_basis").is_not_null())).drop("gpv_basis"))


def listed_rates(basis: str, assumption: str, values: list[float]) -> pl.DataFrame:
    """The rows of `gpv_rates` for values that the basis file itself gives."""
    rows = pl.DataFrame(
        {"policy_year": range(1, len(values) + 1), "value": values}, {"policy_year": WHOLE, "value": REAL}
    )
    return rows.with_columns(gpv_basis=pl.lit(basis), assumption=pl.lit(assumption), blank_after=False)


@dataclass(frozen=True)
class YearlyAssumptions:
    """The assumptions by policy year of some policies. A series is the values that one row of a table gives."""

    matches: pl.DataFrame  # a row for each policy, with the number of its series for each assumption
    series: pl.DataFrame
    values: pl.Series  # of every series, end to end

    def _fact(self, assumption: str, fact: str) -> pl.Series:
        return self.series[fact].gather(self.matches[assumption]).alias(assumption)

    def in_year(self, assumption: str, policy: Indices, t: Indices) -> pl.Series:
        """The value for each of these rows in its policy year t + 1. A series' last year goes on."""
        series, values = self.matches[assumption].to_numpy(), self.values.to_numpy()
        start, years = (self.series[fact].to_numpy().take(series) for fact in ("start", "years"))
        if years.max() > 1:
            return pl.Series(assumption, values.take(start.take(policy) + np.minimum(t, years.take(policy) - 1)))
        return pl.Series(assumption, values.take(start).take(policy))

    def as_given(self, assumption: str, policy: int) -> list[float]:
        start, years = (self._fact(assumption, fact)[policy] for fact in ("start", "years"))
        return self.values.slice(start, years).to_list()

    def lacks_row(self) -> pl.Series:
        """A field for each assumption: whether its table has no row for the policy."""
        return self.matches.select(pl.all().is_null()).to_struct()

    def first_year_above_0(self, assumption: str) -> pl.Series:
        return self._fact(assumption, "first_positive")

    def blank_after(self) -> pl.Series:
        """A field for each assumption: the last year that its table gives, if blanks follow and its value is not 0."""
        return pl.DataFrame([self._fact(name, "blank_after") for name in BY_YEAR]).to_struct()


@dataclass(frozen=True)
class GpvAssumptions:
    settings: Gpv
    currency: str
    mortality: pl.DataFrame
    rates: pl.DataFrame
    curves: pl.DataFrame

    @cached_property
    def bases(self) -> dict[str, GpvBasis]:
        return {basis.name: basis for basis in self.settings.basis}

    @cached_property
    def conditions(self) -> pl.DataFrame:
        """A basis holds amounts and a curve, so it matches only policies in its own currency."""
        own = ((basis, basis.currency or self.currency) for basis in self.settings.basis)
        return conditions_of((basis.name, basis.where.model_copy(update={"currency": [code]})) for basis, code in own)

    @cached_property
    def discounts(self) -> dict[str, Discount]:
        return {
            name: Discount(points["kind"][0] == "forward", tuple(points["tenor"]), tuple(points["rate"]))
            for (name,), points in self.curves.partition_by("gpv_basis", as_dict=True).items()
        }

    @cached_property
    def keys(self) -> list[str]:
        """The portfolio columns that any table of assumptions looks at."""
        return [name for name in ASSUMPTION_KEYS if self.rates[name].count()]

    @cached_property
    def _all_rates(self) -> pl.DataFrame:
        """`rates`, and the assumptions that are one value, which a run stores only in its basis."""
        values = [
            listed_rates(basis.name, name, [given])
            for basis in self.settings.basis
            for name, each in BY_YEAR.items()
            if isinstance(given := basis.given(each), int | float)
        ]
        return pl.concat([self.rates, *values], how="diagonal")

    @cached_property
    def _series(self) -> pl.DataFrame:
        """One row per basis, assumption and key, with the `start` and `years` of its rows in `_all_rates`."""
        year, value = col("policy_year"), col("value")
        series = self._all_rates.group_by(_SERIES, maintain_order=True).agg(
            years=pl.len().cast(pl.Int32),
            first_positive=year.filter(value > 0).min(),
            blank_after=year.filter(col("blank_after") & (value != 0)).max(),
        )
        return series.with_columns(start=starts(col("years")))

    @cached_property
    def _join_keys(self) -> pl.DataFrame:
        """`_series`, with its keys as lists. `exact` has the places of those that its table gives without bands."""

        def in_table(name: str) -> pl.Expr:
            return col(name).count().over("gpv_basis", "assumption") > 0

        is_banded = {name: in_table(end) for name, end in BAND_ENDS.items()}
        exact = (
            pl.when(in_table(name) & ~is_banded.get(name, pl.lit(False))).then(place)
            for place, name in enumerate(ASSUMPTION_KEYS, 1)
        )
        bands = (
            pl.when(is_banded[name]).then(pl.struct(place=place, lowest=name, highest=pl.coalesce(end, name)))
            for place, (name, end) in enumerate(BAND_ENDS.items(), 1)
        )
        return self._series.select(
            "gpv_basis",
            "assumption",
            series=pl.row_index(),
            codes=_CODES,
            exact=pl.concat_list(exact).list.drop_nulls(),
            bands=pl.concat_list(bands).list.drop_nulls(),
        )

    def look_up(self, rows: pl.DataFrame) -> YearlyAssumptions:
        """For rows that have their `gpv_basis`. DuckDB is asked once for each distinct combination of the keys."""
        keys = ["gpv_basis", *self.keys]
        kinds = rows.select("gpv_basis", *ASSUMPTION_KEYS).unique(keys).with_row_index("kind")
        if self.keys:
            cells = kinds.select("kind", "gpv_basis", codes=_CODES, numbers=pl.concat_list(list(BAND_ENDS)))
            found = query("joins/gpv_series", cells=cells, series=self._join_keys)
        else:  # every series of a basis then holds for all its policies
            found = kinds.join(self._join_keys, on="gpv_basis")
        if (twice := found.filter(pl.struct("kind", "assumption").is_duplicated())).height:
            raise ValuationError(Message("gpv.two_rows_match", assumption=twice["assumption"][0]))
        series = found.group_by("kind").agg(
            col("series").filter(col("assumption") == name).first().alias(name) for name in BY_YEAR
        )
        kinds = kinds.select("kind", *keys).join(series, on="kind", how="left").drop("kind")
        matches = with_matches(rows.select(keys), kinds, keys).select(*BY_YEAR)
        return YearlyAssumptions(matches, self._series, self._all_rates["value"])

    @cached_property
    def life_tables(self) -> LifeTables:
        return tables_of(self.mortality)

    def with_lives(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `life_1` and `life_2`, the numbers of each row's lives in `life_tables`."""
        own = pl.Series([name for name, basis in self.bases.items() if basis.mortality is not None], dtype=TEXT)
        bases = rows.select("gpv_basis", "basis").unique()
        tables = bases.with_columns(table=table_name(col("gpv_basis").is_in(own.implode())))
        return self.life_tables.with_lives(with_matches(rows, tables, ["gpv_basis", "basis"]), "table").drop("table")
