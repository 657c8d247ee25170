"""Labels by their short keys, and figures in each language."""

from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from tests.messages.test_message import PAGES, keys
from valuation.cli.console import translator
from valuation.maths.net.methods import METHODS
from valuation.messages.message import page, template
from valuation.messages.translator import Translator, entries
from valuation.spec.datasets import GPV_MOVEMENT_LINES, MOVEMENT_LINES, PRESENT_VALUES
from valuation.spec.doubts import DOUBTS
from valuation.spec.fields import CHOICES, RECORD
from valuation.spec.products import PRODUCTS


def test_the_first_page_with_a_key_gives_its_label():
    say = Translator("en", ("spec.movement",))
    assert say("floor_change") == "Change in floors"
    assert say.within("spec.gpv_movement")("floor_change") == "Floors and unearned premium"
    assert (say("sum_assured"), Translator("id")("sum_assured")) == ("Sum assured", "Uang pertanggungan")
    with pytest.raises(KeyError):
        say("no_such_label")


def test_figures_and_dates_in_indonesian():
    say = Translator("id")
    assert [say.rate(0.0575), say.money(-1234.5, "USD"), say.roughly(Decimal("16360000000"), "IDR")] == [
        "5,75%",
        "-USD 1.234,50",
        "Rp16,36 miliar",
    ]
    assert say.date(date(2025, 8, 17)) == "17 Agustus 2025"


@pytest.mark.parametrize(("own", "hidden"), [("report", []), ("live", ["margin"])])
def test_no_label_is_hidden_by_another_of_the_same_key(own, hidden):
    """In the live workbook `margin` is a sheet, and the margin itself is asked for by its whole key."""
    names = [*(name for name in PAGES if name.startswith(own)), "label", "method", *(["code"] * (own == "report"))]
    assert [key for key, count in Counter(key for name in names for key in page(name)).items() if count > 1] == hidden


def test_every_label_has_both_languages():
    assert all(template(key, "en") and template(key, "id") for name in PAGES for key in keys(page(name), name))


@pytest.mark.parametrize(
    ("path", "codes"),
    [
        ("spec.product", PRODUCTS),
        *(("code", CHOICES[column]) for column in ("status", "lives", "sex")),
        ("fields", RECORD),
        ("spec.movement", MOVEMENT_LINES),
        ("spec.gpv_movement", GPV_MOVEMENT_LINES),
        ("label", PRESENT_VALUES),
        ("method", METHODS),
        ("finding_name.doubt", DOUBTS),
    ],
)
def test_every_code_has_a_label(path, codes):
    assert set(codes) <= set(entries(path))


def test_a_code_stays_as_it_is_in_english():
    assert [translator(lang).code("paid_up") for lang in ("en", "id")] == ["paid_up", "bebas premi"]
