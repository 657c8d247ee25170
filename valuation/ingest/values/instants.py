"""Timestamps whose day depends on the time zone. Spark stores Jakarta's midnight as 17:00 UTC of the day before."""

import polars as pl
from polars import col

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
