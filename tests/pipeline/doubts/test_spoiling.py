"""A sound book, spoiled in one ordinary way at a time, never gives another total in silence."""

import random
from datetime import date

import polars as pl
import pytest
from polars import col

from tests.pipeline.doubts.conftest import Office
from valuation import InputError
from valuation.synthetic import synthetic_book, year_ends

pytestmark = pytest.mark.filterwarnings("ignore:.*were rejected")
ON = date(2025, 12, 31)
SETTINGS = {"methods": ["net_level"], "input": {"amounts_per": "row"}}
HEADINGS = ["FLD07", "Kolom Q", "Uraian", "x", "Data 3", "Kode Internal"]


def with_extras(book):
    number = col("policy_id").str.tail(4).cast(pl.Int32)
    return book.with_columns(
        rating=pl.when(number % 9 == 0).then(1.5),
        currency=pl.when(number % 11 == 0).then(pl.lit("USD")).otherwise(pl.lit("IDR")),
        policy_count=1 + number % 3,
        cash_value=pl.when(number % 5 == 0).then(col("sum_assured") // 3),
    )


def renamed(name):
    return lambda book, old, rng: book.rename({name: rng.choice(HEADINGS)})


def changed(**columns):
    return lambda book, old, rng: book.with_columns(**columns)


def cut_off(book, old, rng):
    text = book.write_csv()
    return text[: rng.randrange(len(text) // 10, len(text) * 9 // 10)]


def cut_at_a_row(book, old, rng):
    return book.head(rng.randrange(book.height // 10, book.height * 9 // 10))


def attained_ages(book, old, rng):
    return book.with_columns(col("issue_age") + ON.year - col("issue_date").dt.year()).rename({"issue_age": "Usia"})


COLUMNS = "policy_id product sex issue_age term premium_term sum_assured issue_date gross_premium premium_frequency"
SPOILERS = {
    **{
        f"unknown {name}": renamed(name)
        for name in f"{COLUMNS} status exit_date rating currency policy_count cash_value".split()
    },
    "terms in months": changed(term=col("term") * 12),
    "premium terms in months": changed(premium_term=col("premium_term") * 12),
    "sums in thousands": changed(sum_assured=col("sum_assured") // 1000),
    "sums in millions": changed(sum_assured=col("sum_assured") / 1e6),
    "premiums in thousands": changed(gross_premium=col("gross_premium") // 1000),
    "premiums in cents": changed(gross_premium=col("gross_premium") * 100),
    "instalments": changed(gross_premium=col("gross_premium") // col("premium_frequency")),
    "premiums a month": changed(gross_premium=col("gross_premium") // 12),
    "extras for ratings": changed(rating=col("rating") - 1),
    "ratings in per cent": changed(rating=col("rating") * 100),
    "ends for exits": changed(exit_date=col("issue_date").dt.offset_by(pl.format("{}y", col("term").fill_null(60)))),
    "attained ages": attained_ages,
    "cut off": cut_off,
    "cut at a row": cut_at_a_row,
    "stale": lambda book, old, rng: old,
}


@pytest.fixture(scope="module", params=[1, 2])
def sound(request, tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("sound"))
    old, new = map(with_extras, year_ends(next(synthetic_book(300, request.param)), request.param, rate=0.04))
    previous = office.run(old, SETTINGS, date="2024-12-31").path
    result = office.run(new, SETTINGS, previous=previous)
    assert (result.doubts, result.rejected) == ([], 0)
    return request.param, old, new, previous, office.totals(result)


@pytest.mark.parametrize("way", SPOILERS)
def test_the_total_is_the_same_or_the_run_rejects_stops_or_doubts(way, sound, office):
    seed, old, new, previous, totals = sound
    spoiled = SPOILERS[way](new, old, random.Random(f"{seed} {way}"))
    needs_previous = way in ("cut off", "cut at a row", "stale")  # nothing within such a file is wrong
    try:
        result = office.run(spoiled, SETTINGS, previous=previous if needs_previous else None)
    except InputError:
        return
    assert result.rejected or result.doubts or office.totals(result) == totals
