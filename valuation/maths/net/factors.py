"""Premiums and reserves per unit of sum assured, once per cell, for every policy year."""

from dataclasses import dataclass

import polars as pl
from polars import col

from valuation.maths.contract.benefits import BENEFITS, benefit_years, death_benefit, survival_benefit
from valuation.maths.contract.broken_year import with_broken_year
from valuation.maths.contract.lives import STATUS, status_years
from valuation.maths.model import Model
from valuation.maths.net.methods import METHODS, Method
from valuation.maths.vectors import by_year, present_value, so_far, starts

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
    statuses, mortality = status_years(cells.select(STATUS).unique(maintain_order=True), model)
    cells = cells.join(statuses, on=STATUS, nulls_equal=True, maintain_order="left", validate="m:1")
    cells = cells.join(model.parameters, on="basis", maintain_order="left")
    needed = ("status_start", "term", "premium_term", "paid_up", "interest", "v", "claims_factor")
    years = by_year(cells.select(needed), "term")
    years = years.hstack(mortality[years["status_start"] + years["t"]])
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
        .with_columns(
            level=col("benefit_value") / col("annuity"),
            later_benefits=(col("comm_d") * col("benefit_value")).shift(-1),
        )
    )
    at_issue = years.filter(_T == 0).select(
        "level",
        "later_benefits",
        net_single_premium="benefit_value",
        annuity_due="annuity",
        first_year_cost="cost",
    )
    renewals = years.group_by("vector", maintain_order=True).agg("renewals").drop("vector")
    cells = cells.hstack(at_issue).hstack(renewals).with_columns(start=starts(col("term") + 1))
    return cells, years.drop("status_start", "claims_factor", "renewals", "level", "later_benefits")


def _apply(method: Method, cells: pl.DataFrame, years: pl.DataFrame) -> MethodFactors:
    level = pl.when("paid_up").then(0.0).otherwise("level")
    premiums = cells.select(rule=method.premiums(), level=level).unnest("rule")
    years = years.hstack(premiums.drop("method_applied")[years["vector"]])
    years = years.with_columns(  # sums along vectors are the dear part, so those that come to nothing are skipped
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
