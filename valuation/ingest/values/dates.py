"""Dates: numeric or with a named month, with or without a time and a zone, or as Excel serials."""

import re
from datetime import date
from functools import partial

import polars as pl
from polars import col

from valuation.ingest.files.grid import DAYS_TO_1904
from valuation.ingest.values.cells import by_distinct, tidy
from valuation.ingest.vocabulary.spellings import MONTHS, SPELLINGS

EXCEL_EPOCH = date(1899, 12, 30)
EARLIEST = date(1850, 1, 1)
NEVER = date(2999, 1, 1)  # admin systems write 2999 or 9999 for a date that has not come
CENTURY_PIVOT = 50  # two-digit years are 1950 to 2049; a birth date is then moved to before the issue date
_TIME = (
    r"(?:(?:[\st:,]+\d{1,2}:\d{2}(?::\d{2}(?:[.,:]\d+)?)?)|(?:(\d{4})\s+\d{1,2}\.\d{2}(?:\.\d{2})?))"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:z|utc|gmt|wib|wita|wit)?\s*(?:[+-]\d{2}:?\d{0,2})?$"
)
_SERIAL = r"^([1-7]\d{4})(?:[.,]\d+)?$"
_SERIAL_1904 = r"^([1-7]\d{4}|2957003|400306)(?:[.,]\d+)?$"  # the last two are 9999 and 2999
_SIX_DIGITS = re.compile(r"\b(?:(yy\W?mm\W?dd)|ddmmyy|mmddyy)\b", re.IGNORECASE)
# What admin systems and Excel write where there is no date.
_NO_DATE = r"^(?:[0\s./-]+|1899-12-3[01]|1900-01-0[01]|0?[01]/0?[01]/1900|30/12/1899|12/30/1899|0001-01-01)$"
_NEVER = r"^(?:99[./-]?99[./-]?9999|9999[./-]?99[./-]?99|2958465|401768)$"  # the last two are serials of 9999 and 2999


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    century = pl.when(year.cast(pl.Int32, strict=False) < CENTURY_PIVOT).then(pl.lit("20")).otherwise(pl.lit("19"))
    year = pl.when(year.str.len_bytes() == 2).then(century + year).when(year.str.len_bytes() == 4).then(year)
    return pl.concat_str(year, month, day, separator="-").str.to_date("%Y-%m-%d", strict=False)


def _read(texts: pl.Series) -> pl.DataFrame:
    text = col("text")
    rows = texts.to_frame("text").select(text.str.normalize("NFKC").str.to_lowercase().str.replace(_TIME, "${1}"))
    spaced = text.str.replace(r"^((?:19|20)\d\d)(0\d|1[0-2])(\d\d)(?:\d{6})?$", "$1 $2 $3").str.replace(
        r"^(\d\d)(\d\d)(\d{4})$", "$1 $2 $3"
    )
    parts = spaced.str.extract_all(r"[0-9]+|[^0-9\s./,'\-]+")
    rows = rows.with_columns(parts=parts.list.filter(~pl.element().is_in(SPELLINGS["dates"]["ignored"])))
    three = pl.when(col("parts").list.len() == 3).then("parts")
    rows = rows.with_columns(three.list.get(place, null_on_oob=True).alias(name) for place, name in enumerate("xyz"))
    x, y, z = col("x"), col("y"), col("z")
    serial = text.str.extract(_SERIAL).cast(pl.Int32)
    rows = rows.with_columns(
        certain=pl.coalesce(
            pl.lit(EXCEL_EPOCH) + pl.duration(days=serial),
            pl.when(x.str.len_bytes() == 4).then(_date(x, y.replace(MONTHS), z)),
            _date(z, y.replace_strict(MONTHS, default=None), x),
            _date(z, x.replace_strict(MONTHS, default=None), y),
        )
    )
    rows = rows.with_columns(
        first=pl.coalesce("certain", _date(z, y, x)), second=pl.coalesce("certain", _date(z, x, y))
    )
    never = (pl.coalesce("first", "second") >= NEVER) | text.str.contains(_NEVER)
    blank = text.str.contains(_NO_DATE) | never.fill_null(False)
    rows = rows.select(
        "first",
        "second",
        short_year=(x.str.len_bytes() < 4) & (z.str.len_bytes() == 2),
        blank=blank,
    )
    return rows.with_columns(
        pl.when((col(name) >= EARLIEST) & ~col("blank")).then(name) for name in ("first", "second")
    )


def _with_times(texts: pl.Series, zone: str | None) -> pl.DataFrame:
    dates, lower = _read(texts), texts.str.normalize("NFKC").str.to_lowercase()
    is_timed = lower.str.contains(_TIME)
    if not is_timed.any():
        return dates
    return in_zone(dates.hstack(read_clocks(pl.select(pl.when(is_timed).then(lower)).to_series())), zone)


def _six_digits(texts: pl.Series, year_first: bool) -> pl.DataFrame:
    """Where the heading says ddmmyy or yy/mm/dd. Excel drops a leading zero, which would leave a serial."""
    padded = pl.when(texts.str.contains(r"^\d{3,5}$")).then(texts.str.zfill(6)).otherwise(texts)
    pattern, parts = r"^(\d\d)\W?(\d\d)\W?(\d\d)$", "$3/$2/$1" if year_first else "$1/$2/$3"
    dates = _read(pl.select(padded.str.replace(pattern, parts)).to_series())
    return dates.drop("second") if year_first else dates


