"""From a record's several columns and settings to its term, dates, ages and amounts."""

from datetime import date

import polars as pl
import pytest

from tests.helpers import basis_file, dataset, frame, problems, run, sql, toml, value, write
from valuation import InputError

ON = "2025-12-31"
SINGLE = {"product": "term", "premium_term": 1, "issue_date": "2020-01-01"}


def resolved(name, *changes, date=ON, **settings):
    """That column of each record, or the code of its rejection."""
    result = value(frame(*(SINGLE | each for each in changes)), date, **settings)
    found = dict(result.policies.select("policy_id", name).rows()) | dict(
        result.rejects.select("policy_id", "code").rows()
    )
    return [found[f"P{number + 1}"] for number in range(len(changes))]


@pytest.mark.parametrize(
    ("record", "settings", "months"),
    [
        ({"term": None, "end_date": "2024-12-31"}, {}, 60),
        ({"term": None, "end_date": "2025-01-01"}, {}, 60),
        ({"term": None, "end_date": "2025-01-02"}, {}, 61),
        ({"term": None, "end_date": "soon"}, {}, "not_a_date"),
        ({"term": None, "end_date": "9999-12-31"}, {}, "missing"),
        ({"term": 18, "end_date": "2021-06-30"}, {"input": {"term_unit": "years"}}, 18),
        ({"term": 18, "end_date": "2038-01-01"}, {}, 216),
        ({"term": 18, "end_date": "2030-01-01"}, {}, 216),
        ({"term": 18, "end_date": "soon"}, {}, 216),
        ({"term": "18 bulan"}, {}, 18),
        ({"term": "1 tahun 6 bulan"}, {}, 18),
        ({"term": "2 tahun"}, {"input": {"term_unit": "months"}}, 24),
        ({"term": "to age 65"}, {}, 420),
        ({"term": "s/d usia 30"}, {}, "out_of_range"),
        ({"term": "1.5"}, {}, "not_whole_years"),
        ({"term": 2, "term_months": 18}, {}, 18),
        ({"term": 5, "term_months": 0}, {}, 60),
        ({"term": 18, "plan": "AJK"}, {"plans": {"ajk": {"term_unit": "months"}}}, 18),
        ({"term": None, "plan": "A"}, {"plans": {"A": {"term": 3}}, "input": {"term_unit": "months"}}, 36),
        ({"term": None, "plan": "A"}, {"plans": {"A": {"term_months": 7}}, "input": {"defaults": {"term": 3}}}, 7),
        ({"term": None}, {"input": {"defaults": {"term": 3}, "term_unit": "months"}}, 36),
    ],
)
def test_the_term(record, settings, months):
    assert resolved("term_months", record, **settings) == [months]


def test_term_unit_is_not_that_of_the_premium_term():
    assert resolved("premium_term", {"term": 60, "premium_term": 3}, input={"term_unit": "months"}) == [3]


@pytest.mark.parametrize(("title", "months"), [("Tenor dalam bulan", 24), ("Laporan per bulan Desember 2025", 288)])
def test_a_title_can_give_the_unit(title, months, read):
    text = f"{title}\npolicy_id,product,sex,issue_age,tenor,sum_assured\nA,term,M,30,24,1000\n"
    assert read(text).policies["term_months"].item() == months


def test_premiums_stay_yearly_in_a_broken_term():
    terms = [(6, None), (18, None), (18, 1), (18, 2), (30, 2), (30, 4)]
    records = ({"term": f"{months} months", "premium_term": paying} for months, paying in terms)
    assert resolved("premium_term", *records) == [1, "missing", 1, "premium_term_too_long", 2, "premium_term_too_long"]


def test_premiums_to_an_age():
    whole_life = {"product": "whole_life", "term": None}
    records = [whole_life | {"premium_term": text} for text in ("to age 100", "sampai usia 60 tahun", "to age 120")]
    assert resolved("premium_term", *records, {"premium_term": "to age 60"}) == [70, 30, 82, "premium_term_too_long"]


def test_modes():
    modes = ({"premium_frequency": mode, "premium_term": 10} for mode in "AHQMST")
    assert resolved("premium_frequency", *modes) == [1, 2, 4, 12, "unknown_value", "unknown_value"]


