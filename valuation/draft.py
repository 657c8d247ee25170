"""A starter basis file, drafted from an extract. `survey_book` finds the open questions, and `draft_text` writes them.

In the draft, what the user gave stands as settings. A line with one # is an answer on offer, and ## is prose.
"""

import textwrap
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from valuation.basis.plans import fold_plan
from valuation.basis.write import Setting, as_key, as_lines, combined, for_files, sections
from valuation.errors import InputError, message_of
from valuation.findings.questions import OpenQuestion
from valuation.messages import Message, sentences
from valuation.messages.message import TOML_LINE
from valuation.pipeline.check import Checked
from valuation.spec.fields import FIELDS
from valuation.spec.products import PRODUCTS

MOST_QUESTIONS = 60
MOST_WORDS = 20
# Only so that the extract can be read where the user has given no basis. It is never written.
_ANY_BASIS = {"basis": [{"name": "any", "mortality": "tmi_2019", "interest": 0.05}]}


@dataclass(frozen=True)
class DraftQuestion:
    """Each answer is a part of a basis file."""

    evidence: Message
    answers: list[Setting]


@dataclass
class Survey:
    """`tried` holds the answers that were assumed in order to read on. `checked` is None if even that failed."""

    questions: list[DraftQuestion] = field(default_factory=list)
    tried: dict[str, Any] = field(default_factory=dict)
    checked: Checked | None = None
    plans: dict[str, list[Message]] = field(default_factory=dict)  # each plan's code, and what was seen of it


def _which_product(code: str) -> DraftQuestion:
    answers: list[Setting] = [*({"product": name} for name in PRODUCTS), {"exclude": Message("draft.valued_elsewhere")}]
    return DraftQuestion(Message("draft.which_product"), [{"plans": {code: answer}} for answer in answers])


def _seen_of_plan(rows: int, product: str | None, shortest: int | None, longest: int) -> Message:
    """The terms are in months."""
    named = product or Message("draft.no_product")
    if not shortest:
        return Message("draft.rows", rows=rows, product=named)
    unit, months = ("months", 1) if shortest % 12 or longest % 12 else ("years", 12)
    first, last = shortest // months, longest // months
    span = first if first == last else Message("draft.span", first=first, last=last)
    return Message(f"draft.rows_in_{unit}", rows=rows, product=named, span=span)


def _about_plans(checked: Checked, survey: Survey) -> Iterator[DraftQuestion]:
    tried = survey.tried.get("input", {})
    product_was_tried = any("product" in each.get("defaults", {}) for each in (tried, *tried.get("files", ())))
    for row in checked.plans.iter_rows(named=True):
        code, product = row["plan"], row["product"]
        if code == product and product_was_tried:
            continue
        survey.plans.setdefault(code, []).append(_seen_of_plan(row["rows"], product, row["shortest"], row["longest"]))
        if product is None:
            yield _which_product(code)
        if row["needs_premium_term"]:
            yield DraftQuestion(Message("draft.single_premium"), [{"plans": {code: {"premium_term": 1}}}])
    for _, code, rows in checked.unknown.filter(column="product").rows():
        if code not in survey.plans:
            survey.plans[code] = [Message("draft.in_product_column", rows=rows)]
            yield _which_product(code)


def _about_rejects(checked: Checked) -> Iterator[DraftQuestion]:
    for (column,), words in checked.unknown.remove(column="product").group_by("column", maintain_order=True):
        for _, word, rows in words.head(MOST_WORDS).rows():
            meanings = FIELDS[str(column)].choices or ("IDR", "USD")
            answers: list[Setting] = [{"input": {"values": {column: {word: meaning}}}} for meaning in meanings]
            yield DraftQuestion(Message("draft.unknown_word", rows=rows, column=column, word=word), answers)
    for file, setting in {str(each): (file, each) for file, each in checked.longer_keys.items()}.values():
        yield DraftQuestion(Message("draft.shared_numbers", file=file), [setting])


def _about_doubts(checked: Checked, given: Setting) -> Iterator[DraftQuestion]:
    """`[input]` has one `ignore`. Where several doubts want it, each has an entry, so that it is answered by itself."""
    doubts = [(each, tomllib.loads(each.setting)) for each in checked.doubts if not each.accepted]
    lists = sum("ignore" in setting.get("input", {}) for setting in (given, *(setting for _, setting in doubts)))
    for doubt, setting in doubts:
        if "gpv" in setting:  # it replaces a key of a [[gpv.basis]] that is there, so it is quoted and not added
            yield DraftQuestion(doubt.warning, [{"checks": {"accept": [doubt.code]}}])
            continue
        is_apart = lists > 1 and "ignore" in setting.get("input", {}) and doubt.code != "unread_data"
        yield DraftQuestion(doubt.finding, [for_files(setting["input"], ["*"]) if is_apart else setting])


