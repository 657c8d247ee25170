"""One basis file at two dates, from each entry."""

from datetime import date

import pytest

import valuation
from tests.helpers import basis_file, cli, frame, sql, value, write
from valuation.pipeline.job import check_ahead

BOOK = frame({"issue_date": "2020-12-31", "gross_premium": 100})
# Nobody dies and money earns nothing. The reserve is 1,000, plus upkeep less 100 for each premium still to come.
BASIS = """
[gpv.defaults]
discount = 0
step = "year"
mortality = "none.csv"
upkeep.per_policy = { 2024-12-31 = 10, 2025-06-30 = 20 }
[[gpv.basis]]
name = "all"
[report]
exchange_rates.USD = { 2024-12-31 = 16_162, 2025-12-31 = 16_782 }
"""


@pytest.fixture
def basis(tmp_path):
    write(tmp_path / "none.csv", "age,qx\n" + "".join(f"{age},0\n" for age in range(100)) + "100,1\n")
    return basis_file(tmp_path / "basis.toml", BASIS, top='methods = ["gpv"]')


@pytest.mark.slow
def test_each_run_takes_and_keeps_its_own_values(tmp_path, basis):
    book, runs = write(tmp_path / "book.csv", BOOK), [tmp_path / "2024", tmp_path / "2025"]

    def run(out):
        return cli("run", book, "--basis", basis, "--date", f"{out.name}-12-31", "--out", out, "--direct")

    assert [run(out).code for out in runs] == [0, 0]
    first, second = (sql(out, "SELECT reserve FROM gpv").item() for out in runs)
    # The premium and upkeep of an anniversary that falls on the date are already paid.
    assert (first, second) == pytest.approx((1000 - 5 * 90, 1000 - 4 * 80))
    assert valuation.value(BOOK, basis, date=date(2025, 12, 31)).gpv["reserve"].item() == pytest.approx(second)
    write(
        basis,
        basis.read_text().replace("= 20 }", "= 20, 2026-12-31 = 30 }").replace("782 }", "782, 2026-12-31 = 17_000 }"),
    )
    assert all("up to date" in run(out).out for out in runs)
    assert cli("check", book, "--basis", basis, "--date", "2026-12-31").code == 0
    assert cli("check", book, "--basis", basis).code == 2
    basis.unlink()
    differs = [line.split() for line in cli("compare", *runs).out.splitlines() if "upkeep" in line]
    assert differs == [["gpv.basis.1.upkeep.per_policy", "10.0", "20.0"]]
    assert [cli("explain", runs[0], "P1").code, cli("report", runs[0]).code] == [0, 0]


@pytest.mark.parametrize("key", [date(2025, 1, 1), "2025-01-01"])
def test_a_dictionary_by_date(key):
    dated = value(BOOK, "2025-12-31", {"interest": {"2024-01-01": 0.01, key: 0.03}})
    assert dated.reserves.equals(value(BOOK, "2025-12-31", {"interest": 0.03}).reserves)


def test_a_schedule_is_told_what_its_first_run_lacks(basis):
    assert check_ahead(basis, None, None, date(2025, 12, 31)) is None
    assert "USD: it has no entry for 2026-12-31" in check_ahead(basis, None, None, date(2026, 12, 31))


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [("= 20 }", "= 20, 2031-12-31 = -1 }", "per_policy, 2031-12-31"), ("step =", "stepp =", "defaults: unknown key")],
)
def test_a_schedule_refuses_a_wrong_value_under_any_date(basis, right, wrong, said):
    write(basis, basis.read_text().replace(right, wrong))
    with pytest.raises(valuation.InputError, match=said):
        check_ahead(basis, None, None, date(2026, 12, 31))
