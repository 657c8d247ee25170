"""A run in a few lines, from its manifest alone: for the console and for Prefect's artifact."""

import re

from valuation.money import show
from valuation.storage.manifest import SAMPLED_YEARS, ControlTotals, Manifest
from valuation.storage.run_folder import Run


def rejected_amounts(controls: ControlTotals) -> str:
    amounts = [show(amount, currency) for currency, amount in controls.sum_assured_rejected.items()]
    unread = [f"no usable amount on {controls.rejected_without_amount:,}"] if controls.rejected_without_amount else []
    return "; ".join(amounts + unread)


def count_lines(controls: ControlTotals) -> list[tuple[str, str]]:
    amounts = "; ".join(show(amount, currency) for currency, amount in controls.sum_assured_accepted.items())
    rejected = f", left out of every total (sum assured {rejected_amounts(controls)})" if controls.rejected else ""
    lines = [
        (
            "Policies",
            f"{controls.accepted:,} of {controls.rows_read:,} rows" + (f" (sum assured {amounts})" if amounts else ""),
        ),
        ("Rejected", f"{controls.rejected:,}{rejected}"),
    ]
    if controls.standing:
        others = [f"{count:,} {why.replace('_', ' ')}" for why, count in controls.standing.items() if why != "in_force"]
        lines.append(
            (
                "In force",
                f"{controls.standing.get('in_force', 0):,}" + (f" (besides {', '.join(others)})" if others else ""),
            )
        )
    return lines


def reserve_table(manifest: Manifest) -> tuple[list[str], list[list[str]]]:
    """Headings and rows: the reserve at the date, or without one the terminal reserves of a few policy years."""
    if manifest.valuation_date:
        opening = {"opening": str(manifest.previous.valuation_date)} if manifest.previous else {}
        title, measures = "Reserve at", opening | {"reserve": str(manifest.valuation_date)}
    else:
        title, measures = "Reserve after", {f"year {year}": f"policy year {year}" for year in SAMPLED_YEARS}
    rows = [
        [label, *(show(totals[currency, method], currency) for method in manifest.methods)]
        for currency in sorted({total.currency for total in manifest.reserves})
        for measure, label in measures.items()
        for totals in [manifest.totals(measure)]
        if (currency, manifest.methods[0]) in totals
    ]
    return [title, *manifest.methods], rows


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def as_markdown(run: Run) -> str:
    manifest = run.manifest
    headings, rows = reserve_table(manifest)
    facts = [*count_lines(manifest.control_totals), ("Folder", str(run.folder))]
    facts += [
        ("Reason for rejects", f"{each.rows:,} row(s), {each.column or 'whole row'}: {each.message}")
        for each in manifest.rejects
    ]
    facts += [("Warning", warning) for warning in manifest.warnings]
    table = [headings, ["---", *["---:"] * len(manifest.methods)], *rows]
    return "\n".join(
        [
            "# Valuation" + (f" at {manifest.valuation_date}" if manifest.valuation_date else ""),
            "",
            *(f"- **{label}:** {_escaped(text)}" for label, text in facts),
            "",
            *(f"| {' | '.join(row)} |" for row in table),
        ]
    )
