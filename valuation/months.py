"""Counting and adding calendar months.

Every policy needs this many times over. The calendar repeats after 400 years, so the answers are looked up in a table
of those, which is several times quicker than taking each date apart.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import numpy.typing as npt
import polars as pl

Wholes = npt.NDArray[np.int32]  # days, or months, since 1 January 1970

_MONTHS = 4800
_FIRST_DAY = np.arange(_MONTHS + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int32)
_DAYS, _LENGTH = _FIRST_DAY[-1], np.diff(_FIRST_DAY)
_MONTH_OF_DAY = np.repeat(np.arange(_MONTHS, dtype=np.int32), _LENGTH)
_DAYS_BEFORE = (np.arange(_DAYS) - _FIRST_DAY[_MONTH_OF_DAY]).astype(np.int8)  # in the day's own month


def _apart(days: Wholes) -> tuple[Wholes, npt.NDArray[np.int8]]:
    """Each date's month, and the days of it that came before."""
    cycles = days // _DAYS
    within = (days - cycles * _DAYS).astype(np.intp)
    return cycles * _MONTHS + _MONTH_OF_DAY.take(within), _DAYS_BEFORE.take(within)


def _between(start: Wholes, end: Wholes) -> Wholes:
    (first, day), (last, last_day) = _apart(start), _apart(end)
    ends_month = _apart(end + 1)[1] == 0
    months: Wholes = last - first - ((last_day < day) & ~ends_month)
    return months


def _after(start: Wholes, months: Wholes) -> Wholes:
    month, day = _apart(start)
    month = month + months
    cycles = month // _MONTHS
    within = (month - cycles * _MONTHS).astype(np.intp)
    days: Wholes = cycles * _DAYS + _FIRST_DAY.take(within) + np.minimum(day, _LENGTH.take(within) - 1)
    return days


def _on_columns(columns: Sequence[pl.Series], work: Callable[[Wholes, Wholes], Wholes]) -> pl.Series:
    """Null where either column is."""
    one, other = columns
    result = pl.Series(work(one.fill_null(0).to_numpy(), other.fill_null(0).to_numpy()))
    return result + one * 0 + other * 0 if one.has_nulls() or other.has_nulls() else result


def _of(work: Callable[[Wholes, Wholes], Wholes], *columns: pl.Expr) -> pl.Expr:
    wholes = [each.cast(pl.Int32) for each in columns]
    return pl.map_batches(wholes, partial(_on_columns, work=work), return_dtype=pl.Int32, is_elementwise=True)


def whole_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Completed months. A month that lacks the starting day is completed on its last day."""
    return _of(_between, start, end)


def months_after(start: pl.Expr, months: pl.Expr) -> pl.Expr:
    """The same day of the month, or the last day of a month that lacks it."""
    return _of(_after, start, months).cast(pl.Date)
