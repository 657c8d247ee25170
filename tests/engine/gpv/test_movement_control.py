"""An error in any valuation of the old record must stop the run. Each is a hundredth of a per cent."""

from datetime import date
from unittest import mock

import polars as pl
import pytest

from tests.helpers import TMI_2019, dataset, frame, run, toml, write
from valuation import ValuationError
from valuation.engine.gpv.projection import Projection

OPENING, CLOSING = date(2024, 12, 31), date(2025, 12, 31)
ERROR = 1.0001
GPV = {"name": "g", "discount": [0.04, 0.07], "lapse": 0.05, "surrender_value": 0.1, "claim_expense": 5e5}
POLICY = {"product": "endowment", "sum_assured": 1e8, "gross_premium": 4e6, "premium_frequency": 12}
COVER = {"runs on": {"issue_date": "2015-07-10", "term": 20}, "expires": {"issue_date": "2015-07-10", "term": 10}}


@pytest.fixture(scope="module")
def openings(tmp_path_factory):
    """For each kind of cover: the book, the basis file and the opening run."""
    folder = tmp_path_factory.mktemp("openings")
    basis = toml(folder / "basis.toml", {"methods": ["gpv"], "basis": [TMI_2019], "gpv": {"basis": [GPV]}})
    books = {cover: write(folder / f"{cover}.csv", frame(POLICY | terms)) for cover, terms in COVER.items()}
    return {cover: (book, basis, run(book, folder / cover, basis, date=OPENING)) for cover, book in books.items()}


def close(opening, out):
    book, basis, previous = opening
    return run(book, out, basis, date=CLOSING, previous=previous)


def wrong_value(on):
    right = Projection.part_values
    return mock.patch.object(
        Projection, "part_values", lambda self, *given: right(self, *given) * (ERROR if self.on == on else 1)
    )


def wrong_expected(name):
    right = Projection.expected_until
    return mock.patch.object(
        Projection, "expected_until", lambda *given: right(*given).with_columns(pl.col(name) * ERROR)
    )


ERRORS = {
    "opening value": lambda: wrong_value(OPENING),
    "premiums": lambda: wrong_expected("premiums"),
    "outgo": lambda: wrong_expected("outgo"),
    "interest": lambda: wrong_expected("interest_on_flows"),
    "closing value": lambda: wrong_value(CLOSING),
    "lapses": lambda: wrong_expected("lapses"),
}
# Expired cover has no closing value, and so none to release on a lapse.
CASES = [*(("runs on", error) for error in ERRORS), *(("expires", error) for error in list(ERRORS)[:4])]


@pytest.mark.parametrize("cover", COVER)
def test_without_an_error_the_run_is_published(cover, openings, tmp_path):
    assert dataset(close(openings[cover], tmp_path / "out"), "gpv_movement")["interest"].item() > 0


@pytest.mark.parametrize(("cover", "error"), CASES)
def test_an_error_stops_the_run(cover, error, openings, tmp_path):
    with ERRORS[error](), pytest.raises(ValuationError, match="the movement of policy P1 does not add up"):
        close(openings[cover], tmp_path / "out")
    assert not (tmp_path / "out").exists()
