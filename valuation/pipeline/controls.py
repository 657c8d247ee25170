"""What a shard checks of its own rows: control totals, and counts for warnings."""

from datetime import date

import polars as pl
from polars import col

from valuation.errors import ValuationError
from valuation.maths.net.batches import Batch
from valuation.maths.net.ledger import terminal_reserves
from valuation.money import by_currency, from_cents, total, total_cents
from valuation.schema import EXITS
from valuation.storage.manifest import SAMPLED_YEARS, Total


def id_checksum(policies: pl.DataFrame) -> int:
    """Changes if one policy takes another's place, which a count would miss."""
    return int(policies["policy_id"].hash().cast(pl.Int128).sum())


def dated_totals(rows: pl.DataFrame, *measures: str) -> list[Total]:
    sums = rows.group_by("currency", "method").agg(total_cents(col(measure)) for measure in measures)
    return [
        Total(measure=measure, currency=row["currency"], method=row["method"], amount=from_cents(row[measure]))
        for row in sums.iter_rows(named=True)
        for measure in measures
    ]


def ledger_totals(batch: Batch) -> list[Total]:
    return [
        Total(measure=f"year {year}", currency=currency, method=method, amount=total(amounts))
        for currency, policies in by_currency(batch.policies.select("currency", "term", "start", "sum_assured")).items()
        for year in SAMPLED_YEARS
        for method, amounts in terminal_reserves(Batch(policies, batch.factors), year).items()
        if len(amounts)
    ]


def refuse_unexplained(movement: pl.DataFrame) -> None:
    size = pl.sum_horizontal(col(pl.Float64).abs())
    faulty = movement.filter(col("unexplained").abs() > 1e-9 * size + 0.005)
    if faulty.height:
        raise ValuationError(
            f"A control total failed: the movement of policy {faulty['policy_id'][0]} does not add up."
        )


def movement_doubts(policies: pl.DataFrame, opening: pl.DataFrame, paths: pl.DataFrame, on: date) -> dict[str, int]:
    leaving_later = policies.filter(col("status").is_in(EXITS), col("exit_date") > on).select("policy_id")
    return {
        "in force at the previous date, and missing from the extract": paths.filter(went_to="missing").height,
        "paid up at the previous date, and valued as paying premiums since their status is now a later exit": (
            leaving_later.join(opening.filter(status="paid_up"), on="policy_id", how="semi").height
        ),
    }


def instalment_evidence(policies: pl.DataFrame) -> tuple[int, int]:
    """Of the policies that pay by instalments: how many have a gross premium that looks like just one, and how many."""
    frequency, gross = col("premium_frequency"), col("gross_premium")
    net = col("net_single_premium") / col("annuity_due")
    counts = (frequency > 1) & (gross > 0)
    like_one = counts & (gross < 0.75 * net) & (gross * frequency >= net)
    found, among = policies.select(found=like_one.sum(), among=counts.sum()).row(0)
    return found, among
