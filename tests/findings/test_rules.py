"""Rules are judged over a whole file or book, however it was cut into chunks."""

from decimal import Decimal

import polars as pl
import pytest
from polars import col
from pydantic import TypeAdapter

from valuation.basis.checks import Checks
from valuation.findings.doubts import doubts_of
from valuation.findings.rules import DoubtRule, Finding, WarningRule, observe, warnings_of
from valuation.messages import verbatim

SEEN, ODD = verbatim("odd."), col("odd")
ROWS = pl.DataFrame(
    {
        "source_file": ["a", "a", "a", "a", "b", "b"],
        "source_row": [2, 3, 4, 5, 2, 3],
        "plan": ["X", "X", "Y", "Y", "X", "X"],
        "sex": ["M", "M", "M", "M", "F", "F"],
        "odd": [False, True, True, True, False, False],
        "currency": "IDR",
        "sum_assured": 10.0,
        "policy_count": 2.0,
    }
)


def findings(rule, size):
    """Each goes through JSON, as it does in a shard's receipt."""
    found, stored = (
        [each for rows in ROWS.iter_slices(size) for each in observe(rows, [rule])],
        TypeAdapter(list[Finding]),
    )
    return stored.validate_json(stored.dump_json(found))


@pytest.mark.parametrize("size", [1, 4, 6])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [("a, first on row 3: odd.", 6)]),
        ({"share": 0.7}, [("a, first on row 3: odd.", 6)]),
        ({"share": 0.75}, []),
        ({"share": 0.7, "whole_book": True}, []),
        ({"share": 0.4, "whole_book": True}, [("odd.", 6)]),
        ({"share": 1}, []),
        ({"share": 1, "among": col("plan") == "Y"}, [("a, first on row 4: odd.", 4)]),
        ({"share": 0.5, "seen": verbatim}, [("a, first on row 4: Y", 4)]),
        ({"only_if": [col("sex") == "M", col("sex") == "F"]}, []),
        ({"only_if": [col("sex") == "M", col("sex") == "F"], "whole_book": True}, [("odd.", 6)]),
    ],
)
def test_what_a_doubt_rule_asks_for(options, expected, size):
    rule = DoubtRule("table", ODD, **{"seen": SEEN} | options)
    doubts = doubts_of(findings(rule, size), [], Checks(), None)
    assert [(each.seen, each.policies) for each in doubts] == expected
    assert [each.sum_assured for each in doubts] == [{"IDR": Decimal(5 * policies)} for _, policies in expected]


@pytest.mark.parametrize("size", [1, 6])
def test_a_warning_counts_rows_and_names_the_first(size):
    found = findings(WarningRule(ODD | (col("sex") == "F"), verbatim("are odd.")), size)
    assert warnings_of(found) == ["5 records are odd. The first is in a, row 3."]
    assert doubts_of(found, [], Checks(), None) == []
