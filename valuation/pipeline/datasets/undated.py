"""The datasets of every run."""

from collections.abc import Iterator

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.engine.cells import Batch
from valuation.engine.net.ledger import Indexed, ledger_rows, premium_rows, terminal_reserves
from valuation.engine.vectors import starts
from valuation.ingest.portfolio.source import kept
from valuation.money import by_currency, total
from valuation.pipeline.datasets.dataset import Dataset, Part, totals_of
from valuation.spec.datasets import own_columns, stored_name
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


def _premiums(part: Part) -> Iterator[Indexed]:
    yield from premium_rows(part.batch)
    if part.gross:
        applied = part.gross.premiums["method_applied"]
        rows = part.gross.premiums.select(
            **dict.fromkeys(("first_year", "renewal", "level"), col("premium")),
            policy_id=pl.row_index().cast(pl.Int32),
            method=pl.lit(0, pl.Int32),
            method_applied=col("method_applied").rank("dense").cast(pl.Int32) - 1,
            modified_years=pl.lit(0, pl.Int32),
        )
        texts = {
            "policy_id": part.batch.policies["policy_id"],
            "method": pl.Series([GPV]),
            "method_applied": applied.unique().sort(),
        }
        yield Indexed(rows.to_dict(), texts)


def _gpv_totals(part: Part) -> list[Total]:
    if part.gross is None:
        return []
    policies = part.batch.policies.select("currency", "term", row=starts(col("term").cast(pl.Int64) + 1))
    years = {
        f"year {year}": policies.filter(col("term") >= year).select(
            "currency", method=pl.lit(GPV), amount=pl.lit(part.gross.ledger).gather(col("row") + year)
        )
        for year in SAMPLED_YEARS
    }
    return [
        each for name, rows in years.items() for each in totals_of(rows.drop_nulls().rename({"amount": name}), name)
    ]


POLICIES = Dataset(
    "policies",
    rows=_policies,
    controls=lambda run: {"policies": (run.rows("policies"), run.control_totals.accepted)},
)
PREMIUMS = Dataset(
    "premiums",
    rows=_premiums,
    controls=lambda run: {"premium rows": (run.rows("premiums"), run.control_totals.accepted * len(run.methods))},
)
LEDGER = Dataset(
    "ledger",
    when=lambda scope: scope.ledger,
    rows=lambda part: ledger_rows(part.batch, {GPV: part.gross.ledger} if part.gross else {}),
    totals=lambda part: [*_ledger_totals(part), *_gpv_totals(part)],
    controls=lambda run: {"ledger rows": (run.rows("ledger"), run.control_totals.ledger_rows)},
)
