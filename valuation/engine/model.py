"""The assumptions of a run, as the frames that the joins and formulas read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from valuation.basis.mortality import Improvement
from valuation.basis.settings import Settings
from valuation.database import query
from valuation.engine.bases import conditions_of
from valuation.engine.benefits import Shapes
from valuation.engine.gpv.assumptions import DATASETS, GpvAssumptions, table_name, tables_of
from valuation.engine.rates import LifeTables, PartRates, with_improvement
from valuation.maths.contract.parts import mortal_years
from valuation.maths.contract.years import claims_factor, discount
from valuation.spec.fields import REAL, WHOLE

_NO_YEAR = pl.lit(None, WHOLE)


@dataclass(frozen=True)
class Model:
    """The basis file, and the `mortality` dataset that it leads to (scaled, closed and cut at q = 1)."""

    settings: Settings
    mortality: pl.DataFrame
    gross: GpvAssumptions | None = None
    incidence: pl.DataFrame | None = None  # the dataset, if any basis has one

    @classmethod
    def stored(cls, settings: Settings, dataset: Callable[[str], pl.DataFrame]) -> "Model":
        """From a run's own copy of the rates, with none of the user's files."""
        gross = GpvAssumptions(settings.gross, settings.currency, *map(dataset, DATASETS)) if settings.gross else None
        return cls(settings, dataset("mortality"), gross, dataset("incidence") if settings.has_incidence else None)

    @property
    def datasets(self) -> dict[str, pl.DataFrame]:
        """What `stored` needs."""
        rates = (self.gross.mortality, self.gross.rates, self.gross.curves) if self.gross else ()
        of_riders = {} if self.incidence is None else {"incidence": self.incidence}
        return {"mortality": self.mortality, **dict(zip(DATASETS, rates, strict=False)), **of_riders}

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """One row per basis: what the formulas need of it."""
        rows = [
            {
                "basis": basis.name,
                **basis.model_dump(exclude={"name", "mortality", "where", "improvement", "incidence"}),
            }
            for basis in self.settings.basis
        ]
        bases = pl.DataFrame(rows, schema_overrides={"zillmer": pl.Struct({"rate": REAL, "years": WHOLE})})
        return bases.with_columns(v=discount(pl.col("interest")), claims_factor=claims_factor(pl.col("interest")))

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes.of(self.settings.plans)

    @cached_property
    def conditions(self) -> pl.DataFrame:
        return conditions_of((basis.name, basis.where) for basis in self.settings.basis)

    @cached_property
    def commutation(self) -> pl.DataFrame:
        return query("joins/commutation", mortality=self.mortality, bases=self.parameters.select("basis", "interest"))

    @cached_property
    def life_tables(self) -> LifeTables:
        return LifeTables.of(self.mortality)

    @cached_property
    def incidence_tables(self) -> LifeTables | None:
        return None if self.incidence is None else tables_of(self.incidence)

    @cached_property
    def _gpv_improvements(self) -> dict[str, Improvement]:
        bases = self.gross.settings.basis if self.gross else []
        return {basis.name: basis.improvement for basis in bases if basis.improvement}

    def cohort(self) -> pl.Expr:
        """The year of issue of each policy whose mortality may improve. It is null for others, to keep cells few."""
        improving = [basis.name for basis in self.settings.basis if basis.improvement or self._gpv_improvements]
        return pl.when(pl.col("basis").is_in(improving)).then(pl.col("issue_date").dt.year()) if improving else _NO_YEAR

    def with_lives(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add what `life_tables` needs to give each row's rates on its [[basis]]."""
        bases = {
            each.name: (each.improvement, each.mortality_scale) for each in self.settings.basis if each.improvement
        }
        return with_improvement(self.life_tables.with_lives(rows), pl.col("basis"), bases)

    def with_gpv_lives(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Likewise for the gross premium basis, which takes the improvement of the [[basis]] unless it has its own."""
        assert self.gross
        own = {f"gpv {name}": (each, 1.0) for name, each in self._gpv_improvements.items()}
        own |= {f"basis {each.name}": (each.improvement, 1.0) for each in self.settings.basis if each.improvement}
        key = table_name(pl.col("gpv_basis").is_in(list(self._gpv_improvements)))
        return with_improvement(self.gross.with_lives(rows), key, own)

    def with_incidence(self, rows: pl.DataFrame, for_gpv: bool = False) -> pl.DataFrame:
        """Add a rider's `incidence_life`, and the `incidence_years` that its table covers, if one does."""
        if not (tables := self.incidence_tables) or not rows["event"].count():
            return rows.with_columns(incidence_life=_NO_YEAR, incidence_years=_NO_YEAR)
        own = [each.name for each in self.gross.settings.basis if each.incidence is not None] if self.gross else []
        name = table_name(pl.col("gpv_basis").is_in(own)) if for_gpv else "basis " + pl.col("basis")
        life = tables.with_lives(rows.select("sex", "issue_age", table=name, sex_2=None), "table")["life_1"]
        return rows.with_columns(incidence_life=life, incidence_years=tables.lives["years"].gather(life))

    def rates(self, parts: pl.DataFrame) -> PartRates:
        """Of parts that are `with_lives`, and have their plans' facts."""
        parts = self.with_incidence(parts.with_columns(mortal_years=mortal_years()))
        return PartRates(self.life_tables, self.incidence_tables, parts)