def test_the_issue_date():
    records = [
        {"issue_year": 2020, "issue_month": "Maret"},
        {"issue_year": 2020, "issue_month": "13"},
        {"duration_months": "22"},
        {"duration_months": "-2"},
        {"duration_months": "long"},
    ]
    assert resolved("issue_date", *({"issue_date": None} | each for each in records)) == [
        *(date(2020, 3, 15), date(2020, 7, 1), date(2024, 2, 29), date(2026, 2, 28)),
        "not_a_number",
    ]


def test_dates_of_status_and_death():
    records = [
        {"status": "lapse", "status_date": "2024-05-06"},
        {"status": "in_force", "status_date": "2024-05-06"},
        {"status": "lapse", "status_date": "2024-05-06", "exit_date": "2023-01-01"},
        {"death_date": "2024-05-06"},
        {"status": "lapse", "death_date": "2024-05-06"},
    ]
    assert resolved("status", *records) == ["lapse", "in_force", "lapse", "death", "lapse"]
    assert resolved("exit_date", *records) == [date(2024, 5, 6), None, date(2023, 1, 1), date(2024, 5, 6), None]


@pytest.mark.parametrize(
    ("heading", "ages", "at_issue"),
    [
        ("Usia", [45, 40], [39, 39]),  # born in June 1980: 39 at issue, 40 at the nearest birthday, 45 at the date
        ("Usia", [39, 40], [39, 40]),
        ("Usia Masuk", [45, 40], [45, 40]),
        ("Usia Sekarang", [45, 45], [39, 39]),
    ],
)
def test_a_birth_date_tells_an_attained_age(heading, ages, at_issue):
    records = [SINGLE | {"issue_age": age, "birth_date": "1980-06-01"} for age in ages]
    if ages == [45, 40] and heading == "Usia":
        records[1] |= {"birth_date": "1985-06-01", "issue_date": "2025-05-01"}  # 39 at issue, and 40 at the date
    policies = value(frame(*records).rename({"issue_age": heading}), ON).policies
    assert policies.sort("policy_id")["issue_age"].to_list() == at_issue


def test_an_attained_age_needs_a_date():
    assert resolved("issue_age", {"issue_age": 45}, input={"age_is": "attained"}) == [40]
    assert resolved("issue_age", {"issue_age": 45}, date=None, input={"age_is": "attained"}) == ["missing"]


def test_extra_mortality_and_loan_interest():
    extras = ({"extra_mortality": cell} for cell in ("50%", "0,5", "50", "0", "10", None))
    assert resolved("rating", *extras) == [1.5, 1.5, 1.5, 1, 1, 1]
    assert resolved("loan_interest", *({"loan_interest": cell} for cell in ("12%", "0.12", "12", "x"))) == [
        0.12
    ] * 3 + [None]


def test_a_single_premium_overrides_the_regular_one():
    records = [{"premium_term": 10, "gross_premium": 7, "single_premium": each} for each in (500, 0, None)]
    assert (resolved("gross_premium", *records), resolved("premium_term", *records)) == ([500, 7, 7], [1, 10, 10])


def test_an_unreadable_count_rejects_only_where_amounts_depend_on_it():
    records = [{"policy_count": cell} for cell in ("3", "many", "-1")]
    assert resolved("sum_assured", *records) == [1000] * 3
    assert resolved("sum_assured", *records, input={"amounts_per": "policy"}) == [3000, "not_a_number", "not_a_number"]


def test_an_optional_column_never_stops_a_file_that_was_read_without_it():
    more = {"End Date": "01/02/2030", "Maturity Date": "x", "Single Premium (%)": "3", "Jumlah Polis (ribu)": "1"}
    assert value(frame(SINGLE | more), ON).policies["term_months"].item() == 120


def test_a_kept_column_keeps_its_name_and_is_still_read(tmp_path):
    basis = toml(tmp_path / "basis.toml", {"input": {"keep": ["policy_count"], "amounts_per": "policy"}})
    book = write(tmp_path / "book.csv", frame(SINGLE | {"policy_count": "03"}))
    out = run(book, tmp_path / "run", basis, table="tmi_2019", interest="5%", date=ON)
    assert dataset(out, "policies").select("policy_count", "resolved_policy_count").row(0) == ("03", 3)
    assert sql(out, "SELECT DISTINCT policies FROM summary").item() == 3


