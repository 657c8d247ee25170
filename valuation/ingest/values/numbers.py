"""Numbers other than amounts: ages, terms, multipliers, shares and rates of interest."""

import re
from collections.abc import Callable
from decimal import Decimal

import polars as pl

from valuation.ingest.values.cells import Reader, as_integers, by_distinct, each
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.spellings import MONTHS, SPELLINGS, UNITS, key, plain
from valuation.spec.fields import REAL, TEXT, WHOLE

_FOR_LIFE = {key(text) for text in SPELLINGS["terms"]["for_life"]}
_TO_AGE = re.compile(rf"(?:{'|'.join(map(key, SPELLINGS['terms']['to_age']))})(\d{{1,3}})([a-z]*)")
_NUMBER = re.compile(r"\+?0*([0-9]{1,4}(?:[.,][0-9]{1,20})?(?:e[+-]?0?[0-2])?)\s*([a-z]*)\.?")
_YEARS_AND_MONTHS = re.compile(r"(\d{1,3})\s*([a-z]+)[\s,]*(\d{1,2})\s*([a-z]+)\.?")
Period = tuple[int | None, str | None]  # a number, and the unit that its cell states


def _period(text: str) -> Period:
    """A whole number, of `years` or `months` if the cell says so."""
    if (both := _YEARS_AND_MONTHS.fullmatch(plain(text))) and list(map(UNITS.get, both.group(2, 4))) == [
        "years",
        "months",
    ]:
        return 12 * int(both[1]) + int(both[3]), "months"
    found = _NUMBER.fullmatch(plain(text))
    if not found or (found[2] and UNITS.get(found[2]) not in ("years", "months")):
        return None, None
    number = Decimal(found[1].replace(",", "."))
    return (None, None) if number % 1 else (int(number), UNITS.get(found[2]))


def _in_years(text: str, in_months: bool) -> int | None:
    number, unit = _period(text)
    if number is not None and (unit == "months" or (in_months and not unit)):
        return None if number % 12 else number // 12
    return number


def _until(text: str) -> Period | None:
    """A term that is for `life`, or to an `age`."""
    if key(text) in _FOR_LIFE:
        return 0, "life"
    found = _TO_AGE.fullmatch(key(text))
    return (int(found[1]), "age") if found and (not found[2] or UNITS.get(found[2]) == "years") else None


def _periods(read: Callable[[str], Period], quick: bool = True) -> Reader:
    def distinct(texts: pl.Series) -> pl.DataFrame:
        periods = [read(text) if text else (None, None) for text in texts]
        return pl.DataFrame(periods, {"first": WHOLE, "unit": TEXT}, orient="row")

    def reader(cells: pl.Series) -> pl.DataFrame:
        whole = as_integers(cells, pl.UInt8()) if quick else None
        return by_distinct(cells, distinct) if whole is None else whole.cast({"first": WHOLE})

    return reader


def years_reader(in_months: bool) -> Reader:
    """Whole years, with or without their unit. Months must come to whole years."""
    return _periods(lambda text: (_in_years(text, in_months), None), quick=not in_months)


def term_reader() -> Reader:
    """The number as it stands, with its `unit` where the cell has one: years, months, age or life."""
    return _periods(lambda text: _until(text) or _period(text))


def premium_term_reader(in_months: bool) -> Reader:
    """Whole years, unless the `unit` is age or life."""

    def read(text: str) -> Period:
        is_single = MEANINGS["premium_frequency"].get(key(text)) == "single"
        return _until(text) or (1 if is_single else _in_years(text, in_months), None)

    return _periods(read, quick=not in_months)


def _month(text: str) -> int | None:
    number = int(MONTHS.get(key(text)) or _period(text)[0] or 0)
    return number if 1 <= number <= 12 else None


read_months_of_the_year = each(_month, WHOLE)


def duration_reader(most: float) -> Reader:
    """Months in force. They are negative for a policy that is yet to be issued."""

    def read(text: str) -> int | None:
        number, unit = _period(text.removeprefix("-"))
        if number is None or (months := number * (12 if unit == "years" else 1)) > most:
            return None
        return -months if text.startswith("-") else months

    return each(read, WHOLE)


def _rate_reader(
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


def multiplier_reader(in_percent: bool) -> Reader:
    """A multiplier such as 1.5, 1,5 or 150%."""
    return _rate_reader(in_percent, lambda number: number)


def share_reader(in_percent: bool, most: float) -> Reader:
    """50%, 0.5 or 50. A bare number between 3 and 20 could be a multiple or a percentage, so it is not read."""
    return _rate_reader(
        in_percent, lambda number: number if number <= 3 else number / 100 if number >= 20 else None, most=most
    )


def portion_reader(in_percent: bool) -> Reader:
    """40%, 0.4 or 40. A bare 1 is the whole, and a bare 2 is twice the whole, which its column then rejects."""
    return _rate_reader(in_percent, lambda number: number if number <= 3 else number / 100)


def interest_reader(in_percent: bool, monthly: bool, most: float) -> Reader:
    """12%, 0.12 or 12, as a rate a year. A bare monthly rate from 0.1 to under 1 is ambiguous, so it is not read."""

    def bare(number: Decimal) -> Decimal | None:
        return number / 100 if number >= 1 else None if monthly and number >= Decimal("0.1") else number

    return _rate_reader(in_percent, bare, most, times=12 if monthly else 1)
