"""A unit comes only from a whole phrase. A date, a rate or a label changes no number."""

import re

import pytest
from xlsxwriter import Workbook

from valuation import InputError

pytestmark = pytest.mark.slow
HEADER = "No Polis;Produk;JK;Usia Masuk;Masa Asuransi;UP;Premi\n"
ROW = "A1;Dwiguna;L;30;10;100000000;8400000\n"
PLAIN = (120, 100_000_000, 8_400_000, "IDR")


def numbers(result):
    return result.policies.select("term_months", "sum_assured", "gross_premium", "currency").row(0)


@pytest.mark.parametrize(
    "title",
    [
        "Laporan Bulanan",
        "(Bulanan)",
        "Per bulan",
        "Laporan Portofolio (bulanan)",
        "per 31 Desember",
        "Data per 10 Desember 2025",
        "Premi per bulan: Desember 2025",
        "Premi per bulan berjalan",
        "Premi per bulan;Desember 2025",
        "Dalam bulan laporan",
        "Premi dalam bulan ini",
        "Dalam Rupiah (kurs USD 16.782)",
        "Nilai dalam Rupiah, 1 USD = Rp16.782",
        "Lampiran 10",
        "Kantor Cabang Kepulauan Seribu",
        "Produk Dwiguna Sejuta Harapan",
        "Tarif premi per seribu rupiah UP",
        "UP di atas sejuta rupiah",
        "Polis dengan UP nol dihilangkan",
        "Polis Rupiah M-Link",
        "Tenor Maturity",
        "Death benefit by policy",
    ],
)
def test_a_title_that_says_nothing_of_units(title, read):
    result = read(f"{title}\n{HEADER}{ROW}")
    assert (numbers(result), result.warnings) == (PLAIN, "")


@pytest.mark.parametrize(
    "title",
    [
        "Kurs USD 16.782",
        "Kurs;USD;16.782",
        "Exchange rate in USD: 16,782",
        "Kurs tengah BI (USD): 16.782",
        "Exchange rate (USD): 16,782",
        "Kurs (USD);16782",
        "Rate (USD) 16.782",
        "USD;16782",
        "Polis USD dilaporkan terpisah",
        "Polis dalam USD ada di lampiran",
        "USD policies are in another file",
        "PT Euro Life",
        "Tidak termasuk polis USD",
        "UP di atas USD 500",
        "Laporan Premi (Bulanan)",
        "Rekap Premi per Bulan",
        "Premi per bulan, Desember 2025",
        "Rekap Masa Asuransi per Bulan",
    ],
)
def test_a_title_that_could_be_taken_two_ways_changes_nothing_and_is_doubted(title, read):
    result = read(f"{title}\n{HEADER}{ROW}")
    assert numbers(result) == PLAIN
    assert "unread_data: book.csv: a title speaks of" in result.warnings


@pytest.mark.parametrize("title", ["per 1000 polis", "UP di atas 100 juta"])
def test_a_number_that_may_be_a_scale_stops_the_run(title, read):
    with pytest.raises(InputError, match="a title speaks of thousands or millions"):
        read(f"{title}\n{HEADER}{ROW}")
    result = read(f"{title}\n{HEADER}{ROW}", "[input]\nscale = { sum_assured = 1, gross_premium = 1 }")
    assert (numbers(result), result.warnings) == (PLAIN, "")


@pytest.mark.parametrize(
    ("title", "place", "expected"),
    [
        ("Dalam USD", 3, "USD"),
        ("Mata Uang;USD", 3, "USD"),
        ("Daftar Polis USD per 31 Desember 2025", 3, "USD"),
        ("Amounts in US Dollars", 3, "USD"),
        ("Portofolio (USD)", 3, "USD"),
        ("Polis USD Aktif Cabang Medan", 3, "USD"),
        ("USD policies in force as at 31 Dec 2025", 3, "USD"),
        ("Dalam USD, kurs Rp 16.782", 3, "USD"),
        ("Masa asuransi dalam bulan", 0, 10),
        ("Daftar AJK per 31 Desember 2025;(dalam bulan)", 0, 10),
        ("Catatan: premi per bulan", 2, 12 * 8_400_000),
        ("UP dalam rupiah dan premi per bulan", 2, 12 * 8_400_000),
    ],
)
def test_a_whole_phrase_gives_its_unit(title, place, expected, read):
    assert numbers(read(f"{title}\n{HEADER}{ROW}")) == (*PLAIN[:place], expected, *PLAIN[place + 1 :])


