"""The reader for each kind of column, and the convention that a column is written in where there are two."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.write import Setting
from valuation.findings.questions import OpenQuestion
from valuation.ingest.portfolio.column_meaning import amounts_per, annuity_per, is_attained, premium_per, term_unit
from valuation.ingest.portfolio.header import SourceColumn
from valuation.ingest.values import numbers, words
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.values.cells import Reader
from valuation.ingest.values.dates import read_dates
from valuation.ingest.vocabulary.headings import has_sense
from valuation.ingest.vocabulary.spellings import plain
from valuation.messages import Message, at
from valuation.spec.fields import FIELDS, Field, Kind

SIDES = ("first", "second")  # a reader's values under each convention. An answer is 0 or 1, a place in this pair
Clue = npt.NDArray[np.bool_]


@dataclass(frozen=True)
class Ambiguity:
    """Two ways to read a column. Given the column's name, `settings` has the part of `[input]` that asks for each."""

    answers: tuple[Message, Message]
    settings: Callable[[str], list[Setting]]
    may_mix: bool = False  # whether cells that each fit only one way may share a column


DECIMAL = Ambiguity(
    (Message("read_as.convention.decimal_point"), Message("read_as.convention.decimal_comma")),
    lambda _: [{"decimal": "."}, {"decimal": ","}],
)
DAY_ORDER = Ambiguity(
    (Message("read_as.convention.day_first"), Message("read_as.convention.month_first")),
    lambda _: [{"day_first": True}, {"day_first": False}],
)
LETTER_P = Ambiguity(
    (Message("read_as.convention.p_is_female"), Message("read_as.convention.p_is_male")),
    lambda column: [{"values": {column: {"P": sex}}} for sex in "FM"],
    may_mix=True,
)
_DECIMAL_MARKS = {".": 0, ",": 1}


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
    """The evidence of which way one column of one file is written."""

    ambiguity: Ambiguity
    column: str
    given: int | None = None  # by `[input]`
    hinted: int | None = None  # by the heading, as in "(dd/mm/yyyy)"
    is_optional: bool = False  # if it cannot be told, its ambiguous cells stay unread and the run goes on
    is_private: bool = False  # its cells may be birth dates, so no message quotes them
    evidence: dict[int, Message] = dataclasses.field(default_factory=dict)  # the first row that needs each answer
    ambiguous: Message | None = None  # the first row that could be read either way
    used: set[int | None] = dataclasses.field(default_factory=set)  # the answers that such rows were read with

    def observe(self, clues: list[Clue], span: slice, cells: pl.Series, lines: pl.Series) -> bool:
        """Take in the evidence of this file's span of a chunk. Returns whether any of its cells is ambiguous."""

        def first_row(clue: Clue) -> Message | None:
            if not clue[span].any():
                return None
            place = span.start + int(clue[span].argmax())
            if self.is_private:
                return Message("extract.row", row=lines[place])
            return Message("extract.row_with_text", row=lines[place], text=cells[place])

        *one_sided, ambiguous = map(first_row, clues)
        for side, row in enumerate(one_sided):
            if row:
                self.evidence.setdefault(side, row)
        self.ambiguous = self.ambiguous or ambiguous
        return ambiguous is not None

    def answer(self, others: Sequence["Convention"]) -> int | None:
        """The setting; else the column's own rows; else its heading; else the file's like columns, if they agree."""
        if self.given is not None:
            return self.given
        hint = set() if self.hinted is None else {self.hinted}
        alike = [other for other in others if other.ambiguity == self.ambiguity]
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

    def _trouble(self) -> Message | None:
        one, other = self.ambiguity.answers
        if len(self.evidence) == 2 and (self.ambiguous or not self.ambiguity.may_mix):
            return Message(
                "extract.mixed_conventions", one_row=self.evidence[0], one=one, other_row=self.evidence[1], other=other
            )
        if self.ambiguous:
            return Message("extract.unsettled_convention", row=self.ambiguous, one=one, other=other)
        return None

    def settle(self, others: Sequence["Convention"], place: str, heading: str) -> int | None:
        """The final answer, or None if no cell needs one. Refuses a column that cannot be told."""
        answer = self.answer(others)
        if answer is None and not self.is_optional and (trouble := self._trouble()):
            column = Message("extract.column", place=place, column=self.column, heading=heading)
            raise OpenQuestion(at(column, trouble), self.ambiguity.settings(self.column))
        return answer if self.evidence or self.ambiguous else None


@dataclass(frozen=True)
class ColumnReader:
    """`how` goes in the reading report. A cell that it cannot read is rejected with `code` and `complaint`."""

    read: Reader
    how: Message
    code: str
    complaint: Message
    convention: Convention | None = None


def _hint(heading: str, first: str, second: str) -> int | None:
    """Which of two patterns the heading has."""
    return next((side for side, form in enumerate((first, second)) if re.search(form, plain(heading))), None)


def _own_spellings(field: Field, settings: Reading) -> words.Spellings:
    """Those of `[input] values`. The first life's serve the second, unless it has its own."""
    return settings.values.get(field.name, settings.values.get(field.name.removesuffix("_2"), {}))


def _unknown_choice(field: Field) -> Message:
    return Message("record.unreadable.choice", column=field.name.removesuffix("_2"), choices=field.choices)


def _highest(field: Field) -> float:
    return field.limits.highest if field.limits else inf


