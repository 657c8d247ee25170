"""Multipliers, shares and rates of interest."""

import re
from collections.abc import Callable
from decimal import Decimal

from valuation.ingest.values.cells import Reader, each
from valuation.ingest.vocabulary.spellings import plain
from valuation.spec.fields import REAL


def _reader(
    in_percent: bool, bare: Callable[[Decimal], Decimal | None], most: float = float("inf"), times: int = 1
) -> Reader:
    """`bare` reads a number that neither its cell nor its heading marks as per cent."""

    def read(text: str) -> float | None:
        found = re.fullmatch(r"\+?([0-9]*[.,]?[0-9]+)\s*(%|x|)(?:\s*p\.?a\.?)?", plain(text))
        if not found:
            return None
        number = Decimal(found[1].replace(",", "."))
        rate = number / 100 if in_percent or found[2] == "%" else bare(number)
        return None if rate is None or rate * times > most else float(rate * times)

    return each(read, REAL)


def rating_reader(in_percent: bool) -> Reader:
    """A multiplier such as 1.5, 1,5 or 150%."""
    return _reader(in_percent, lambda number: number)


def extra_reader(in_percent: bool) -> Reader:
    """50%, 0.5 or 50. A bare number between 3 and 20 could be either."""
    return _reader(
        in_percent, lambda number: number if number <= 3 else number / 100 if number >= 20 else None, most=19
    )


def interest_reader(in_percent: bool, monthly: bool) -> Reader:
    """12%, 0.12 or 12, a year. A bare rate a month could be either, unless it is under 0.1 or from 1."""

    def bare(number: Decimal) -> Decimal | None:
        return number / 100 if number >= 1 else None if monthly and number >= Decimal("0.1") else number

    return _reader(in_percent, bare, most=1, times=12 if monthly else 1)