@pytest.mark.parametrize(
    ("column", "usual", "heading"),
    [
        ("gross_premium", "Premi", "Premi Bulan Desember"),
        ("gross_premium", "Premi", "Premi s/d Bulan Ini"),
        ("sum_assured", "UP", "UP di atas 100 juta"),
        ("sum_assured", "UP", "UP Kurs USD 16.782"),
        ("sum_assured", "UP", "Plafon per Bulan 12"),
        ("term", "Masa Asuransi", "Masa per Bulan Des"),
    ],
)
def test_a_date_or_a_label_in_a_heading_that_the_basis_file_names(column, usual, heading, read):
    result = read(HEADER.replace(usual, heading) + ROW, f'[input]\ncolumns.{column} = "{heading}"')
    assert (numbers(result), result.warnings) == (PLAIN, "")


@pytest.mark.parametrize(("heading", "amount"), [("Plafon Rp juta", 1e14), ("Plafon x 1.000", 1e11)])
def test_a_unit_in_such_a_heading_still_counts(heading, amount, read):
    assert (
        numbers(read(HEADER.replace("UP", heading) + ROW, f'[input]\ncolumns.sum_assured = "{heading}"'))[1] == amount
    )


def test_a_premium_for_three_months_is_not_taken_for_one_months(read):
    book, named = HEADER.replace("Premi", "Premi 3 Bulanan") + ROW, '[input]\ncolumns.gross_premium = "Premi 3 Bulanan"'
    with pytest.raises(InputError, match="'3 bulanan' is not understood"):
        read(book, named)
    settings = f'{named}\npremium_per = "instalment"\ndefaults.premium_frequency = 4'
    assert numbers(read(book, settings))[2] == 4 * 8_400_000


def offers(read, book, settings=""):
    """The scales that the question offers, in their order."""
    with pytest.raises(InputError) as question:
        read(book, settings)
    return [(name, int(factor)) for name, factor in re.findall(r"scale\.(\w+) = (\d+)", str(question.value))]


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("Dalam seribu rupiah", [1000]),
        ("Satuan: sejuta", [10**6]),
        ("(seribu rupiah)", [1000]),
        ("Amounts in KIDR", [1000]),
        ("Amounts in IDR k", [1000]),
        ("IDR MM", [10**6]),
        ("Rp M", [10**6, 10**9]),
        ("Tiga angka nol dihilangkan", [1000]),
        ("(Rp '000)", [1000]),
        ("Rp'000", [1000]),
        ("* Rp 000", [1000]),
        ("Keterangan:;UP dan premi dalam ribuan", [1000]),
    ],
)
def test_a_scale_above_or_below_the_table_is_asked_for(text, factors, read):
    settings = f"[input]\nscale = {{ sum_assured = {factors[0]}, gross_premium = {factors[0]} }}"
    row = "A1;Dwiguna;L;30;10;100;8\n"
    for book in (f"{text}\n{HEADER}{row}", f"{HEADER}{row}\n{text}\n"):
        assert [factor for name, factor in offers(read, book) if name == "sum_assured"] == [*factors, 1]
        result = read(book, settings)
        assert (numbers(result)[1], result.rejects.height) == (100 * factors[0], 0)


def test_a_policy_that_is_cut_short_is_no_footnote(read):
    assert set(read(f"{HEADER}{ROW}A2;Dwiguna 1 juta\n").rejects["policy_id"]) == {"A2"}


def test_each_amount_of_a_footnote_with_two_scales_is_asked_for_apart(read):
    book = f"{HEADER}A1;Dwiguna;L;30;10;100;8400\n*) UP dalam jutaan, premi dalam ribuan\n"
    assert offers(read, book) == [("sum_assured", factor) for factor in (10**6, 1000, 1)]
    settings = "[input]\nscale.sum_assured = 1_000_000\n"
    assert offers(read, book, settings) == [("gross_premium", factor) for factor in (1000, 10**6, 1)]
    assert numbers(read(book, f"{settings}scale.gross_premium = 1000")) == PLAIN


