"""Exchange and other reserves, on the books of test_by_hand: 500 and then 600 rupiah, and 1,000 dollars."""

import shutil
from decimal import Decimal

import pytest

import valuation
from tests.helpers import cli, frame, sql, value
from tests.reports.reading import book_rows, book_table, footed_on_the_page, header, page, page_table
from tests.reports.test_by_hand import DOLLARS, REGULAR, gross, valued
from valuation.reports.summary import as_markdown
from valuation.storage.run_folder import Run

pytestmark = pytest.mark.slow
RATES = {"USD": {"2024-12-31": 16_162, "2025-12-31": 16_782}}
OTHERS = {"IBNR": {"2024-12-31": 1100, "2025-12-31": 1250.5}, "Unit link": 30}
SAVER = REGULAR | {"policy_id": "V", "currency": "USD"}  # 500 and then 600 dollars


def two_years(folder, policies, first, second=None, **settings):
    before = valued(folder, policies, 2024, report=first, **settings)
    return valued(folder, policies, previous=before, report=first if second is None else second, **settings)


def terminal(folder, *more):
    basis, previous = ["--basis", folder / "2025.toml"], ["--previous", folder / "2024"] * (folder / "2024").exists()
    options = [*basis, *previous, "--date", "2025-12-31", "--out", folder / "2025", "--direct", *more]
    result = cli("run", folder / "2025.csv", *options)
    return [" ".join(line.split()) for line in (result.out + result.err).splitlines()]


def test_last_period_is_as_it_was_filed_and_exchange_has_its_line(tmp_path):
    out = two_years(tmp_path, [REGULAR, DOLLARS, SAVER], {"exchange_rates": RATES})
    filed = book_rows(tmp_path / "2024")
    shutil.rmtree(tmp_path / "2024")
    assert cli("report", out).code == 0
    assert book_table(out, "Movement of the reserve, Net level, all currencies") == [
        ["Opening reserve", 24_243_500],  # 500 + 1,500 x 16,162
        ["Exchange rates", 930_000],  # 1,500 x 620
        ["Net premiums", 1_678_300],  # 100 + 100 x 16,782
        ["Closing reserve", 26_851_800],  # 600 + 1,600 x 16,782
    ]
    label = "Reserve, Net level, all currencies (IDR)"
    assert [label, 24_243_500] in filed and [label, 26_851_800, 24_243_500] in [row[:3] for row in book_rows(out)]
    assert "rates of its own date: 1 USD = 16,162 IDR" in header(out) and "exchange rates +Rp930,000.00" in page(out)
    assert footed_on_the_page(out)


def test_the_gross_movement_has_the_line_too(tmp_path):
    settings = gross(currency="USD") | {"currency": "IDR"}
    out = two_years(tmp_path, [DOLLARS], {"exchange_rates": RATES}, **settings)
    assert book_table(out, "Movement of the reserve, Gross premium valuation, all currencies") == [
        ["Opening reserve", 16_162_000],
        ["Exchange rates", 620_000],
        ["Closing reserve", 16_782_000],
    ]


def test_each_currency_falls_back_to_this_runs_rate_by_itself(tmp_path):
    book = [DOLLARS, DOLLARS | {"policy_id": "G", "currency": "SGD"}]
    out = two_years(tmp_path, book, {"exchange_rates": RATES}, {"exchange_rates": RATES | {"SGD": 12_000}})
    assert book_table(out, "Movement of the reserve, Net level, all")[:2] == [
        ["Opening reserve", 28_162_000],
        ["Exchange rates", 620_000],
    ]
    assert "no recorded rate for SGD, so both dates" in header(out)


def test_a_currency_that_has_run_off_needs_no_new_rate(tmp_path):
    rates = {"exchange_rates": RATES | {"SGD": 12_000}}
    before = valued(tmp_path, [DOLLARS, DOLLARS | {"policy_id": "G", "currency": "SGD"}], 2024, report=rates)
    out = valued(tmp_path, [DOLLARS], previous=before, report={"exchange_rates": RATES})
    assert [amount for _, amount in book_table(out, "Movement of the reserve, Net level, all")] == [
        28_162_000,  # 1,000 x 16,162 + 1,000 x 12,000
        620_000,
        -12_000_000,
        16_782_000,
    ]
    assert "no combined total" not in header(out)


