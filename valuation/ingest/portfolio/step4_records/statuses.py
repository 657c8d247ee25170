"""The status and the exit date, from the several columns that can speak of them."""

import polars as pl
from polars import col

from valuation.ingest.portfolio.step3_cells.typed_cells import is_absent
from valuation.ingest.portfolio.step4_records.context import Context, unless_usable
from valuation.ingest.vocabulary.labels import status_in
from valuation.spec.fields import EXITS

_STATUS = col("status")


def with_status(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """`says_in_force` is set where the record itself does, and not merely for want of a status."""
    if context.has("death_date"):
        rows = unless_usable(rows, "death_date", col("death_date") >= col("issue_date"))
        died = col("death_date").is_not_null() & (is_absent("status") | _STATUS.eq_missing("death"))
        rows = rows.with_columns(
            status=pl.when(died).then(pl.lit("death")).otherwise(_STATUS),
            exit_date=pl.when(died).then("death_date").otherwise("exit_date"),
        )
    if context.has("status_date"):
        is_wanted = _STATUS.is_in(EXITS) & col("exit_date").is_null()
        rows = unless_usable(rows, "status_date", ~is_wanted | (col("status_date") >= col("issue_date")))
        rows = rows.with_columns(exit_date=pl.when(is_wanted).then("status_date").otherwise("exit_date"))
    if (
        not context.has("status")
        and context.has("exit_date")
        and (exit := status_in(context.columns["exit_date"].heading)) in EXITS
    ):
        rows = rows.with_columns(
            _STATUS.fill_null(pl.when(col("exit_date").is_not_null()).then(pl.lit(exit)))
        )  # as under "Tgl Lapse"
    rows = rows.with_columns(says_in_force=_STATUS.is_in(["in_force", "paid_up"]) if context.has("status") else False)
    if context.has("paid_up"):
        is_paid_up = (col("paid_up") == "yes") & (_STATUS.fill_null("in_force") == "in_force")
        rows = rows.with_columns(status=pl.when(is_paid_up).then(pl.lit("paid_up")).otherwise(_STATUS))
    return context.with_defaults(rows, "status").with_columns(_STATUS.fill_null("in_force"))
