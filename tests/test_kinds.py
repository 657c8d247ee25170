import random
from datetime import date

import polars as pl
import pytest

from valuation.engine.vectors import distinct, varying, with_matches
from valuation.ingest.values.cells import by_distinct
from valuation.kinds import FEWEST_ROWS, few_kinds

ROWS = 11 * FEWEST_ROWS
CHOICES = {
    "sex": ["M", "F", "", None],
    "age": [-3, 0, 40, None],
    "issued": [date(2020, 2, 29), date(2020, 3, 31), None],
    "flag": [True, False, None],
}


def book(last_sex="M"):
    rng = random.Random(1)
    columns = {name: rng.choices(choices, k=ROWS) for name, choices in CHOICES.items()}
    columns["sex"][-1] = last_sex
    return pl.DataFrame(columns).cast({"age": pl.Int32})


@pytest.mark.parametrize(("last_sex", "is_quick"), [("M", True), ("a late spelling", False)])
def test_kinds_are_numbered_in_the_order_in_which_they_appear(last_sex, is_quick):
    rows, seen = book(last_sex), {}
    expected = [seen.setdefault(row, (len(seen), at))[0] for at, row in enumerate(rows.rows())]
    firsts, kind = distinct(rows)
    assert (few_kinds(rows) is not None) == is_quick
    assert kind.to_list() == expected
    assert firsts.to_list() == [at for _, at in seen.values()]


def test_a_large_frame_finds_its_matches():
    rows, table = book(), {("M", 40): 1, (None, None): 2, ("", -3): 3}
    frame = pl.DataFrame([(*key, n) for key, n in table.items()], ["sex", "age", "n"], orient="row")
    found = with_matches(rows, frame.cast({"age": pl.Int32}), ["sex", "age"])
    assert found["n"].to_list() == [table.get(key) for key in rows["sex", "age"].rows()]


@pytest.mark.parametrize("last_sex", ["M", " F"])
def test_a_long_column_is_read_cell_for_cell(last_sex):
    cells = book(last_sex)["sex"]
    read = by_distinct(cells, lambda texts: texts.to_frame("first"))
    assert read["first"].to_list() == [(cell or "").strip() or None for cell in cells]


def test_a_column_that_differs_only_in_its_last_row_varies():
    frame = pl.DataFrame({"late": [1] * ROWS + [None], "same": 1, "early": range(ROWS + 1)})
    assert varying(frame) == ["late", "early"]
