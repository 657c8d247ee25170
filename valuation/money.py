"""Exact totals. Each amount is rounded to the cent, then the cents are added as integers.

So a total does not depend on the order of its rows, and subtotals foot. sql/views/total.sql is the same rule in SQL.
"""

from decimal import Decimal

import numpy as np
import numpy.typing as npt
import polars as pl

Reals = npt.NDArray[np.float64]
Wholes = npt.NDArray[np.int64]

_BITS = 28
_HIGH_CENTS = 100 << _BITS  # what 1 in the high part of an amount is worth
_HALF = np.nextafter(0.5, 0)


def total_cents(amount: pl.Expr) -> pl.Expr:
    """The sum, in cents. Units and cents are taken apart, since `amount * 100` would itself round."""
    units = amount.cast(pl.Int64)
    cents = ((amount - units) * 100).round(mode="half_away_from_zero").cast(pl.Int64)
    return units.cast(pl.Int128).sum() * 100 + cents.sum()


def _rounded(amounts: Reals) -> tuple[Reals, Reals]:
    """The same rule for an array: each amount's whole units, and its whole cents."""
    units = np.trunc(amounts)
    cents = amounts - units
    cents *= 100
    cents += np.copysign(_HALF, cents) if cents.min(initial=0) < 0 else _HALF
    return units, np.trunc(cents, out=cents)


def _add_exactly(units: Reals) -> bool:
    """Whether these whole numbers are small enough to be added as floats, which is quickest."""
    return bool(np.abs(units).sum() < 2**53)


def _in_parts(units: Reals, cents: Reals) -> tuple[Wholes, Wholes]:
    """Each amount as a high and a low part, so that no sum of 64-bit integers overflows."""
    with np.errstate(invalid="raise"):  # an amount past 64 bits must not wrap round
        whole = units.astype(np.int64)
    return whole >> _BITS, (whole & 2**_BITS - 1) * 100 + cents.astype(np.int64)


def total(amounts: Reals) -> Decimal:
    units, cents = _rounded(amounts)
    if _add_exactly(units):
        return from_cents(int(units.sum()) * 100 + int(cents.sum()))
    high, low = _in_parts(units, cents)
    return from_cents(int(high.sum()) * _HIGH_CENTS + int(low.sum()))


class Tally:
    """A row of totals, each of which is added to by its place. It is quickest when equal places come together."""

    def __init__(self, places: int) -> None:
        self.parts = np.zeros((2, places), np.int64)

    def add(self, places: npt.NDArray[np.intp], amounts: Reals) -> None:
        units, cents = _rounded(amounts)
        if len(places) and _add_exactly(units):
            firsts = np.concatenate([[0], np.flatnonzero(places[1:] != places[:-1]) + 1])
            places, units, cents = places[firsts], np.add.reduceat(units, firsts), np.add.reduceat(cents, firsts)
        for totals, part in zip(self.parts, _in_parts(units, cents), strict=True):
            np.add.at(totals, places, part)

    def cents(self) -> pl.Series:
        high, low = (pl.lit(part).cast(pl.Int128) for part in self.parts)
        return pl.select(high * _HIGH_CENTS + low).to_series()


def from_cents(cents: int) -> Decimal:
    return Decimal(f"{cents}e-2")


def by_currency(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    if frame.height and frame["currency"].eq_missing(frame["currency"][0]).all():
        return {frame["currency"][0]: frame}
    return {str(currency): rows for (currency,), rows in sorted(frame.partition_by("currency", as_dict=True).items())}


def sums_assured(rows: pl.DataFrame) -> dict[str, Decimal]:
    """By currency, leaving out any row that has none."""
    parts = by_currency(rows.select("currency", "sum_assured").drop_nulls())
    return {currency: total(part["sum_assured"].to_numpy()) for currency, part in parts.items()}


def add_up(parts: list[dict[str, Decimal]]) -> dict[str, Decimal]:
    """Add totals key by key."""
    keys = sorted({key for part in parts for key in part})
    return {key: sum((part[key] for part in parts if key in part), Decimal("0.00")) for key in keys}


def show(amount: Decimal | float, currency: str) -> str:
    """Rp1,234.50 or USD 1,234.50."""
    sign = "-" if amount <= -0.005 else ""
    return f"{sign}{'Rp' if currency == 'IDR' else currency + ' '}{abs(amount):,.2f}"
