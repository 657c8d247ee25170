"""From a column's cells to q."""

import re

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.grid import UNCALCULATED, never_calculated
from valuation.ingest.tables.mortality.columns import Series
from valuation.ingest.tables.mortality.rates import ByAge, Origin, checked_q, q_from_survivors
from valuation.ingest.tables.units import rate_power, unit_name
from valuation.ingest.values.amounts import read_amounts
from valuation.ingest.vocabulary.spellings import plain


def _as_q(series: Series, numbers: list[float]) -> ByAge:
    values = list(zip((age for age, _ in series.cells), numbers, strict=True))
    if series.kind == "l" or (series.kind != "q" and not series.power and numbers[0] >= 1000):
        return q_from_survivors(values, series.place)
    if series.power and numbers[-1] == max(numbers) == 10.0**series.power:
        raise InputError(
            f"{series.place}: the heading scales the rates, but the last is exactly 1. Remove the unit from it."
        )
    if len(numbers) > 20 and 0.5 < numbers[0] < 1 and numbers[0] > numbers[-1]:
        raise InputError(f"{series.place} looks like chances of survival, not of death. Head the rates qx.")
    return checked_q(values, series.place)


def _without_signs(series: Series) -> tuple[list[str], int]:
    """The cells, and their one unit. Among cells with a sign, only 0 and a closing q of 1 may go without it."""
    texts = [cell.strip() for _, cell in series.cells]
    sign = next((text[-1] for text in texts if text.endswith(("%", "\u2030"))), None)
    if sign is None:
        return texts, series.power
    power = rate_power(sign)
    if series.power not in (0, power) and not series.is_declared:
        raise InputError(
            f"{series.place}: the cells are in {sign}, but a heading or title has another unit. Correct one."
        )
    if re.fullmatch(rf"{10**-series.power}(?:[.,]0+)?", texts[-1]):
        texts[-1] = f"{10**-power}{sign}"
    for (age, _), text in zip(series.cells, texts, strict=True):
        if not text.endswith(sign) and text.strip("0.,") and not (series.is_declared and series.power == power):
            raise InputError(
                f"{series.place}: '{plain(text)}' at age {age} has no {sign} sign, though other rates have one. Write "
                "them all alike."
            )
    return [text.removesuffix(sign) for text in texts], power


def origin_of(series: Series, sheet: str | None, headings: list[str]) -> Origin:
    power = _without_signs(series)[1]
    is_signed = any(cell.strip().endswith(("%", "\u2030")) for _, cell in series.cells)
    is_inferred = not (is_signed or series.is_declared or series.kind == "l")
    return Origin(sheet, headings, "lx" if series.kind == "l" else unit_name(power), is_inferred)


def read_series(series: Series) -> ByAge:
    """Read with each decimal mark. Where both fit every cell, only one of them will give a sound table."""
    for age, cell in series.cells:
        if cell == UNCALCULATED:
            raise never_calculated(f"{series.place}: the cell at age {age}")
    cells, power = _without_signs(series)
    values = read_amounts(pl.Series(cells), 0 if series.kind == "l" else power)
    readings = [values[side] for side in ("first", "second") if side in values]
    best = min(readings, key=pl.Series.null_count)
    if best.has_nulls():
        age, cell = series.cells[best.is_null().arg_true()[0]]
        raise InputError(
            f"{series.place}: '{cell}' at age {age} is not a number, or has another decimal mark than the rest."
        )
    tables, errors = [], []
    for numbers in readings:
        try:
            tables += [] if numbers.has_nulls() else [_as_q(series, numbers.to_list())]
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if any(abs(q - tables[0].get(age, 2)) > 1e-12 for age, q in tables[-1].items()):
        raise InputError(f"{series.place}: the decimal mark cannot be told. Save the numbers without grouping.")
    return tables[-1]
