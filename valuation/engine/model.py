"""The assumptions of a run, as the frames that the joins and formulas read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from valuation.basis.settings import Basis, Settings
from valuation.database import query
from valuation.engine.bases import conditions_of
from valuation.engine.benefits import Shapes
from valuation.engine.gpv.assumptions import DATASETS, GpvAssumptions
from valuation.engine.rates import LifeTables
from valuation.spec.fields import REAL, TEXT, WHOLE


def claims_factor(basis: Basis) -> float:
    """What a death benefit of 1 is worth at the end of the year of death."""
    if basis.claims == "end_of_year" or basis.interest == 0:
        return 1.0
    if basis.claims == "mid_year":
        return math.sqrt(1 + basis.interest)
    return basis.interest / math.log1p(basis.interest)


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
        return pl.DataFrame(
            [
                {
                    "basis": basis.name,
                    "interest": basis.interest,
                    "v": 1 / (1 + basis.interest),
                    "claims_factor": claims_factor(basis),
                    **basis.model_dump(exclude={"name", "interest", "mortality", "where"}),
                }
                for basis in self.settings.basis
            ],
            schema_overrides={"zillmer": pl.Struct({"rate": REAL, "years": WHOLE})},
        )

    @cached_property
    def broken_years(self) -> pl.DataFrame:
        """One row per basis and b = 1 to 11 months: a last year of length f = b / 12 earns (1 + i)^f - 1."""
        rows = [
            (basis.name, months, interest, claims_factor(basis.model_copy(update={"interest": interest})))
            for basis in self.settings.basis
            for months in range(1, 12)
            for interest in [math.expm1(math.log1p(basis.interest) * months / 12)]
        ]
        return pl.DataFrame(
            rows, {"basis": TEXT, "months": WHOLE, "interest": REAL, "claims_factor": REAL}, orient="row"
        )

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
        return LifeTables.of(self.mortality, self.commutation)