def test_an_excluded_row_is_neither_checked_nor_a_twin():
    records = frame({}, {"policy_id": "P1", "product": "Unit Link", "term": None, "sex": "?", "sum_assured": 70})
    result = value(records, plans={"unit link": {"exclude": "valued elsewhere"}})
    assert (result.policies.height, problems(result.rejects)) == (1, [])
    assert result.excluded.select("plan", "reason", "sum_assured").row(0) == ("unit link", "valued elsewhere", 70)


def test_each_file_has_its_own_settings_over_the_books(read, tmp_path):
    for name, number in (("AJK 1.csv", "1"), ("life.csv", "2")):
        write(tmp_path / "in" / name, frame({"policy_id": number, "term": 24, "sex": "0", "product": None, "x": "y"}))
    settings = """[input]
    values = { sex = { 0 = "M" } }
    defaults = { product = "endowment", premium_term = 2 }
    [[input.files]]
    match = "ajk*.csv"
    term_unit = "months"
    defaults = { product = "term" }
    keep = ["x"]"""
    policies = read(tmp_path / "in", settings).policies
    assert policies.select("product", "sex", "term", "premium_term", "x").rows() == [
        ("term", "M", 2, 2, "y"),
        ("endowment", "M", 24, 2, None),
    ]
    with pytest.raises(InputError, match="names 'z'"):
        read(tmp_path / "in", settings.replace('["x"]', '["z"]'))


def test_defaults_can_stand_in_for_required_columns(read):
    text = "policy_id,issue_age\nA,30\nB,40\nTotal,\n"
    found = read(text, '[input]\ndefaults = { product = "term", sex = "F", term = 1, sum_assured = 5000 }')
    assert found.policies.select(pl.col("sex").first(), pl.col("sum_assured").sum()).row(0) == ("F", 10_000)
    assert found.rejects.is_empty()


def test_a_column_under_ignore_is_not_read():
    assert resolved("rating", {"extra_mortality": "50%"}, input={"ignore": "Extra Mortality"}) == [1]


def test_whether_a_premium_is_single_is_settled_with_the_terms():
    records = [
        ({"premium_frequency": 12}, True),
        ({"premium_term": None, "premium_frequency": "Sekaligus"}, True),
        ({"product": "whole_life", "term": None, "premium_frequency": 12}, True),
        ({"term": 1, "premium_term": None}, True),
        ({"term": 1, "premium_frequency": 12}, False),  # one year's premium, by the month
        ({"premium_term": 2}, False),
    ]
    changes, expected = zip(*records, strict=True)
    assert resolved("is_single_premium", *changes) == list(expected)


def test_a_kept_column_cannot_change_whether_a_premium_is_single(tmp_path):
    book = write(tmp_path / "book.csv", frame(SINGLE | {"is_single_premium": "false"}))
    basis = basis_file(tmp_path / "basis.toml", '[input]\nkeep = ["is_single_premium"]')
    out = run(book, tmp_path / "out", basis, date=ON)
    assert dataset(out, "policies").select("is_single_premium", "resolved_is_single_premium").row(0) == ("false", True)
    assert sql(out, "SELECT premium_kind FROM records()").item() == "single"


@pytest.mark.parametrize(
    ("name", "lowest", "highest", "outside"),
    [
        ("sum_assured", "1", "100000000000000000", ["0", "200000000000000000"]),
        ("gross_premium", "0", "100000000000000000", ["-1", "200000000000000000"]),
        ("cash_value", "0", "100000000000000000", ["-1", "200000000000000000"]),
        ("rating", "0.1", "20", ["0.09", "20.1"]),
        ("issue_date", "1900-01-02", "2200-12-31", ["1899-06-30", "2201-01-01"]),
    ],
)
def test_a_value_outside_its_declared_limits_rejects_the_row(name, lowest, highest, outside):
    found = resolved("sex", *({name: each} for each in (lowest, highest, *outside)), date=None)
    assert found == ["M", "M", "out_of_range", "out_of_range"]
