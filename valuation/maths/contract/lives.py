"""From one or two lives to one status. After this, no formula asks how many lives or which table it has."""

from typing import TypeVar

import numpy as np
import polars as pl
from polars import col

from valuation.engine.model import Model
from valuation.engine.rates import Reals
from valuation.engine.vectors import varying
from valuation.spec.fields import WHOLE

T = TypeVar("T", pl.Expr, Reals)
FIRST = ["basis", "sex", "issue_age", "rating"]
SECOND = ["basis", "sex_2", "issue_age_2", "rating_2"]
STATUS = ["lives", *FIRST, *SECOND[1:]]
_LAST_SURVIVOR = col("lives") == "last_survivor"


def _status_span() -> list[pl.Expr]:
    """How many years of a status the tables give, and whether it has surely ended by then."""
    one, two = col("span_1"), col("span_2").fill_null(col("span_1"))
    closed_1, closed_2 = col("closed_1"), col("closed_2").fill_null(col("closed_1"))
    first_death = pl.min_horizontal(one, two)
    known_until = pl.min_horizontal(pl.when(~closed_1).then(one), pl.when(~closed_2).then(two))
    return [
        pl.when(_LAST_SURVIVOR)
        .then(known_until.fill_null(pl.max_horizontal(one, two)))
        .otherwise(first_death)
        .alias("span"),
        pl.when(_LAST_SURVIVOR)
        .then(closed_1 & closed_2)
        .otherwise((closed_1 & (one == first_death)) | (closed_2 & (two == first_death)))
        .alias("closed"),
    ]


def _life(rows: pl.DataFrame, keys: list[str], model: Model) -> pl.DataFrame:
    """`life`, `span` and `closed` for one life of each row. They are null for none, or for one outside its table."""
    life = (
        model.life_tables.find(rows, keys[:3]) if rows[keys[1]].count() else rows[keys[1]].cast(pl.UInt32).alias("life")
    )
    found = life.is_not_null()
    if not found.any():
        return life.to_frame().with_columns(span=pl.lit(None, WHOLE), closed=pl.lit(None, pl.Boolean))
    span, closed = model.life_tables.spans(
        life.fill_null(life.min()).to_numpy().astype(np.intp), rows[keys[3]].fill_null(1.0).to_numpy()
    )
    return pl.select(
        life, span=pl.when(found).then(pl.Series(span, dtype=WHOLE)), closed=pl.when(found).then(pl.Series(closed))
    )


def with_spans(rows: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add `span` and `closed` for the status. `span_1` or `span_2` is null for a life outside its table."""
    lives = (
        _life(rows, keys, model).select(pl.all().name.suffix(suffix))
        for keys, suffix in ((FIRST, "_1"), (SECOND, "_2"))
    )
    return rows.with_columns(column for life in lives for column in life).with_columns(_status_span())


def joint_life(p_1: T, q_1: T, p_2: T, q_2: T) -> tuple[T, T]:
    """First death: tp = tp_x tp_y, and q = 1 - p_x p_y."""
    return p_1 * p_2, q_1 + (1 - q_1) * q_2


def last_survivor(p_1: T, q_1: T, p_2: T, q_2: T) -> tuple[T, T]:
    """Frasier: tp = tp_x + tp_y - tp_x tp_y; and tp q, since the status ends if the one left dies, or if both do."""
    return p_1 + p_2 - p_1 * p_2, p_1 * q_1 * (1 - p_2) + p_2 * q_2 * (1 - p_1) + p_1 * q_1 * p_2 * q_2


def combined_q(is_last_survivor: pl.Expr) -> pl.Expr:
    """The q of the status whose lives' rates are in `q_1` and `q_2`, along each vector."""
    p_1, p_2 = ((1 - col(q)).cum_prod().shift(fill_value=1.0).over("vector") for q in ("q_1", "q_2"))
    both = p_1, col("q_1"), p_2, col("q_2")
    survival, ends = last_survivor(*both)
    return pl.when(is_last_survivor).then((ends / survival).fill_nan(1.0).clip(0, 1)).otherwise(joint_life(*both)[1])


def _mortality(statuses: pl.DataFrame, model: Model) -> tuple[Reals, Reals]:
    """tp and q, with a row for each t up to the longest span and a column for each status."""
    years = int(statuses["span"].to_numpy().max())

    def life(rows: pl.DataFrame, number: int, rating: str) -> tuple[Reals, Reals]:
        lives, ratings, spans = (rows[name].to_numpy() for name in (f"life_{number}", rating, f"span_{number}"))
        return model.life_tables.rated(lives, ratings, spans, years)

    survival, q = life(statuses, 1, "rating")
    if len(pairs := statuses["life_2"].is_not_null().arg_true().to_numpy()):
        both = survival[:, pairs], q[:, pairs], *life(statuses[pairs], 2, "rating_2")
        (joint, joint_q), (last, ends) = joint_life(*both), last_survivor(*both)
        is_last = statuses[pairs].select(_LAST_SURVIVOR).to_series().to_numpy()
        survival[:, pairs] = np.where(is_last, last, joint)
        q[:, pairs] = np.where(
            is_last, np.divide(ends, last, out=np.ones_like(last), where=last > 0).clip(0, 1), joint_q
        )
    return survival, q


def _life_premiums(statuses: pl.DataFrame, comm_d: Reals, q: Reals) -> pl.DataFrame:
    """The yardsticks of the modified methods, for a level benefit of 1. Null on an open table."""
    deaths, renewals = np.zeros((2, statuses.height))
    first_19 = renewals
    for t in range(1, len(q) - 1):  # year by year, so that no sum depends on the other statuses. D is 0 past the span
        deaths += comm_d[t] * q[t]
        renewals = renewals + comm_d[t]
        first_19 = renewals if t <= 19 else first_19
    sums = statuses.select("closed", "span", worth=col("v") * col("claims_factor"))
    from_year_2 = pl.when("closed").then(col("deaths") * col("worth"))
    insurance = from_year_2 + col("first") * col("worth")
    return sums.with_columns(first=q[0], deaths=deaths, renewals=renewals, first_19=first_19).select(
        whole_life_premium=insurance / (1 + col("renewals")),
        twenty_pay_premium=insurance / (1 + col("first_19")),
        nineteen_pay_premium=pl.when(col("span") > 1).then(from_year_2 / col("first_19")),
    )


def status_years(cells: pl.DataFrame, years: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The life premiums of each cell; and q, survival and D for each of `years`, whose `vector` is its cell."""
    keys = varying(cells.select(STATUS)) or ["basis"]
    firsts = (
        cells.select(first=pl.row_index())
        .with_columns(cells.select(keys))
        .select(col("first").min().over(keys))
        .to_series()
    )
    statuses = with_spans(cells.select(*STATUS, "v", "claims_factor")[firsts.unique().sort()], model)
    status = (firsts.rank("dense") - 1).to_numpy()
    survival, q = _mortality(statuses, model)
    rates, basis = np.unique(statuses["v"].to_numpy(), return_inverse=True)
    powers = rates ** np.arange(len(q))[:, None]
    comm_d = survival * (powers if len(rates) == 1 else powers.take(basis, axis=1))
    at = years["t"].to_numpy().astype(np.intp) * statuses.height + status.take(years["vector"].to_numpy())
    columns = {"q": q, "survival": survival, "comm_d": comm_d}
    return _life_premiums(statuses, comm_d, q)[status], pl.DataFrame(
        {name: each.take(at) for name, each in columns.items()}
    )
