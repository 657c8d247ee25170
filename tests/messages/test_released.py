"""The English that runs of 1.0 and 1.1 hold."""

import re
from string import Formatter

import pytest

from valuation.messages.message import CODE_FORMS
from valuation.messages.released import templates, translate_released


@pytest.mark.parametrize(
    ("english", "indonesian"),
    [
        (
            "Doubt total_line: a 1,000.5.csv, and 1,200 more file(s): the total on row 1234 is 1,000.50, but the rows "
            "above it add up to 900.00. So it is with 2 more. Rows may be lost. Once you have looked into it: [checks] "
            'accept = ["total_line"]',
            "Catatan data `total_line`: a 1,000.5.csv, dan 1.200 berkas lainnya: total pada baris 1234 adalah "
            "1.000,50, tetapi jumlah baris-baris di atasnya 900,00. Selisih serupa ada pada 2 total lainnya. Mungkin "
            'ada baris yang hilang. Jika sudah diperiksa dan datanya benar: [checks] accept = ["total_line"]',
        ),
        (
            'Setting: [input] ignore = ["Name and 1,000.5", "exit date"] and scale = { sum_assured = 0.5 }',
            'Pengaturan: [input] ignore = ["Name and 1,000.5", "exit date"] dan scale = { sum_assured = 0.5 }',
        ),
        (
            "a.csv: cells of 'exit date {0}' were taken as blank. This is not a date with the day first.",
            "a.csv: ada sel pada 'exit date {0}' yang dianggap kosong. Isinya bukan tanggal dengan urutan hari-bulan.",
        ),
        (
            "a.csv lacks currency, status, which other files have. The defaults are used.",
            "a.csv tidak memiliki kolom mata uang (`currency`), status, yang ada di berkas lain. Yang dipakai adalah "
            "nilai bawaan.",
        ),
        ("b.csv row 7 ('The sex is missing.')", "b.csv baris 7 ('The sex is missing.')"),
        (
            "amount per year, times 1,000, USD, with a decimal comma",
            "nominal per tahun, dikali 1.000, USD, dengan koma desimal",
        ),
        ("The sex is missing. Nobody wrote 1,000.5 here.", "Jenis kelamin tidak diisi. Nobody wrote 1,000.5 here."),
    ],
)
def test_a_composed_message(english, indonesian):
    assert translate_released(english) == indonesian


@pytest.mark.parametrize("text", ["", "valued in another system", "1,000.5", "No. 1: a. " * 2000], ids=len)
def test_what_is_not_known_stays_as_it_is(text):
    assert translate_released(text) == text


SAMPLES = {"digits": "17", "number": "1,234.5", "amounts": "Rp1,234.50; USD 7.00"}
SAMPLES_IN_INDONESIAN = {"digits": "17", "number": "1.234,5", "amounts": "Rp1.234,50; USD 7,00"}


def test_both_languages_have_the_same_placeholders():
    for each in templates():
        fields = {name: form for _, name, form, _ in Formatter().parse(each.translated) if name}
        assert fields.keys() == each.kinds.keys() and set(fields.values()) <= {"", *CODE_FORMS}, each.english


def test_no_template_is_given_twice_or_hidden_by_another():
    def filled(text, kinds, samples):
        values = {name: samples.get(kind, f"<{name}>") for name, kind in kinds.items()}
        marked = re.sub(rf"\{{(\w+):(?:{'|'.join(CODE_FORMS.keys() - ['plan'])})\}}", r"`{\1}`", text)
        return re.sub(r"\{(\w+):\w+\}", r"{\1}", marked).format_map(values)

    assert len({each.english for each in templates()}) == len(templates())
    for each in templates():
        english = filled(each.english, each.kinds, SAMPLES)
        assert translate_released(english) == filled(each.translated, each.kinds, SAMPLES_IN_INDONESIAN)
