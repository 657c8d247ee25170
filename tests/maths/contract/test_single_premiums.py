"""Every part of the product takes the same premiums as single."""

import pytest
from pytest import approx

from tests.helpers import frame, value
from tests.maths.contract.test_dates import BASIS, POLICY, at


@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
def test_a_single_premium_is_never_deferred(frequency):
    row = at("2021-07-15", premium_term=1, premium_frequency=frequency)
    assert (row["net_premium"], row["deferred_premium"]) == approx((190, 0))


def test_a_year_of_cover_may_be_paid_by_instalments():
    row = at("2021-07-15", term=1, premium_term=1, premium_frequency=12)
    assert row["deferred_premium"] == approx(190 * 11 / 12)


@pytest.mark.parametrize(
    ("term", "premium_term", "a_year", "is_doubted"),
    [
        ("2", "1", 16, True),
        ("to age 92", "1", 16, True),
        ("1", "1", 192, False),
        ("to age 91", "1", 192, False),
        ("2", "to age 91", 192, False),
    ],
)
def test_an_instalment_is_multiplied_unless_it_is_a_single_premium(term, premium_term, a_year, is_doubted):
    book = frame(POLICY | {"term": term, "premium_term": premium_term, "premium_frequency": 12, "gross_premium": 16})
    gross = {"methods": ["gpv"], "gpv": {"basis": [{"name": "g", "discount": 0}]}}
    result = value(book, "2021-07-15", BASIS, input={"premium_per": "instalment"}, **gross)
    assert result.policies["gross_premium"].item() == a_year
    assert ("single_premium" in [doubt.code for doubt in result.doubts]) == is_doubted


def test_a_low_single_premium_is_not_said_to_be_one_instalment():
    """That advice would change nothing, since a single premium is never multiplied."""
    book = frame(POLICY | {"premium_term": 1, "premium_frequency": 12, "gross_premium": 16})
    (doubt,) = value(book, "2021-07-15", BASIS).doubts
    assert doubt.code == "premium_level" and "premium_per" not in doubt.setting
