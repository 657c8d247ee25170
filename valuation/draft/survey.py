"""What an extract holds, and what only its owner can say."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from valuation.basis.write import Setting, combined
from valuation.errors import InputError, OpenQuestion
from valuation.pipeline.check import Checked
from valuation.schema import CHOICES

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


def _asked(question: OpenQuestion, is_one_file: bool) -> Question:
    is_all = is_one_file and not question.source.endswith("]")
    own = (each if is_all else {"files": [{"match": question.source, **each}]} for each in question.answers)
    return Question(str(question), [{"input": each} for each in own])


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


def survey_book(check: Callable[[dict[str, Any]], Checked], given: dict[str, Any], is_one_file: bool) -> Survey:
    """Where a question stops the reading, its first answer is tried, so that the questions behind it are found too."""
    survey = Survey()
    while survey.checked is None and len(survey.questions) < MOST_QUESTIONS:
        try:
            survey.checked = check(combined(_ANY_BASIS | given, survey.tried))
        except OpenQuestion as stop:
            question = _asked(stop, is_one_file)
            if question in survey.questions or not question.answers:
                return survey
            survey.questions.append(question)
            survey.tried = combined(survey.tried, question.answers[0])
        except InputError:
            if not survey.tried:
                raise
            return survey
    if checked := survey.checked:
        survey.questions += [*_about_plans(checked, survey), *_about_rejects(checked)]
        doubts = (each for each in checked.doubts if not each.accepted)
        survey.questions += [
            Question(f"Doubt {each.code}: {each.seen}", [tomllib.loads(each.setting)]) for each in doubts
        ]
    return survey