def _policy_number(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    complaint = Message("record.unreadable.policy_number")
    return ColumnReader(words.read_policy_ids, Message("read_as.text"), "ruined_policy_id", complaint)


def _text(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    read = words.text_reader(_own_spellings(field, settings))
    return ColumnReader(read, Message("read_as.text"), "unknown_value", Message("record.unreadable.text"))


def _choice(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    read = words.choice_reader(field.name, _own_spellings(field, settings))
    return ColumnReader(read, Message("read_as.word"), "unknown_value", _unknown_choice(field))


def _sex(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    read = words.sex_reader(_own_spellings(field, settings))
    letter = Convention(LETTER_P, field.name, hinted=_hint(column.heading, r"\b(l/p|p/l)\b", r"\b(p/w|w/p)\b"))
    return ColumnReader(read, Message("read_as.sex"), "unknown_value", _unknown_choice(field), letter)


def _currency(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    read = words.currency_reader(_own_spellings(field, settings))
    return ColumnReader(read, Message("read_as.currency"), "unknown_value", Message("record.unreadable.currency"))


def _amount(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    units, what = column.units, Message("read_as.amount")
    if field.name == "gross_premium" and premium_per(column, settings) == "instalment":
        what = Message("read_as.amount_per_instalment")
    elif field.name == "annuity" and annuity_per(column, settings) == "month":
        units = dataclasses.replace(units, months=True)
    elif field.unit == "a year" and (field.name != "annuity" or annuity_per(column, settings)):
        what = Message("read_as.amount_per_year")
    scaled = Message("read_as.scaled", factor=10**units.power) if units.power else None
    made_yearly = Message("read_as.made_yearly") if units.months else None
    complaint = Message("record.unreadable.amount")
    if settings.decimal:
        complaint = Message("record.unreadable.amount_with_mark", mark=settings.decimal)
    return ColumnReader(
        partial(read_amounts, power=units.power or 0),
        Message("read_as.parts", parts=filter(None, (what, scaled, made_yearly, units.currency))),
        "not_a_number",
        complaint,
        Convention(DECIMAL, field.name, _DECIMAL_MARKS.get(settings.decimal or ""), is_optional=field.tolerated),
    )


def _count(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    """Prophet and lifelib write a decimal point. Where amounts depend on the count, its mark must be settled."""
    given = _DECIMAL_MARKS.get(settings.decimal or ("." if has_sense(column.heading, "per_policy") else ""))
    mark = Convention(DECIMAL, field.name, given, is_optional=amounts_per(column, settings) != "policy")
    complaint = Message("record.unreadable.count")
    return ColumnReader(read_amounts, Message("read_as.count"), "not_a_number", complaint, mark)


def _date(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    given = None if settings.day_first is None else int(not settings.day_first)
    hinted = _hint(column.heading, r"dd\W?mm\W?[yt]", r"mm\W?dd\W?[yt]")
    if given is not None:
        complaint = Message("record.unreadable.date_with_order", order=DAY_ORDER.answers[given])
    elif field.tolerated:
        complaint = Message("record.unreadable.tolerated_date")
    else:
        complaint = Message("record.unreadable.date")
    read = partial(read_dates, heading=column.heading, timezone=settings.timezone)
    order = Convention(DAY_ORDER, field.name, given, hinted, is_optional=field.tolerated)
    return ColumnReader(read, Message("read_as.date"), "not_a_date", complaint, order)


def _years(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    reader = numbers.premium_term_reader if field.kind == "premium_term" else numbers.years_reader
    how = Message("read_as.months_as_years") if column.units.months else Message("read_as.years")
    if field.kind == "age" and is_attained(column, settings):
        how = Message("read_as.attained", how=how)
    return ColumnReader(reader(column.units.months), how, "not_whole_years", Message("record.unreadable.years"))


def _term(field: Field, column: SourceColumn, settings: Reading) -> ColumnReader:
    unit = "months" if field.unit == "months" else term_unit(column, settings)
    how = Message(f"read_as.{unit or 'years_unless_months'}")
    return ColumnReader(numbers.term_reader(), how, "not_whole_years", Message("record.unreadable.term"))


ReaderMaker = Callable[[Field, SourceColumn, Reading], ColumnReader]


def _number(reader: Callable[[Field, SourceColumn], Reader]) -> ReaderMaker:
    """For a kind of number that needs no setting. Its two messages are filed under the kind's name."""
    return lambda field, column, settings: ColumnReader(
        reader(field, column),
        Message(f"read_as.{field.kind}"),
        "not_a_number",
        Message(f"record.unreadable.{field.kind}"),
    )


_BY_KIND: dict[Kind, ReaderMaker] = {
    "policy_number": _policy_number,
    "text": _text,
    "choice": _choice,
    "sex": _sex,
    "currency": _currency,
    "amount": _amount,
    "count": _count,
    "date": _date,
    "age": _years,
    "year": _years,
    "premium_term": _years,
    "term": _term,
    "month": _number(lambda field, column: numbers.read_months_of_the_year),
    "duration": _number(lambda field, column: numbers.duration_reader(_highest(field))),
    "multiplier": _number(lambda field, column: numbers.multiplier_reader(column.units.percent)),
    "share": _number(lambda field, column: numbers.share_reader(column.units.percent, _highest(field))),
    "portion": _number(lambda field, column: numbers.portion_reader(column.units.percent)),
    "interest": _number(
        lambda field, column: numbers.interest_reader(column.units.percent, column.units.months, _highest(field))
    ),
}


def reader_for(name: str, column: SourceColumn, settings: Reading) -> ColumnReader:
    field = FIELDS[name]
    return _BY_KIND[field.kind](field, column, settings)
