"""Valuation dates, worked by hand.

On De Moivre's law with omega = 100 and no interest, a two-year endowment of 190 at age 90 has q = 1/10 and 1/9,
an annuity of 1.9, P = 100, and terminal reserves of 0, 90 and 190. Under FPT, alpha = 19, beta = 190 and V_1 = 0.
"""

from datetime import date

import pytest
from pytest import approx

from tests.helpers import frame, problems, value

BASIS = {"mortality": {"law": "de_moivre", "omega": 100}, "interest": 0}
POLICY = {"issue_age": 90, "term": 2, "sum_assured": 190, "issue_date": "2021-07-01"}


def at(on, method="net_level", interim="interpolated", **changes):
    result = value(frame(POLICY | changes), on, BASIS, methods=[method], interim=interim)
    assert result.rejects.is_empty()
    return result.reserves.row(0, named=True) if result.reserves.height else None


@pytest.mark.parametrize(
    ("issued", "on", "duration", "fraction", "reserve"),
    [
        ("2021-07-01", "2021-07-01", 0, 0, 100),  # issue day: the first premium
        ("2021-07-01", "2021-12-31", 0, 183 / 365, 100 - 10 * 183 / 365),
        ("2021-07-01", "2022-06-30", 0, 364 / 365, 100 - 10 * 364 / 365),  # the day before an anniversary
        ("2021-07-01", "2022-07-01", 1, 0, 190),  # on it: V_1 and the second premium
        ("2021-07-01", "2023-06-30", 1, 364 / 365, 190),
        ("2020-02-29", "2021-02-27", 0, 364 / 365, 100 - 10 * 364 / 365),
        ("2020-02-29", "2021-02-28", 1, 0, 190),
        ("2023-03-01", "2024-02-29", 0, 365 / 366, 100 - 10 * 365 / 366),
    ],
)
def test_interpolation(issued, on, duration, fraction, reserve):
    row = at(on, issue_date=issued)
    assert (row["duration"], row["fraction"], row["reserve"]) == approx((duration, fraction, reserve))


def test_a_leap_day_policy_has_its_own_day_back_in_a_leap_year():
    row = at("2024-02-28", issue_date="2020-02-29", term=5)
    assert (row["duration"], row["fraction"]) == approx((3, 365 / 366))


@pytest.mark.parametrize(
    ("on", "changes", "in_force"),
    [
        ("2021-06-30", {}, False),
        ("2023-07-01", {}, False),  # maturity day
        ("2022-07-01", {"status": "lapse", "exit_date": "2022-07-01"}, False),
        ("2022-06-30", {"status": "lapse", "exit_date": "2022-07-01"}, True),
        ("2022-06-30", {"status": "death"}, False),
    ],
)
def test_who_is_in_force(on, changes, in_force):
    assert (at(on, **changes) is not None) == in_force


def test_first_year_fpt_holds_the_unearned_cost():
    assert at("2021-12-31", "fpt")["reserve"] == approx(19 * 182 / 365)


def test_mean_reserves():
    assert at("2021-07-02", interim="mean")["reserve"] == approx(95)


def test_an_issue_year_means_1_july():
    assert at("2021-12-31", issue_date=None, issue_year=2021)["fraction"] == approx(183 / 365)


def test_paid_up_holds_the_value_of_its_benefits():
    row = at("2021-12-31", "fpt", status="paid_up", product="term")
    assert (row["net_premium"], row["terminal_start"], row["terminal_end"]) == approx((0, 38, 190 / 9))


def test_the_cash_value_is_a_floor():
    row = at("2021-07-01", cash_value=120)
    assert (row["calculated"], row["reserve"]) == approx((100, 120))


@pytest.mark.parametrize(
    ("on", "frequency", "unpaid"),
    [("2021-12-31", 12, 6), ("2022-01-01", 12, 5), ("2021-12-31", 4, 2), ("2021-12-31", 1, 0)],
)
def test_deferred_premiums(on, frequency, unpaid):
    assert at(on, premium_frequency=frequency)["deferred_premium"] == approx(100 * unpaid / frequency)


def test_deficiency():
    """One renewal is short by 20: worth 0.9 x 20 just after issue, and 20 at the anniversary."""
    assert at("2021-12-31", gross_premium=80)["deficiency"] == approx(18 + 2 * 183 / 365)
    assert at("2021-12-31", gross_premium=101)["deficiency"] == 0
    assert at("2021-12-31")["deficiency"] is None


def test_records_that_a_date_makes_unusable():
    policies = frame({}, POLICY | {"exit_date": "2021-08-01"}, POLICY | {"status": "death", "exit_date": "2020-01-01"})
    expected = [("P1", "issue_date", "missing"), ("P2", "status", "conflict"), ("P3", "exit_date", "conflict")]
    assert problems(value(policies, date(2021, 12, 31), BASIS).rejects) == expected
