"""The reader's last step: the unit of a table's values, and the one decimal mark that fits them all.

A number's own sign comes first, then `unit`, then the nearest heading, title or note that gives a unit. Only a whole
phrase gives one: "Per 10 Desember", "Appendix 100" and "a study of 50 thousand lives" do not.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.grid import TYPED, UNCALCULATED, never_calculated
from valuation.ingest.tables.layout import TableEntry
from valuation.ingest.tables.sheets import shown
from valuation.ingest.tables.source import TableOrigin
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.vocabulary.spellings import CURRENCIES, MONTHS, SCALES, any_of, plain
from valuation.messages import Message, at, verbatim

# The unit that one text gives

_MULTIPLES = {word: power for word, power in SCALES.items() if power > 0 and word != "k"}
_MULTIPLES |= {"seratus": 2, "hundred": 2, "mille": 3, "mil": 3, "seribu": 3, "sejuta": 6}
_MULTIPLE = rf"(?P<multiple>{any_of(_MULTIPLES)})\b"
_CURRENCY = rf"(?<![a-z]){any_of(CURRENCIES)}(?![a-z])\.?"
_POWER_OF_TEN = r"1(?P<zeros>0*(?:[.,' ]000)*)(?![.,/-]?\d)"
_NO_DATE = rf"(?! ?(?:{any_of(MONTHS)}|years?|tahun|months?|bulan|days?|hari)\b)"
_IN = r"\b(?:in|dalam|dlm|as|as a|are|satuan|unit) ?:? ?"
_PER_CENT = r"(?:%|\b(?:per ?cent(?:age)?s?|persen(?:tase)?|pct)\b)"
# "25 per 1,000" and "5%" are figures. After a year or a label, as in "Table 3 per 1,000", the unit stands.
_LABELLED = r"(?:(?:19|20)\d\d|\b(?:tab(?:le|el)|year|tahun|thn|ke|tmi|appendix|lampiran|term|usia|age)[ -]?\d+\+?)"
# So it does after a plan's code, as in "SHP02 per 1.000 UP".
_CODE = rf"(?<![\w.,])(?!{_CURRENCY}|per[\d_-])(?:[a-z]{{2,}}[_-]?\d{{1,3}}|0[1-9]\d?)(?= (?:per|%|\u2030))"
_FIGURE = rf"(?<![\d.,])\d[\d.,]* ?(?:{_PER_CENT}|\u2030|per ?(?:mille|mil|seribu|1[.,]?0{{2,}})\b|permil\w*|promil)"

_PER_SO_MANY = [
    re.compile(pattern)
    for pattern in (
        rf"(?<![a-z])per[ _]?(?:{_CURRENCY} ?)?(?:{_POWER_OF_TEN}{_NO_DATE})?(?: ?{_MULTIPLE})?",
        rf"(?:(?:^|[(\[]) ?[x*\u00d7]|\b(?:q[ _(]?[xy]?\)?|rates?) ?[x*\u00d7]?) ?{_POWER_OF_TEN}",
        rf"(?<![\d.,]){_POWER_OF_TEN} ?[*x.\u00d7]? ?q(?:[xy]|\b|_)",
    )
]
_PER_MILLE = re.compile(r"\u2030|\b(?:permill?e?|promill?e?)\b|\((?:mille|mil|ribu|seribu|thousand)\)")
_BASE = r"(?:of|dari|dr|terhadap|thd|p\.? ?a\b|per|a year|setahun|prem|up\b|uang|sum|sa\b|si\b|cadangan|reserve)"
_PER_CENT_IN_PROSE = re.compile(rf"(?:[(\[] ?|{_IN}){_PER_CENT}|{_PER_CENT}(?: ?[.)\]]?$| ?{_BASE})")
_THOUSANDS = r"(?P<thousands>(?:1[.,' ]?|')?000(?:[.,' ]?000)*)'?s?(?![.,/-]?\d)"
_SCALE = rf"(?:{_MULTIPLE}|{_THOUSANDS})"
_SCALE_ENDS = rf"(?= ?(?:$|[)\],.;]|of\b|per\b|{_CURRENCY}))"
_MONEY_IN_PROSE = re.compile(rf"(?:{_IN}|{_CURRENCY} ?|[(\[] ?(?:x ?)?){_SCALE}{_SCALE_ENDS}")
_MONEY_IN_HEADING = re.compile(rf"(?<![\d.,])(?<!\d )(?<![a-z])(?<!per[ _]){_SCALE}{_SCALE_ENDS}")


def _tidy(text: str) -> str:
    """Without what a note says of its source or of rounding, which is not about the table's own unit."""
    text = " ".join(plain(text).split())
    return re.sub(r"\b(?:(?:sumber|source) ?:|dibulatkan|pembulatan|rounded)[^.;]*", "", text)


