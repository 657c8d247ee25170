"""What raises each doubt, what does not, and that its advice is right when followed."""

from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from tests.helpers import DATA, SAMPLES, cli, frame, value, write
from valuation import InputError
from valuation.synthetic import synthetic_book, year_ends

pytestmark = [pytest.mark.filterwarnings("ignore:.*were rejected"), pytest.mark.slow]
REAL = DATA / "real"
POLICY = {"issue_date": "2020-03-14", "sum_assured": 100_000_000}
LOAN = POLICY | {"product": "term", "premium_term": 1, "issue_date": "2025-03-14"}
SHAPED = {"plans": {"BSW": {"survival_benefit": {6: 0.1}}}}
LAPSED = {"status": "lapse"}


def book(*changes):
    return frame(*(POLICY | each for each in changes))


@pytest.mark.parametrize(
    ("name", "settings", "code", "says"),
    [
        ("tenor_bare.csv", {}, "term_unit", 'term_unit = "months"'),
        ("policy_count.csv", {}, "count_amounts", 'amounts_per = "policy"'),
        ("premi_bulanan.csv", {}, "premium_level", 'premium_per = "instalment"'),
        ("usia_attained.csv", {}, "age_meaning", 'age_is = "attained"'),
        ("kurs.csv", {}, "unread_column", 'currency = "Kurs"'),
        ("status_flag.csv", {}, "unread_column", 'status = "Aktif"'),
        ("two_frequency_columns.csv", {}, "unread_column", 'premium_frequency = "PremFreq"'),
        ("sections.csv", {}, "unread_data", "'POLIS LAPSE'"),
        ("total_mismatch.csv", {}, "total_line", "350,000,000.00"),
        ("plan_typo.csv", SHAPED, "unknown_plan", "BSW-01"),
    ],
)
def test_the_real_extracts(name, settings, code, says, office):
    doubts = office.run(REAL / name, settings).doubts
    assert {each.code for each in doubts} == {code} and any(says in str(each) for each in doubts)


# The doubt, the book as it was exported, and the same book in the contract's own terms.
MISREAD = {
    "months": (
        "term_unit",
        [LOAN | {"term": 36}, LOAN | {"term": 18}],
        [LOAN | {"term": "36 months"}, LOAN | {"term": "18 months"}],
    ),
    "months in one plan": ("term_unit", [LOAN | {"term": 36}, {}], [LOAN | {"term": 3}, {}]),
    "months without an end date": (
        "term_unit",
        [LOAN | {"term": 15}, LOAN | {"term": 14, "end_date": "2026-05-14"}],
        [LOAN | {"term": "15 months"}, LOAN | {"term": "14 months"}],
    ),
    "a count": ("count_amounts", [{"policy_count": 2}], [{"sum_assured": 100_000_000}, {}]),
    "an extra under Rating": ("low_rating", [{"rating": "50%"}], [{"rating": 1.5}]),
    "an extra under another heading": ("unread_column", [{"Loading Mortalita": "50%"}], [{"rating": 1.5}]),
    "a multiplier": ("unread_column", [{"Kelas Mortalita": "1.5"}], [{"rating": 1.5}]),
    "a premium term": ("unread_column", [{"Premi Dibayar Selama Periode": 5}], [{"premium_term": 5}]),
    "a gross premium": ("unread_column", [{"Total Premi Polis": 8_000_000}], [{"gross_premium": 8_000_000}]),
    "a status": ("unread_column", [{"X1": "Aktif"}, {"X1": "Batal"}], [{}, LAPSED]),
    "a flag": ("unread_column", [{"Lapse?": "0"}, {"Lapse?": "1"}], [{}, LAPSED]),
    "a negative flag": ("unread_column", [{"Tidak Aktif": "T"}, {"Tidak Aktif": "Y"}], [{}, LAPSED]),
    "a date of lapse": ("unread_column", [{"Tgl Lapse": None}, {"Tgl Lapse": "2024-01-15"}], [{}, LAPSED]),
    "a later exit": (
        "unread_column",
        [{"X1": None}, LAPSED | {"X1": "2026-01-15"}],
        [{}, LAPSED | {"exit_date": "2026-01-15"}],
    ),
    "a currency": ("unread_column", [{"X1": "USD"}], [{"currency": "USD"}]),
    "an instalment": (
        "premium_level",
        [{"gross_premium": 2_100_000, "premium_frequency": 4}],
        [{"gross_premium": 8_400_000, "premium_frequency": 4}],
    ),
    "a single premium": (
        "premium_level",
        [{"gross_premium": 65_000_000}],
        [{"gross_premium": 65_000_000, "premium_term": 1}],
    ),
    "premiums in thousands": ("premium_level", [{"gross_premium": 8400}], [{"gross_premium": 8_400_000}]),
    "sums in thousands": (
        "premium_level",
        [{"gross_premium": 8_400_000, "sum_assured": 100_000}],
        [{"gross_premium": 8_400_000}],
    ),
    "a top-up": (
        "premium_level",
        [{"gross_premium": 8_400_000, "single_premium": 65_000_000}],
        [{"gross_premium": 8_400_000}],
    ),
}


