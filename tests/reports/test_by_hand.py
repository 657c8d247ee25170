"""Books whose reserves can be worked out by eye: nobody dies, and money earns nothing."""

import shutil

import pytest

from tests.helpers import cli, frame, run, toml, write
from tests.reports.reading import book_rows, book_table, footed_on_the_page, header, page, page_table, sheets
from valuation import InputError

pytestmark = pytest.mark.slow
NOBODY_DIES = "age,qx\n" + "".join(f"{age},0\n" for age in range(100)) + "100,1\n"
# Ten-year endowments of 1,000. The net premium is 100 a year, and the reserve is the premiums paid.
REGULAR = {"policy_id": "R", "plan": "A", "issue_date": "2020-07-01", "gross_premium": 100}
SINGLE = {"policy_id": "S", "plan": "A", "issue_date": "2020-07-01", "premium_term": 1, "gross_premium": 1000}
NEW = REGULAR | {"policy_id": "N", "plan": "B", "issue_date": "2025-07-01", "issue_age": 40}
DOLLARS = SINGLE | {"policy_id": "D", "currency": "USD"}


def valued(folder, policies, year=2025, previous=None, **settings):
    write(folder / "none.csv", NOBODY_DIES)
    basis = {"methods": ["net_level"], "basis": [{"name": "b", "mortality": "none.csv", "interest": 0}]} | settings
    book, basis = write(folder / f"{year}.csv", frame(*policies)), toml(folder / f"{year}.toml", basis)
    return run(book, folder / str(year), basis, date=f"{year}-12-31", previous=previous, report=True)


def gross(floor="policy", **more):
    scenario = [{"name": "<b>$1$", "expenses": "50%"}]
    return {
        "methods": ["gpv"],
        "gpv": {"floor": floor, "basis": [{"name": "g", "discount": 0, **more}], "scenario": scenario},
    }


def test_last_period_stays_under_the_kind_of_premium_that_it_then_had(tmp_path):
    first = valued(tmp_path, [REGULAR, SINGLE], 2024)
    out = valued(tmp_path, [REGULAR | {"status": "paid_up"}, SINGLE, NEW], previous=first)
    shutil.rmtree(first)
    assert cli("report", out).code == 0
    assert book_table(out, "Reserve by product") == [
        ["Endowment", "Single", 1, 1000, 1000, 1000, 0],
        ["Endowment", "Regular", 1, 1000, 100, 500, -400],
        ["Endowment", "Paid up", 1, 1000, 1000, 0, 1000],
        ["Total", 3, 3000, 2100, 1500, 600],
    ]
    assert all(text in header(out) for text in ("Rp2,100.00", "Rp1,500.00", "+Rp600.00", "+40.0%"))


def test_new_business_has_its_own_column_and_bar(tmp_path):
    out = valued(tmp_path, [REGULAR, NEW], previous=valued(tmp_path, [REGULAR], 2024))
    assert book_table(out, "Movement of the reserve") == [
        ["Opening reserve", 500, 0, 500],
        ["Net premiums", 100, 100, 200],
        ["Closing reserve", 600, 100, 700],
    ]
    assert "rose by Rp200.00. The largest items: net premiums +Rp100.00; new business +Rp100.00." in page(out)


def test_counts_and_means_follow_the_policy_count(tmp_path):
    group = NEW | {"plan": "A", "policy_count": 3, "term": 20}
    out = valued(tmp_path, [REGULAR, group], input={"amounts_per": "policy"})
    # Durations are 5.5 and 0.5 years, and the group's net premium is 50 each.
    row = ["A", "4", "4,000.00", "400.00", "250.00", "17.5", "37.5", "1.8", "none.csv", "0%", "Net level", "750.00"]
    assert page_table(out, "Policies in force and their basis")[0] == row
    assert book_table(out, "Reserve by product")[-1] == ["Total", 4, 4000, 750]


def test_exchange_rates_give_one_total(tmp_path):
    report = {"company": "PT <Contoh> & Co", "exchange_rates": {"usd": 16_200}}
    out = valued(tmp_path, [REGULAR, DOLLARS], previous=valued(tmp_path, [REGULAR, DOLLARS], 2024), report=report)
    assert all(text in header(out) for text in ("Rp16,200,600.00", "Rp16,200,500.00", "1 USD = 16,200 IDR"))
    assert "PT &lt;Contoh&gt; &amp; Co" in page(out) and book_rows(out)[0] == ["PT <Contoh> & Co"]
    assert book_table(out, "The total in one currency")[-1] == ["Total", 16_200_600]


@pytest.mark.parametrize(("rates", "said"), [({}, "not added together"), ({"SGD": 12_000}, "no rate for USD")])
def test_without_every_rate_currencies_are_not_added(rates, said, tmp_path):
    out = valued(tmp_path, [REGULAR, DOLLARS], report={"exchange_rates": rates})
    assert said in header(out) and said in str(book_rows(out)) and "all currencies" not in page(out)


