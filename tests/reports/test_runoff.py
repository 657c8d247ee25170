"""The run-off of the gross premium best estimate, against hand calculations."""

from datetime import date

import pytest

from tests.helpers import dataset
from tests.reports.test_by_hand import REGULAR, SINGLE, gross, valued

pytestmark = pytest.mark.slow


def test_each_later_month_is_discounted_on_its_own_basis_s_forward_rates(tmp_path):
    """Both mature for 1,000 in July 2030. R pays 100 each July until 2029. The middle of July is 6.5 months in."""
    settings = gross()
    settings["gpv"]["basis"] = [
        {"name": "flat", "where": {"plan": "B"}, "discount": 0.03},
        {"name": "rising", "discount": [0.02, 0.04, 0.06, 0.08, 0.1], "margin": {"discount": "-1%"}},
    ]
    rows = dataset(valued(tmp_path, [REGULAR, SINGLE | {"plan": "B"}], **settings), "gpv_runoff")
    assert rows["date"].to_list() == [date(year, 12, 31) for year in range(2026, 2030)] * 2
    values = [1000 / 1.1 ** (6.5 / 12)]
    for rate in (1.08, 1.06, 1.04):
        values.insert(0, values[0] / rate - 100 / rate ** (6.5 / 12))
    values += [1000 / 1.03 ** (years + 6.5 / 12) for years in (3, 2, 1, 0)]
    assert rows["best_estimate"].to_list() == pytest.approx(values, rel=1e-12)


def test_it_is_near_the_next_year_s_best_estimate_if_all_goes_as_expected(tmp_path):
    """The policy's dates are in the middle of a month."""
    policy, settings = REGULAR | {"issue_date": "2020-06-15"}, gross(discount=0.06, upkeep={"of_premium": 0.1})
    expected = dataset(valued(tmp_path, [policy], 2024, **settings), "gpv_runoff")["best_estimate"][0]
    assert dataset(valued(tmp_path, [policy], **settings), "gpv")["best_estimate"][0] == pytest.approx(
        expected, rel=1e-4
    )