@pytest.mark.parametrize("case", MISREAD)
def test_following_the_advice_gives_the_right_totals_and_no_doubt(case, office):
    code, exported, meant = MISREAD[case]
    right = office.totals(office.run(book(*meant)))
    assert office.totals(office.run(book(*exported))) != right
    settled = office.followed(book(*exported), code)
    assert office.totals(settled) == [pytest.approx(row, abs=Decimal("0.01")) for row in right]
    assert (settled.doubts, settled.rejected) == ([], 0)


def test_advice_for_one_file_leaves_the_others_alone(office, tmp_path):
    write(tmp_path / "in" / "loans [1].csv", frame(LOAN | {"term": 36, "policy_id": "L"}))
    write(tmp_path / "in" / "life.csv", frame(LOAN))
    settled = office.followed(tmp_path / "in", "term_unit")
    assert (office.totals(settled), settled.doubts) == (office.totals(office.run(frame(LOAN, LOAN | {"term": 3}))), [])


def test_short_tenors_of_loans_are_doubted(office):
    loans = frame(*(LOAN | {"term": term} for term in (10, 15, 20))).rename({"term": "Tenor"})
    assert office.followed(loans, "term_unit").doubts == []


def test_a_file_named_for_a_currency(office, tmp_path):
    write(tmp_path / "in" / "polis_idr.csv", book({}))
    write(tmp_path / "in" / "polis_usd.csv", book({"policy_id": "U"}))
    settled = office.followed(tmp_path / "in", "unread_data")
    assert ([row[0] for row in office.totals(settled)], settled.doubts) == (["IDR", "USD"], [])


def test_choosing_between_two_columns_settles_both(office):
    assert office.followed(REAL / "two_frequency_columns.csv", "unread_column").doubts == []


@pytest.mark.parametrize("heading", ["Extra Mortalita (\u2030)", "Extra Mortalita (permil)"])
def test_an_extra_per_mille_is_never_read_as_per_cent(heading):
    assert "extra_mortality" not in value(book({heading: 2})).doubts[0].setting
    with pytest.raises(InputError, match="per mille"):
        value(book({heading: 2}), input={"columns": {"extra_mortality": heading}})


def test_a_near_miss_of_a_plan_is_mapped_to_it(office):
    settled = office.followed(book({"plan": "B.S.W"}), "unknown_plan", SHAPED)
    assert office.totals(settled) == office.totals(office.run(book({"plan": "BSW"}), SHAPED))
    assert office.followed(book({"plan": "OTHER"}), "unknown_plan", SHAPED).doubts == []


@pytest.mark.parametrize("heading", ["Premi (per cara bayar)", "Premi per Angsuran", "Modal Premium"])
def test_a_heading_can_say_that_the_premium_is_an_instalment(heading):
    assert value(book({heading: 700_000, "premium_frequency": 12})).policies["gross_premium"].item() == 8_400_000


