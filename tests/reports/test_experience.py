"""The report's actual against expected."""

import pytest

from tests.helpers import DATA, cli
from tests.maths.gpv.test_exposure import CASES, SETTINGS, YEAR_2025, books_of
from tests.maths.net.test_movement import two_runs
from tests.reports.reading import book_table, footed_on_the_page, page, page_table


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    cases = {name: CASES[name] for name in ("seven policies", "on the anniversary", "reported late", "rejected")}
    books = books_of(cases | {"missing": CASES["missing"], "missing too": CASES["missing"]})
    return two_runs(tmp_path_factory.mktemp("experience"), *books, SETTINGS, SETTINGS, YEAR_2025, report=True)


def test_by_plan_and_by_policy_year(out):
    """The central rates are 1/49.5 and 1/48.5 for death, and 1/2 and 2/9 for lapse. Each row is assured for 1,000."""
    total = ["Total", "3.00", "7", "0.06", "11,439.9%", "1", "1.11", "90.0%", "1,000.00", "12.20", "8,196.7%"]
    by_year = page_table(out, "Actual against expected, by policy year")
    assert by_year == [
        ["1", "1.60", "0", "0.03", "0.0%", "1", "0.80", "125.0%", "0.00", "8.08", "0.0%"],
        ["2", "1.40", "7", "0.03", "24,250.0%", "0", "0.31", "0.0%", "1,000.00", "4.12", "24,271.8%"],
        total,
    ]
    by_plan = page_table(out, "Actual against expected, by plan")
    assert [row[:3] for row in by_plan[:2]] == [["on the anniversary", "0.20", "0"], ["seven policies", "2.80", "7"]]
    assert by_plan[-1] == total and footed_on_the_page(out)
    assert book_table(out, "Actual against expected, by policy year")[0] == [
        "1",
        1.6,
        0,
        0.03,
        0,
        1,
        0.8,
        pytest.approx(1.25),
        0,
        8.08,
        0,
    ]


def test_it_says_what_is_left_out_in_both_languages(out, tmp_path):
    assert "2 missing from the extract, 1 rejected row(s), and 1 whose exit was reported late" in page(out)
    assert cli("report", out, "--lang", "id", "--out", tmp_path).code == 0
    assert "2 polis yang tidak ada dalam data, 1 baris yang ditolak" in page(tmp_path)
    assert page_table(tmp_path, "Aktual terhadap ekspektasi, menurut tahun polis")[-1][:3] == ["Jumlah", "3,00", "7"]


def test_a_run_without_exposure_reports_its_experience(tmp_path):
    assert cli("report", DATA / "released_1.1.0" / "run_2025", "--out", tmp_path).code == 0
    total = page_table(tmp_path, "Actual against expected, by number of policies")[-1]
    assert total[1].isdigit() and total[4].isdigit() and "by sum assured" in page(tmp_path)
