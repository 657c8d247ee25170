"""The numbers of a curve or a table by policy year: their units, and the one decimal mark that fits them all."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from valuation.errors import InputError
from valuation.ingest.assumptions.mortality.columns import power_of
from valuation.ingest.assumptions.table_rows import shown
from valuation.ingest.files.grid import TYPED
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.vocabulary.spellings import plain

_SIGNS = {"%": -2, "\u2030": -3}


@dataclass(frozen=True)
class Cell:
    """`power` is that of ten which the cell's heading or a title gives."""

    place: str
    text: str
    power: int

    @property
    def own_power(self) -> int:
        return _SIGNS.get(shown(self.text)[-1:], 0)

    @property
    def is_marked(self) -> bool:
        return bool(self.power or self.own_power)

    def refused(self, why: str) -> InputError:
        return InputError(f"{self.place}: '{shown(self.text)}' {why}")


def rate_power(text: str) -> int:
    """As for mortality, and also in "per Rp 1.000" and "Year 1 %"."""
    text = re.sub(r"(?<=per)\s*(?:rp\.?|idr|usd|\$)", " ", plain(text))
    return power_of(re.sub(r"^((?:year|tahun|thn)\D{0,4}\d\d?\+?) ?%$", r"\1 (%)", text))


def stated_power(tiers: Iterable[Iterable[str]], read: Callable[[str], int], place: str) -> int:
    """The unit in the nearest texts that give one, such as a heading before the titles."""
    for texts in tiers:
        powers = {power: shown(text) for text in texts if (power := read(text))}
        if len(powers) > 1:
            one, other, *_ = powers.values()
            raise InputError(f"{place}: '{one}' and '{other}' give different units. State one in the heading.")
        if powers:
            return next(iter(powers))
    return 0


def scaled(number: float, power: int) -> float:
    return float(Decimal(repr(number)).scaleb(power))


def _digits(cell: Cell) -> str:
    if not plain(cell.text):
        raise InputError(f"{cell.place}: the value is blank. Fill it in.")
    if cell.own_power and cell.power not in (0, cell.own_power):
        raise cell.refused("has another unit than its heading or title. Correct one.")
    return shown(cell.text).removesuffix("%").removesuffix("\u2030").strip() + TYPED * (TYPED in cell.text)


def _readings(cells: Sequence[Cell], is_money: bool) -> list[list[float]]:
    """The numbers under each decimal mark that fits every cell."""
    values = read_amounts(pl.Series([_digits(cell) for cell in cells]))
    signs = values.get_column("sign", default=pl.Series([None] * len(cells)))
    for cell, sign in zip(cells, signs, strict=True):
        if sign and (not is_money or sign != signs.drop_nulls()[0]):
            raise cell.refused("is in another currency than the rest." if is_money else "is money, and not a rate.")
    sides = [values[side] for side in ("first", "second") if side in values]
    if (best := min(sides, key=pl.Series.null_count)).has_nulls():
        cell = cells[best.is_null().arg_true()[0]]
        raise cell.refused("is not a number, or has another decimal mark than the rest. Write nothing as 0.")
    return [side.to_list() for side in sides if not side.has_nulls()]


def _with_units(cells: Sequence[Cell], numbers: list[float]) -> list[float]:
    if any(cell.own_power for cell in cells):
        for cell, number in zip(cells, numbers, strict=True):
            if number and not cell.own_power:
                raise cell.refused("has no % sign, though other values have one. Write them all alike.")
    return [scaled(number, cell.own_power or cell.power) for cell, number in zip(cells, numbers, strict=True)]


def read_numbers(
    cells: Sequence[Cell],
    checked: Callable[[list[float]], list[float]],
    is_money: bool = False,
    in_rupiah: bool = False,
) -> list[float]:
    """Where both decimal marks fit every cell, only one of them may give values that `checked` lets through.

    Rupiah are never written to three decimals, so Rp150.000 is grouped. Thousands of rupiah may be.
    """
    sound, errors = [], []
    readings = sorted(_readings(cells, is_money), key=sum)
    for numbers in readings[-1:] if in_rupiah and not any(cell.power for cell in cells) else readings:
        try:
            sound.append(checked(_with_units(cells, numbers)))
        except InputError as error:
            errors.append(error)
    if not sound:
        raise errors[0]
    for cell, one, other in zip(cells, sound[0], sound[-1], strict=True):
        if one != other:
            raise cell.refused("has a decimal mark that cannot be told. Save the numbers without grouping.")
    return sound[0]
