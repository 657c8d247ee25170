"""Single columns: what each spelling means, and what is refused."""

import re
from datetime import date

import pytest

from tests.helpers import frame, value
from valuation import InputError


def column(name, cells, heading=None, date=None, basis=None, also=None, **settings):
    """Each cell's value, or its reject code."""
    policies = frame(*({name: cell} | (also or {}) for cell in cells)).rename({name: heading or name})
    result = value(policies, date, basis, input=settings)
    name = name.replace("birth_date", "issue_age")
    found = dict(result.policies.select("source_row", name).rows()) | dict(
        result.rejects.select("source_row", "code").rows()
    )
    return [found[row] for row in sorted(found)]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234,567.5", "1,234", "12,34,567"], [1234567.5, 1234, 1234567]),
        (["1.234.567", "1.234", "12,5"], [1234567, 1234, 12.5]),
        (["1.234", "0.125", ".5"], [1.234, 0.125, 0.5]),
        (["Rp. 5.000.000,-", "IDR 1 000", "Rp7"], [5e6, 1000, 7]),
        (["1.25E+09", "2,5e3", "1e+06"], [1.25e9, 2500, 1e6]),
        (["(1,000.00)", "1000-", "\u22125", "0", "1e18"], ["out_of_range"] * 5),
        (["1,23,4", "12abc", "5 juta", "inf", "#N/A", "1e999", "1.2.3", "5%", "1-2"], ["not_a_number"] * 9),
        (["", "n/a", "Rp -", None, "NaN"], ["missing"] * 5),
        (["$100", "100"], ["currency_conflict", 100]),
    ],
)
def test_amounts(cells, expected):
    assert column("sum_assured", cells) == expected


def test_a_stored_fraction_is_never_taken_for_thousands():
    assert column("sum_assured", [1.234, 2.5e15]) == [1.234, 2.5e15]
    assert column("sum_assured", [1.234], decimal=",") == [1.234]


@pytest.mark.parametrize(("cells", "says"), [(["500.000"], "could have"), (["1.234,5", "1,234.5"], "needs a decimal")])
def test_an_undecided_decimal_mark_names_its_setting(cells, says):
    with pytest.raises(InputError, match=f'(?s)sum_assured.*{says}.*decimal = ","'):
        column("sum_assured", cells)


def test_the_decimal_setting_settles_a_column():
    assert column("sum_assured", ["500.000", "1,234.5"], decimal=",") == [500_000, "not_a_number"]


def test_a_column_with_no_evidence_follows_the_files_other_amounts():
    assert column("gross_premium", ["500.000"], also={"sum_assured": "6.000.000"}) == [500_000]


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Sum assured in thousands", 1e3),
        ("UP (juta)", 1e6),
        ("UP dalam jutaan rupiah", 1e6),
        ("Sum Assured (Rp '000)", 1e3),
        ("UP (x 1.000.000)", 1e6),
        ("sum_assured_000", 1e3),
        ("UP (Rp miliar)", 1e9),
    ],
)
def test_a_heading_scales_its_amounts(heading, factor):
    assert column("sum_assured", ["16.1", "2"], heading) == [round(16.1 * factor), 2 * factor]


@pytest.mark.parametrize("heading", ["UP (Rp m)", "UP (ratusan ribu)", "UP (x100)", "UP (ribu juta)"])
def test_an_unclear_scale_is_refused_until_it_is_set(heading):
    with pytest.raises(InputError, match=f"(?s){re.escape(heading)}.*scale"):
        column("sum_assured", ["2"], heading)
    assert column("sum_assured", ["2"], heading, scale={"sum_assured": 1000}) == [2000]
    with pytest.raises(InputError, match="scale"):
        column("sum_assured", ["2"], heading, columns={"sum_assured": heading})


@pytest.mark.parametrize("heading", ["Premi (%)", "Premi per 1000", "Premi (\u2030)"])
def test_a_rate_is_no_amount(heading):
    with pytest.raises(InputError, match="holds rates"):
        column("gross_premium", ["35"], heading)


def test_units_of_time():
    assert column("issue_age", ["4.6E+01"]) == [46]
    assert column("term", ["120", "18"], "Term (months)") == [10, "missing"]
    assert column("term", ["10 thn", "24 bulan", "10,0", "10 days", "-3", "0"]) == [
        10,
        2,
        10,
        *["not_whole_years"] * 2,
        "out_of_range",
    ]
    assert column("gross_premium", ["100"], "Premi (per bulan)") == [1200]


def test_a_currency_sign_gives_the_currency_or_must_agree_with_it():
    result = value(
        frame(
            {"sum_assured": "US$ 10"},
            {"sum_assured": "Rp 10", "currency": "usd"},
            {"sum_assured": "$10", "currency": "SGD"},
        )
    )
    assert result.policies.select("policy_id", "currency").sort("policy_id").rows() == [
        ("P1", "USD"),
        ("P3", "SGD"),
    ]
    assert result.rejects["code"].to_list() == ["currency_conflict"]


@pytest.mark.parametrize(
    "cell",
    [
        "2023-03-14", "2023/3/14", "20230314", "14032023", "14/3/23", "3-14-2023", "14.03.2023 10.30", "14-Mar-2023",
        "14MAR2023:00:00:00", "March 14th, 2023", "Selasa, 14 Maret 2023", "2023-03-14T23:59:59+07:00",
        "44999", "44999,75",
        "'14/03/2023",
    ],
)  # fmt: skip
def test_dates(cell):
    assert column("issue_date", [cell]) == [date(2023, 3, 14)]


