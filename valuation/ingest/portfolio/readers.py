"""The reader for each kind of column, and the convention that a column is written in where there are two."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.write import Setting
from valuation.findings.questions import OpenQuestion
from valuation.ingest.portfolio.column_meaning import amounts_per, is_attained, is_per_instalment, term_unit
from valuation.ingest.portfolio.header import SourceColumn
from valuation.ingest.values import numbers, words
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.values.cells import Reader
from valuation.ingest.values.dates import read_dates
from valuation.ingest.vocabulary.headings import Units, has_sense
from valuation.ingest.vocabulary.spellings import plain
from valuation.spec.fields import AMOUNTS, CHOICES, DATES, OPTIONAL

SIDES = ("first", "second")
Clue = npt.NDArray[np.bool_]


@dataclass(frozen=True)
class Question:
    """Two ways to read a column, and from the column's name the two parts of `[input]` that ask for them."""

    answers: tuple[str, str]
    settings: Callable[[str], list[Setting]]
    may_mix: bool = False  # whether cells that each fit only one way may share a column


DECIMAL = Question(("a decimal point", "a decimal comma"), lambda _: [{"decimal": "."}, {"decimal": ","}])
DAY_ORDER = Question(("the day first", "the month first"), lambda _: [{"day_first": True}, {"day_first": False}])
LETTER_P = Question(
    ("P for Perempuan (female)", "P for Pria (male)"),
    lambda column: [{"values": {column: {"P": sex}}} for sex in "FM"],
    may_mix=True,
)


def clues_in(values: pl.DataFrame) -> list[Clue]:
    """Which cells can be read only the first way, which only the second, and which either way but differently."""
    first, second = col("first"), col("second")
    clues = values.select(
        first=first.is_not_null() & second.is_null(),
        second=second.is_not_null() & first.is_null(),
        either=(first != second).fill_null(False),
    )
    return [clue.to_numpy() for clue in clues]


@dataclass
class Convention:
    """The evidence in one column of one file. Each example is a phrase that names the row."""

    question: Question
    column: str
    given: int | None = None  # by `[input]`
    hinted: int | None = None  # by the heading, as in "(dd/mm/yyyy)"
    is_optional: bool = False  # if it cannot be told, its ambiguous cells stay unread and the run goes on
    is_private: bool = False  # its cells may be birth dates
    evidence: dict[int, str] = field(default_factory=dict)
    ambiguous: str | None = None
    used: set[int | None] = field(default_factory=set)  # the answers that ambiguous cells were read with

    def observe(self, clues: list[Clue], span: slice, cells: pl.Series, lines: pl.Series) -> bool:
        """Take in the evidence of this file's span of a chunk. Returns whether any of its cells is ambiguous."""
        rows = [span.start + int(clue[span].argmax()) if clue[span].any() else None for clue in clues]
        examples = [
            None if row is None else f"row {lines[row]}" + ("" if self.is_private else f" ('{cells[row]}')")
            for row in rows
        ]
        for side, example in enumerate(examples[:2]):
            if example:
                self.evidence.setdefault(side, example)
        self.ambiguous = self.ambiguous or examples[2]
        return examples[2] is not None

    def answer(self, others: Sequence["Convention"]) -> int | None:
        """The setting; else the column's own rows; else its heading; else the file's like columns, if they agree."""
        if self.given is not None:
            return self.given
        hint = set() if self.hinted is None else {self.hinted}
        alike = [other for other in others if other.question == self.question]
        chief = {side for other in alike if not other.is_optional for side in other.evidence}
        sides = set(self.evidence) or hint or chief or {side for other in alike for side in other.evidence}
        return sides.pop() if len(sides) == 1 else None

    def value(self, answer: int | None) -> pl.Expr:
        if self.given is not None:
            return col(SIDES[self.given])
        either = pl.coalesce(SIDES[::-1] if answer else SIDES)
        if answer is None and self.is_optional:  # a cell that could be read both ways stays unread
            return pl.when((col("first") == col("second")).fill_null(True)).then(either)
        return either

    def settle(self, others: Sequence["Convention"], place: str) -> int | None:
        """The final answer, or None if no cell needs one. Refuses a column that cannot be told."""
        answer = self.answer(others)
        one, two = self.question.answers
        trouble = None
        if len(self.evidence) == 2 and (self.ambiguous or not self.question.may_mix):
            trouble = f"{self.evidence[0]} needs {one}, but {self.evidence[1]} needs {two}"
        elif self.ambiguous:
            trouble = f"{self.ambiguous} could have {one} or {two}, and no row tells which"
        if answer is None and trouble and not self.is_optional:
            raise OpenQuestion(f"{place}: {trouble}.", self.question.settings(self.column))
        return answer if self.evidence or self.ambiguous else None


@dataclass(frozen=True)
class ColumnReader:
    read: Reader
    how: str
    code: str = "unknown_value"
    complaint: str = "This value cannot be read."
    convention: Convention | None = None


def _hint(heading: str, first: str, second: str) -> int | None:
    return next((side for side, form in enumerate((first, second)) if re.search(form, plain(heading))), None)


