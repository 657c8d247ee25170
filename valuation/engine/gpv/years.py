"""What the projection needs of each policy year, worked out once for each cell."""

import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis, Shock
from valuation.engine.benefits import benefit_years
from valuation.engine.model import Model
from valuation.engine.net.values import terminal_reserves
from valuation.engine.vectors import by_year
from valuation.maths.contract.benefits import BENEFITS, cover, stage

_T = col("t")


def _in_year(name: str, values: pl.Series) -> pl.Expr:
    """An assumption's value in year t + 1. Its last goes on."""
    return pl.lit(values).gather(col(f"{name}.start") + pl.min_horizontal(_T, col(f"{name}.years") - 1))


def _surrender_range(cells: pl.DataFrame, basis: GpvBasis, model: Model) -> tuple[pl.Expr, pl.Expr]:
    """The surrender value per unit at both ends of the year: a share of V_t - s_t and V_(t+1), or one amount."""
    share = col("surrender_value")
    if basis.surrender_method is None:
        return share, share
    now = terminal_reserves(cells, model, basis.surrender_method)
    opening = pl.when((_T == 0) & col("is_single")).then(now["benefit_value"]).otherwise(now["reserve"])
    return share * (opening - now["survival_benefit"]), share * pl.lit(now["reserve"]).shift(-1, fill_value=0.0)


def cell_years(cells: pl.DataFrame, basis: GpvBasis, model: Model) -> pl.DataFrame:
    """A row for each cell and t from 0 to its term, on best estimates."""
    assert model.gross
    cells, q = model.gross.with_lives(model.gross.with_series(cells))
    found = [name for name in cells.columns if name.endswith((".start", ".years"))]
    rows = by_year(cells.select(*found, "term", "rating", "rating_2", "lives", "is_single"), "term")
    rows = rows.with_columns(
        *(_in_year(name, model.gross.rates["value"]).alias(name) for name in basis.by_year),
        *(_in_year(name, q).alias(name) for name in ("q_1", "q_2")),
    )
    start, end = _surrender_range(cells, basis, model)
    paid = benefit_years(rows, cells.select(BENEFITS), model.shapes).select(
        col("refund_on_death").fill_null(0.0), cover=cover(), survival=stage()
    )
    return rows.with_columns(*paid, surrender_start=start, surrender_end=end).drop(found)


def _rated(q: pl.Expr, multiplier: pl.Expr) -> pl.Expr:
    """Capped at 1, and a 1 stays 1."""
    return pl.when(q == 1).then(1.0).otherwise((q * multiplier).clip(0, 1))


def combined_q(is_last_survivor: pl.Expr) -> pl.Expr:
    """The q of the status whose lives' rates are in `q_1` and `q_2`, along each vector."""
    q_1, q_2 = col("q_1"), col("q_2")
    p_1, p_2 = ((1 - q).cum_prod().shift(fill_value=1.0).over("vector") for q in (q_1, q_2))
    ends = p_1 * q_1 * (1 - p_2) + p_2 * q_2 * (1 - p_1) + p_1 * q_1 * p_2 * q_2
    last = (ends / (p_1 + p_2 - p_1 * p_2)).fill_nan(1.0).clip(0, 1)
    return pl.when(is_last_survivor).then(last).otherwise(q_1 + (1 - q_1) * q_2)


def shocked(years: pl.DataFrame, shock: Shock, steps_a_year: int) -> pl.DataFrame:
    """The year's q for the status, and a step's rate of lapse: 1 - (1 - w)^(1/N)."""
    scale = col("mortality_scale") * (1 + shock.mortality)
    years = years.with_columns(
        q_1=_rated(col("q_1"), scale * col("rating")),
        q_2=_rated(col("q_2"), scale * col("rating_2")),
        lapse=1 - (1 - (col("lapse") * (1 + shock.lapse)).clip(0, 1)).pow(1 / steps_a_year),
    )
    q = col("q_1")
    if years["q_2"].count():  # one life is a joint life whose partner never dies
        years = years.with_columns(col("q_2").fill_null(0.0))
        q = combined_q(col("lives") == "last_survivor")
    costs = ("commission", "upkeep_per_policy", "upkeep_of_premium", "upkeep_of_sum_assured")
    return years.select(
        "lapse", "cover", "refund_on_death", "survival", "surrender_start", "surrender_end", *costs, q=q
    )
