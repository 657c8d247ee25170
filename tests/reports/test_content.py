"""What a signer reads: the red box, new business, the assumptions and each plan. Nobody dies in these books."""

import hashlib
import re

import pytest

from tests.helpers import cli, dataset, sql, write
from tests.reports.reading import book_rows, book_table, header, page, page_table, sheets
from tests.reports.test_by_hand import NEW, REGULAR, SINGLE, gross, valued

pytestmark = pytest.mark.slow


def red_box(out):
    return re.findall(r"<p>(.*?)</p>", header(out).partition('class="alert"')[2])


def test_an_exclusion_and_an_accepted_doubt_are_said_beside_the_total_and_are_no_alarm(tmp_path):
    policies = [REGULAR | {"gross_premium": 1}, NEW]
    out = valued(
        tmp_path, policies, plans={"B": {"exclude": "sold"}}, checks={"accept": ["premium_level", "table_unit"]}
    )
    assert not red_box(out)
    assert "on purpose (sold). Policies: 1, with a sum assured of Rp1,000.00." in header(out)
    assert "have been accepted: 2." in header(out) and "premium_level" not in header(out)


def test_the_red_box_has_amounts_and_no_codes(tmp_path):
    first = valued(tmp_path, [REGULAR, SINGLE], 2024)
    out = valued(tmp_path, [REGULAR | {"gross_premium": 1}], previous=first, checks={"accept": ["table_unit"]})
    assert red_box(out) == [
        "The total may be incomplete. Policies that were in force last period, and are now missing from the data: 1, "
        "with a sum assured of Rp1,000.00.",
        "The total may be wrong: some premiums do not fit the cover that they pay for. Policies affected: 1, "
        "with a sum assured of Rp1,000.00.",
        "The details are under Data quality.",
    ]
    assert "premium_level" in page(out)


def test_new_business_is_what_the_new_policies_hold(tmp_path):
    """N has nine premiums of 150 to come, so it is calculated at -350, and it holds its cash value of 30.

    The term policy T is lifted to 0 by 400, and by 500 a year before.
    """
    settings, term = gross(), REGULAR | {"policy_id": "T", "product": "term", "cash_value": 0}
    settings["gpv"]["cash_value_floor"] = True
    new = NEW | {"gross_premium": 150, "cash_value": 30}
    out = valued(tmp_path, [term, new], previous=valued(tmp_path, [term], 2024, **settings), **settings)
    assert book_table(out, "Movement of the reserve") == [
        ["Opening reserve", 0],
        ["Expected premiums", 100],
        ["New business", 30],
        ["Floors and unearned premium", -100],
        ["Closing reserve", 30],
    ]
    assert sql(out, "SELECT new_business, floor_change FROM gpv_movement_totals").row(0) == (-350, 280)
    assert "before floors: \u2212Rp350.00." in page(out) and ">+30.00</text>" in page(out)


def test_a_scenario_shows_its_rises_and_falls_and_each_plan(tmp_path):
    """At 1% instead of 0, S's 1,000 in 4.5 years loses 43.7. T's premiums, due in 0.5 to 3.5 years, lose 7.9."""
    settings = gross("none")
    settings["gpv"]["scenario"] = [{"name": "up", "discount": "1%"}]
    out = valued(tmp_path, [SINGLE, REGULAR | {"plan": "T", "product": "term"}], **settings)
    fall, rise = 1000 / 1.01**4.5 - 1000, sum(100 - 100 / 1.01 ** (year + 0.5) for year in range(4))
    *_, change, share, rises, falls = book_table(out, "Sensitivities")[1]
    assert [change, rises, falls] == pytest.approx([rise + fall, rise, fall], abs=0.03)
    assert share == pytest.approx(change / 600, abs=1e-5)
    assert book_table(out, "Change under each scenario, by plan") == [["A", falls], ["T", rises], ["Total", change]]


def test_a_best_estimate_is_the_same_wherever_it_appears(tmp_path):
    policies = [REGULAR | {"policy_id": str(each), "sum_assured": 1000 + each} for each in range(40)]
    out = valued(tmp_path, policies, **gross(discount=0.05, commission=0.037, upkeep={"per_policy": 7}))
    *_, rounding, total = book_table(out, "Expected cash flows by")
    assert rounding[0] == "Rounding" and total[-1] == book_table(out, "The reserve and its parts")[-1][1]


