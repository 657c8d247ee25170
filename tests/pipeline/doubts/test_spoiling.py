"""A sound book, spoiled in one ordinary way at a time, gives the same total or is told what was spoilt, and where."""

import random
import re
from datetime import date

import polars as pl
import pytest
from polars import col

from tests.helpers import sql
from tests.pipeline.doubts.conftest import Office
from valuation import InputError
from valuation.synthetic import synthetic_book, year_ends

pytestmark = [pytest.mark.filterwarnings("ignore:.*were rejected"), pytest.mark.slow]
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


def titled(title):
    return lambda book, old, rng: f"{title}\n{book.write_csv()}"


def blanked(name, where):
    """One cell of a policy in force, which does not hold the default."""

    def spoil(book, old, rng):
        in_force = col("status") == "in_force" if name != "status" else pl.lit(True)
        chosen = rng.choice(book.filter(where, in_force)["policy_id"].to_list())
        return book.with_columns(pl.when(col("policy_id") != chosen).then(name))

    return spoil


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
UNREAD = "|".join(f"'{heading}' was not read" for heading in HEADINGS)
PREMIUMS = "gross premiums of plan .* are far"
MISSING = "missing from the extract"
# Each way to spoil the book, and what a message must say of it.
SPOILERS = {
    **{
        f"unknown {name}": (renamed(name), f"no column for {name}|row 2, {name}: |{UNREAD}")
        for name in f"{COLUMNS} status exit_date rating currency policy_count cash_value".split()
    },
    **{
        f"blank {name}": (blanked(name, where), f"'{name}' is blank|{name}: .* (missing|gives no exit)")
        for name, where in {
            "sum_assured": col("sum_assured") > 0,
            "premium_term": col("premium_term") < col("term"),
            "premium_frequency": col("premium_frequency") > 1,
            "status": col("status") == "lapse",
            "currency": col("currency") == "USD",
            "policy_count": col("policy_count") > 1,
        }.items()
    },
    "terms in months": (changed(term=col("term") * 12), "look like months|term: .* the term is"),
    "premium terms in months": (changed(premium_term=col("premium_term") * 12), "premium_term: Premiums run for"),
    "sums in thousands": (changed(sum_assured=col("sum_assured") // 1000), "sums assured were in thousands"),
    "sums in millions": (changed(sum_assured=col("sum_assured") / 1e6), f"{PREMIUMS} .* units of the amounts"),
    "premiums in thousands": (changed(gross_premium=col("gross_premium") // 1000), "they were in thousands"),
    "premiums in cents": (changed(gross_premium=col("gross_premium") * 100), PREMIUMS),
    "instalments": (changed(gross_premium=col("gross_premium") // col("premium_frequency")), "one instalment"),
    "premiums a month": (changed(gross_premium=col("gross_premium") // 12), PREMIUMS),
    "extras for ratings": (changed(rating=col("rating") - 1), "'rating' has ratings below 1"),
    "ratings in per cent": (changed(rating=col("rating") * 100), "rating: A rating multiplies"),
    "ends for exits": (
        changed(exit_date=col("issue_date").dt.offset_by(pl.format("{}y", col("term").fill_null(60)))),
        "dated at the end of cover",
    ),
    "attained ages": (attained_ages, "'Usia' was read as the age at issue"),
    "a dated title": (titled("Laporan Bulanan per 31 Desember 2025"), "title"),
    "a monthly title": (titled("Laporan Premi (Bulanan)"), "title speaks of months"),
    "a title with a count": (titled("Klaim per 1000 polis"), "title speaks of thousands"),
    "cut off": (cut_off, MISSING),
    "cut at a row": (cut_at_a_row, MISSING),
    "stale": (lambda book, old, rng: old, "the very file that the previous run read"),
}


@pytest.fixture(scope="module", params=[1, 2])
def sound(request, tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("sound"))
    old, new = map(with_extras, year_ends(next(synthetic_book(300, request.param)), request.param, rate=0.04))
    previous = office.run(old, SETTINGS, date="2024-12-31").path
    result = office.run(new, SETTINGS, previous=previous)
    assert (result.doubts, result.rejected) == ([], 0)
    return request.param, old, new, previous, office.totals(result)


def said_of(result):
    """Each doubt and each reason for a reject, behind the file that it names."""
    rejects = sql(result.path, 'SELECT DISTINCT source_file, "column", message FROM rejects').rows()
    return [*(each.seen for each in result.doubts), *(f"{file}, {column}: {text}" for file, column, text in rejects)]


@pytest.mark.parametrize("way", SPOILERS)
def test_the_total_is_the_same_or_a_message_names_the_file_and_the_fault(way, sound, office):
    seed, old, new, previous, totals = sound
    spoil, fault = SPOILERS[way]
    spoiled = spoil(new, old, random.Random(f"{seed} {way}"))
    needs_previous = way in ("cut off", "cut at a row", "stale")  # nothing within such a file is wrong
    try:
        result = office.run(spoiled, SETTINGS, previous=previous if needs_previous else None)
    except InputError as refusal:
        messages = str(refusal).splitlines()
    else:
        if office.totals(result) == totals and not result.rejected:
            return
        messages = said_of(result)
    assert any("book.csv" in each and re.search(fault, each) for each in messages), messages
