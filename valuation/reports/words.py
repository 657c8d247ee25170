"""Labels, numbers and dates in the report's language."""

import tomllib
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from importlib.resources import files

from valuation.maths.net.methods import METHODS
from valuation.money import show

_LABELS = tomllib.loads(files("valuation.reports").joinpath("labels.toml").read_text(encoding="utf-8"))
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Words:
    lang: str

    def __call__(self, key: str, **values: object) -> str:
        text: str = METHODS[key].title if key in METHODS else _LABELS[key][self.lang == "id"]
        return text.format(**values)

    def _marks(self, text: str) -> str:
        return text.translate(_SWAP_MARKS) if self.lang == "id" else text

    def number(self, number: Decimal | float, form: str = ",") -> str:
        return self._marks(format(number, form))

    def money(self, amount: Decimal, currency: str) -> str:
        return self._marks(show(amount, currency))

    def date(self, day: date) -> str:
        return f"{day.day} {self('months').split()[day.month - 1]} {day.year}"
