import numpy as np
import polars as pl
import pytest

from tests.books import BASES, PLANS, random_book
from tests.helpers import value
from valuation.engine import cells
from valuation.engine.rates import LifeTables

# Ages 60 to 62, with the same table for both sexes.
TABLES = pl.DataFrame(
    [("A", sex, None, 60 + t, q) for sex in "MF" for t, q in enumerate([0.2, 0.5, 1.0])],
    {"basis": pl.String, "sex": pl.String, "issue_age": pl.Int32, "age": pl.Int32, "qx": pl.Float64},
    orient="row",
)


@pytest.mark.parametrize(
    ("lives", "rating", "second_age", "scale", "expected", "span"),
    [
        ("single", 1.0, None, 1.0, [0.2, 0.5, 1], 3),
        ("single", 0.5, None, 1.0, [0.1, 0.25, 1], 3),
        ("single", 2.5, None, 1.0, [0.5, 1, 1], 2),
        ("single", 0.5, None, 3.0, [0.3, 0.75, 1], 3),
        ("joint_life", 1.0, 61, 1.0, [1 - 0.8 * 0.5, 1, 1], 2),
        # The status survives one year with chance 1 - 0.2 * 0.5, and two with the first life's 0.8 * 0.5.
        ("last_survivor", 1.0, 61, 1.0, [0.1, 1 - 0.4 / 0.9, 1], 3),
    ],
)
def test_lives_are_rated_and_then_combined(lives, rating, second_age, scale, expected, span):
    status = {"lives": lives, "basis": "A", "sex": "M", "issue_age": 60, "rating": rating, "rating_2": 1.0}
    status |= {"sex_2": second_age and "F", "issue_age_2": second_age}
    tables = LifeTables.of(TABLES)
    rows = tables.with_lives(pl.DataFrame([status]).cast({"issue_age": pl.Int32, "issue_age_2": pl.Int32}))
    assert tables.status_q(rows, 3, scale)[:, 0].tolist() == pytest.approx(expected)
    assert tables.with_spans(rows).select("span", "closed").row(0) == (span, True)


@pytest.mark.parametrize(
    ("years", "expected"),
    [([2, 2, 30], 3), ([10] * 12, 10), ([2] * 8 + [11] * 4, 8), ([9] * 5 + [10] * 7, 10), ([101, 101], 1)],
)
def test_a_batch_is_bounded_and_has_few_idle_years(years, expected):
    assert cells._cells_in_next_batch(np.array(years), 100) == expected


def test_no_digit_depends_on_the_other_cells_of_a_batch(monkeypatch):
    book = pl.from_dicts(random_book(5, 40, BASES[3], shapes=True), infer_schema_length=None)

    def ledger():
        return value(book, basis=BASES[3], methods=["new_jersey"], plans=PLANS).ledger.sort("policy_id", "policy_year")

    together = ledger()
    monkeypatch.setattr(cells, "CELL_YEARS_AT_A_TIME", 1)
    assert together["policy_id"].n_unique() == 40 and ledger().equals(together)


def test_cells_with_the_same_hash_keep_their_own_values(monkeypatch):
    book = pl.from_dicts(random_book(5, 200, BASES[3], shapes=True), infer_schema_length=None)

    def ledger():
        return value(book, basis=BASES[3], methods=["fpt"], plans=PLANS).ledger.sort("policy_id", "policy_year")

    apart = ledger()
    monkeypatch.setattr(pl.DataFrame, "hash_rows", lambda rows: pl.zeros(rows.height, pl.UInt64, eager=True))
    assert apart["policy_id"].n_unique() == 200 and ledger().equals(apart)
