"""Settling how a column is written, from all of its rows: decimal mark, day or month first, and what P means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.findings.questions import OpenQuestion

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
