"""The numbers of a curve or a table by policy year: their units, and the one decimal mark that fits them all."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.grid import TYPED
from valuation.ingest.tables.table_rows import shown
from valuation.ingest.tables.units import unit_name
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.vocabulary.spellings import plain

_SIGNS = {"%": -2, "\u2030": -3}


@dataclass(frozen=True)
class Cell:
    """`power` is that of ten which the cell's heading or a title gives, unless the basis file declares it."""

    place: str
    text: str
    power: int
    is_declared: bool = False

    @property
    def own_power(self) -> int:
        return _SIGNS.get(shown(self.text)[-1:], 0)

    @property
    def is_marked(self) -> bool:
        return bool(self.power or self.own_power)

    @property
    def is_inferred(self) -> bool:
        return not (self.own_power or self.is_declared)

    def refused(self, why: str) -> InputError:
        return InputError(f"{self.place}: '{shown(self.text)}' {why}")


def stated_power(
    headings: Iterable[Iterable[str]], titles: Iterable[str], read: Callable[[str, bool], int], place: str
) -> int:
    """The unit in the nearest texts that give one: each tier of headings, and then the titles and notes."""
    for texts in (*headings, titles):
        powers = {power: shown(text) for text in texts if (power := read(text, texts is not titles))}
        if len(powers) > 1:
            one, other, *_ = powers.values()
            raise InputError(f"{place}: '{one}' and '{other}' give different units. State one in the heading.")
        if powers:
            return next(iter(powers))
    return 0


def unit_of(cells: Sequence[Cell], is_money: bool = False) -> str:
    return ", ".join(
        dict.fromkeys(unit_name(cell.own_power or cell.power, is_money) for cell in cells if cell.is_marked)
    ) or unit_name(0, is_money)


def scaled(number: float, power: int) -> float:
    return float(Decimal(repr(number)).scaleb(power))


def _digits(cell: Cell, instead: str) -> str:
    if not plain(cell.text):
        raise InputError(f"{cell.place}: the value is blank. {instead}")
    if cell.own_power and cell.power not in (0, cell.own_power) and not cell.is_declared:
        raise cell.refused("has another unit than its heading or title. Correct one.")
    return shown(cell.text).removesuffix("%").removesuffix("\u2030").strip() + TYPED * (TYPED in cell.text)


def _readings(cells: Sequence[Cell], is_money: bool, instead: str) -> list[list[float]]:
    """The numbers under each decimal mark that fits every cell."""
    values = read_amounts(pl.Series([_digits(cell, instead) for cell in cells]))
    signs = values.get_column("sign", default=pl.Series([None] * len(cells)))
    for cell, sign in zip(cells, signs, strict=True):
        if sign and (not is_money or sign != signs.drop_nulls()[0]):
            raise cell.refused("is in another currency than the rest." if is_money else "is money, and not a rate.")
    sides = [values[side] for side in ("first", "second") if side in values]
    if (best := min(sides, key=pl.Series.null_count)).has_nulls():
        cell = cells[best.is_null().arg_true()[0]]
        raise cell.refused(
            "has another decimal mark than the rest, or is not a number. Write them all alike."
            if re.search(r"\d", cell.text) and "#" not in cell.text
            else f"is not a number. {instead}"
        )
    return [side.to_list() for side in sides if not side.has_nulls()]


def _with_units(cells: Sequence[Cell], numbers: list[float]) -> list[float]:
    if any(cell.own_power for cell in cells):
        for cell, number in zip(cells, numbers, strict=True):
            if number and cell.is_inferred:
                raise cell.refused("has no % sign, though other values have one. Write them all alike.")
    return [scaled(number, cell.own_power or cell.power) for cell, number in zip(cells, numbers, strict=True)]


def read_numbers(
    cells: Sequence[Cell],
    checked: Callable[[list[float]], list[float]],
    instead: str,
    is_money: bool = False,
    in_rupiah: bool = False,
) -> list[float]:
    """Where both decimal marks fit every cell, only one of them may give values that `checked` lets through.

    Rupiah are never written to three decimals, so Rp150.000 is grouped. Thousands of rupiah may be.
    `instead` is the advice for a cell that holds no number.
    """
    sound, errors = [], []
    readings = sorted(_readings(cells, is_money, instead), key=sum)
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
