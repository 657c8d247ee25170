import tomllib

import polars as pl
import pytest

import valuation
from tests.helpers import TMI_2019, offered, sql, toml, write
from valuation.basis.write import combined


class Office:
    """Runs books at one date, each into a new folder."""

    def __init__(self, folder):
        self.folder, self.runs = folder, 0

    def run(self, book, settings=None, date="2025-12-31", **options):
        self.runs += 1
        if isinstance(book, str | pl.DataFrame):
            book = write(self.folder / str(self.runs) / "book.csv", book)
        basis = toml(self.folder / "basis.toml", {"basis": [TMI_2019 | {"interest": 0.0575}]} | (settings or {}))
        return valuation.run(book, basis, self.folder / f"run{self.runs}", date=date, report=False, **options)

    def codes(self, book, settings=None, **options):
        return [each.code for each in self.run(book, settings, **options).doubts]

    def followed(self, book, code, settings=None):
        """The run after taking the advice of the first doubt with this code, as it is printed."""
        doubt = next(each for each in self.run(book, settings).doubts if each.code == code)
        (setting,) = offered(doubt)
        return self.run(book, combined(settings or {}, tomllib.loads(setting)))

    @staticmethod
    def totals(result):
        query = "SELECT currency, sum(policies), sum(reserve), sum(gross_premium), sum(deferred_premium) FROM summary"
        return sql(result.path, f"{query} WHERE method = 'net_level' GROUP BY ALL ORDER BY ALL").rows()


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)
