"""The commands' own words and figures, in the language that was asked for. Users' text is printed past it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from valuation.cli import console
from valuation.messages import name_of, number_marks, translate


@dataclass(frozen=True)
class Voice:
    lang: str = "en"

    def __call__(self, text: str) -> str:
        return self.marks(text) if re.fullmatch(r"[\d,]+", text) else translate(text, self.lang)

    def each(self, texts: Iterable[str]) -> list[str]:
        return [self(text) for text in texts]

    def name(self, kind: str, code: str) -> str:
        return name_of(kind, code, self.lang)

    def marks(self, figures: str) -> str:
        return number_marks(figures, self.lang)

    def number(self, number: Decimal | float, form: str = ",") -> str:
        return self.marks(format(number, form))

    def heading(self, title: str, notes: Iterable[str] = ()) -> None:
        console.heading(self(title), self.each(notes))

    def tell(self, text: str, style: str = "") -> None:
        console.tell(self(text), style)

    def warn(self, warnings: Iterable[str]) -> None:
        console.warn(warnings, self.lang)
