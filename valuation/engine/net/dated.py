"""The net reserves of the policies in force at a valuation date."""

from datetime import date

import polars as pl
from polars import col

from valuation.engine.net.values import NetValues
from valuation.maths.contract.dates import position, standing
from valuation.maths.net import interim
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import TEXT


def reserved_policies(policies: pl.DataFrame, values: NetValues, on: date) -> pl.DataFrame:
    """The policies in force, with their `position` at the date. There are none in a run with no net method."""
    in_force = policies.filter(standing(on) == "in_force") if values.methods else policies.clear()
    return in_force.hstack(position(in_force, pl.lit(on), values.model.settings.interim))


def _accrued(policies: pl.DataFrame, values: NetValues, rows: pl.Series) -> pl.Series:
    if not values.has_annuities:
        return pl.zeros(policies.height, eager=True).alias("accrued")
    years = policies.select("fraction", "months_gone").hstack(values.years.select("payment", "payments_a_year")[rows])
    return years.with_columns(accrued=interim.accrued(values.model.settings.interim))["accrued"]


def reserve_rows(policies: pl.DataFrame, values: NetValues, on: date) -> pl.DataFrame:
    """The `reserves` rows of `reserved_policies`, with each one's currency."""
    if not values.methods:
        return pl.DataFrame(schema=DATASETS["reserves"] | {"currency": TEXT})
    cell, t = policies["cell"], policies["duration"]
    now, next_anniversary = values.rows(cell, t), values.rows(cell, t + 1)
    kept = ("policy_id", "currency", "duration", "fraction")
    shared = [
        policies.select(*kept, "sum_assured", "gross_premium", "cash_value", unpaid_share=interim.unpaid_share(on)),
        values.years.select("v", "q")[now],
        values.years.select("annuity")[next_anniversary],
        _accrued(policies, values, now).to_frame(),
    ]
    ends = ("initial", "final", "unfloored_initial", "unfloored_final")
    frames = []
    for name, method in values.methods.items():
        own = [
            method.premiums.select("renewal", "level")[cell],
            method.whole_years.select("net_premium", *ends, terminal_start="reserve")[now],
            method.years.select("modified_annuity")[next_anniversary],
        ]
        rows = pl.concat([*shared, *own], how="horizontal").select(
            *kept,
            col("terminal_start", "net_premium") * col("sum_assured"),
            method=pl.lit(name),
            terminal_end=col("final") * col("sum_assured"),
            calculated=interim.calculated(),
            reserve=interim.reserve(),
            deferred_premium=interim.deferred_premium(),
            deficiency=interim.deficiency(),
            unfloored=interim.calculated("unfloored_initial", "unfloored_final"),
        )
        frames.append(rows)
    return pl.concat(frames)
