"""The date of issue, from whichever columns a file has."""

import polars as pl
from polars import col

from valuation.ingest.portfolio.step4_records.context import Context
from valuation.maths.contract.months import months_after
from valuation.spec.fields import ISSUE_YEARS


def with_issue_date(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """The date; else the 15th of the month; else so many months ago; else 1 July, when `in_mid_year` is set."""
    in_mid_year = pl.lit(False)
    if context.has("issue_year", "duration_months"):
        year = pl.when(col("issue_year").is_between(*ISSUE_YEARS)).then("issue_year")
        ago = months_after(pl.lit(context.on, pl.Date), -col("duration_months"))
        closer = pl.coalesce(
            "issue_date",
            pl.date(year, "issue_month", 15),
            pl.when((ago.dt.year() == col("issue_year")).fill_null(True)).then(ago),
        )
        in_mid_year = closer.is_null() & year.is_not_null()
        rows = rows.with_columns(issue_date=closer.fill_null(pl.date(year, 7, 1)), in_mid_year=in_mid_year)
    else:
        rows = rows.with_columns(in_mid_year=in_mid_year)
    return context.with_defaults(rows, "issue_date")
