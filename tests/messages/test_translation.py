"""Messages as the pipeline composes them."""

import pytest

from valuation.messages import translate


@pytest.mark.parametrize(
    ("english", "indonesian"),
    [
        (
            "Doubt total_line: a 1,000.5.csv, and 1,200 more file(s): the total on row 1234 is 1,000.50, but the rows "
            "above it add up to 900.00. So it is with 2 more. Rows may be lost. Once you have looked into it: [checks] "
            'accept = ["total_line"]',
            "Keraguan total_line: a 1,000.5.csv, dan 1.200 berkas lainnya: total pada baris 1234 adalah 1.000,50, "
            "tetapi jumlah baris-baris di atasnya 900,00. Demikian pula 2 total lainnya. Mungkin ada baris yang "
            'hilang. Setelah Anda memeriksanya: [checks] accept = ["total_line"]',
        ),
        (
            'Setting: [input] ignore = ["Name and 1,000.5", "exit date"] and scale = { sum_assured = 0.5 }',
            'Pengaturan: [input] ignore = ["Name and 1,000.5", "exit date"] dan scale = { sum_assured = 0.5 }',
        ),
        (
            "a.csv: cells of 'exit date {0}' were taken as blank. This is not a date with the day first.",
            "a.csv: ada sel pada 'exit date {0}' yang dianggap kosong. Ini bukan tanggal dengan urutan hari-bulan.",
        ),
        ("b.csv row 7 ('The sex is missing.')", "b.csv baris 7 ('The sex is missing.')"),
        (
            "amount per year, times 1,000, USD, with a decimal comma",
            "nilai per tahun, dikali 1.000, USD, dengan koma desimal",
        ),
        ("The sex is missing. Nobody wrote 1,000.5 here.", "Jenis kelamin tidak diisi. Nobody wrote 1,000.5 here."),
    ],
)
def test_a_composed_message(english, indonesian):
    assert translate(english, "id") == indonesian
    assert translate(english, "en") == english


@pytest.mark.parametrize("text", ["", "valued in another system", "1,000.5", "No. 1: a. " * 2000], ids=len)
def test_what_is_not_known_stays_as_it_is(text):
    assert translate(text, "id") == text
