"""A unit comes only from a whole phrase."""

import pytest

from tests.ingest.tables.helpers import load_text, q
from valuation.ingest.tables.numbers import money_power, rate_power

RATES = {
    0: [
        *("Kurva imbal hasil per 10 Desember 2025", "per 10/12/2025", "Per 100 tahun", "per 1 Januari 2026"),
        *(
            "Appendix 10",
            "Annex 100",
            "Radix 100000",
            "Index 1000",
            "Paper 100",
            "Lampiran X 100",
            "Studi 50 ribu polis",
        ),
        *("Interest 5 %", "90 persen dari TMI", "About 25 per 1,000 left", "Loading of 2 \u2030", "Saint Vincent cent"),
        *("Catatan: % komisi ada di lampiran", "Disusun oleh Mil", "per 10.12.2025", "per 100,5", "Persentase naik"),
    ],
    -2: [
        *("(%)", "Lapse (% per tahun)", "dalam persen", "Rates in per cent", "Yield, %", "Komisi % premi", "per 100"),
        *("% p.a.", "Yield (%) per 10 Desember 2025", "Bunga 5%, angka dalam %"),
    ],
    -3: [
        *(
            "per 1.000 UP",
            "per Rp 1.000",
            "Rates per mille",
            "\u2030",
            "1000 qx",
            "qx x 1000",
            "(x 1,000)",
            "per seribu",
        ),
        *("TMI 2019 per 1000", "Table 3 per 1,000", "permil", "Rates per thousand", "per 1000 per 10 Desember"),
    ],
    -5: ["per 100,000", "per 100 ribu"],
    -6: ["Nilai tunai per Rp 1 juta UP", "per million"],
}
MONEY = {
    0: [
        *(
            "Lampiran K",
            "Studi ribuan polis",
            "UP di atas 100 juta",
            "No. 000/2025",
            "Sampai Rp 1.000.000",
            "Rp 5 juta",
        ),
        *(
            "Naik dalam ribuan kasus",
            "Sen, 1 Desember",
            "Sumber: laporan (dalam jutaan rupiah)",
            "Dibulatkan dalam ribuan",
        ),
    ],
    3: ["(Rp ribu)", "dalam ribuan rupiah", "Amounts in thousands", "Rp '000", "(000)", "in 1,000s", "USD thousand"],
    6: ["Biaya dalam Rp juta", "in millions of rupiah"],
}


@pytest.mark.parametrize(("text", "power"), [(text, power) for power, texts in RATES.items() for text in texts])
def test_rates(text, power):
    assert rate_power(text) == power


@pytest.mark.parametrize(("text", "power"), [(text, power) for power, texts in MONEY.items() for text in texts])
def test_money(text, power):
    assert money_power(text) == power


@pytest.mark.parametrize(
    ("heading", "rate", "money"),
    [
        ("Year 1 %", -2, 0),
        ("% lapse", -2, 0),
        ("qx_per_1000", -3, 0),
        ("Biaya ribu", 0, 3),
        ("Plan K", 0, 0),
        ("i = 5%", 0, 0),
    ],
)
def test_headings(heading, rate, money):
    assert (rate_power(heading, True), money_power(heading, True)) == (rate, money)


@pytest.mark.parametrize(
    ("title", "sexes"),
    [("Appendix F", "MF"), ("Disusun oleh M. Yusuf", "MF"), ("TMI 2019 (F)", "F"), ("Tabel Pria, oleh F. Sari", "M")],
)
def test_a_stray_letter_is_no_sex(tmp_path, title, sexes):
    table = load_text(tmp_path, f'"{title}"\nage,qx\n20,0.1\n21,1\n')
    assert "".join(sex for sex in "MF" if q(table, sex=sex)) == sexes


@pytest.mark.parametrize(
    ("title", "name"), [("Not unisex", "t.csv"), ("Mixed smoker status", "t.csv"), ("TMI", "bukan_unisex.csv")]
)
def test_prose_does_not_make_a_table_unisex(tmp_path, title, name):
    (doubt,) = load_text(tmp_path, f"{title}\nage,qx\n20,0.1\n21,1\n", name).doubts
    assert "serves both sexes" in doubt.seen