def survey_book(check: Callable[[dict[str, Any]], Checked], given: dict[str, Any]) -> Survey:
    """Where a question stops the reading, its first answer is tried, so that the questions behind it are found too."""
    survey = Survey()
    while survey.checked is None and len(survey.questions) < MOST_QUESTIONS:
        try:
            survey.checked = check(combined(_ANY_BASIS | given, survey.tried))
        except OpenQuestion as stop:
            question = DraftQuestion(stop.evidence, stop.settings)
            if question in survey.questions:
                return survey
            survey.questions.append(question)
            if not question.answers:
                return survey
            survey.tried = combined(survey.tried, question.answers[0])
        except InputError as stop:
            if not survey.tried:
                raise
            survey.questions.append(DraftQuestion(message_of(stop), []))
            return survey
    if checked := survey.checked:
        survey.questions += [*_about_plans(checked, survey), *_about_rejects(checked)]
        survey.questions += _about_doubts(checked, given)
    return survey


_EXAMPLE_BASIS = ["# [[basis]]", '# name = "main"', '# mortality = "tmi_2019"', '# interest = "5.75%"']


def _comment(message: Message, lang: str) -> list[str]:
    parts = message.in_language(lang).split(TOML_LINE)
    prose, *to_paste = ("".join(char if char.isprintable() else " " for char in part) for part in parts)
    wrapped = textwrap.wrap(
        prose, 118, initial_indent="## ", subsequent_indent="## ", break_long_words=False, break_on_hyphens=False
    )
    return [*wrapped, *(f"##   {line}" for line in to_paste)]


def _not_read(survey: Survey, lang: str) -> list[str]:
    reading = survey.checked.reading if survey.checked else []
    headings = dict.fromkeys(heading for source in reading for heading in source.ignored_columns)
    return _comment(Message("draft.not_read", headings=headings), lang) if headings else []


def _gathered(questions: list[DraftQuestion], section: str, key: str, given: Setting) -> list[DraftQuestion]:
    """A key can stand only once, so the questions that one list answers become one."""

    def is_listed(question: DraftQuestion) -> bool:
        return [list(answer.get(section, ())) for answer in question.answers] == [[key]]

    listed, answer = list(filter(is_listed, questions)), {section: {key: given.get(section, {}).get(key, [])}}
    for question in listed:
        answer = combined(answer, question.answers[0])
    placeholder: Setting = {section: {key: None}}  # keeps a question under its heading, and is not written
    as_one = [DraftQuestion(each.evidence, [answer] if each is listed[-1] else [placeholder]) for each in listed]
    return [*(each for each in questions if not is_listed(each)), *as_one]


def _question_lines(questions: list[DraftQuestion], lang: str) -> dict[str, list[str]]:
    """By the heading that they go under."""
    lines: dict[str, list[str]] = defaultdict(list)
    for question in questions:
        parts = [part for answer in question.answers for part in sections(answer)]
        lines[parts[0][0] if parts else "[input]"] += ["", *_comment(question.evidence, lang)]
        for heading, keys in parts:
            own = [heading] if heading.startswith("[[") else []
            said = {key: each.in_language(lang) if isinstance(each, Message) else each for key, each in keys.items()}
            lines[heading] += [f"# {line}" for line in (*own, *as_lines(said)) if None not in keys.values()]
    return lines


def draft_text(survey: Survey, given: dict[str, Any], lang: str = "en") -> str:
    questions = _gathered(survey.questions, "input", "ignore", given)
    asked = _question_lines(_gathered(questions, "checks", "accept", given), lang)
    own: dict[str, list[list[str]]] = defaultdict(list)
    for heading, keys in sections(given):
        own[heading].append(list(as_lines(keys)))

    def section(heading: str, notes: list[str]) -> list[str]:
        tables = own.pop(heading, [] if heading.startswith("[[") else [[]])
        return [*(line for keys in tables for line in ("", heading, *notes, *keys)), *asked.pop(heading, [])]

    lines = _comment(Message("draft.opening"), lang)
    lines += _comment(Message("draft.tried"), lang) if survey.tried else []
    lines += section("", [])[2:]
    lines += section("[[basis]]", []) or ["", *_comment(Message("draft.no_basis"), lang), *_EXAMPLE_BASIS]
    lines += [*section("[input]", _not_read(survey, lang)), *section("[[input.files]]", [])]
    lines += ["", *_comment(Message("draft.benefits"), lang)] if survey.plans else []
    spelled = {fold_plan(code): code for code in (*reversed(survey.plans), *given.get("plans", {}))}
    for folded, code in sorted(spelled.items()):
        variants = [each for each in survey.plans if fold_plan(each) == folded]
        seen = [message for each in variants for message in survey.plans[each]]
        lines += section(f"[plans.{as_key(code)}]", _comment(sentences(*seen), lang))
        lines += [line for each in variants for line in asked.pop(f"[plans.{as_key(each)}]", [])]
    lines += [line for heading in dict.fromkeys([*own, *asked]) for line in section(heading, [])]
    return "\n".join(lines) + "\n"