def test_a_heading_is_offered_the_scales_that_it_may_mean(read):
    assert [factor for _, factor in offers(read, HEADER.replace("UP", "UP (M)") + ROW)] == [10**6, 10**9, 1]
    book = HEADER.replace("Premi", "Premi (seribu rupiah)") + ROW
    for settings in ("", '[input]\npremium_per = "year"'):
        assert offers(read, book, settings) == [("gross_premium", 1000), ("gross_premium", 1)]


def test_seribu_in_a_number_format(read, tmp_path):
    with Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.strip().split(";"))
        sheet.write_row(1, 0, ["A1", "Dwiguna", "L", 30, 10, None, 8_400_000])
        sheet.write(1, 5, 100_000, book.add_format({"num_format": '#,##0 "seribu"'}))
    assert offers(read, path) == [("sum_assured", 1000)]
    assert numbers(read(path, "[input]\nscale.sum_assured = 1000")) == PLAIN


def test_no_doubt_offers_to_replace_a_scale_with_a_smaller_one(read):
    book = f"{HEADER}A1;Dwiguna;L;30;10;0,1;8400000\n"
    warnings = read(book, "[input]\nscale.sum_assured = 1_000_000").warnings
    assert "premium_level" in warnings
    assert "scale.sum_assured" not in warnings


def test_the_setting_for_a_mentioned_currency_keeps_the_one_that_was_used(read):
    book = f"Tidak termasuk polis USD\n{HEADER}{ROW}"
    warnings = read(book).warnings
    assert 'If they are in USD, set defaults.currency to "USD" instead.' in warnings
    assert warnings.endswith('defaults.currency = "IDR"')
    result = read(book, '[input]\ndefaults.currency = "IDR"')
    assert (numbers(result), result.warnings) == (PLAIN, "")


def test_a_single_premium_is_not_by_the_month(read):
    rows = "A1;Dwiguna;L;30;10;100000000;700000;Bulanan\nA2;Dwiguna;L;30;10;100000000;65000000;Sekaligus\n"
    policies = read(f"Premi per bulan\n{HEADER.strip()};Cara Bayar\n{rows}").policies
    assert policies.sort("policy_id")["gross_premium"].to_list() == [8_400_000, 65_000_000]


LOANS = "No Polis;Kode Produk;JK;Usia Masuk;Masa Asuransi;UP;{}\nK1;AJK;L;30;10;100000000;1%\n"
LOAN_PLAN = '[plans.AJK]\nproduct = "term"\ndeath_benefit = "decreasing"\n'


@pytest.mark.parametrize(
    ("title", "is_doubted"),
    [
        ("Bunga pinjaman per bulan", True),
        ("Suku bunga dalam % per bulan", True),
        ("Loan interest is per month", True),
        ("Bunga 1,0%/bln", True),
        ("Monthly interest rates", True),
        ("Bunga pinjaman per bulan Desember 2025", False),
        ("Bunga per tahun dibayar per bulan", False),
        ("Laporan Bulanan Bunga Pinjaman", False),
    ],
)
def test_a_title_on_monthly_loan_rates(title, is_doubted, read):
    warnings = read(f"{title}\n{LOANS.format('Bunga Pinjaman')}", LOAN_PLAN).warnings
    assert ("speaks of months, but not clearly of 'Bunga Pinjaman'" in warnings) == is_doubted
    assert "speaks of months" not in read(f"{title}\n{LOANS.format('Bunga Pinjaman (bulan)')}", LOAN_PLAN).warnings


@pytest.mark.parametrize(
    ("heading", "is_offered"), [("Rate Kredit", True), ("Rate Premi Kredit", False), ("Rate", False)]
)
def test_an_unread_rate_beside_a_loan_plan(heading, is_offered, read):
    warnings = read(LOANS.format(heading), LOAN_PLAN).warnings
    assert (f'columns.loan_interest = "{heading}"' in warnings) == is_offered
