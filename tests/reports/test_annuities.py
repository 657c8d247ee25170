"""Annuities are shown apart from the cover, and each kind of benefit is described."""

import pytest

from tests.helpers import TMI_2019, cli, run, toml, write
from tests.reports.reading import book_rows, book_table, footed_on_the_page, header, page, sheets

HEADINGS = "policy_id,plan,sex,issue_age,issue_date,term,sum_assured,Manfaat Bulanan,gross_premium,alive,status\n"
BOTH_YEARS = """E1,EDU,M,35,2020-03-01,10,1000,,,none,
R1,CI,F,35,2020-03-01,10,2000,,,,
A1,PEN,M,60,2020-03-01,,,10,1800,second,
A2,PEN,F,60,2022-03-01,,,20,3600,none,
"""
BOOKS = {  # A3 dies, A4 goes missing, A5 is new, and C1 turns from cover into an annuity of the same amount
    2024: "A3,DEF,M,40,2020-03-01,,,30,,,\nA4,DEF,M,40,2020-03-01,,,40,,,\nC1,CI,M,40,2020-03-01,10,600,,,,\n",
    2025: "A3,DEF,M,40,2020-03-01,,,30,,,death\nA5,DEF,M,40,2025-03-01,,,60,,,\nC1,DEF,M,40,2020-03-01,,,50,,,\n",
}
PENSION = {"frequency": 12, "timing": "arrears", "guaranteed": 5, "spouse": 0.6, "husband_older_by": 3}
SETTINGS = {
    "methods": ["net_level"],
    "basis": [
        TMI_2019 | {"improvement": {"rate": {"male": 0.01, "female": 0.008}, "from": 2019}, "incidence": "ci.csv"}
    ],
    "input": {"annuity_is": "first"},
    "plans": {
        "EDU": {"product": "term", "certain_benefit": {8: 0.2, 10: 0.5}},
        "CI": {"product": "term", "event": "illness"},
        "PEN": {"product": "annuity", "annuity": PENSION, "premium_refund": {"on_death": 1.0, "less_payments": True}},
        "DEF": {
            "product": "annuity",
            "annuity": {"frequency": 1, "timing": "advance", "starts_at_age": 56, "escalation": 0.03},
        },
    },
}


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    folder, out = tmp_path_factory.mktemp("annuity_reports"), None
    write(folder / "ci.csv", "age,male,female\n" + "".join(f"{age},0.002,0.003\n" for age in range(70)))
    basis = toml(folder / "basis.toml", SETTINGS)
    for year, rows in BOOKS.items():
        book = write(folder / f"{year}.csv", HEADINGS + BOTH_YEARS + rows)
        out = run(book, folder / str(year), basis, date=f"{year}-12-31", previous=out)
    assert cli("report", out, "--policies").code == 0
    return out


def test_no_total_adds_an_annuity_to_the_cover(close):
    """The annuities in force are 12 x (10 + 20 + 60 + 50)."""
    assert "Policies in force: 6. Sum assured: Rp3,000.00. First year's annuities: Rp1,680.00." in header(close)
    for title in ("Reserve by product", "Policies in force and their basis", "Reserve by table"):
        assert book_table(close, title)[-1][:4] == ["Total", 6, 3000, 1680]
    assert [row[1:] for row in book_table(close, "Movement of policies")] == [
        [7, 3600, 1200],
        [1, 0, 720],  # new
        [-1, 0, -360],  # died
        [-1, 0, -480],  # missing
        [0, -600, 600],  # altered
        [6, 3000, 1680],
    ]
    assert footed_on_the_page(close) and "these totals add a year" in page(close)


def test_the_workbook_of_policies_has_a_column_for_each(close):
    headings, *rows = sheets(close, "policies.xlsx")["Policies"].values
    assert headings[6:9] == ("Sum assured", "First year's annuity", "Who is alive")
    assert [row[6:9] for row in rows[:3]] == [(1000, None, "Nobody"), (2000, None, None), (None, 120, "Spouse")]


def test_the_terminal_keeps_them_apart_and_counts_those_that_outlived_a_death(close):
    folder, on = close.parent, ["--date", "2025-12-31"]
    outlived = "1 with a widow's or widower's pension; 1 with only an annuity's guarantee; 1 with only certain benefits"
    for result in (cli("verify", close), cli("check", folder / "2025.csv", "--basis", folder / "basis.toml", *on)):
        said = " ".join(result.out.split())
        assert "(sum assured Rp3,000.00)" in said and "Rp2,040.00 in their first year" in said and outlived in said
    assert outlived in header(close)


def test_benefits_and_assumptions_are_described(close):
    assert {row[0]: row[2:] for row in book_table(close, "Each plan's benefits")} == {
        "CI": ["Nothing on death. On the insured illness, which ends the cover: 100%", "None"],
        "DEF": [
            "None",
            "An annuity paid yearly in advance, from age 56, for life unless the record has a term, "
            "changing by +3% a year",
        ],
        "EDU": [
            "100% + The certain benefits, still paid when due",
            "Certain benefits of 20% at the end of year 8 and 50% at the end of year 10",
        ],
        "PEN": [
            "Refund of the premiums paid (100%), less the annuity already paid + The rest of the first 5 year(s) of "
            "payments, if the annuity has started + after that, 60% of the annuity to the spouse (if the record names "
            "none, the husband is taken as 3 year(s) older)",
            "An annuity paid monthly in arrears, from issue, for life unless the record has a term",
        ],
    }
    improvement, incidence = book_table(close, "Tables and interest")[0][-2:]
    assert "1%" in improvement and improvement.endswith("0.8% a year after 2019") and incidence == "ci.csv"
    assert [row[0] for row in book_table(close, "Where each table")] == ["Incidence, men", "Incidence, women"]


def test_without_a_date_and_on_a_gross_premium_basis(close, tmp_path):
    gross = {"methods": ["gpv"], "gpv": {"basis": [{"name": "g", "discount": 0.06, "incidence": 0.001}]}}
    book = write(tmp_path / "book.csv", HEADINGS + BOTH_YEARS)
    out = run(book, tmp_path / "run", toml(close.parent / "gross.toml", SETTINGS | gross), report=True)
    assert "Policies valued: 4. First year's annuities: Rp360.00." in header(out)
    assert book_table(out, "The book by plan")[-1][:4] == ["Total", 4, 3000, 360]
    assert ["Incidence, for riders", "0.1% a year"] in book_rows(out)
    assert ["Mortality improvement", "That of the policy's net premium basis, if any"] in book_rows(out)
