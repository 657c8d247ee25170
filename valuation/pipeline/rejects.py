"""Rejected rows counted by reason, and the runs that they stop."""

import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.findings.reading import RejectCount
from valuation.messages.message import NEW_LINE, TOML_LINE
from valuation.storage.manifest import ControlTotals


def count_rejects(rejects: pl.LazyFrame) -> list[RejectCount]:
    example = pl.format("{} row {}{}", "source_file", "source_row", pl.format(" ('{}')", "value").fill_null(""))
    advice = pl.when(col("code") == "duplicate").then("message")  # each file may need its own key
    counts = rejects.group_by("code", "column", advice=advice, maintain_order=True).agg(
        rows=pl.len(), message=col("message").first(), examples=example.head(3)
    )
    return [
        RejectCount(**row)
        for row in counts.drop("advice")
        .sort("rows", descending=True, maintain_order=True)
        .collect()
        .iter_rows(named=True)
    ]


def _joined(messages: list[str]) -> str:
    """Prose after a setting starts a new line, so that the setting can be pasted."""
    return "".join(each + (NEW_LINE if TOML_LINE in each else " ") for each in messages).rstrip()


def describe_rejects(rejects: list[RejectCount]) -> str:
    return _joined([f"{each.examples[0]}, {each.column or 'the row'}: {each.message}" for each in rejects[:3]])


def refuse_rejects(controls: ControlTotals, rejects: list[RejectCount], strict: bool) -> None:
    if not controls.accepted and not controls.rejected:
        raise InputError(f"All {controls.excluded:,} row(s) are excluded, so there is nothing to value.")
    if not controls.accepted or (strict and controls.rejected):
        why = (
            f"{controls.rejected:,} row(s) were rejected, and --strict allows none"
            if controls.accepted
            else "No row is valid"
        )
        raise InputError(_joined([f"{why}. {describe_rejects(rejects)}", "`valuation check` lists every reason."]))
