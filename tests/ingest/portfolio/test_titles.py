"""A unit comes only from a whole phrase. A date, a rate or a label changes no number."""

import pytest

from valuation import InputError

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