def _amount(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    units = column.units
    per = "instalment" if is_per_instalment(column, settings) else "year"
    how = [
        f"amount per {per}" if name == "gross_premium" else "amount",
        units.power and f"times {10**units.power:,}",
        units.months and "times 12 months",
        units.currency,
    ]
    return ColumnReader(
        partial(read_amounts, power=units.power or 0),
        ", ".join(str(part) for part in how if part),
        "not_a_number",
        "This is not an amount" + (f" with the decimal mark '{settings.decimal}'." if settings.decimal else "."),
        Convention(DECIMAL, name, {".": 0, ",": 1, None: None}[settings.decimal], is_optional=name in OPTIONAL),
    )


def _count(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    """Prophet and lifelib write a decimal point. Where amounts depend on the count, its mark must be settled."""
    mark = {".": 0, ",": 1}.get(settings.decimal or ("." if has_sense(column.heading, "per_policy") else ""))
    convention = Convention(DECIMAL, name, mark, is_optional=amounts_per(column, settings) != "policy")
    return ColumnReader(
        read_amounts,
        "count",
        "not_a_number",
        "This is not a number of policies, or it needs [input] decimal.",
        convention,
    )


def _date(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    given = None if settings.day_first is None else int(not settings.day_first)
    order = Convention(
        DAY_ORDER,
        name,
        given,
        _hint(column.heading, r"dd\W?mm\W?[yt]", r"mm\W?dd\W?[yt]"),
        is_optional=name in OPTIONAL,
    )
    undecided = " that fits the issue date, or it needs [input] day_first." if name in OPTIONAL else "."
    complaint = "This is not a date" + (undecided if given is None else f" with {DAY_ORDER.answers[given]}.")
    read = partial(read_dates, heading=column.heading, timezone=settings.timezone)
    return ColumnReader(read, "date", "not_a_date", complaint, order)


def _years(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    reader = numbers.premium_term_reader if name == "premium_term" else numbers.years_reader
    how = "months, as whole years" if column.units.months else "whole years"
    if name.startswith("issue_age") and is_attained(column, settings):
        how += ", at the valuation date"
    return ColumnReader(reader(column.units.months), how, "not_whole_years", "This is not a whole number of years.")


def _term(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    unit = "months" if name == "term_months" else term_unit(column, settings)
    how = f"whole {unit or 'years, unless its plan or end date says months'}"
    return ColumnReader(numbers.term_reader(), how, "not_whole_years", "This is not a whole number of years or months.")


def _own(name: str, settings: Reading) -> words.Spellings:
    return settings.values.get(name, settings.values.get(name.removesuffix("_2"), {}))


def _unknown(name: str) -> str:
    name = name.removesuffix("_2")
    return f"Unknown {name}. Use one of {', '.join(CHOICES[name])}, or give its meaning under [input] values."


def _sex(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    letter = Convention(LETTER_P, name, None, _hint(column.heading, r"\b(l/p|p/l)\b", r"\b(p/w|w/p)\b"))
    return ColumnReader(words.sex_reader(_own(name, settings)), "sex", complaint=_unknown(name), convention=letter)


def _choice(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    return ColumnReader(words.choice_reader(name, _own(name, settings)), "word", complaint=_unknown(name))


def _text(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    return ColumnReader(words.text_reader(_own(name, settings)), "text")


def _currency(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    complaint = "This is not an ISO currency code such as IDR."
    return ColumnReader(words.currency_reader(_own(name, settings)), "currency", complaint=complaint)


Maker = Callable[[str, SourceColumn, Reading], ColumnReader]


def _number(reader: Callable[[Units], Reader], what: str, example: str) -> Maker:
    return lambda name, column, settings: ColumnReader(
        reader(column.units), what, "not_a_number", f"This is not a {what}, such as {example}."
    )


_RUINED = "Excel has turned this policy number into a rounded number, or an error. Export the column as text."
_MAKERS: dict[str, Maker] = {
    "policy_id": lambda *_: ColumnReader(words.read_policy_ids, "text", "ruined_policy_id", _RUINED),
    **dict.fromkeys(CHOICES, _choice),
    **dict.fromkeys(AMOUNTS, _amount),
    **dict.fromkeys(DATES, _date),
    **dict.fromkeys(("sex", "sex_2"), _sex),
    **dict.fromkeys(("plan", "basis"), _text),
    **dict.fromkeys(("issue_age", "issue_age_2", "premium_term", "issue_year"), _years),
    **dict.fromkeys(("term", "term_months"), _term),
    **dict.fromkeys(
        ("rating", "rating_2"), _number(lambda units: numbers.rating_reader(units.percent), "multiplier", "1.5 or 150%")
    ),
    "currency": _currency,
    "policy_count": _count,
    "issue_month": _number(lambda _: numbers.read_months_of_the_year, "month", "3 or March"),
    "duration_months": _number(lambda _: numbers.read_durations, "number of months", "30"),
    "extra_mortality": _number(lambda units: numbers.extra_reader(units.percent), "share", "50% or 0.5"),
    "loan_interest": _number(
        lambda units: numbers.interest_reader(units.percent, units.months), "rate a year", "12% or 0.12"
    ),
}


def reader_for(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    return _MAKERS[name](name, column, settings)
