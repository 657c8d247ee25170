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


def on_curves(folder, defaults, own=""):
    write(folder / "curve.csv", "Tenor,IDR 31/12/2024,IDR 31/12/2025\n1,6%,5%\n10,7%,6%\n")
    bases = f'[[gpv.basis]]\nname = "a"\nwhere.plan = "A"\n{own}\n[[gpv.basis]]\nname = "b"'
    path = basis_file(folder / "basis.toml", f"[gpv.defaults]\n{defaults}\n{bases}", top='methods = ["gpv"]')
    policy = {"issue_date": "2020-12-31", "gross_premium": 100}
    return valuation.value(frame(policy | {"plan": "A"}, policy | {"plan": "B"}), path, date="2025-12-31")


@pytest.mark.parametrize(
    ("defaults", "own", "place"),
    [
        ('lapse = { table = "no.csv" }', "", "gpv, defaults, lapse: "),
        ('upkeep.per_policy = { table = "no.csv" }', "upkeep.of_premium = 0", "gpv, defaults, upkeep, per_policy: "),
        ('mortality = { 2025-01-01 = "no.csv" }', "", "gpv, defaults, mortality, 2025-01-01: "),
        ("", 'lapse = { 2025-01-01 = { table = "no.csv" } }', "gpv, basis no. 1, lapse, 2025-01-01: "),
        ("lapse = 0", 'lapse = { table = "no.csv" }', "gpv basis 'a', lapse: "),
    ],
)
def test_a_fault_in_a_table_is_named_where_the_table_was_named(tmp_path, defaults, own, place):
    with pytest.raises(valuation.InputError, match=f"basis.toml, {place}"):
        on_curves(tmp_path, f"discount = 0\n{defaults}", own)


def test_a_column_by_year_is_read(tmp_path):
    curve = 'discount = { curve = "curve.csv", kind = "spot", column = "IDR 31/12/{year}" }'
    assert on_curves(tmp_path, curve).gpv.equals(on_curves(tmp_path, curve.replace("{year}", "2025")).gpv)


def test_advice_on_a_default_is_given_once_and_for_the_defaults(tmp_path):
    (doubt,) = on_curves(
        tmp_path, 'discount = { curve = "curve.csv", kind = "spot", column = "IDR 31/12/2024" }'
    ).doubts
    assert doubt.policies == 2 and doubt.setting.startswith("[gpv.defaults]\n") and "IDR 31/12/2025" in doubt.setting


def test_advice_keeps_the_year_unfilled(tmp_path):
    write(tmp_path / "lapse.csv", "policy_year,Lapse 2024,Lapse 2025\n1,20,10\n2,10,5\n")
    with pytest.raises(valuation.InputError, match=r'column = "Lapse \{year\}", unit = "%"'):
        on_curves(tmp_path, 'discount = 0\nlapse = { table = "lapse.csv", column = "Lapse {year}" }')
