"""A run in a few lines, from its manifest alone: for the console and for Prefect's artifact."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from valuation.findings.doubts import Doubt
from valuation.findings.reading import Exclusion
from valuation.messages.message import TOML_LINE
from valuation.money import show
from valuation.storage.manifest import SAMPLED_YEARS, ControlTotals, Manifest
from valuation.storage.run_folder import Run


def rejected_amounts(controls: ControlTotals) -> str:
    amounts = [show(amount, currency) for currency, amount in controls.sum_assured_rejected.items()]
    unread = [f"no usable amount on {controls.rejected_without_amount:,}"] if controls.rejected_without_amount else []
    return "; ".join(amounts + unread)


def amounts_of(sums: Mapping[str, Decimal]) -> str:
    return "; ".join(show(amount, currency) for currency, amount in sums.items())


def count_lines(controls: ControlTotals, exclusions: Sequence[Exclusion] = ()) -> list[tuple[str, str]]:
    amounts = amounts_of(controls.sum_assured_accepted)
    rejected = f", left out of every total (sum assured {rejected_amounts(controls)})" if controls.rejected else ""
    rows = f"{controls.accepted:,} of {controls.rows_read:,} rows"
    rows = f"{controls.counted('accepted'):,} in {rows}" if controls.policies else rows
    lines = [
        ("Policies", rows + (f" (sum assured {amounts})" if amounts else "")),
        ("Rejected", f"{controls.rejected:,}{rejected}"),
    ]
    for each in exclusions:
        plans = f" of {', '.join(each.plans)}" if each.plans else ""
        count = f"{each.rows:,} row(s)" + (
            f" ({each.policies:,} policies)" if each.policies not in (0, each.rows) else ""
        )
        lines.append(
            ("Excluded", f"{count}{plans}, sum assured {amounts_of(each.sum_assured) or 'unknown'}: {each.reason}")
        )
    if controls.standing:
        others = [
            f"{controls.counted(why):,} {why.replace('_', ' ')}" for why in controls.standing if why != "in_force"
        ]
        besides = f" (besides {', '.join(others)})" if others else ""
        lines.append(("In force", f"{controls.counted('in_force'):,}{besides}"))
    return lines


def touched(doubt: Doubt) -> str:
    amounts = f", sum assured {amounts_of(doubt.sum_assured)}" if doubt.sum_assured else ""
    return f"{doubt.policies:,} {'policy' if doubt.policies == 1 else 'policies'}{amounts}" if doubt.policies else ""


def reserve_table(manifest: Manifest) -> tuple[list[str], list[list[str]]]:
    """Headings and rows: the reserve at the date, or without one the terminal reserves of a few policy years."""
    title, totals = "Reserve after", {f"policy year {year}": manifest.totals(f"year {year}") for year in SAMPLED_YEARS}
    if manifest.valuation_date:
        before = manifest.previous
        opening = (
            {str(before.valuation_date): {(each.currency, each.method): each.amount for each in before.reserves}}
            if before
            else {}
        )
        title, totals = "Reserve at", opening | {str(manifest.valuation_date): manifest.totals("reserve")}
    rows = [
        [
            label,
            *(
                show(amounts[currency, method], currency) if (currency, method) in amounts else ""
                for method in manifest.methods
            ),
        ]
        for currency in sorted({key[0] for amounts in totals.values() for key in amounts})
        for label, amounts in totals.items()
        if any(key[0] == currency for key in amounts)
    ]
    return [title, *manifest.methods], rows


def _item(label: str, text: str) -> str:
    """A setting at the end of the text stays a block of code."""
    prose, *setting = text.split(TOML_LINE)
    code = "".join(f"\n      {' '.join(line.splitlines())}" for line in setting)
    return f"- **{label}:** {_escaped(prose)}" + (f"\n{code}" if code else "")


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def as_markdown(run: Run, warnings: Sequence[str]) -> str:
    manifest = run.manifest
    headings, rows = reserve_table(manifest)
    facts = [*count_lines(manifest.control_totals, manifest.exclusions), ("Folder", str(run.folder))]
    facts += [
        ("Reason for rejects", f"{each.rows:,} row(s), {each.column or 'whole row'}: {each.message}")
        for each in manifest.rejects
    ]
    facts += [("Warning", warning) for warning in warnings]
    table = [headings, ["---", *["---:"] * len(manifest.methods)], *rows]
    return "\n".join(
        [
            "# Valuation" + (f" at {manifest.valuation_date}" if manifest.valuation_date else ""),
            "",
            *(_item(label, text) for label, text in facts),
            "",
            *(f"| {' | '.join(row)} |" for row in table),
        ]
    )
