"""The run-off of the gross premium best estimate, from the expected cash flows by calendar month."""

from calendar import monthrange
from datetime import date

import numpy as np
import polars as pl
from polars import col

from valuation.engine.vectors import distinct
from valuation.maths.gpv.discount import Discount
from valuation.spec.datasets import CASH_FLOWS


def runoff_rows(flows: pl.DataFrame, discount: Discount, on: date) -> pl.DataFrame:
    """The `gpv_runoff` rows of these `cash_flows`, which share a discount.

    The value at a 31 December is the sum of each later month's outgo less premiums, times D at the middle of that
    month, over D at that 31 December. So it is on the curve's forward rates.
    """
    years_on = col("month").dt.year() - on.year
    ahead, month, net_outgo = flows.select(
        ahead=years_on,
        months=years_on * 12 + col("month").dt.month() - 1,
        net_outgo=sum(map(col, CASH_FLOWS[1:]), -col("premiums")),
    )
    years = int(ahead.to_numpy().max(initial=0)) + 1
    gone = on.month - 1 + on.day / monthrange(on.year, on.month)[1]  # months, since the year began
    at_middles = discount.factors(np.maximum(np.arange(0.5, 12 * years, dtype=np.float64) - gone, 0) / 12)
    at_year_ends = discount.factors(np.arange(1, years, dtype=np.float64) - gone / 12)

    firsts, plan = distinct(flows.select("currency", "plan"))
    worth = net_outgo.to_numpy() * at_middles[month.to_numpy()]
    places = plan.to_numpy().astype(np.int64) * years + ahead.to_numpy()
    by_year = np.bincount(places, worth, len(firsts) * years).reshape(-1, years)
    still_to_come = np.cumsum(by_year[:, :0:-1], axis=1)[:, ::-1]
    dates = pl.DataFrame({"date": [date(on.year + each, 12, 31) for each in range(years - 1)]}, {"date": pl.Date})
    return (
        flows.select("currency", "plan")[firsts]
        .join(dates, how="cross", maintain_order="left_right")
        .with_columns(best_estimate=pl.Series((still_to_come / at_year_ends).ravel(), dtype=pl.Float64))
        .filter(col("date") > on, col("best_estimate") != 0)
    )
