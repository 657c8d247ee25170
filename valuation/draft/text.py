"""The drafted file. What the user gave stands as settings. A line with one # is an answer on offer, and ## is prose."""

import textwrap
from collections import defaultdict
from typing import Any

from valuation.basis.plan_codes import fold_plan
from valuation.basis.write import Setting, as_key, as_lines, combined, sections
from valuation.draft.survey import Question, Survey

_OPENING = """A starter basis file. Each question below has its evidence, and none is answered for you:
remove the # from the setting that is right, then run `valuation check` with this file."""
_TRIED = "To read on, the first setting of some questions was tried, so counts and later questions may change."
_NO_BASIS = [
    "## Which table and interest? `valuation tables` lists those built in. Or add --table and --interest to a run.",
    "# [[basis]]",
    '# name = "main"',
    '# mortality = "tmi_2019"',
    '# interest = "5.75%"',
]
_SHAPES = """Each plan is valued as its plain product, unless you give it benefits here. For example, a loan has
death_benefit = "decreasing", with loan_repayments and loan_interest; others have survival_benefit or premium_refund."""


def _comment(text: str) -> list[str]:
    shown = "".join(char if char.isprintable() else " " for char in text)
    return textwrap.wrap(
        shown, 118, initial_indent="## ", subsequent_indent="## ", break_long_words=False, break_on_hyphens=False
    )


def _not_read(survey: Survey) -> list[str]:
    reading = survey.checked.reading if survey.checked else []
    headings = dict.fromkeys(heading for source in reading for heading in source.ignored_columns)
    return _comment(f"Columns that were not read: {', '.join(headings)}.") if headings else []


def _gathered(questions: list[Question], section: str, key: str, given: Setting) -> list[Question]:
    """A key can stand only once, so the questions that one list answers become one."""

    def is_listed(question: Question) -> bool:
        return [list(answer.get(section, ())) for answer in question.answers] == [[key]]

    listed, answer = list(filter(is_listed, questions)), {section: {key: given.get(section, {}).get(key, [])}}
    for question in listed:
        answer = combined(answer, question.answers[0])
    as_one = [Question(each.evidence, [answer] if each is listed[-1] else [{section: {key: None}}]) for each in listed]
    return [*(each for each in questions if not is_listed(each)), *as_one]


def _question_lines(questions: list[Question]) -> dict[str, list[str]]:
    """By the heading that they go under."""
    lines: dict[str, list[str]] = defaultdict(list)
    for question in questions:
        parts = [part for answer in question.answers for part in sections(answer)]
        lines[parts[0][0] if parts else "[input]"] += ["", *_comment(question.evidence)]
        for heading, keys in parts:
            own = [heading] if heading.startswith("[[") else []
            lines[heading] += [f"# {line}" for line in (*own, *as_lines(keys)) if None not in keys.values()]
    return lines


def draft_text(survey: Survey, given: dict[str, Any]) -> str:
    questions = _gathered(survey.questions, "input", "ignore", given)
    asked = _question_lines(_gathered(questions, "checks", "accept", given))
    own: dict[str, list[list[str]]] = defaultdict(list)
    for heading, keys in sections(given):
        own[heading].append(list(as_lines(keys)))

    def section(heading: str, notes: list[str]) -> list[str]:
        tables = own.pop(heading, [] if heading.startswith("[[") else [[]])
        return [*(line for keys in tables for line in ("", heading, *notes, *keys)), *asked.pop(heading, [])]

    lines = _comment(_OPENING) + (_comment(_TRIED) if survey.tried else []) + section("", [])[2:]
    lines += section("[[basis]]", []) or ["", *_NO_BASIS]
    lines += [*section("[input]", _not_read(survey)), *section("[[input.files]]", [])]
    lines += ["", *_comment(_SHAPES)] if survey.plans else []
    spelled = {fold_plan(code): code for code in (*reversed(survey.plans), *given.get("plans", {}))}
    for folded, code in sorted(spelled.items()):
        variants = [each for each in survey.plans if fold_plan(each) == folded]
        lines += section(
            f"[plans.{as_key(code)}]", _comment(" ".join(seen for each in variants for seen in survey.plans[each]))
        )
        lines += [line for each in variants for line in asked.pop(f"[plans.{as_key(each)}]", [])]
    lines += [line for heading in dict.fromkeys([*own, *asked]) for line in section(heading, [])]
    return "\n".join(lines) + "\n"
