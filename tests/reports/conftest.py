import polars as pl
import pytest

from tests.helpers import SAMPLES, run, write


@pytest.fixture(scope="session")
def year_end(tmp_path_factory):
    """The sample year ends, with every fifth policy in dollars."""
    folder, previous = tmp_path_factory.mktemp("reports"), None
    for year in (2024, 2025):
        in_dollars = pl.col("policy_id").str.contains("[05]$")
        book = pl.read_csv(SAMPLES / f"synthetic_{year}.csv").with_columns(
            currency=pl.when(in_dollars).then(pl.lit("USD"))
        )
        path, options = write(folder / f"{year}.csv", book), {"previous": previous, "report": year == 2025}
        previous = run(path, folder / str(year), SAMPLES / "synthetic.toml", date=f"{year}-12-31", **options)
    return previous


@pytest.fixture(scope="session")
def gross_year_end(tmp_path_factory):
    folder, basis = tmp_path_factory.mktemp("gross_reports"), SAMPLES / "indonesia_gpv.toml"
    first = run(SAMPLES / "indonesia_2024", folder / "2024", basis, date="2024-12-31")
    return run(SAMPLES / "indonesia_2025", folder / "2025", basis, date="2025-12-31", previous=first, report=True)
