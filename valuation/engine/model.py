"""The assumptions of a run, as the frames that the joins and formulas read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from valuation.basis.settings import Settings
from valuation.database import query
from valuation.engine.bases import conditions_of
from valuation.engine.benefits import Shapes
from valuation.engine.gpv.assumptions import DATASETS, GpvAssumptions
from valuation.engine.rates import LifeTables
from valuation.maths.contract.years import claims_factor, discount
from valuation.spec.fields import REAL, WHOLE


@dataclass(frozen=True)
class Model:
    """The basis file, and the `mortality` dataset that it leads to (scaled, closed and cut at q = 1)."""

    settings: Settings
    mortality: pl.DataFrame
    gross: GpvAssumptions | None = None

    @classmethod
    def stored(cls, settings: Settings, dataset: Callable[[str], pl.DataFrame]) -> "Model":
        """From a run's own copy of the rates, with none of the user's files."""
        gross = GpvAssumptions(settings.gross, settings.currency, *map(dataset, DATASETS)) if settings.gross else None
        return cls(settings, dataset("mortality"), gross)

    @property
    def datasets(self) -> dict[str, pl.DataFrame]:
        """What `stored` needs."""
        rates = (self.gross.mortality, self.gross.rates, self.gross.curves) if self.gross else ()
        return {"mortality": self.mortality, **dict(zip(DATASETS, rates, strict=False))}

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """One row per basis: what the formulas need of it."""
        rows = [
            {"basis": basis.name, **basis.model_dump(exclude={"name", "mortality", "where"})}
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
