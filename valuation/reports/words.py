"""Labels, numbers and dates in the report's language."""

import tomllib
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from importlib.resources import files

from valuation.ingest.tables.mortality.builtin import SOURCES
from valuation.maths.net.methods import METHODS
from valuation.messages import translate
from valuation.money import show
from valuation.reports.document import Column, Kind

LABELS = tomllib.loads(files("valuation.reports").joinpath("labels.toml").read_text(encoding="utf-8"))
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Words:
    lang: str

    def __call__(self, key: str, **values: object) -> str:
        text: str = LABELS[key][self.lang == "id"] if key in LABELS else METHODS[key].title
        return text.format(**values)

    def columns(self, **kinds: Kind) -> list[Column]:
        return [(self(key), kind) for key, kind in kinds.items()]

    def message(self, text: str) -> str:
        """A reason for rejection, a warning or a doubt, which a run stores in English."""
        return translate(text, self.lang)

    def table(self, described: str) -> str:
        """A mortality table by its title. One for each sex is described as `M: name; F: name`."""
        if described.startswith(("M: ", "F: ")):
            parts = (part.partition(": ") for part in described.split("; "))
            return "; ".join(
                f"{self(sex)}: {self.table(name)}" if sex in ("M", "F") else sex + colon + name
                for sex, colon, name in parts
            )
        if described not in SOURCES:
            return described
        return self(described) if described in LABELS else SOURCES[described]["title"]

    def _marks(self, text: str) -> str:
        return text.translate(_SWAP_MARKS) if self.lang == "id" else text

    def number(self, number: Decimal | float, form: str = ",") -> str:
        return self._marks(format(number, form))

    def rate(self, rate: float, sign: str = "") -> str:
        return self.number(round(rate * 100, 6), f"{sign}z,.10g") + "%"

    def money(self, amount: Decimal | float, currency: str) -> str:
        return self._marks(show(amount, currency))

    def magnitude(self, power: int) -> str:
        """The name of 1,000 to this power."""
        return ["", *self("magnitudes").split()][power]

    def unit(self, currency: str, power: int) -> str:
        return f"{'Rp' if currency == 'IDR' else currency} {self.magnitude(power)}".strip()

    def roughly(self, amount: Decimal, currency: str, sign: bool = False) -> str:
        """Rp16.36 billion. An amount under a million is given in full."""
        power = sum(abs(amount) >= 1000**each for each in range(1, 5))
        power = power if power > 1 else 0
        text = f"{self.money(amount / 1000**power, currency)} {self.magnitude(power)}".strip()
        return f"+{text}" if sign and amount > 0 else text.replace("-", "\u2212")  # a line can break after a hyphen

    def date(self, day: date) -> str:
        return f"{day.day} {self('months').split()[day.month - 1]} {day.year}"
