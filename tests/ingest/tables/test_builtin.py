"""The tables that come with the package."""

from tests.ingest.tables.helpers import load, q


def test_tmi_2011_has_the_male_rate_at_87_that_published_reserves_fix():
    assert q(load("tmi_2011"))[87] == 0.17363
