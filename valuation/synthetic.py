"""Seeded synthetic books. No policy in them is real."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from polars import col

from valuation.maths.contract.dates import anniversary
from valuation.spec.products import PAYS_AT_END, RUNS_TO_TABLE_END

POLICIES_AT_A_TIME = 250_000
FIRST_ISSUE, LAST_ISSUE = date(2006, 1, 1), date(2025, 12, 31)
_PLANS = {"endowment": "SYN-END", "term": "SYN-TERM", "whole_life": "SYN-WL"}


def _gross_premium() -> pl.Expr:
    """A rough office premium: the cost of cover, saving toward the benefit, and a loading."""
    years = col("term").fill_null(95 - col("issue_age"))
    paying = col("premium_term").fill_null(years)
    cover = 0.0002 + 0.000035 * (0.085 * (col("issue_age") + 0.55 * years.clip(0, 30))).exp()

    def annuity(years: pl.Expr) -> pl.Expr:
        return (1 - pl.lit(1.05).pow(-years.cast(pl.Float64))) / (1 - 1 / 1.05)

    saving = pl.when(PAYS_AT_END).then(pl.lit(1.05).pow(-years.cast(pl.Float64))).otherwise(0.0)
    single = saving + cover * annuity(years)
    return (single / annuity(paying) * col("loading") * col("sum_assured") / 1000).ceil().cast(pl.Int64) * 1000


def _policies(random: np.random.Generator, first: int, count: int) -> pl.DataFrame:
    def pick(options: list[str] | list[int], weights: list[float]) -> pl.Series:
        return pl.Series(options).gather(random.choice(len(options), count, p=weights))

    draws = pl.DataFrame(
        {
            "number": np.arange(first + 1, first + count + 1),
            "product": pick(list(_PLANS), [0.5, 0.3, 0.2]),
            "sex": pick(["M", "F"], [0.55, 0.45]),
            "issue_age": random.triangular(18, 33, 61, count).astype(np.int32),
            "years": random.integers(5, 31, count),
            "limit": pick([99, 20, 10, 5, 1], [0.6, 0.08, 0.15, 0.1, 0.07]),
            "millions": random.lognormal(4.7, 0.9, count).round().clip(5, 5000).astype(np.int64),
            "days": ((LAST_ISSUE - FIRST_ISSUE).days * np.sqrt(random.random(count))).round().astype(np.int64),
            "loading": random.uniform(1.1, 1.4, count),
            "frequency": pick([1, 2, 4, 12], [0.45, 0.1, 0.15, 0.3]),
        }
    )
    return draws.with_columns(
        term=pl.when(~RUNS_TO_TABLE_END).then("years"),
        premium_term=pl.when(~RUNS_TO_TABLE_END)
        .then(pl.min_horizontal("years", "limit"))
        .when(col("limit") < 99)
        .then("limit"),
        sum_assured=col("millions") * 1_000_000,
    ).select(
        pl.format("SYN{}", col("number").cast(pl.String).str.zfill(8)).alias("policy_id"),
        "product",
        col("product").replace_strict(_PLANS).alias("plan"),
        "sex",
        "issue_age",
        "term",
        "premium_term",
        "sum_assured",
        issue_date=pl.lit(FIRST_ISSUE) + pl.duration(days="days"),
        gross_premium=_gross_premium(),
        premium_frequency=pl.when(col("limit") == 1).then(1).otherwise("frequency"),
    )


def synthetic_book(policies: int, seed: int) -> Iterator[pl.DataFrame]:
    """Single lives aged 18 to 60: half endowment, 30% term and 20% whole life, with mixed premium terms."""
    random = np.random.default_rng(seed)
    for first in range(0, policies, POLICIES_AT_A_TIME):
        yield _policies(random, first, min(POLICIES_AT_A_TIME, policies - first))


def year_ends(book: pl.DataFrame, seed: int, rate: float = 0.015) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A book as the extracts of its last two year ends would show it. Each kind of change hits `rate` of it."""
    opening = date(LAST_ISSUE.year - 1, 12, 31)
    random = np.random.default_rng([seed, 1])
    events = ["death", "surrender", "lapse", "paid_up", "altered", "reinstated", "none"]
    maturity, event = anniversary(col("term")), col("event")
    book = book.with_columns(
        event=pl.Series(events).gather(random.choice(7, book.height, p=[rate / 2, *[rate] * 5, 1 - 5.5 * rate])),
        on=pl.lit(opening) + pl.duration(days=pl.lit(pl.Series(random.integers(1, 366, book.height)))),
    ).filter((maturity > opening).fill_null(True))
    matures = (maturity <= LAST_ISSUE).fill_null(False)
    book = book.with_columns(
        event=pl.when(matures | (col("issue_date") > opening)).then(pl.lit("none")).otherwise(event)
    )
    leaves, was_lapsed = event.is_in(["death", "surrender", "lapse"]), event == "reinstated"
    ending = pl.when(PAYS_AT_END).then(pl.lit("matured")).otherwise(pl.lit("expired"))
    before = book.filter(col("issue_date") <= opening).with_columns(
        status=pl.when(was_lapsed).then(pl.lit("lapse")).otherwise(pl.lit("in_force")),
        exit_date=pl.when(was_lapsed).then(opening),
    )
    after = book.with_columns(
        sum_assured=pl.when(event == "paid_up")
        .then(col("sum_assured") // 4)
        .when(event == "altered")
        .then(col("sum_assured") * 6 // 5)
        .otherwise("sum_assured"),
        status=pl.when(matures)
        .then(ending)
        .when(leaves | (event == "paid_up"))
        .then(event)
        .otherwise(pl.lit("in_force")),
        exit_date=pl.when(matures).then(maturity).when(leaves).then("on"),
    )
    return before.drop("event", "on"), after.drop("event", "on")
