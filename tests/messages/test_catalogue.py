"""The catalogue is sound, and keeps up with the source."""

import ast
import re
from string import Formatter

from tests.helpers import ROOT
from valuation.messages import translate
from valuation.messages.released import templates

SPEAKS = re.compile(r"\b(RejectRule|DoubtRule|Finding|ColumnReading)\(|\.as_\(|warnings\b|complaint")
ROOMS = ("findings", "ingest", "maths", "pipeline")
SAMPLES = {"digits": "17", "number": "1,234.5", "amounts": "Rp1,234.50; USD 7.00"}
SAMPLES_IN_INDONESIAN = {"digits": "17", "number": "1.234,5", "amounts": "Rp1.234,50; USD 7,00"}
# The names of control totals, and the parts of errors that only the environment causes.
NOT_FINDINGS = {"this run, but", "the previous run's basis", "a whole age from 1 to", "is a built-in table"}


def strings(node):
    """The literals of some code, but for its docstrings and its errors."""
    if isinstance(node, ast.Raise) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from strings(child)


def untranslated(source):
    """Each stretch of three words or more, between placeholders and full stops, that no template has."""
    known = "\n".join(each.english for each in templates("id"))
    pieces = (piece.strip(" .,:") for text in strings(ast.parse(source)) for piece in re.split(r"[{}]|\. ", text))
    prose = (piece for piece in pieces if re.search(r"[A-Za-z]+,? [a-z]+,? [a-z]+", piece))
    return {piece for piece in prose if piece not in known} - NOT_FINDINGS


def test_every_reject_doubt_and_warning_has_its_indonesian():
    sources = {path: path.read_text("utf-8") for room in ROOMS for path in (ROOT / "valuation" / room).rglob("*.py")}
    speaking = {path: source for path, source in sources.items() if SPEAKS.search(source)}
    assert len(speaking) > 20
    lacking = {str(path.relative_to(ROOT)): found for path, text in speaking.items() if (found := untranslated(text))}
    assert not lacking, f"Add these to valuation/messages/id/: {lacking}"


def test_a_new_message_is_noticed():
    source = 'Check("new", "term", fails, f"The term is missing; only whole life has none. Plan {plan} is too new.")'
    assert untranslated(source) == {"is too new"}


def test_both_languages_have_the_same_placeholders():
    for each in templates("id"):
        fields = [(name, kind) for _, name, kind, _ in Formatter().parse(each.translated) if name]
        assert sorted(fields) == sorted((name, "") for name in each.kinds), each.english


def test_no_template_is_given_twice_or_hidden_by_another():
    def filled(text, kinds, samples):
        values = {name: samples.get(kind, f"<{name}>") for name, kind in kinds.items()}
        return re.sub(r"\{(\w+):\w+\}", r"{\1}", text).format_map(values)

    assert len({each.english for each in templates("id")}) == len(templates("id"))
    for each in templates("id"):
        english = filled(each.english, each.kinds, SAMPLES)
        assert translate(english, "id") == filled(each.translated, each.kinds, SAMPLES_IN_INDONESIAN)