def _power_in(found: re.Match[str]) -> int:
    parts = found.groupdict()
    digits = parts.get("zeros") or parts.get("thousands") or ""
    return digits.count("0") + _MULTIPLES.get(parts.get("multiple") or "", 0)


def without_figures(text: str, is_heading: bool = False) -> str:
    """Without figures such as "5%", whose sign is not the table's unit."""
    label = rf"{_LABELLED}(?= ?(?:per|\u2030|%$))" if is_heading else rf"{_LABELLED}(?= per(?! ?cent|sen))"
    return re.sub(_FIGURE, " ", re.sub(f"{label}|{_CODE}", " ", _tidy(text))).strip()


def rate_power(text: str, is_heading: bool = False) -> int:
    """The power of ten that turns the numbers into rates, as in "%", "per mille", "per Rp 1.000" or "1000 qx".

    In a column's own heading a % sign is the unit wherever it stands. Elsewhere it must stand as a unit does.
    """
    text = without_figures(text, is_heading)
    for pattern in _PER_SO_MANY:
        if powers := [power for found in pattern.finditer(text) if (power := _power_in(found)) >= 2]:
            return -powers[0]
    if _PER_MILLE.search(text):
        return -3
    return -2 if re.search(_PER_CENT if is_heading else _PER_CENT_IN_PROSE, text) else 0


def money_power(text: str, is_heading: bool = False) -> int:
    """The power of ten in a unit such as "Rp juta" or "in thousands". An amount such as "Rp 5 juta" is none."""
    text = _tidy(text)
    if is_heading and (found := re.search(rf"\((?:{_CURRENCY} ?)?(k|cents?|sen)\)", text)):
        return SCALES[found[1]]
    text = re.sub(rf"(?<!dalam )(?<!in )(?<!\(){_CURRENCY} ?1[\d.,]*", " ", text)  # "up to Rp 1.000.000"
    found = _MONEY_IN_PROSE.search(text) or (_MONEY_IN_HEADING.search(text) if is_heading else None)
    return _power_in(found) if found else 0


# The unit of a table

Texts = Iterable[Iterable[str]]  # in groups, the nearest to the values first


def stated_power(headings: Texts, titles: Texts, place: Message, is_money: bool = False) -> int:
    """The unit in the nearest group of texts that gives one. The texts of a group must agree."""
    power_in = money_power if is_money else rate_power
    for groups, is_heading in ((headings, True), (titles, False)):
        for texts in groups:
            powers = {power: shown(text) for text in texts if (power := power_in(text, is_heading))}
            if len(powers) > 1:
                one, other, *_ = powers.values()
                raise InputError(at(place, Message("tables.two_units", one=one, other=other)))
            if powers:
                return next(iter(powers))
    return 0


def with_units(
    entries: Sequence[TableEntry], declared: int | None, stated: Callable[[TableEntry], int]
) -> list[TableEntry]:
    """Give each entry the declared power of ten, or else the one that is `stated` for it in the file."""
    if declared is None:
        return [entry._replace(stated_power=stated(entry)) for entry in entries]
    return [entry._replace(stated_power=declared, is_declared=True) for entry in entries]


def scaled(number: float, power: int) -> float:
    """Times a power of ten, worked in decimal so that 6.1% is exactly the float 0.061."""
    return float(Decimal(repr(number)).scaleb(power)) if power else number


def in_units(entries: Sequence[TableEntry], numbers: Sequence[float]) -> list[float]:
    return [scaled(number, entry.power) for entry, number in zip(entries, numbers, strict=True)]


def _unit_name(power: int, is_money: bool) -> str:
    if power >= 0:
        return f"\u00d7 {10**power:,}" if power else "amount" if is_money else "share"
    return "%" if power == -2 and not is_money else f"per {10**-power:,}"


def origin_of(
    entries: Sequence[TableEntry], sheet: str | None, columns: list[str], is_money: bool = False
) -> TableOrigin:
    powers = dict.fromkeys(filter(None, (entry.power for entry in entries))) or [0]
    unit = ", ".join(_unit_name(power, is_money) for power in powers)
    return TableOrigin(sheet, columns, unit, all(entry.unit_is_inferred for entry in entries))


