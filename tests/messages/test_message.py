"""Messages as keys and arguments, and the catalogue that they come from."""

import ast
import json
import pickle
from decimal import Decimal
from string import Formatter

import polars as pl
import pytest
from pydantic import TypeAdapter

from tests.helpers import ROOT
from tests.messages.prose import prose_in
from valuation.findings.rejects import RowMessage, reject_message
from valuation.messages import Message, at, figures, sentences
from valuation.messages.message import CODE_FORMS, LANGUAGES, page, shown, template

PAGES = sorted(path.stem for path in (ROOT / "valuation/messages/catalogue").glob("*.toml"))
SOURCES = [path for folder in ("valuation", "flows") for path in (ROOT / folder).rglob("*.py")]
NESTED = at(
    Message("common.row", place="a {b}.csv", row=1200),
    sentences(Message("read_as.parts", parts=["1.5", Decimal("1.5")]), None, figures("Rp1,234.50")),
)
IN_INDONESIAN = "a {b}.csv, baris 1200: 1.5, 1,5 Rp1.234,50"


def keys(table, prefix):
    for name, entry in table.items():
        yield from keys(entry, f"{prefix}.{name}") if isinstance(entry, dict) else [f"{prefix}.{name}"]


def placeholders(key, lang="en"):
    forms = {name: form for _, name, form, _ in Formatter().parse(template(key, lang)) if name and "|" not in form}
    return {name: " ".join(word for word in form.split() if word not in CODE_FORMS) for name, form in forms.items()}


def test_only_our_words_and_figures_change_with_the_language():
    assert NESTED == "a {b}.csv, row 1200: 1.5, 1.5 Rp1,234.50"
    assert NESTED.in_language("id") == IN_INDONESIAN


@pytest.mark.parametrize(
    ("form", "text"), [("", "a, b, c"), ("or", "a, b atau c"), ("and", "a, b dan c"), ("quoted", "'a', 'b', 'c'")]
)
def test_lists(form, text):
    assert shown(list("abc"), form, "id") == text


@pytest.mark.parametrize(("value", "text"), [(0, "are"), (1, "is"), (2, "are"), (["a"], "is"), (["a", "b"], "are")])
def test_words_agree_with_their_number(value, text):
    assert shown(value, "is|are", "en") == text


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        ("currency", "column", "mata uang (`currency`)"),
        (["status", "term", "odd"], "column or", "status, masa asuransi (`term`) atau `odd`"),
        ("upkeep.of_premium", "setting", "biaya pemeliharaan atas premi (`upkeep.of_premium`)"),
        ("new_jersey", "method", "New Jersey"),
        (["term", "TERM"], "plan", "berjangka, TERM"),
        ("whole_life", "product", "seumur hidup"),
        ("plan 'term A', sex 'F'", "keys", "produk 'term A', jenis kelamin 'F'"),
        (["in_force", "lapse"], "typed", "`in_force`, `lapse`"),
    ],
)
def test_a_code_is_named_or_marked(value, form, text):
    assert shown(value, form, "id") == text


def test_a_message_survives_storage():
    adapter, table = TypeAdapter(Message), {}
    english = adapter.dump_python(NESTED, mode="json", context={"messages": table})
    copies = [
        pickle.loads(pickle.dumps(NESTED)),
        adapter.validate_json(adapter.dump_json(NESTED)),
        adapter.validate_python(english, context={"messages": json.loads(json.dumps(table))}),
    ]
    assert [(each, each.in_language("id")) for each in copies] == [(english, IN_INDONESIAN)] * 3


def test_a_stored_message_whose_key_has_gone_stays_in_english():
    for key in ("common.gone", "gone.row", "common.row"):
        assert Message.from_stored({"english": "As it was.", "key": key}).in_language("id") == "As it was."


def test_a_message_for_each_row():
    message = RowMessage("common.row", place="file", row=pl.col("line") + 1)
    ((english, parts),) = (
        pl.DataFrame({"file": 'a"{}', "line": 6}).select(a=message.english(), b=message.parts()).rows()
    )
    assert (english, reject_message(english, parts).in_language("id")) == ('a"{}, row 7', 'a"{}, baris 7')


@pytest.mark.parametrize("name", PAGES)
def test_both_languages_have_the_same_placeholders(name):
    for key in keys(page(name), name):
        english, indonesian = (placeholders(key, lang) for lang in LANGUAGES)
        assert english == indonesian, key


def test_each_message_in_the_source_has_its_key_and_its_arguments():
    calls = [
        node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)
    ]
    calls = [each for each in calls if getattr(each.func, "id", "") in ("Message", "RowMessage")]
    assert calls
    for call in (each for each in calls if isinstance(each.args[0], ast.Constant)):
        given, wanted = {each.arg for each in call.keywords}, set(placeholders(call.args[0].value))
        assert given == wanted or None in given, call.args[0].value


def test_no_sentence_is_left_in_the_source():
    """What remains is the command line's help, a fault that only pydantic sees, and Prefect's own words."""
    found = {text[:20] for path in SOURCES for _, text in prose_in(path.read_text("utf-8"))}
    assert found <= {"Exit codes: 0 done; ", "not a stored message", "Finished in state Fa", "Policies, rejects an"}


def test_a_sentence_in_the_source_is_noticed():
    assert prose_in('raise InputError(f"Plan {plan} is too new.")') == [(1, " is too new.")]
