"""The date in a curve's name. It is used only to warn of an old curve, and never changes a number."""

import re
from calendar import monthrange
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from valuation.ingest.vocabulary.spellings import MONTHS, plain

_YEAR, _PART = r"(?P<year>(?:19|20)\d\d)", r"[ ./_-]"
_MONTH_NAME = rf"(?<![a-z])(?P<month>{'|'.join(sorted(MONTHS, key=len, reverse=True))})(?![a-z])"
_FORMS = [
    re.compile(rf"(?<!\d){form}(?!\d)")
    for form in (
        rf"{_YEAR}{_PART}?(?P<month>\d\d){_PART}?(?P<day>\d\d)",
        r"(?P<day>\d\d?)[./_-](?P<month>\d\d?)[./_-](?P<year>(?:19|20)?\d\d)",
        r"(?P<month>\d\d?)[./_-](?P<day>\d\d?)[./_-](?P<year>(?:19|20)?\d\d)",
        rf"(?P<day>\d\d?){_PART}?{_MONTH_NAME}{_PART}?(?P<year>(?:19|20)?\d\d)",
        rf"{_MONTH_NAME} (?P<day>\d\d?),? {_YEAR}",
        rf"{_MONTH_NAME}{_PART}?(?P<year>(?:19|20)?\d\d)",
        rf"{_YEAR}{_PART}?(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[./_-]{_YEAR}",
        _YEAR,
        r"\b(?:fy|ye)'? ?(?P<year>\d\d)",
    )
]


class Period(NamedTuple):
    """A day, a month or a year."""

    first: date
    last: date


def _periods(text: str) -> Iterator[Period]:
    for found in (found for form in _FORMS for found in form.finditer(plain(text))):
        parts = found.groupdict()
        year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
        with suppress(ValueError):
            if "month" not in parts:
                yield Period(date(year, 1, 1), date(year, 12, 31))
                continue
            month = int(MONTHS.get(parts["month"], parts["month"]))
            days = (int(parts["day"]),) * 2 if "day" in parts else (1, monthrange(year, month)[1])
            yield Period(*(date(year, month, day) for day in days))


def period_of(text: str) -> Period | None:
    """The most exact date that a text holds. Where both orders fit, the day is taken to come first."""
    return next(_periods(text), None)


def better_dated(name: str, rivals: Sequence[str], on: date) -> str | None:
    """The latest rival that is not after the valuation date, if the name is older than it, or after that date."""
    own, dated = period_of(name), [(period, rival) for rival in rivals if (period := period_of(rival))]
    latest = max(((period, rival) for period, rival in dated if period.first <= on), default=None)
    return latest[1] if own and latest and (own.last < latest[0].first or own.first > on) else None
