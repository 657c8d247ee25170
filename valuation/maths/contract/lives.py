"""From one or two lives to one status. After this, no formula asks how many lives or which table it has."""

import polars as pl
from polars import col

from valuation.maths.model import Model
from valuation.maths.vectors import by_year, so_far, starts

FIRST = ["basis", "sex", "issue_age", "rating"]
SECOND = ["basis", "sex_2", "issue_age_2", "rating_2"]
STATUS = ["lives", *FIRST, *SECOND[1:]]
_LAST_SURVIVOR = col("lives") == "last_survivor"


def _distinct_lives(rows: pl.DataFrame) -> pl.DataFrame:
    second = rows.select(SECOND).drop_nulls().rename(dict(zip(SECOND, FIRST, strict=True)))
    return pl.concat([rows.select(FIRST), second]).unique().sort(FIRST).with_row_index("life")


def _attach(rows: pl.DataFrame, lives: pl.DataFrame) -> pl.DataFrame:
    """Add each life's columns to the rows: the first life's as `x_1`, and the second's as `x_2`."""
    facts = [name for name in lives.columns if name not in FIRST]
    for keys, suffix in ((FIRST, "_1"), (SECOND, "_2")):
        named = lives.select(
            *(col(a).alias(b) for a, b in zip(FIRST, keys, strict=True)), col(facts).name.suffix(suffix)
        )
        rows = rows.join(named, on=keys, how="left", maintain_order="left", validate="m:1")
    return rows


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


def with_spans(rows: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add `span` and `closed` for the status. `span_1` or `span_2` is null for a life outside its table."""
    lives = _distinct_lives(rows)
    spans = lives.join(model.join_lives("joins/life_spans", lives), on="life").drop("life")
    return _attach(rows, spans).with_columns(_status_span())


def joint_life(p_1: pl.Expr, q_1: pl.Expr, p_2: pl.Expr, q_2: pl.Expr) -> pl.Expr:
    """First death: tp = tp_x tp_y, and q = 1 - p_x p_y."""
    return pl.struct(survival=p_1 * p_2, q=q_1 + (1 - q_1) * q_2)


def last_survivor(p_1: pl.Expr, q_1: pl.Expr, p_2: pl.Expr, q_2: pl.Expr) -> pl.Expr:
    """Frasier: tp = tp_x + tp_y - tp_x tp_y. The status ends if the one left dies, or if both die in the year."""
    survival = p_1 + p_2 - p_1 * p_2
    ends = p_1 * q_1 * (1 - p_2) + p_2 * q_2 * (1 - p_1) + p_1 * q_1 * p_2 * q_2
    return pl.struct(survival=survival, q=pl.when(survival > 0).then(ends / survival).otherwise(1.0).clip(0, 1))


def combined(is_last_survivor: pl.Expr) -> pl.Expr:
    """The status of the lives whose survival and q are in `p_1`, `q_1`, `p_2` and `q_2`."""
    both = col("p_1"), col("q_1"), col("p_2"), col("q_2")
    return pl.when(is_last_survivor).then(last_survivor(*both)).otherwise(joint_life(*both))


def survival_of(q: pl.Expr) -> pl.Expr:
    """tp, along each vector."""
    return (1 - q).cum_prod().shift(fill_value=1.0).over("vector")


def _life_years(lives: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each life's span, and its q and survival for t = 0 to that span."""
    rates = model.join_lives("joins/life_years", lives)
    spans = rates.select("life", "span", "closed").unique("life").sort("life")
    years = by_year(spans, "span").join(rates, on=["life", "t"], how="left", maintain_order="left")
    years = years.select(q=col("q").fill_null(1.0), survival=survival_of(col("q")))
    return lives.join(spans.with_columns(start=starts(col("span") + 1)), on="life").drop("life"), years


def status_years(statuses: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The statuses with their life premiums and `status_start`; and q, survival and D for t = 0 to their spans."""
    lives, life_years = _life_years(_distinct_lives(statuses), model)
    statuses = _attach(statuses, lives).with_columns(_status_span())
    statuses = statuses.join(model.parameters.select("basis", "v", "claims_factor"), on="basis", maintain_order="left")
    years = by_year(statuses.select("start_1", "span_1", "start_2", "span_2", "span", "v", last=_LAST_SURVIVOR), "span")

    def life(number: int) -> tuple[pl.Expr, pl.Expr]:
        row = col(f"start_{number}") + pl.min_horizontal("t", f"span_{number}")
        # One life is a joint life whose partner never dies.
        return pl.lit(life_years["survival"]).gather(row).fill_null(1.0), pl.lit(life_years["q"]).gather(row).fill_null(
            0.0
        )

    (p_1, q_1), (p_2, q_2) = life(1), life(2)
    years = years.select("vector", "t", "v", "last", p_1=p_1, q_1=q_1, p_2=p_2, q_2=q_2)
    years = years.select("vector", "t", "v", status=combined(col("last"))).unnest("status")
    years = years.with_columns(comm_d=col("v").pow(col("t").cast(pl.Float64)) * col("survival"))
    statuses = statuses.with_columns(status_start=starts(col("span") + 1))
    return statuses.select(*STATUS, "status_start", *_life_premiums(years)), years.select("q", "survival", "comm_d")


def _life_premiums(years: pl.DataFrame) -> list[pl.Expr]:
    """The yardsticks of the modified methods, for a level benefit of 1. Null on an open table."""
    deaths, later = col("comm_d") * col("v") * col("q"), col("t") > 0
    sums = years.select(first=deaths, deaths=so_far(deaths * later), renewals=so_far(col("comm_d") * later))

    def until(column: str, t: pl.Expr | int) -> pl.Expr:
        return pl.lit(sums[column]).gather(col("status_start") + pl.min_horizontal(t, col("span") - 1))

    from_year_2 = pl.when("closed").then(until("deaths", col("span")) * col("claims_factor"))
    insurance = from_year_2 + until("first", 0) * col("claims_factor")
    return [
        (insurance / (1 + until("renewals", col("span")))).alias("whole_life_premium"),
        (insurance / (1 + until("renewals", 19))).alias("twenty_pay_premium"),
        pl.when(col("span") > 1).then(from_year_2 / until("renewals", 19)).alias("nineteen_pay_premium"),
    ]
