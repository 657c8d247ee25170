"""What an extract holds, and what only its owner can say."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from valuation.basis.write import Setting, combined, for_files
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.pipeline.check import Checked
from valuation.spec.fields import CHOICES

MOST_QUESTIONS = 60
MOST_WORDS = 20
# Only so that the extract can be read where the user has given no basis. It is never written.
_ANY_BASIS = {"basis": [{"name": "any", "mortality": "tmi_2019", "interest": 0.05}]}


@dataclass(frozen=True)
class Question:
    """Each answer is a part of a basis file."""

    evidence: str
    answers: list[Setting]


@dataclass
class Survey:
    """`tried` holds the answers that were assumed in order to read on. `checked` is None if even that failed."""

    questions: list[Question] = field(default_factory=list)
    tried: dict[str, Any] = field(default_factory=dict)
    checked: Checked | None = None
    plans: dict[str, list[str]] = field(default_factory=dict)  # each plan's code, and what was seen of it


def _products(code: str) -> list[Setting]:
    answers = [*({"product": name} for name in CHOICES["product"]), {"exclude": "valued in another system"}]
    return [{"plans": {code: answer}} for answer in answers]


def _terms(shortest: int, longest: int) -> str:
    unit, months = ("months", 1) if shortest % 12 or longest % 12 else ("years", 12)
    return f"{' to '.join(dict.fromkeys(str(each // months) for each in (shortest, longest)))} {unit}"


def _about_plans(checked: Checked, survey: Survey) -> Iterator[Question]:
    tried = survey.tried.get("input", {})
    product_was_tried = any("product" in each.get("defaults", {}) for each in (tried, *tried.get("files", ())))
    for row in checked.plans.iter_rows(named=True):
        code, product = row["plan"], row["product"]
        if code == product and product_was_tried:
            continue
        terms = f", with terms read as {_terms(row['shortest'], row['longest'])}" if row["shortest"] else ""
        survey.plans.setdefault(code, []).append(f"{row['rows']:,} row(s) of {product or 'no known product'}{terms}.")
        if product is None:
            yield Question("Which product is it, or is it left out?", _products(code))
        if row["needs_premium_term"]:
            evidence = "Some terms are not whole years and have no premium term. Is it a single premium?"
            yield Question(evidence, [{"plans": {code: {"premium_term": 1}}}])
    for _, code, rows in checked.unknown.filter(column="product").rows():
        if code not in survey.plans:
            survey.plans[code] = [f"{rows:,} row(s) have this in the product column."]
            yield Question("Which product is it, or is it left out?", _products(code))


def _about_rejects(checked: Checked) -> Iterator[Question]:
    for (column,), words in checked.unknown.remove(column="product").group_by("column", maintain_order=True):
        for _, word, rows in words.head(MOST_WORDS).rows():
            meanings = CHOICES.get(str(column).removesuffix("_2"), ("IDR", "USD"))
            answers: list[Setting] = [{"input": {"values": {column: {word: meaning}}}} for meaning in meanings]
            yield Question(
                f"{rows:,} row(s) have the {column} '{word}', which is not known. What does it mean?", answers
            )
    for file, setting in {str(each): (file, each) for file, each in checked.longer_keys.items()}.values():
        yield Question(f"{file}: some rows share a policy number. Are they riders or certificates?", [setting])


def _about_doubts(checked: Checked, given: Setting) -> Iterator[Question]:
    """`[input]` has one `ignore`. Where several doubts want it, each has an entry, so that it is answered by itself."""
    doubts = [(each, tomllib.loads(each.setting)) for each in checked.doubts if not each.accepted]
    lists = sum("ignore" in setting.get("input", {}) for setting in (given, *(setting for _, setting in doubts)))
    for doubt, setting in doubts:
        is_apart = lists > 1 and "ignore" in setting.get("input", {}) and doubt.code != "unread_data"
        yield Question(doubt.finding, [for_files(setting["input"], ["*"]) if is_apart else setting])


def survey_book(check: Callable[[dict[str, Any]], Checked], given: dict[str, Any]) -> Survey:
    """Where a question stops the reading, its first answer is tried, so that the questions behind it are found too."""
    survey = Survey()
    while survey.checked is None and len(survey.questions) < MOST_QUESTIONS:
        try:
            survey.checked = check(combined(_ANY_BASIS | given, survey.tried))
        except OpenQuestion as stop:
            question = Question(stop.evidence, stop.settings)
            if question in survey.questions:
                return survey
            survey.questions.append(question)
            if not question.answers:
                return survey
            survey.tried = combined(survey.tried, question.answers[0])
        except InputError as stop:
            if not survey.tried:
                raise
            survey.questions.append(Question(str(stop), []))
            return survey
    if checked := survey.checked:
        survey.questions += [*_about_plans(checked, survey), *_about_rejects(checked)]
        survey.questions += _about_doubts(checked, given)
    return survey