def test_amounts_in_another_home_currency_are_not_brought_forward(tmp_path):
    report = {"exchange_rates": {"USD": 1.3}, "other_reserves": {"IBNR": 7}}
    before = valued(tmp_path, [DOLLARS], 2024, currency="SGD", report=report)
    out = valued(tmp_path, [DOLLARS], previous=before, report={"exchange_rates": RATES, "other_reserves": {"IBNR": 9}})
    assert book_table(out, "Movement of the reserve, Net level, all")[0] == ["Opening reserve", 16_782_000]
    assert book_table(out, "Other reserves")[-1] == ["Total with other reserves", 16_782_009]


def test_other_reserves_have_a_total_of_their_own(tmp_path):
    out = two_years(tmp_path, [REGULAR, DOLLARS], {"exchange_rates": RATES, "other_reserves": OTHERS})
    assert book_table(out, "Other reserves") == [
        ["Reserve of this valuation", 16_782_600, 16_162_500],
        ["IBNR (given, not calculated)", 1250.5, 1100],
        ["Unit link (given, not calculated)", 30, 30],
        ["Total with other reserves", 16_783_880.5, 16_163_630],
    ]
    assert page_table(out, "Other reserves")[-1] == ["Total with other reserves", "16,783,880.50", "16,163,630.00"]
    assert all(text in header(out) for text in ("Rp16,783,880.50", "Rp16,782,600.00", "Rp1,280.50 of other reserves"))
    assert "Total with other reserves Rp16,783,880.50 Rp16,163,630.00" in terminal(tmp_path)
    assert "| Total with other reserves | Rp16,783,880.50 | Rp16,163,630.00 |" in as_markdown(Run.open(out), [])
    assert "IBNR (dihitung di luar valuasi ini) Rp1.250,50 Rp1.100,00" in terminal(tmp_path, "--lang", "id")
    assert "Total termasuk cadangan lain" in header(out) and "Selisih kurs" in str(book_rows(out))

    assert sql(out, "FROM other_reserves").rows() == [("IBNR", Decimal("1250.50")), ("Unit link", 30)]
    assert sql(out, "SELECT sum(reserve) FROM summary WHERE currency = 'IDR'").item() == 600
    assert sql(tmp_path, "SELECT run, sum(amount) FROM other_reserves GROUP BY run ORDER BY run").rows() == [
        ("2024", 1130),
        ("2025", Decimal("1280.50")),
    ]
    assert cli("verify", out).code == 0


def test_other_reserves_are_not_added_to_a_book_with_a_currency_that_has_no_rate(tmp_path):
    out = valued(tmp_path, [REGULAR, DOLLARS], report={"other_reserves": OTHERS})
    assert "Total with other" not in page(out) and "no rate for USD" in header(out) and "Rp1,280.50" in header(out)
    assert "No total: USD has no exchange rate" in terminal(tmp_path)


def test_a_previous_run_without_other_reserves_has_no_total_to_compare(tmp_path):
    out = two_years(tmp_path, [REGULAR], {}, {"other_reserves": {"IBNR": 50}})
    assert ["Total with other reserves (IDR)", 650] in book_rows(out) and "gave no other reserves" in header(out)
    assert sql(tmp_path / "2024", "FROM other_reserves").is_empty()


@pytest.mark.parametrize(("now", "is_said"), [({}, True), ({"IBNR": 5}, True), ({"IBNR": 5, "Unit link": 0}, False)])
def test_an_other_reserve_that_was_forgotten_gives_a_warning(tmp_path, now, is_said):
    out = two_years(tmp_path, [REGULAR], {"other_reserves": OTHERS}, {"other_reserves": now})
    assert any("lacks" in each and "'Unit link'" in each for each in Run.open(out).manifest.warnings) == is_said
    if now:
        assert book_table(out, "Other reserves")[-1] == ["Total with other reserves", 605, 1630]


def test_a_name_stays_text(tmp_path):
    name = "=1+1'); DROP VIEW summary; <b>|\\"
    out = valued(tmp_path, [REGULAR], report={"other_reserves": {name: 1}})
    assert sql(out, "SELECT name FROM other_reserves").item() == name
    assert page_table(out, "Other reserves")[1][0] == book_table(out, "Other reserves")[1][0]
    assert book_table(out, "Other reserves")[1][0].startswith(name) and "<b>|" not in page(out)


def test_without_a_date_they_are_added_to_nothing():
    assert "added to nothing" in value(frame({}), report={"other_reserves": {"IBNR": 1}}).warnings[0]


@pytest.mark.parametrize("given", [5, {"IBNR": -1}, {"IBNR": "5"}, {"": 1}, {"IBNR": 1, "ibnr": 2}, {"IBNR": True}])
def test_a_faulty_other_reserve_is_refused(given):
    with pytest.raises(valuation.InputError, match="report, other_reserves"):
        value(frame({}), "2025-12-31", report={"other_reserves": given})
