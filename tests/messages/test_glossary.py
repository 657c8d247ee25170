"""The Indonesian keeps to the glossary of docs/panduan.md, and has no English but what is marked as typed."""

import re

import pytest

from tests.helpers import ROOT
from tests.messages.helpers import catalogue, english_in, without_placeholders
from valuation.ingest.tables.life_table import SOURCES, credit
from valuation.messages.released import templates

GUIDE, GLOSSARY = (ROOT / "docs/panduan.md").read_text("utf-8").split("## Istilah")
TERMS = [[cell.strip() for cell in line.split("|")[1:4]] for line in GLOSSARY.splitlines() if line.startswith("| ")][1:]
ENTRIES = [*catalogue(), *((each.english, each.english, each.translated) for each in templates())]
CREDITS = [text for name in SOURCES for text in credit(name, "id").values()]


@pytest.mark.parametrize(("english", "term", "others"), TERMS, ids=[row[0] for row in TERMS])
def test_one_term_for_each_concept(english, term, others):
    texts = [GUIDE, *CREDITS, *(indonesian for *_, indonesian in ENTRIES)]
    banned = re.compile(rf"\b({others.replace(', ', '|')})(nya)?\b", re.IGNORECASE)
    assert [found[0] for text in texts for found in banned.finditer(text)] == []
    assert any(term.partition(" (")[0].lower() in indonesian.lower() for *_, indonesian in ENTRIES)


@pytest.mark.parametrize(("english", "term"), [("unearned premium", "CAPYBMP"), ("unexpired risk", "CARYBD")])
def test_the_regulators_abbreviations_are_always_given(english, term):
    assert [key for key, own, indonesian in ENTRIES if english in own.lower() and term not in indonesian] == []


def test_no_english_is_left_in_the_catalogue():
    assert english_in("\n".join(without_placeholders(indonesian) for *_, indonesian in ENTRIES)) == []
    assert english_in("\n".join(CREDITS)) == []


@pytest.mark.parametrize("leak", ["tidak memiliki currency", "in_force", "middle", "udd", "Cadangan: fpt", "di Plan A"])
def test_a_leak_is_noticed(leak):
    assert english_in(leak) and not english_in(f"pengaturan `{leak}`")
