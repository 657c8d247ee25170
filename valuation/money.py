"""Exact totals. Each amount is rounded to the cent, then the cents are added as integers.

So a total does not depend on the order of its rows, and subtotals foot. sql/total.sql is the same rule in SQL.
"""

from decimal import Decimal

import polars as pl


def total_cents(amount: pl.Expr) -> pl.Expr:
    """The sum, in cents. Units and cents are taken apart, since `amount * 100` would itself round."""
    units = amount.cast(pl.Int64)
    cents = ((amount - units) * 100).round(mode="half_away_from_zero").cast(pl.Int64)
    return units.cast(pl.Int128).sum() * 100 + cents.sum()


def from_cents(cents: int) -> Decimal:
    return Decimal(f"{cents}e-2")


def totals_by_currency(frame: pl.DataFrame, column: str) -> dict[str, Decimal]:
    totals = frame.group_by("currency").agg(total_cents(pl.col(column))).sort("currency")
    return {currency: from_cents(cents) for currency, cents in totals.iter_rows()}


def add_up(parts: list[dict[str, Decimal]]) -> dict[str, Decimal]:
    """Add totals key by key."""
    keys = sorted({key for part in parts for key in part})
    return {key: sum((part[key] for part in parts if key in part), Decimal("0.00")) for key in keys}


def show(amount: Decimal | float, currency: str) -> str:
    """Rp1,234.50 or USD 1,234.50."""
    sign = "-" if round(amount, 2) < 0 else ""
    return f"{sign}{'Rp' if currency == 'IDR' else currency + ' '}{abs(amount):,.2f}"
