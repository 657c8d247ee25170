"""The draft as text. What the user gave stands as settings, a line with one # is on offer, and ## is prose."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from valuation.basis.plans import fold_plan
from valuation.basis.write import Setting, as_key, as_lines, as_value, combined, sections
from valuation.draft.annuities import plan_given
from valuation.draft.gross import Part, gross_parts, method_parts, report_parts
from valuation.draft.survey import DraftQuestion, Survey
from valuation.draft.workbook import TriedSheet
from valuation.messages import Message, sentences
from valuation.messages.message import TOML_LINE
from valuation.spec.products import PRODUCTS

_CHECKS = {"strict": True, "fail_on_doubt": True}
_BESIDE_THE_TABLE = {
    "improvement": 'improvement = "?"  # { rate = "1%", from = 2019 }',
    "incidence": 'incidence = "?"  # "0.05%", "illness.csv"',
}
_NET_BASIS: list[Part] = [
    *("", Message("draft.no_basis"), "[[basis]]", 'name = "main"', 'mortality = "tmi_2019"', 'interest = "5.75%"'),
    *(Message("draft.which_age"), 'age_basis = "?"  # "last", "nearest", "next"'),
]


def _comment(message: Message, lang: str) -> list[str]:
    parts = message.in_language(lang).split(TOML_LINE)
    prose, *to_paste = ("".join(char if char.isprintable() else " " for char in part) for part in parts)
    wrapped = textwrap.wrap(
        prose, 118, initial_indent="## ", subsequent_indent="## ", break_long_words=False, break_on_hyphens=False
    )
    return [*wrapped, *(f"##   {line}" for line in to_paste)]


def _commented(parts: Iterable[Part], lang: str) -> list[str]:
    lines = (_comment(part, lang) if isinstance(part, Message) else [part and f"# {part}"] for part in parts)
    return [line for each in lines for line in each]


def _own_lines(given: Setting) -> dict[str, list[list[str]]]:
    """What the user gave, by heading. A table's setting stays on one line, as the draft offers it."""
    own: dict[str, list[list[str]]] = defaultdict(list)
    for heading, keys in sections(given):
        if heading == "[gpv]" and isinstance(keys.get("defaults"), dict):
            own[heading].append(list(as_lines({key: each for key, each in keys.items() if key != "defaults"})))
            heading, keys = "[gpv.defaults]", keys["defaults"]
        is_gross = heading in ("[gpv.defaults]", "[[gpv.basis]]")
        own[heading].append(list(_gross_lines(keys) if is_gross else as_lines(keys)))
    return own


def _gross_lines(keys: Setting, group: str = "") -> Iterable[str]:
    for name, value in keys.items():
        if name in ("upkeep", "acquisition") and isinstance(value, dict) and value:
            yield from _gross_lines(value, f"{name}.")
        else:
            yield f"{group}{as_key(name)} = {as_value(value)}"


def _beside_the_table(given: Setting) -> Iterable[Part]:
    """They follow the last `[[basis]]`, and so would be its own."""
    for key, line in _BESIDE_THE_TABLE.items():
        if key not in (given.get("basis") or [{}])[-1]:
            yield from (Message(f"draft.choice.{key}"), line)


def _other_benefits(code: str, survey: Survey, given: Setting) -> Iterable[Part]:
    product = survey.products.get(fold_plan(code))
    is_taken = plan_given(code, given).keys() & {"exclude", "annuity", "event", "certain_benefit"}
    if not is_taken and not (product and PRODUCTS[product].pays_annuity):
        if product is None or PRODUCTS[product].is_pure_cover:
            yield 'event = "?"  # "accident", "illness", "illness_or_death"'
        yield 'certain_benefit = "?"  # { 6 = 0.1, 12 = 0.2 }'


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


def draft_text(survey: Survey, sheets: Sequence[TriedSheet], given: dict[str, Any], lang: str = "en") -> str:
    questions = _gathered(survey.questions, "input", "ignore", given)
    asked = _question_lines(_gathered(questions, "checks", "accept", given), lang)
    own = _own_lines(given | {"checks": _CHECKS | given.get("checks", {})})

    def section(heading: str, notes: list[str]) -> list[str]:
        tables = own.pop(heading, [] if heading.startswith("[[") else [[]])
        return [*(line for keys in tables for line in ("", heading, *notes, *keys)), *asked.pop(heading, [])]

    lines = _comment(Message("draft.opening"), lang)
    lines += _comment(Message("draft.tried"), lang) if survey.tried else []
    lines += [*section("", [])[2:], *_commented(method_parts(given), lang)]
    lines += section("[[basis]]", []) or _commented(_NET_BASIS, lang)
    lines += _commented(_beside_the_table(given), lang)
    lines += [*section("[input]", _not_read(survey, lang)), *section("[[input.files]]", [])]
    lines += ["", *_comment(Message("draft.benefits"), lang)] if survey.plans else []
    spelled = {fold_plan(code): code for code in (*reversed(survey.plans), *given.get("plans", {}))}
    for folded, code in sorted(spelled.items()):
        variants = [each for each in survey.plans if fold_plan(each) == folded]
        seen = [message for each in variants for message in survey.plans[each]]
        lines += section(
            f"[plans.{as_key(code)}]",
            [*_comment(sentences(*seen), lang), *_commented(_other_benefits(code, survey, given), lang)],
        )
        lines += [line for each in variants for line in asked.pop(f"[plans.{as_key(each)}]", [])]
    lines += [line for heading in list(asked) if heading.startswith("[plans.") for line in section(heading, [])]
    lines += [line for heading in ("[gpv]", "[gpv.defaults]") if heading in own for line in section(heading, [])]
    lines += _commented([*gross_parts(survey, sheets, given), *report_parts(survey, given)], lang)
    checks = section("[checks]", _comment(Message("draft.checks"), lang))
    lines += [line for heading in dict.fromkeys([*own, *asked]) for line in section(heading, [])]
    return "\n".join([*lines, *checks]) + "\n"
