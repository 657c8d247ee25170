"""The datasets of every run."""

import polars as pl
from polars import col

from valuation.ingest.portfolio.source import kept
from valuation.maths.net.batches import Batch
from valuation.maths.net.ledger import ledger_rows, premium_rows, terminal_reserves
from valuation.money import by_currency, total
from valuation.pipeline.datasets.dataset import Dataset, Part
from valuation.schema import own_columns, stored_name
from valuation.storage.manifest import SAMPLED_YEARS, Total


def _policies(part: Part) -> list[pl.DataFrame]:
    given = part.scope.settings.input
    own = (col(name).alias(stored_name(name, given.kept)) for name in own_columns(given.has_contracts))
    return [part.policies.select(*own, *(col(kept(name)).alias(name) for name in given.kept))]


def _ledger_totals(part: Part) -> list[Total]:
    batch = part.batch
    return [
        Total(measure=f"year {year}", currency=currency, method=method, amount=total(amounts))
        for currency, policies in by_currency(batch.policies.select("currency", "term", "start", "sum_assured")).items()
        for year in SAMPLED_YEARS
        for method, amounts in terminal_reserves(Batch(policies, batch.factors), year).items()
        if len(amounts)
    ]


POLICIES = Dataset(
    "policies",
    rows=_policies,
    controls=lambda run: {"policies": (run.rows("policies"), run.control_totals.accepted)},
)
PREMIUMS = Dataset(
    "premiums",
    rows=lambda part: [premium_rows(part.batch)],
    controls=lambda run: {"premium rows": (run.rows("premiums"), run.control_totals.accepted * len(run.methods))},
)
LEDGER = Dataset(
    "ledger",
    rows=lambda part: ledger_rows(part.batch),
    totals=_ledger_totals,
    controls=lambda run: {"ledger rows": (run.rows("ledger"), run.control_totals.ledger_rows)},
)