# From text to numbers


@dataclass(frozen=True)
class ValueCells:
    """A table's entries, and what may be written in them."""

    entries: Sequence[TableEntry]
    locate: Callable[[TableEntry, Message], Message]  # puts some words for an entry at its place in the file
    if_missing: Message  # the advice for a cell that holds no number
    currency_signs: Literal["refused", "alike", "ignored"] = "refused"
    is_rupiah: bool = False  # rupiah are never written to three decimals, so Rp150.000 is grouped
    has_one_unit: bool = False  # whether a value in % may not stand beside one per mille

    def name(self, entry: TableEntry) -> Message:
        """The start of a message about an entry: its place, and its text."""
        return self.locate(entry, verbatim(f"'{shown(entry.text)}'"))

    def _digits(self, entry: TableEntry) -> str:
        if not plain(entry.text):
            blank = self.locate(entry, Message("tables.the_value"))
            raise InputError(Message("tables.blank", cell=blank, advice=self.if_missing))
        if entry.text == UNCALCULATED:
            raise never_calculated(self.locate(entry, Message("tables.the_cell")))
        if entry.stated_power not in (0, entry.power) and not entry.is_declared:
            raise InputError(Message("tables.other_unit", cell=self.name(entry)))
        return shown(entry.text).removesuffix("%").removesuffix("\u2030").strip() + TYPED * (TYPED in entry.text)

    def _check_currencies(self, signs: Sequence[str | None]) -> None:
        first = next(filter(None, signs), None)
        for entry, sign in zip(self.entries, signs, strict=True):
            if sign and self.currency_signs == "refused":
                raise InputError(Message("tables.is_money", cell=self.name(entry)))
            if sign and sign != first and self.currency_signs == "alike":
                raise InputError(Message("tables.other_currency", cell=self.name(entry)))

    def _under_each_mark(self) -> list[list[float]]:
        """The numbers under each decimal mark that fits every cell."""
        amounts = read_amounts(pl.Series([self._digits(entry) for entry in self.entries]))
        if "sign" in amounts:
            self._check_currencies(amounts["sign"].to_list())
        readings = [amounts[mark] for mark in ("first", "second") if mark in amounts]
        best = min(readings, key=pl.Series.null_count)
        if best.has_nulls():
            entry = self.entries[best.is_null().arg_true()[0]]
            if re.search(r"\d", entry.text) and "#" not in entry.text:
                raise InputError(Message("tables.other_mark", cell=self.name(entry)))
            raise InputError(Message("tables.not_a_number", cell=self.name(entry), advice=self.if_missing))
        fitting = [numbers.to_list() for numbers in readings if not numbers.has_nulls()]
        is_whole_rupiah = self.is_rupiah and not any(entry.stated_power for entry in self.entries)
        return [max(fitting, key=sum)] if is_whole_rupiah else fitting

    def _check_signs(self, numbers: list[float]) -> None:
        """Where one value has a sign, each other needs one too, unless it is 0 or its unit is declared."""
        signed = next((entry for entry in self.entries if entry.own_power), None)
        if signed is None:
            return
        for entry, number in zip(self.entries, numbers, strict=True):
            differs = entry.unit_is_inferred or (self.has_one_unit and entry.power != signed.power)
            if differs and (number or entry.own_power):
                raise InputError(Message("tables.no_sign", cell=self.name(entry), sign=shown(signed.text)[-1]))

    def read(self, interpret: Callable[[list[float]], list[float]]) -> tuple[list[float], list[float]]:
        """The numbers as written, and the values that `interpret` makes of them.

        Where both decimal marks fit every cell, `interpret` must refuse one reading, or make the same of both.
        """
        readings = self._under_each_mark()
        self._check_signs(readings[0])
        sound, refusals = [], []
        for numbers in readings:
            try:
                sound.append((numbers, interpret(numbers)))
            except InputError as refusal:
                refusals.append((sum(numbers), refusal))
        if not sound:
            raise min(refusals, key=lambda each: each[0])[1]  # the smaller numbers are the likelier reading
        for entry, one, other in zip(self.entries, sound[0][1], sound[-1][1], strict=False):
            if abs(one - other) > 1e-12:
                raise InputError(Message("tables.unclear_mark", cell=self.name(entry)))
        return sound[-1]