def test_an_unclear_premium_heading_is_settled_by_premium_per_and_offers_no_thousand():
    policies = book({"Premi (tiap tagihan)": 700_000, "premium_frequency": 12})
    with pytest.raises(InputError, match="premium_per") as refusal:
        value(policies)
    assert "1000" not in str(refusal.value)
    assert value(policies, input={"premium_per": "instalment"}).policies["gross_premium"].item() == 8_400_000


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({"Saluran": "Bank"}, ["unread_column"]),
        ({"Saluran": None, "Catatan": "-"}, []),
        (
            {"No.": 1, "Nama Pemegang Polis": "x", "Alamat": "x", "No HP": 1, "NIK": 1, "Kode Agen": 1, "Cabang": "x"},
            [],
        ),
        ({"Nama Rider": "ADB"}, ["unread_column"]),
        ({"Extra Mortality (per mille)": 2}, ["unread_column"]),
        ({"loan_interest": "12%"}, ["unread_column"]),
        ({"end_date": "soon"}, ["unread_cell"]),
        ({"single_premium": 1}, ["unread_cell"]),
        ({"end_date": "2031-03-14"}, ["term_unit"]),
        ({"end_date": "2030-03-13"}, []),
        ({"term": 24}, []),
        (LAPSED | {"end_date": "2021-01-14"}, []),
        (LAPSED | {"end_date": "2026-02-01"}, ["late_exit"]),
        ({"Extra Mortalita": 5}, ["unread_cell"]),
        ({"Tempat Lahir": "x"}, []),
        (LAPSED | {"end_date": "2021-01-14", "exit_date": "2021-01-14"}, []),
        ({"birth_date": "1970-01-01"}, ["age_meaning"]),
        (LAPSED | {"exit_date": "2030-03-14"}, ["late_exit"]),
        (LAPSED | {"exit_date": "2027-01-01"}, ["late_exit"]),
        (LAPSED | {"exit_date": "2026-12-31"}, []),
        ({"status": "matured", "exit_date": "2030-03-14"}, []),
        ({"status": "in_force", "death_date": "2024-01-01"}, ["death_date"]),
        ({"status": "in_force", "term": 1}, ["ran_out"]),
        ({"status": "in_force", "term": 5}, []),
        ({"term": 1}, []),
        ({"rating": 0.9}, ["low_rating"]),
        ({"rating": 2, "extra_mortality": "50%"}, ["low_rating"]),
        ({"rating": 1.5, "extra_mortality": "50%"}, []),
        ({"issue_date": "2040-01-01"}, ["issue_date"]),
        ({"sum_assured": "1.23457E+11"}, ["rounded_amounts"]),
        ({"gross_premium": 1_000_000}, ["premium_level"]),
        ({"gross_premium": 1_000_000, "status": "paid_up"}, []),
    ],
)
def test_what_is_doubted(changes, codes):
    assert [each.code for each in value(book(changes), "2025-12-31").doubts] == codes


def test_columns_that_look_as_if_they_matter_come_first_whichever_rows_show_it():
    policies = book(*[{"A": "x", "Z": "Aktif"}] * 400, {"A": "x", "Z": "Meninggal"})
    first, second = value(policies).doubts
    assert 'status = "Z"' in first.setting and 'ignore = ["A"]' in second.setting
    assert (first.policies, first.sum_assured) == (401, {"IDR": 401 * 100_000_000})


def test_a_bare_age_goes_with_the_rows_that_have_birth_dates():
    policies = book({"birth_date": "1980-01-01", "issue_age": 45}, {"issue_age": 45}).rename({"issue_age": "Usia"})
    result = value(policies, "2025-12-31")
    assert (result.policies["issue_age"].to_list(), result.doubts) == ([40, 40], [])


@pytest.mark.parametrize(
    ("above", "between", "below", "codes"),
    [
        ("DAFTAR POLIS AKTIF", "Halaman 2", "Dicetak oleh sistem pada akhir tahun", []),
        ("", "Cabang Padang", "Jumlah polis: 2", []),
        ("DAFTAR POLIS BATAL", "", "", ["unread_data"]),
        ("", "Seri Lama", "", ["unread_data"]),
        ("", "", "Semua polis di atas dalam USD", ["unread_data"]),
        ("", "PT ASURANSI JIWA CONTOH HAL: 2", "", []),
        ("", "Peserta Mengundurkan Diri", "", ["unread_data"]),
        ("", "", "Bersambung ke file berikutnya", ["unread_data"]),
        ("", "", "(5 rows affected)", ["total_line"]),
        ("NUMLINES,3", "", "", ["total_line"]),
        ("", "", "Total 3 polis", ["total_line"]),
    ],
)
def test_titles_labels_and_trailers(above, between, below, codes, office):
    header, one, two = book({}, {}).write_csv().splitlines()
    assert office.codes("\n".join([above, header, one, between, two, below])) == codes


