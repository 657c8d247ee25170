"""Premiums and reserves per unit of sum assured, once per cell, for every policy year."""

from dataclasses import dataclass

import polars as pl
import pyarrow as pa
from polars import col

from valuation.engine.model import Model
from valuation.engine.vectors import by_year, present_value, so_far, spread, starts
from valuation.maths.contract.benefits import BENEFITS, benefit_years, benefits
from valuation.maths.contract.broken_year import with_broken_year
from valuation.maths.contract.lives import STATUS, status_years
from valuation.maths.net.methods import METHODS, Method
from valuation.threads import once

CELL = [*STATUS, *BENEFITS, "paid_up", "thin_premium"]
_T, _M, _K = col("t"), col("premium_term"), col("modified_years")


@dataclass(frozen=True)
class MethodFactors:
    """`premiums` has a row per cell. The other frames have the rows of `Factors.years`, which is `shared`."""

    premiums: pl.DataFrame
    reserves: pl.DataFrame
    shared: pl.DataFrame

    @once
    def years(self) -> pl.DataFrame:
        """With each year's net premium, which the ledger does not need."""
        premiums = spread(self.premiums.drop("method_applied"), self.shared["vector"])
        return self.reserves.hstack(self.shared.hstack(premiums).select(net_premium=net_premium()))


@dataclass(frozen=True)
class Factors:
    """`years` holds each cell's t = 0 to n, beginning at the row that is its `start` in `cells`."""

    cells: pl.DataFrame
    years: pl.DataFrame
    methods: dict[str, MethodFactors]
    for_surrender: dict[str, MethodFactors]  # those that surrender values are a share of


def annuity_until(end: pl.Expr) -> pl.Expr:
    """ä_t(k): 1 a year in advance until time k."""
    return present_value((end > _T).cast(pl.Float64))


def benefit_value() -> pl.Expr:
    """B_t: all future benefits, a survival benefit due at t included."""
    return present_value(col("survival_benefit") + col("cost"))


def net_premium() -> pl.Expr:
    """pi_t, due at time t."""
    return (
        pl.when(col("paid_up") & (col("term") > _T))
        .then(0.0 - col("upkeep"))
        .when(_T == 0)
        .then("first_year")
        .when(_T < _K)
        .then("renewal")
        .when(_T < _M)
        .then("level")
        .when(col("term") > _T)
        .then(0.0 - col("upkeep"))
        .otherwise(0.0)
    )


def terminal_reserve() -> pl.Expr:
    """V_t = B_t - P ä_t(m) - (beta - P) ä_t(k). A paid-up policy has no premiums, and so holds B_t."""
    return col("benefit_value") - col("level") * col("annuity") - col("extra") * col("modified_annuity")


def upkeep_reserve() -> pl.Expr:
    """g (ä_t(n) - ä_t(m)), which is added to V_t. For a paid-up policy it is g ä_t(n)."""
    return col("upkeep") * (annuity_until(col("term")) - col("annuity") * ~col("paid_up"))


def settled(reserve: pl.Expr) -> pl.Expr:
    """V_0 = 0 unless the policy is paid up, and so is a reserve of which all that is left is rounding."""
    is_zero = ((_T == 0) & ~col("paid_up")) | (reserve.abs() < 1e-13 * col("benefit_value"))
    return pl.when(is_zero).then(0.0).otherwise(reserve)


def _project(cells: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What all methods share: mortality, benefits, their values, and the net level premium."""
    cells = cells.join(model.parameters, on="basis", maintain_order="left")
    years = by_year(cells.select("term", "premium_term", "paid_up", "interest", "v", "claims_factor"), "term")
    life_premiums, mortality = status_years(cells, years, model)
    cells, years = cells.hstack(life_premiums), years.hstack(mortality)
    paid = benefits(benefit_years(years, cells, model.shapes))
    years = with_broken_year(years, cells, model).hstack(paid)
    years = (
        years.with_columns(col("death_benefit") * col("claims_factor"))
        .with_columns(cost=col("v") * col("q") * col("death_benefit"))
        .with_columns(
            benefit_value=benefit_value(),
            annuity=annuity_until(_M),
            renewals=so_far(col("comm_d") * (_T > 0)),
        )
    )
    cells = cells.with_columns(start=starts(col("term") + 1))
    at_issue = years.select(net_single_premium="benefit_value", annuity_due="annuity", first_year_cost="cost")[
        cells["start"]
    ]
    at_1 = years.select("comm_d", "benefit_value")[cells["start"] + 1].select(
        later_benefits=col("comm_d") * col("benefit_value")
    )
    offsets = cells["start"].cast(pl.Int64).extend_constant(years.height, 1).rechunk().to_arrow()
    renewals = pl.Series(pa.LargeListArray.from_arrays(offsets, years["renewals"].rechunk().to_arrow()))
    cells = cells.with_columns(*at_issue, *at_1, renewals=renewals).with_columns(
        level=col("net_single_premium") / col("annuity_due")
    )
    return cells, years.drop("claims_factor", "renewals")


def _modified_annuity(premiums: pl.DataFrame, cells: pl.DataFrame) -> pl.Expr:
    """ä_t(k). A sum that is known already, or comes to nothing, is skipped."""
    k = premiums["modified_years"]
    if not k.max():
        return pl.lit(0.0)
    return col("annuity") * (_K > 0) if ((k == 0) | (k == cells["premium_term"])).all() else annuity_until(_K)


def _apply(method: Method, cells: pl.DataFrame, years: pl.DataFrame) -> MethodFactors:
    level = pl.when("paid_up").then(0.0).otherwise("level")
    premiums = cells.lazy().select(rule=method.premiums, level=level).unnest("rule").collect(engine="in-memory")
    used = premiums.select("level", "modified_years", "upkeep", extra=col("renewal") - col("level"))
    reserve = terminal_reserve() + upkeep_reserve() if premiums["upkeep"].max() else terminal_reserve()
    reserves = (
        years.hstack(spread(used, years["vector"]))
        .with_columns(modified_annuity=_modified_annuity(premiums, cells))
        .with_columns(unfloored=reserve)
        .select("modified_annuity", unfloored=settled(col("unfloored")))
        .with_columns(reserve=col("unfloored").clip(0) if method.floored else col("unfloored"))
    )
    return MethodFactors(premiums, reserves, years)


def value_cells(cells: pl.DataFrame, model: Model) -> Factors:
    cells, years = _project(cells.select(CELL), model)
    methods = {name: _apply(METHODS[name], cells, years) for name in model.settings.net_methods}
    shared = model.gross.settings.surrender_methods if model.gross else []
    for_surrender = {name: methods.get(name) or _apply(METHODS[name], cells, years) for name in shared}
    return Factors(cells.drop("renewals"), years, methods, for_surrender)
