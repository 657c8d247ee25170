"""Premiums and reserves per unit of sum assured, once per cell, for every policy year."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa
from polars import col

from valuation.maths.contract.benefits import BENEFITS, benefit_years, death_benefit, survival_benefit
from valuation.maths.contract.broken_year import with_broken_year
from valuation.maths.contract.lives import STATUS, status_years
from valuation.maths.model import Model
from valuation.maths.net.methods import METHODS, Method
from valuation.maths.vectors import by_year, present_value, so_far, spread, starts

CELL = [*STATUS, *BENEFITS, "paid_up", "thin_premium"]
_T, _M, _K = col("t"), col("premium_term"), col("modified_years")


@dataclass(frozen=True)
class MethodFactors:
    """`premiums` has a row per cell. `years` has the rows of `Factors.years`."""

    premiums: pl.DataFrame
    years: pl.DataFrame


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
    """V_t = B_t - P ä_t(m) - (beta - P) ä_t(k) + g (ä_t(n) - ä_t(m)). V_0 = 0.

    A paid-up policy holds B_t + g ä_t(n), from t = 0.
    """
    worth, level, annuity = col("benefit_value"), col("level"), col("annuity")
    reserve = worth - level * annuity - (col("renewal") - level) * col("modified_annuity")
    reserve += col("upkeep") * (col("term_annuity") - annuity * ~col("paid_up"))
    is_zero = ((_T == 0) & ~col("paid_up")) | (reserve.abs() < 1e-13 * worth)  # all that is left is rounding
    return pl.when(is_zero).then(0.0).otherwise(reserve)


def _project(cells: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What all methods share: mortality, benefits, their values, and the net level premium."""
    cells = cells.join(model.parameters, on="basis", maintain_order="left")
    years = by_year(cells.select("term", "premium_term", "paid_up", "interest", "v", "claims_factor"), "term")
    life_premiums, mortality = status_years(cells, years, model)
    cells, years = cells.hstack(life_premiums), years.hstack(mortality)
    paid = benefit_years(years, cells, model.shapes).select(
        death_benefit=death_benefit(), survival_benefit=survival_benefit()
    )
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
    offsets = np.append(cells["start"].to_numpy(), years.height).astype(np.int64)
    renewals = pl.Series(pa.LargeListArray.from_arrays(offsets, years["renewals"].rechunk().to_arrow()))
    cells = cells.with_columns(*at_issue, *at_1, renewals=renewals).with_columns(
        level=col("net_single_premium") / col("annuity_due")
    )
    return cells, years.drop("claims_factor", "renewals")


def _apply(method: Method, cells: pl.DataFrame, years: pl.DataFrame) -> MethodFactors:
    level = pl.when("paid_up").then(0.0).otherwise("level")
    premiums = cells.select(rule=method.premiums, level=level).unnest("rule")
    years = years.hstack(spread(premiums.drop("method_applied"), years["vector"]))
    years = years.with_columns(  # sums that are known already, or come to nothing, are skipped
        modified_annuity=annuity_until(_K) if premiums["modified_years"].max() else pl.lit(0.0),
        term_annuity=annuity_until(col("term")) if premiums["upkeep"].max() else pl.lit(0.0),
    )
    years = years.select("modified_annuity", net_premium=net_premium(), unfloored=terminal_reserve())
    return MethodFactors(premiums, years.with_columns(reserve=col("unfloored").clip(0 if method.floored else None)))


def value_cells(cells: pl.DataFrame, model: Model) -> Factors:
    cells, years = _project(cells.select(CELL), model)
    methods = {name: _apply(METHODS[name], cells, years) for name in model.settings.net_methods}
    shared = model.gross.settings.surrender_methods if model.gross else []
    for_surrender = {name: methods.get(name) or _apply(METHODS[name], cells, years) for name in shared}
    return Factors(cells.drop("renewals"), years, methods, for_surrender)
