"""The report adds its summary up from one pass over the book. The view `summary` works it out apart."""

from decimal import Decimal

import polars as pl
import pytest

from tests.helpers import SAMPLES, run, write
from valuation.database import bounded_database
from valuation.errors import ValuationError
from valuation.reports.facts import query
from valuation.reports.write import write_reports
from valuation.storage.run_folder import Run
from valuation.storage.views import attach


@pytest.fixture(scope="module")
def model_points(tmp_path_factory):
    """Each plan stands for a whole number of policies and a half, and some give no premium."""
    folder = tmp_path_factory.mktemp("model_points")
    book = pl.read_csv(SAMPLES / "synthetic_2025.csv").filter(pl.col("issue_date") < "2025-01-01").head(200)
    book = book.with_columns(policy_count=pl.when(pl.col("plan").is_first_distinct()).then(1.5).otherwise(2))
    book = book.with_columns(gross_premium=pl.when(pl.row_index() % 3 == 1).then("gross_premium"))
    return run(write(folder / "points.csv", book), folder / "run", SAMPLES / "synthetic.toml", date="2025-12-31")


@pytest.mark.parametrize("name", ["year_end", "gross_year_end", "model_points"])
def test_the_summary_of_the_report_is_that_of_the_view(name, request):
    stored = Run.open(request.getfixturevalue(name))
    with bounded_database() as connection:
        attach(connection, stored)
        found, expected = query(connection, stored.manifest)["summary"], connection.sql("FROM summary").pl()
    shown = ["currency", "plan", "method", "reserve", "deferred_premium", "deficiency"]
    assert found.select(shown).rows() == expected.select(shown).rows()
    headline = expected.filter(method=stored.manifest.methods[0])
    filled = [column.name for column in headline if column.count()]
    assert found.filter(method=stored.manifest.methods[0]).select(filled).rows() == headline.select(filled).rows() != []


@pytest.mark.parametrize("name", ["year_end", "gross_year_end"])
def test_a_report_is_refused_if_its_book_is_a_cent_from_the_manifest(name, request, tmp_path):
    stored = Run.open(request.getfixturevalue(name))
    totals = [each.model_copy(update={"amount": each.amount + Decimal("0.01")}) for each in stored.manifest.reserves]
    with pytest.raises(ValuationError) as refusal:
        write_reports(Run(stored.folder, stored.manifest.model_copy(update={"reserves": totals})), "en", tmp_path)
    assert refusal.value.args[0].key == "export.control_failed"
    assert not list(tmp_path.iterdir())
