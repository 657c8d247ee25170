"""Expected amounts by calendar month, added up by plan and year of issue as the kernel finds them."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from polars import col

from valuation.engine.gpv.projection import Projection
from valuation.engine.vectors import by_year, starts
from valuation.maths.contract.dates import end_of_cover
from valuation.maths.gpv.discount import Reals
from valuation.maths.gpv.steps import CLAIMS_AT
from valuation.spec.datasets import CASH_FLOWS

_KEYS = ["currency", "plan", "issue_year"]
_COLUMNS = [*CASH_FLOWS, "policies"]


def _month(day: pl.Expr) -> pl.Expr:
    return day.dt.year() * 12 + day.dt.month().cast(pl.Int32) - 1


class CashFlows:
    """Tells each policy where its months are in `amounts`. Month 0 is that of the day after the date."""

    def __init__(self, projection: Projection, on: date) -> None:
        self.first = first = _month(pl.lit(on + timedelta(days=1)))
        policies = projection.policies.with_columns(issue_year=col("issue_date").dt.year())
        groups = policies.group_by(_KEYS, maintain_order=True).agg(last=(_month(end_of_cover()) - first).max())
        self.groups = groups.with_columns(flow_row=starts(col("last") + 1))
        self.amounts: Reals = np.zeros((len(_COLUMNS), int((groups["last"] + 1).sum())))
        share, length = CLAIMS_AT[projection.basis.claims], 12 // projection.basis.steps_a_year
        first_claims = pl.lit(on) + pl.duration(
            days=((col("ends") - on).dt.total_days() * share).ceil().cast(pl.Int32).clip(1)
        )
        is_late = (col("issue_date").dt.day() > 15) & (share * length == 0.5)  # half a month on is in the next one
        places = policies.join(self.groups, on=_KEYS, maintain_order="left").select(
            "flow_row",
            issue_month=_month(col("issue_date")) - first,
            first_claims_month=_month(first_claims) - first,
            claims_lag=is_late.cast(pl.Int32) + int(share * length),
        )
        for column in places:
            projection.records[column.name] = column.to_numpy()

    def rows(self) -> pl.DataFrame:
        """`month` is the month's last day."""
        month = self.first + col("t")
        rows = by_year(self.groups, "last").hstack(pl.DataFrame(self.amounts, _COLUMNS, orient="col"))
        return rows.filter(pl.any_horizontal(col(_COLUMNS) != 0)).select(
            *_KEYS, pl.date(month // 12, month % 12 + 1, 1).dt.month_end().alias("month"), *_COLUMNS
        )
