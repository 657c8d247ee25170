"""`[gpv]`, and the rates that it leads to, as the frames that the joins and the projection read."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl
from polars import col

from valuation.basis.gpv import Gpv, GpvBasis
from valuation.basis.plans import folded_plans
from valuation.database import query
from valuation.engine.bases import conditions_of
from valuation.engine.rates import LifeTables
from valuation.engine.vectors import starts, with_matches
from valuation.errors import ValuationError
from valuation.maths.gpv.discount import Discount
from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS, BY_YEAR
from valuation.spec.fields import TEXT

DATASETS = ("gpv_mortality", "gpv_rates", "gpv_curves")
_SERIES = ["gpv_basis", "assumption", *ASSUMPTION_KEYS, *BAND_ENDS.values()]
_FACTS = ("start", "years", "first_positive", "blank_after")
_CODES = pl.concat_list(
    [folded_plans(col(name)) if name == "plan" else col(name).cast(TEXT) for name in ASSUMPTION_KEYS]
)


def _table(own: pl.Expr) -> pl.Expr:
    """A gross premium basis has its own mortality table, or else uses that of each policy's [[basis]]."""
    return pl.when(own).then("gpv " + col("gpv_basis")).otherwise("basis " + col("basis"))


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
    def _series(self) -> pl.DataFrame:
        """One row per assumption and key: where its years are in `rates`, and the first in which it is above 0.

        `blank_after` is the last year that the table gives, where blanks follow and that year's value is not 0.
        """
        year, value = col("policy_year"), col("value")
        series = self.rates.group_by(_SERIES, maintain_order=True).agg(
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
            *_FACTS,
            codes=_CODES,
            exact=pl.concat_list(exact).list.drop_nulls(),
            bands=pl.concat_list(bands).list.drop_nulls(),
        )

    def with_series(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `lapse.start`, `lapse.years` and so on. They are null where a table has no row for the policy."""
        keys = ["gpv_basis", *self.keys]
        kinds = rows.select("gpv_basis", *ASSUMPTION_KEYS).unique(keys).with_row_index("kind")
        cells = kinds.select("kind", "gpv_basis", codes=_CODES, numbers=pl.concat_list(list(BAND_ENDS)))
        found = query("joins/gpv_series", cells=cells, series=self._join_keys)
        if (twice := found.filter(pl.struct("kind", "assumption").is_duplicated())).height:
            raise ValuationError(
                f"A control total failed: two rows of the table of {twice['assumption'][0]} match one policy. "
                "Nothing was published."
            )
        places = {
            f"{name}.{fact}": col(fact).filter(col("assumption") == name).first() for name in BY_YEAR for fact in _FACTS
        }
        kinds = kinds.select("kind", *keys).join(found.group_by("kind").agg(**places), on="kind", how="left")
        return with_matches(rows, kinds.drop("kind"), keys)

    @cached_property
    def _lives(self) -> tuple[pl.DataFrame, pl.Series]:
        """Every life that the tables cover, with the `start` and `years` of its rates among all of them."""
        tables = self.mortality.with_columns(basis=_table(col("gpv_basis").is_not_null())).drop("gpv_basis")
        found = LifeTables.of(tables)
        return found.lives.with_columns(start=col("life") * len(found.q)), pl.Series(found.q.T.ravel())

    def with_lives(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
        """Each life's q by policy year, end to end; and the rows with `q_1.start`, `q_1.years`, `q_1.closed` and so on.

        These are null for a life that its table does not cover.
        """
        own = pl.Series([name for name, basis in self.bases.items() if basis.mortality is not None], dtype=TEXT)
        bases = (
            rows.select("gpv_basis", "basis").unique().with_columns(table=_table(col("gpv_basis").is_in(own.implode())))
        )
        rows, (lives, q) = with_matches(rows, bases, ["gpv_basis", "basis"]), self._lives
        for number, names in {1: ["table", "sex", "issue_age"], 2: ["table", "sex_2", "issue_age_2"]}.items():
            facts = lives.select(
                *(col(a).alias(b) for a, b in zip(("basis", "sex", "issue_age"), names, strict=True)),
                col("start", "years", "closed").name.prefix(f"q_{number}."),
            )
            rows = with_matches(rows, facts, names)
        return rows.drop("table"), q