def from_1904(cells: pl.Series, heading: str) -> pl.Series:
    """The cells of a workbook whose serials count from 1904, with those serials counted from 1900."""
    if _SIX_DIGITS.search(heading):
        return cells
    serial = tidy(pl.lit(cells)).str.extract(_SERIAL_1904)
    return pl.select(pl.coalesce((serial.cast(pl.Int32) + DAYS_TO_1904).cast(pl.String), cells)).to_series()


def read_dates(cells: pl.Series, heading: str = "", timezone: str | None = None) -> pl.DataFrame:
    """`first` has the day first and `second` the month. `short_year` marks a year of two digits.

    With no `timezone`, `zoned` marks a timestamp that may fall on another local date. It may be absent if none does.
    """
    if form := _SIX_DIGITS.search(heading):
        return by_distinct(cells, partial(_six_digits, year_first=bool(form[1])))
    if cells.head(50).str.contains(r"^\d{4}-\d\d-\d\d$").all():
        dates = cells.str.to_date("%Y-%m-%d", strict=False, cache=False)
        if dates.null_count() == cells.null_count() and dates.is_between(date(1900, 1, 1), NEVER, closed="none").all():
            return pl.DataFrame({"first": dates, "blank": dates.is_null()})
    return by_distinct(cells, partial(_with_times, zone=timezone))


# Timestamps, whose day depends on the zone. Spark stores Jakarta's midnight as 17:00 UTC of the day before.

HOME = "Asia/Jakarta"  # the zone that a day is compared with where none is set
_MIDNIGHTS = [15 * 3600, 16 * 3600, 17 * 3600]  # of Indonesia's three zones, in seconds of the day in UTC
_NAMED = {"z": 0, "utc": 0, "gmt": 0, "wib": 7 * 60, "wita": 8 * 60, "wit": 9 * 60}
_CLOCK = (
    r"[\st:,](?<hour>\d{1,2})[:.](?<minute>\d{2})(?:[:.](?<second>\d{2})(?:[.,:](?<part>\d+))?)?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?\s*(?<zone>z|utc|gmt|wib|wita|wit)?"
    r"\s*(?:(?<sign>[+-])(?<hours>\d{2}):?(?<minutes>\d{0,2}))?$"
)


def _number(name: str) -> pl.Expr:
    return col(name).cast(pl.Int64, strict=False)


def read_clocks(texts: pl.Series) -> pl.DataFrame:
    """Each lower-case text's `seconds` since midnight, and the `offset` in minutes of any zone that it states."""
    afternoon = 12 * (col("half") == "p")
    hour = pl.coalesce(_number("hour") % 12 + afternoon, _number("hour"))
    rest = _number("second").fill_null(0) + ("0." + col("part")).cast(pl.Float64, strict=False).fill_null(0)
    sign = col("sign").replace_strict({"+": 1, "-": -1}, default=None)
    named = col("zone").replace_strict(_NAMED, default=None, return_dtype=pl.Int64)
    return (
        texts.str.extract_groups(_CLOCK)
        .struct.unnest()
        .select(
            seconds=3600 * hour + 60 * _number("minute") + rest,
            offset=pl.coalesce(sign * (60 * _number("hours") + _number("minutes").fill_null(0)), named),
        )
    )


def may_be_bare_utc(cells: pl.Series) -> bool:
    """Whether any cell may stand at an Indonesian midnight in UTC. Its date then depends on the rest of its column."""
    return cells.str.normalize("NFKC").str.contains(r"(?:1[5-7]|[3-5])[:.]00").any()


def _local(day: str, zone: str) -> pl.Expr:
    instant = col(day).cast(pl.Datetime("us")) + pl.duration(seconds=col("seconds").cast(pl.Int64) - 60 * col("offset"))
    return instant.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()


def in_zone(dates: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """Move the dates that have clocks to this zone; with none, mark as `zoned` those that may fall on another day.

    Midnight is a date, whatever its zone. Times with no zone are in UTC if all stand at an Indonesian midnight.
    """
    days = [name for name in ("first", "second") if name in dates]
    is_date = pl.coalesce(days).is_not_null()
    is_bare_utc = col("seconds").is_in([float(each) for each in _MIDNIGHTS]).fill_null(False).filter(is_date).all()
    dates = dates.with_columns(col("offset").fill_null(pl.when(is_bare_utc).then(0)))
    is_instant = is_date & col("offset").is_not_null() & (col("seconds") > 0)
    if zone:
        dates = dates.with_columns(
            pl.when(is_instant).then(_local(day, zone)).otherwise(day).alias(day) for day in days
        )
    else:
        moves = pl.any_horizontal(_local(day, HOME) != col(day) for day in days)
        dates = dates.with_columns(zoned=(is_instant & ((col("offset") == 0) | moves)).fill_null(False))
    return dates.drop("seconds", "offset")