@pytest.fixture(scope="module")
def with_tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    write(folder / "lapse.csv", "plan,policy_year,lapse\nA,1,10%\nA,2,7.5%\nA,3,5%\nB,1,20%\nB,2,4%\n")
    values = "".join(f"{age},{year},{year * 5 + age / 100}%\n" for age in range(20, 60) for year in range(1, 11))
    write(folder / "values.csv", f"issue_age,policy_year,surrender_value\n{values}")
    shared = {"discount": 0, "lapse": {"table": "lapse.csv"}, "surrender_value": {"table": "values.csv"}}
    bases = [{"name": "one", "where": {"plan": "A"}, "commission": [0.3, 0.1], **shared}, {"name": "two", **shared}]
    return valued(folder, [REGULAR, NEW], methods=["gpv"], gpv={"basis": bases})


def test_a_small_table_is_a_grid_and_is_shown_once(with_tables):
    assert page_table(with_tables, "Table 1. Lapses") == [["A", "10.0%", "7.5%", "5.0%"], ["B", "20.0%", "4.0%", ""]]
    assert page_table(with_tables, "Table 2. Commission") == [["one", "30%", "10%"]]
    assert len(re.findall("<caption>Table \\d", page(with_tables))) == 2
    rows = page_table(with_tables, "Assumptions")
    assert ["Lapses, a year", "Table 1, from lapse.csv", "All"] in rows
    assert [row[1:] for row in rows if row[0].startswith("Commission")] == [["Table 2", "one"], ["0%", "two"]]


def test_a_large_table_is_named_on_the_page_and_whole_in_the_workbook(with_tables):
    checksum = hashlib.sha256((with_tables.parent / "values.csv").read_bytes()).hexdigest()
    assert page_table(with_tables, "Tables too large") == [
        ["Table 3. Surrender value", "values.csv", "40 \u00d7 10", checksum]
    ]
    rows = list(sheets(with_tables)["Table 3"].values)
    found = [cell for row in rows if isinstance(row[0], int) for cell in row[1:] if cell is not None]
    assert found == pytest.approx([year / 20 + age / 10_000 for age in range(20, 60) for year in range(1, 11)])


def test_a_table_too_large_for_the_workbook_is_owned_up_to(with_tables, tmp_path, monkeypatch):
    monkeypatch.setattr("valuation.reports.sections.rates.MOST_CELLS", 399)
    assert cli("report", with_tables, "--out", tmp_path).code == 0
    assert "dataset gpv_rates: table 3." in page(tmp_path) and "Table 3" not in sheets(tmp_path)


@pytest.mark.parametrize(
    ("terms", "ending"),
    [
        ([10], ". The last stage replaces the maturity benefit"),
        ([12], " + 100% at maturity"),
        (
            [10, 12],
            ". For terms of 10 years, the last stage replaces the maturity benefit. "
            "Other terms also pay 100% at maturity",
        ),
    ],
)
def test_a_last_stage_replaces_the_maturity_benefit_for_the_terms_that_end_with_it(terms, ending, tmp_path):
    policies = [REGULAR | {"policy_id": str(term), "term": term} for term in terms]
    out = valued(tmp_path, policies, plans={"A": {"survival_benefit": {5: 0.2, 10: 0.5}}})
    assert (
        page_table(out, "Each plan")[0][-1]
        == f"Stages of 20% at the end of year 5 and 50% at the end of year 10{ending}"
    )


def test_a_title_is_shown_as_text_and_moves_no_reserve(tmp_path):
    first = valued(tmp_path, [REGULAR], 2024, **gross())
    out = valued(tmp_path, [REGULAR], previous=first, plans={"a": {"title": "=<i>Plus"}}, **gross())
    assert page_table(out, "The reserve and its parts")[0][::4] == ["a \u00b7 =<i>Plus", "600.00"]
    assert "<i>" not in page(out) and any(row[:1] == ["a \u00b7 =<i>Plus"] for row in book_rows(out))
    assert dataset(out, "gpv_movement").select("restated", "assumption_change", "policy_change").row(0) == (0, 0, 0)