def test_a_currency_that_has_run_off_still_counts_last_period(tmp_path):
    first = valued(tmp_path, [REGULAR, DOLLARS], 2024)
    out = valued(tmp_path, [REGULAR], previous=first, report={"exchange_rates": {"USD": 10_000}})
    assert ["Reserve, Net level, all currencies (IDR)", 600, 10_000_500] in [row[:3] for row in book_rows(out)]


@pytest.mark.parametrize("rates", [{"USD": 16.2}, {"USD": 0}, {"IDR": 2}, {"USD": 16_200, "usd": 15_000}])
def test_an_unlikely_exchange_rate_is_refused(rates, tmp_path):
    with pytest.raises(InputError, match=r"exchange.rate"):
        valued(tmp_path, [REGULAR], report={"exchange_rates": rates})


def test_cash_flows_fall_in_their_bands(tmp_path):
    out = valued(tmp_path, [REGULAR, NEW], **gross())
    rows = {row[0]: row[1:] for row in book_table(out, "Expected cash flows by")}
    # R pays in 2026-29 and matures in 2030. N pays in 2026-34 and matures in 2035.
    assert rows["Premiums"] == [-200, -400, -300, -400, 0, -1300, -1300]
    assert rows["Survival benefits"] == [0, 0, 1000, 1000, 0, 2000, 2000]
    assert "Gross premium reserves at" in header(out) and "These are gross premium reserves" in page(out)


def test_amounts_for_whole_plans_are_in_every_total(tmp_path):
    """The term policy has four premiums to come and no claims, so its plan is lifted by 400; by 500 a year before."""
    policies = [REGULAR, REGULAR | {"policy_id": "T", "plan": "T", "product": "term"}]
    out = valued(tmp_path, policies, previous=valued(tmp_path, policies, 2024, **gross("plan")), **gross("plan"))
    assert book_table(out, "Reserve by product")[-2:] == [
        ["Plan floors and unexpired risk", 400, 500, -100],
        ["Total", 2, 2000, 600, 500, 100],
    ]
    assert book_table(out, "The reserve and its parts")[-1] == ["Total", 200, 0, 400, 600]
    assert footed_on_the_page(out) == 10
    assert cli("report", out, "--policies").code == 0
    book = sheets(out, "policies.xlsx")
    assert [row[-1] for row in book["Policies"].values] == ["Gross premium valuation", 600, -400]
    assert list(book["Amounts for whole plans"].values)[-1] == ("IDR", "T", 400, 0)


def test_a_sensitivity(tmp_path):
    """54 months of upkeep at 10 a month, of which the first is on the day after the date."""
    out = valued(tmp_path, [SINGLE], **gross(upkeep={"per_policy": 120}))
    assert book_table(out, "Sensitivities")[1][:4] == ["<b>$1$", "Expenses +50%", 1810, 270]
    assert "<b>$" not in page(out)


def test_the_first_gross_valuation_has_nothing_to_compare_with(tmp_path):
    out = valued(tmp_path, [REGULAR], previous=valued(tmp_path, [REGULAR], 2024), **gross())
    assert "no gross premium valuation to compare with" in header(out) and "Last period" not in page(out)


def test_each_plan_shows_its_benefits(tmp_path):
    plans = {"A": {"term": 10, "survival_benefit": {5: 0.2}, "death_benefit": [0.5, 0.5, 1.0]}}
    assert page_table(valued(tmp_path, [REGULAR], plans=plans), "Each plan") == [
        ["A", "Endowment", "year 1\u20132: 50%; 3+: 100%", "Stages of 20% at the end of year 5 + 100% at maturity"]
    ]


def test_the_workbook_of_policies_belongs_to_the_run(tmp_path):
    policies = [REGULAR, SINGLE | {"policy_id": "=1+1"}, NEW | {"sum_assured": -1}]
    out = valued(tmp_path, policies)
    assert cli("report", out, "--policies", "--lang", "id").code == 0
    book = sheets(out, "policies.xlsx")
    assert [(row[0], row[2], row[-1]) for row in book["Polis"].values][1:] == [
        ("R", "Dwiguna", 600),
        ("=1+1", "Dwiguna", 1000),
    ]
    assert [row[2] for row in book["Ditolak"].values] == ["Nomor polis", "N"]
    assert not any(cell.data_type == "f" for row in book["Polis"] for cell in row)
    assert cli("verify", out).code == 0
    again = ["run", tmp_path / "2025.csv", "--basis", tmp_path / "2025.toml", "--out", out, "--direct"]
    assert "up to date" in cli(*again, "--date", "2025-12-31").out
    assert cli(*again, "--date", "2026-12-31", "--replace").code == 3
    assert not (out / "reports" / "policies.xlsx").exists()


def test_more_policies_than_a_sheet_holds_are_refused_before_anything_is_written(tmp_path, monkeypatch):
    out = valued(tmp_path, [REGULAR, SINGLE])
    monkeypatch.setattr("valuation.reports.write.MOST_ROWS", 1)
    result = cli("report", out, "--policies", "--out", tmp_path / "elsewhere")
    assert result.code == 2 and "needs 2 rows" in result.err and not (tmp_path / "elsewhere").exists()