def test_what_is_not_a_date():
    assert column("issue_date", ["31/02/2023", "2023", "03/2023", "soon", "230314", "2023-13-01"]) == ["not_a_date"] * 6
    assert column("issue_date", ["00/00/0000", "0", "1900-01-01"]) == [None] * 3


def test_day_or_month_first():
    assert column("issue_date", ["03/04/2021", "04/13/2021"])[0] == date(2021, 3, 4)
    assert column("issue_date", ["03/04/2021"], "Issue date (dd/mm/yyyy)") == [date(2021, 4, 3)]
    assert column("issue_date", ["03/04/2021", "04/13/2021"], day_first=True) == [
        date(2021, 4, 3),
        "not_a_date",
    ]
    for cells in (["03/04/2021"], ["13/04/2021", "04/13/2021"]):
        with pytest.raises(InputError, match=r"(?s)issue_date.*day_first"):
            column("issue_date", cells)


def test_the_letter_p():
    assert column("sex", ["P", "L"]) == ["F", "M"]
    assert column("sex", ["P", "W"]) == ["M", "F"]
    assert column("sex", ["L", "Wanita"]) == ["M", "F"]
    assert column("sex", ["P"], values={"sex": {"p": "F"}}) == ["F"]
    assert column("sex", ["1", "2", "3"], values={"sex": {"1": "M", "2": "F"}}) == ["M", "F", "unknown_value"]
    for cells in (["P"], ["P", "M", "F"], ["L", "P", "W"]):
        with pytest.raises(InputError, match=r"values\.sex\.P = "):
            column("sex", cells)


def test_policy_numbers_stay_text():
    cells = ["007", " 08 ", '="009"', "12E45", "1.23E+15", "1,23E+15", "NULL"]
    assert column("policy_id", cells) == [
        "007",
        "08",
        "009",
        "12E45",
        "ruined_policy_id",
        "ruined_policy_id",
        "missing",
    ]
    assert column("policy_id", [123.0, 1.2345678901234567e17]) == ["123", "ruined_policy_id"]


def test_ratings():
    assert column("rating", ["150"], "Rating (%)") == [1.5]
    assert column("rating", ["1,5", "150%", "", "150", "0", "high"]) == [
        1.5,
        1.5,
        1,
        "out_of_range",
        "out_of_range",
        "not_a_number",
    ]


def test_a_single_premium_by_its_frequency():
    result = value(frame({"premium_frequency": "Sekaligus"}, {"premium_frequency": "Sekaligus", "premium_term": 10}))
    assert result.policies.select("premium_term", "premium_frequency").rows() == [(1, 1)]
    assert result.rejects["code"].to_list() == ["conflict"]


@pytest.mark.parametrize(
    ("age_basis", "ages"),
    [("last", [30, 29, 29, 29]), ("nearest", [30, 30, 30, 29]), ("next", [31, 30, 30, 30])],
)
def test_ages_from_birth_dates(age_basis, ages):
    births = ["1990-08-15", "1990-08-16", "1991-02-15", "16-Feb-91"]
    also = {"issue_date": "2020-08-15", "issue_age": None}
    assert column("birth_date", births, basis={"age_basis": age_basis}, also=also) == ages


def test_a_two_digit_year_of_birth_is_before_the_issue_date():
    assert column("birth_date", ["15-Aug-45", "15-Aug-15"], also={"issue_date": "2020-08-15", "issue_age": None}) == [
        75,
        5,
    ]


def test_a_given_age_that_disagrees_is_used_with_a_warning_and_no_birth_date_gets_out():
    result = value(frame({"birth_date": "1980-01-17", "issue_date": "2020-08-15"}, {"birth_date": "1980-02-31"}))
    assert result.policies["issue_age"].to_list() == [30]
    assert "1 record gave an age that disagrees" in result.warnings[0]
    assert "1980" not in result.policies.write_csv() + result.rejects.write_csv() + result.warnings[0]


def test_a_heading_can_give_the_form_of_six_digit_dates():
    assert column("issue_date", ["15/03/01", "50620"], "Tgl Mulai (yy/mm/dd)") == [date(2015, 3, 1), date(2005, 6, 20)]
    assert column("issue_date", ["10315"], "Tgl Mulai (ddmmyy)") == [date(2015, 3, 1)]
    assert "Check the dates" in value(frame({"issue_date": "15060"}), "2025-12-31").warnings[0]


def test_a_placeholder_can_be_declared_blank():
    assert column("rating", ["0", "2"], values={"rating": {"0": ""}}) == [1, 2]


def test_a_plan_is_found_under_a_products_name_and_a_near_miss_is_pointed_out():
    whole_life = {"product": "WL", "term": None}
    policies = frame(
        whole_life,
        whole_life | {"premium_term": "Seumur Hidup"},
        {"product": "EDU1", "plan": "Beasiswa"},
        {"plan": "EDU-01"},
    )
    result = value(policies, plans={"WL": {"premium_term": 10}, "EDU1": {"product": "term", "premium_term": 3}})
    assert result.policies.sort("policy_id")["premium_term"].to_list() == [10, 82, 3, 10]
    assert "plan 'EDU-01' is not the basis file's 'EDU1'" in result.warnings[0]


def test_whole_life_with_99_for_both_terms_pays_for_life():
    result = value(frame({"product": "whole_life", "term": 99, "premium_term": 99}))
    assert result.policies.select("term", "premium_term").row(0) == (82, 82) and "table's end" in result.warnings[0]
