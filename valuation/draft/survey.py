"""The questions that an extract leaves open, found by checking it."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from valuation.basis.plans import fold_plan
from valuation.basis.write import Setting, combined, for_files, to_paste
from valuation.draft.annuities import ANY_ANNUITY, may_be_annuities, plan_given, terms_to_fill
from valuation.errors import InputError, message_of
from valuation.findings.questions import OpenQuestion
from valuation.messages import Message
from valuation.pipeline.check import Checked
from valuation.spec.fields import FIELDS
from valuation.spec.products import PRODUCTS

Check = Callable[[dict[str, Any]], Checked]  # of the extract, under some settings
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
    currencies: dict[str, set[str]] = field(default_factory=dict)  # of each plan, by its folded code
    annuities: set[str] = field(default_factory=set)  # the folded codes of the plans that may be annuities
    products: dict[str, str | None] = field(default_factory=dict)  # of each plan, by its folded code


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
        if code == product and product_was_tried and not PRODUCTS[product].pays_annuity:
            continue
        survey.products[fold_plan(code)] = product
        survey.plans.setdefault(code, []).append(_seen_of_plan(row["rows"], product, row["shortest"], row["longest"]))
        if product is None:
            yield _which_product(code)
        if row["needs_premium_term"]:
            yield DraftQuestion(Message("draft.single_premium"), [{"plans": {code: {"premium_term": 1}}}])
    for _, code, rows in checked.unknown.filter(column="product").drop_nulls("value").rows():
        if code not in survey.plans:
            survey.plans[code] = [Message("draft.in_product_column", rows=rows)]
            yield _which_product(code)


def _about_rejects(checked: Checked) -> Iterator[DraftQuestion]:
    for (column,), words in checked.unknown.remove(column="product").group_by("column", maintain_order=True):
        for _, word, rows in words.head(MOST_WORDS).rows():
            if word is None:
                example = to_paste({"input": {"values": {column: {"...": "..."}}}})
                yield DraftQuestion(Message("draft.withheld_word", rows=rows, column=column, lines=example), [])
                continue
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


def _about_habits(checked: Checked, survey: Survey, given: Setting) -> Iterator[DraftQuestion]:
    """What doubts would ask only once each plan has its product, unless they have asked it already."""
    offered = reduce(combined, (answer for each in survey.questions for answer in each.answers[:1]), dict(given))
    plans = [row for row in checked.plans.iter_rows(named=True) if "exclude" not in plan_given(row["plan"], given)]
    reading = offered.get("input", {})
    is_asked = any("premium_per" in each for each in (reading, *reading.get("files", ())))
    if not is_asked and (rows := sum(row["unclear_premiums"] for row in plans)):
        answers: list[Setting] = [{"input": {"premium_per": each}} for each in ("instalment", "year")]
        yield DraftQuestion(Message("draft.premium_per", rows=rows), answers)
    for row in plans:
        may_be_cover = row["product"] is None or PRODUCTS[row["product"]].is_pure_cover
        is_short = row["shortest"] and row["shortest"] == row["longest"] <= 12 and may_be_cover
        if is_short and row["plan"] in survey.plans and "renews" not in plan_given(row["plan"], offered):
            yield DraftQuestion(Message("draft.renews"), [{"plans": {row["plan"]: {"renews": True}}}])


def _read_on(check: Check, given: dict[str, Any], survey: Survey) -> Survey:
    """Where a question stops the reading, its first answer is tried, so that the questions behind it are found too."""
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
    return survey


def _about_sheets(checked: Checked | None) -> Iterator[DraftQuestion]:
    """Sheets that look like policies, and were not read."""
    for doubt in checked.doubts if checked else ():
        setting = tomllib.loads(doubt.setting)
        reading = setting.get("input", {})
        if not doubt.accepted and any("sheet" in each for each in (reading, *reading.get("files", ()))):
            yield DraftQuestion(doubt.finding, [setting])


def _with_products(check: Check, given: dict[str, Any], survey: Survey, asked: list[DraftQuestion]) -> Checked | None:
    """A row with no product shows no other fault. Any product will show those, though not what is doubtful."""
    answers = [each.answers[0] for each in asked if each.evidence.key == "draft.which_product"]
    with suppress(InputError):
        return (
            check(reduce(combined, [*answers, survey.tried], _ANY_BASIS | given))
            if answers or survey.annuities
            else None
        )
    return None


def _as_annuities(check: Check, given: dict[str, Any], survey: Survey, codes: list[str]) -> list[DraftQuestion]:
    """Read again as if these plans had their terms, since only then are the columns of annuities read."""
    assert survey.checked
    tried = combined(survey.tried, {"plans": dict.fromkeys(codes, ANY_ANNUITY)})
    again = _read_on(check, given, Survey(tried=tried))
    if again.checked:
        doubts = [each for each in survey.checked.doubts if each.code != "unread_column"]
        doubts += [each for each in again.checked.doubts if each.code == "unread_column"]
        survey.checked, survey.tried = (
            replace(survey.checked, reading=again.checked.reading, doubts=doubts),
            again.tried,
        )
    return again.questions


def _about_annuities(check: Check, given: dict[str, Any], survey: Survey) -> Iterator[DraftQuestion]:
    assert survey.checked
    plans = may_be_annuities(survey.checked)
    survey.annuities = set(map(fold_plan, plans))
    if codes := [code for code in plans if "annuity" not in plan_given(code, given)]:
        for code in codes:
            yield from (DraftQuestion(asked, [{"plans": {code: keys}}]) for asked, keys in terms_to_fill(plans[code]))
        yield from _as_annuities(check, given, survey, codes)
        if "annuity_is" not in given.get("input", {}) | survey.tried.get("input", {}):
            answers: list[Setting] = [{"input": {"annuity_is": each}} for each in ("current", "first")]
            yield DraftQuestion(Message("draft.annuity.which_amount"), answers)


def survey_book(check: Check, given: dict[str, Any]) -> Survey:
    """If a workbook has more sheets of policies, it starts again with them, since each may need its own answers."""
    survey = _read_on(check, given, Survey())
    if sheets := list(_about_sheets(survey.checked)):
        tried: dict[str, Any] = reduce(combined, (question.answers[0] for question in sheets), {})
        wider = _read_on(check, given, Survey(sheets, tried))
        survey = wider if wider.checked else survey
    if checked := survey.checked:
        about_plans = list(_about_plans(checked, survey))
        about_plans += _about_annuities(check, given, survey)
        further = _with_products(check, given, survey, about_plans) or checked
        for code, currencies in further.plans.select("plan", "currencies").rows() if further.plans.height else ():
            survey.currencies.setdefault(fold_plan(code), set()).update(currencies)
        survey.questions += [*about_plans, *_about_rejects(further)]
        survey.questions += _about_doubts(survey.checked, given)
        survey.questions += list(_about_habits(checked, survey, given))
    return survey
