"""One office's close: a synthetic book at two year ends, with one basis file and one workbook of assumptions."""

from decimal import Decimal

import pytest

from tests.helpers import DATA, cli, sql
from tests.reports.reading import book_table, footed_on_the_page

pytestmark = pytest.mark.slow
OFFICE = DATA / "office"
# From release 1.1.0, on the same basis spelt out plan by plan for each date.
RESERVES = {
    2024: [("IDR", Decimal("33526663769.51")), ("USD", Decimal("529348.10"))],
    2025: [("IDR", Decimal("37005865919.36")), ("USD", Decimal("491211.27"))],
}


def test_both_year_ends_from_one_basis_file_with_no_reject_or_doubt(tmp_path):
    for year, previous in ((2024, []), (2025, ["--previous", tmp_path / "2024"])):
        out, checks = tmp_path / str(year), ["--strict", "--fail-on-doubt"]
        options = ["--basis", OFFICE / "basis.toml", "--date", f"{year}-12-31", "--out", out, "--direct"]
        result = cli("run", OFFICE / f"{year}12", *options, *checks, *previous)
        assert result.code == 0, result.err
        assert sql(out, "SELECT currency, sum(reserve) FROM gpv_summary GROUP BY 1 ORDER BY 1").rows() == RESERVES[year]
        assert sql(out, "FROM doubts").is_empty()
    lines = dict(book_table(out, "Movement of the reserve, Gross premium valuation, all currencies"))
    assert lines["Opening reserve"] == 42_081_987_761.71  # with the dollars at 16,162
    assert lines["Exchange rates"] == 328_195_822  # 529,348.10 x 620
    assert lines["Closing reserve"] == 45_249_373_452.50  # at 16,782
    assert footed_on_the_page(out) and cli("verify", out).code == 0
