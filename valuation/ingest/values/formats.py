"""What a cell's number format says of its number: a unit, a currency, a scale or per cent."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import polars as pl

from valuation.ingest.files.grid import TYPED
from valuation.ingest.files.number_formats import Look, looks
from valuation.ingest.vocabulary.headings import Units, read_units
from valuation.ingest.vocabulary.spellings import SCALE_HINTS, SCALES, words

_UNCLEAR_SCALES = {*SCALE_HINTS, "b", "t", "triliun", "trillion"}
_OTHER_PERIODS = {"hari", "hr", "day", "days", "minggu", "week", "weeks", "triwulan", "kuartal", "semester"}


class Unclear(Exception):
    """The format leaves an amount open to two readings."""


@dataclass(frozen=True)
class Respelling:
    """A stored number, written out as its cell means it."""

    before: str = ""
    power: int = 0
    after: str = ""

    def _shifted(self, text: str) -> str:
        number = f"{Decimal(text.removesuffix(TYPED)).scaleb(self.power).normalize():f}"
        return number + TYPED if "." in number and not self.after else number

    def __call__(self, cells: pl.Series) -> pl.Series:
        if self.power:
            cells = cells.replace({text: self._shifted(text) for text in cells.unique().drop_nulls()})
        return self.before + cells + self.after


@lru_cache(maxsize=1024)
def units_of(code: str) -> Units:
    return read_units(looks(code)[0].words)


def period_of(code: str) -> str | None:
    units = units_of(code)
    return "months" if units.months else "years" if units.years else None


def as_period(code: str) -> Respelling:
    """A unit that is neither years nor months goes to the reader too, which refuses it."""
    shown = [read_units(look.words) for look in looks(code)]
    units = {"months" if each.months else "years" for each in shown if each.months or each.years}
    units |= {word for each in shown for word in each.unknown if word in _OTHER_PERIODS}
    return Respelling(after=f" {' or '.join(sorted(units))}" if units else "")


def as_rate(code: str) -> Respelling:
    """0% shows 1.5 as 150%. With the sign in quotes, it is 150 that is shown so."""
    look = looks(code)[0]
    if look.percent:
        return Respelling(power=2, after="%")
    if re.search(r"\u2030|mil", look.words.lower()):  # per mille, which the reader refuses
        return Respelling(after=" per mille")
    return Respelling(after="%" if re.search(r"%|persen|percent|pct", look.words.lower()) else "")


def currency_of(code: str) -> str | None:
    """A bare $ is what Excel's currency button gives, whatever the money."""
    named = re.search(r"\[\$([A-Z]{3})[-\]]", code)
    currency = units_of(code).currency or (named[1] if named else None)
    return None if currency == "$" else currency


def is_rupiah_by_default(code: str) -> bool:
    """Rp is what that button gives in Indonesia."""
    return currency_of(code) == "IDR" and "IDR" not in code.upper()


def _power(look: Look, heading: int | None, is_setting: bool) -> int:
    """The amount is the number as shown, in the unit that is shown. With no such unit it is the stored number."""
    units = read_units(look.words)
    if units.power is not None:
        scales = [word for word in words(look.words) if word in SCALES]
        if scales[1:] or (heading and heading != units.power):
            raise Unclear
        return units.power - look.hidden - (heading or 0)
    if heading:
        if look.hidden > max(heading, 0) or (look.hidden and is_setting):
            raise Unclear
        return -look.hidden
    if not look.hidden and _UNCLEAR_SCALES & set(units.unknown):
        raise Unclear
    return 0


def amount_power(code: str, heading: int | None, is_setting: bool) -> int:
    """The power of ten by which to multiply a stored amount, besides its heading's.

    If that comes from a setting, it could be meant of the stored number or of the one that is shown.
    """
    power, *others = {_power(look, heading, is_setting) for look in looks(code)}
    if others:
        raise Unclear
    return power
