"""Words, numbers and dates in the language that was asked for."""

import datetime
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import reduce
from operator import getitem
from typing import Any, Self

from valuation.messages.message import Message, number_marks, page, shown
from valuation.money import show


def entries(path: str) -> dict[str, Any]:
    """A page of the catalogue, such as `report`, or a table of one, such as `spec.movement`."""
    name, *steps = path.split(".")
    return reduce(getitem, steps, page(name))


@dataclass(frozen=True)
class Translator:
    """Called with a key of the catalogue and its arguments, it gives the text.

    A key with no dot is looked for in each of `pages` in turn. One that none of them has is a portfolio column, whose
    label is given with a capital. An Indonesian label is followed by the code to type, unless `with_codes` is false.
    """

    lang: str = "en"
    pages: tuple[str, ...] = ()
    with_codes: bool = True

    def __call__(self, key: str, /, **values: object) -> str:
        if "." in key:
            return self.message(Message(key, **values))
        for path in self.pages:
            if key in entries(path):
                return self(f"{path}.{key}", **values)
        label = self(f"fields.{key}")
        return label[0].upper() + label[1:]

    def within(self, *pages: str) -> Self:
        """A translator that looks in these pages first."""
        return replace(self, pages=(*pages, *self.pages))

    def _glossed(self, text: str) -> str:
        return text if self.with_codes or self.lang == "en" else re.sub(r" \(`[\w.]+`\)", "", text)

    def message(self, message: Message) -> str:
        return self._glossed(message.in_language(self.lang))

    def code(self, code: str, key: str | None = None) -> str:
        """In English a code is shown as the datasets have it. Another language shows its label, in lower case."""
        if self.lang == "en":
            return code
        label = self(key or code)
        return label[0].lower() + label[1:]

    def named(self, code: str, kind: str) -> str:
        """In English the code, and otherwise as a placeholder of this kind shows it, such as `column` or `method`."""
        return code if self.lang == "en" else self._glossed(shown(code, kind, self.lang))

    def figures(self, text: str) -> str:
        return number_marks(text, self.lang)

    def number(self, number: Decimal | float, form: str = ",") -> str:
        return self.figures(format(number, form))

    def rate(self, rate: float, sign: str = "") -> str:
        return self.number(round(rate * 100, 6), f"{sign}z,.10g") + "%"

    def money(self, amount: Decimal | float, currency: str) -> str:
        return self.figures(show(amount, currency))

    def _magnitude(self, power: int) -> str:
        """The name of 1,000 to this power."""
        return ["", *self("label.magnitudes").split()][power]

    def unit(self, currency: str, power: int) -> str:
        """Rp million."""
        return f"{'Rp' if currency == 'IDR' else currency} {self._magnitude(power)}".strip()

    def roughly(self, amount: Decimal, currency: str, sign: bool = False) -> str:
        """Rp16.36 billion. An amount under a million is given in full."""
        power = sum(abs(amount) >= 1000**each for each in range(1, 5))
        power = power if power > 1 else 0
        text = f"{self.money(amount / 1000**power, currency)} {self._magnitude(power)}".strip()
        return f"+{text}" if sign and amount > 0 else text.replace("-", "\u2212")  # a line can break after a hyphen

    def date(self, day: datetime.date) -> str:
        return f"{day.day} {self('label.months').split()[day.month - 1]} {day.year}"
