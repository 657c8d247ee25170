import polars as pl
import pytest

from valuation.engine.vectors import with_matches

TABLE = pl.DataFrame({"a": ["x", "x", "y", None], "b": [1, 2, 1, 1], "value": [10, 20, 30, 40]})


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("x", 2), ("y", 1), ("y", 2), (None, 1)], [20, 30, None, 40]),
        ([("x", 2), ("x", 1), ("x", 3)], [20, 10, None]),
        ([("y", 1), ("y", 1)], [30, 30]),
        ([(None, 1)], [40]),
        ([("z", 1), ("z", 1)], [None, None]),
        ([], []),
    ],
)
def test_matches_are_those_of_a_left_join(rows, expected):
    rows = pl.DataFrame(rows, {"a": pl.String, "b": pl.Int64}, orient="row")
    assert with_matches(rows, TABLE, ["a", "b"])["value"].to_list() == expected
