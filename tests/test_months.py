"""Calendar months, against the standard library's calendar."""

import calendar
import random
from datetime import date, timedelta

import polars as pl
from polars import col

from valuation.months import months_after, whole_months

# Month ends, leap days, and both sides of the table's own ends in 1970 and 2370.
EDGES = [date(1900, 1, 31), date(1969, 12, 31), date(1970, 1, 1), date(2000, 2, 29), date(2100, 1, 29)]
EDGES += [date(2369, 12, 31), date(2370, 1, 1), date(1600, 2, 29), date(9800, 12, 31)]


def after(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def test_adding_and_counting_months():
    draw = random.Random(1)
    days = [*EDGES, *(date(1900, 1, 1) + timedelta(draw.randrange(80_000)) for _ in range(300))]
    rows = [(day, months) for day in days for months in (0, 1, -1, 12, 13, draw.randint(-1500, 1500))]
    frame = pl.DataFrame(rows, ["day", "months"], orient="row").with_columns(
        end=months_after(col("day"), col("months"))
    )
    assert frame["end"].to_list() == [after(*row) for row in rows]
    counted = frame.select(
        on_the_day=whole_months(col("day"), col("end")) - col("months"),
        a_day_short=whole_months(col("day"), col("end") - timedelta(1)) - col("months"),
    )
    assert counted.unique().rows() == [(0, -1)]


def test_nulls_literals_and_no_rows():
    frame = pl.DataFrame({"day": [date(2024, 1, 31), None, date(2024, 1, 31)], "months": [1, 1, None]})
    found = [months_after(col("day"), col("months")), whole_months(col("day"), pl.lit(date(2024, 2, 29))).alias("n")]
    assert frame.select(found).rows() == [(date(2024, 2, 29), 1), (None, None), (None, 1)]
    assert frame.clear().select(found).is_empty()
    assert frame.select(whole_months(col("day"), pl.lit(None, pl.Date))).to_series().to_list() == [None] * 3
