"""The run-off of the gross premium best estimate, against hand calculations."""

from datetime import date

import pytest

from tests.helpers import DATA, cli, dataset
from tests.reports.reading import page, page_table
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


def test_a_gross_premium_report_shows_it(tmp_path):
    out = valued(tmp_path, [REGULAR], **gross() | {"methods": ["gpv", "net_level"]})
    rows = page_table(out, "Best estimate before margins and floors")
    assert rows == [["2026", "700.00"], ["2027", "800.00"], ["2028", "900.00"], ["2029", "1,000.00"]]
    assert "Expected net premium reserve" not in page(out)


def test_an_older_run_says_that_its_run_off_is_net(tmp_path):
    assert cli("report", DATA / "released_1.1.0" / "run_2025", "--out", tmp_path).code == 0
    assert "Expected net premium reserve" in page(tmp_path) and "no run-off of its gross premium" in page(tmp_path)