def test_other_sheets(office, tmp_path):
    sheets = {
        "Data": [book({}).columns, book({}).row(0)],
        "Rekap": [["Produk", "Jumlah Polis", "UP"], ["Dwiguna", 1, 100_000_000]],
        "Lain": [["a", "b", "c"], ["X9", "Wanita", 50_000_000]],
        "Keluar": [["No Polis"], ["P1"]],
    }
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert [each.setting for each in office.run(tmp_path / "book.xlsx").doubts] == [
        '[input]\nignore = ["Keluar"]',
        '[input]\nignore = ["Lain"]',
    ]
    assert office.codes(tmp_path / "book.xlsx", {"input": {"ignore": ["Keluar", "Lain"]}}) == []


def test_a_pattern_that_matches_no_file(office):
    assert office.codes(book({}), {"input": {"files": [{"match": "ajk*", "term_unit": "months"}]}}) == ["unread_data"]


@pytest.mark.parametrize(
    ("table", "sexes", "codes"),
    [
        ("table_female.csv", "MF", ["table"]),
        ("table_female.csv", "FF", []),
        ({"file": "table_female.csv", "unisex": True}, "MF", []),
        ("zero_tail.xml", "MM", ["table"]),
    ],
)
def test_tables(table, sexes, codes, monkeypatch):
    monkeypatch.chdir(DATA / "tables")
    assert [
        each.code for each in value(book(*({"sex": sex} for sex in sexes)), basis={"mortality": table}).doubts
    ] == codes


def test_missing_policies_by_count_or_by_reserve_and_the_same_extract(office):
    whole = book(*[{}] * 199, {"sum_assured": 900_000_000})
    previous = office.run(whole, date="2024-12-31").path
    assert office.codes(whole, previous=previous) == ["same_extract"]
    assert office.codes(whole[2:], previous=previous) == []
    assert office.codes(whole[:-1], previous=previous) == ["missing_policies"]
    (doubt,) = office.run(whole[3:], previous=previous).doubts
    assert (doubt.code, doubt.policies, doubt.sum_assured) == ("missing_policies", 3, {"IDR": 300_000_000})


@pytest.mark.parametrize(
    "arguments",
    [
        "bhinneka.csv --basis bhinneka.toml",
        "papers.csv --basis papers.toml",
        "synthetic.csv --basis synthetic.toml --date 2025-12-31",
        "synthetic_2024.csv --basis synthetic.toml --date 2024-12-31",
        "synthetic_2025.csv --basis synthetic.toml --date 2025-12-31",
        "indonesia_2024 --basis indonesia.toml --date 2024-12-31",
        "indonesia_2025 --basis indonesia.toml --date 2025-12-31",
        "../tests/data/inputs/clean.csv --table tmi_2019 --interest 5.75% --date 2025-12-31",
        "../tests/data/inputs/excel_indonesia.csv --table tmi_2019 --interest 5.75% --date 2025-12-31",
        "../tests/data/inputs/workbook.xlsx --table tmi_2019 --interest 5.75% --date 2025-12-31",
    ],
)
def test_the_samples_raise_no_doubt(arguments, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    result = cli("check", *arguments.split(), "--fail-on-doubt")
    assert (result.code, result.err) == (0, "")


@pytest.mark.parametrize("basis", [{"interest": 0.0575}, {"mortality": "tmi_2011", "interest": 0.06}])
def test_synthetic_books_of_any_size_raise_no_doubt(basis):
    """Each plan is judged by itself, so a plan for every policy tries thousands of books of one policy at once."""
    policies = year_ends(next(synthetic_book(4000, 5)), 5)[1]
    for plans in (pl.col("plan"), pl.col("policy_id"), pl.format("{}-{}", "plan", pl.row_index() // 6)):
        assert value(policies.with_columns(plan=plans), "2025-12-31", basis, methods=["net_level"]).doubts == []


@pytest.mark.parametrize(
    ("row", "codes"),
    [({"loan_interest": "12%"}, ["unknown_plan"]), ({"loan_interest": "12%", "plan": "AJK"}, []), ({}, [])],
)
def test_a_loan_that_lost_its_plan_is_not_quietly_level_cover(row, codes):
    plans = {"AJK": {"death_benefit": "decreasing", "loan_interest": "10%"}}
    policies = frame(LOAN | {"plan": "AJK", "loan_interest": "9%"}, LOAN | row)
    assert [each.code for each in value(policies, plans=plans).doubts] == codes
