"""What `run`, `check`, `report` and `verify` print."""

import sys
from collections.abc import Sequence
from pathlib import Path

from valuation.cli import console
from valuation.errors import ValuationError
from valuation.findings.doubts import Doubt
from valuation.findings.reading import RejectCount
from valuation.money import show
from valuation.pipeline.check import Checked
from valuation.pipeline.doubts.verdict import NOT_CHECKED
from valuation.pipeline.publish import write_reports
from valuation.pipeline.run import Outcome, disk_faults
from valuation.reports.summary import count_lines, reserve_table, touched
from valuation.storage.manifest import REPORTS
from valuation.storage.run_folder import Run
from valuation.storage.verify import verify

MOST_DOUBTS = 30
SHORT_LEDGER = 40  # rows; a ledger this short is printed whole


def _show_rejects(rejects: list[RejectCount], examples: int) -> None:
    if rejects:
        console.say()
        console.say("Reasons for rejection", "bold")
    for each in rejects:
        console.say(f"{each.rows:>7,}  {each.column or 'whole row'} ({each.code}): {each.message}")
        console.say(f"{'':9}{'; '.join(each.examples[:examples])}", "dim")


def _show_doubts(doubts: Sequence[Doubt], most: int | None = None) -> None:
    if doubts:
        is_open = not all(each.accepted for each in doubts)
        console.heading("Doubts: the totals may be wrong" if is_open else "Doubts, all accepted")
    for each in sorted(doubts, key=lambda each: each.accepted)[:most]:
        notes = "; ".join(filter(None, ["accepted" if each.accepted else "", touched(each)]))
        console.say(f"  {each.code}{f' ({notes})' if notes else ''}", "" if each.accepted else "yellow")
        console.facts([("  ", each.seen), *([] if each.accepted else [("  ", each.advice)])])
    if most and doubts[most:]:
        console.say(f"  And {len(doubts) - most:,} more, in the view `doubts`.")


def _warn(warnings: Sequence[str], doubts: Sequence[Doubt]) -> None:
    """Doubts are warnings too, for a script that keeps only stderr. On a terminal they are shown once."""
    shown = {str(each) for each in doubts if each.accepted or (sys.stdout.isatty() and sys.stderr.isatty())}
    console.warn(each for each in warnings if each not in shown)


def _show_ledger(run: Run) -> None:
    methods = run.manifest.methods
    ledger = run.scan("ledger").join(
        run.scan("policies").select("policy_id", "currency"), on="policy_id", maintain_order="left"
    )
    rows = [
        [row["policy_id"], str(row["policy_year"]), *(show(row[method], row["currency"]) for method in methods)]
        for row in ledger.collect().iter_rows(named=True)
    ]
    console.table(["Policy", "Year", *methods], rows, "Terminal reserves")


def show_run(outcome: Outcome, out: Path) -> None:
    manifest = outcome.run.manifest
    _warn(outcome.warnings, outcome.doubts)
    if outcome.up_to_date:
        console.say(f"{out} is up to date: it already holds the run of these inputs.")
    console.say()
    files = [("Not read", ", ".join(manifest.ignored_columns))] if manifest.ignored_columns else []
    files += [("Run folder", str(out))]
    files += [("Report", str(out / name)) for name in REPORTS if (outcome.run.folder / name).exists()]
    console.facts([*count_lines(manifest.control_totals, manifest.exclusions), *files])
    if manifest.control_totals.ledger_rows <= SHORT_LEDGER and not manifest.valuation_date:
        _show_ledger(outcome.run)
    elif (table := reserve_table(manifest))[1]:
        console.table(*table, title="")
    _show_doubts(outcome.doubts, MOST_DOUBTS)
    _show_rejects(manifest.rejects, examples=1)
    if manifest.rejects:
        console.tell(
            f'Rows were rejected, so these totals are incomplete. List them with: valuation sql {out} "FROM rejects"',
            "yellow",
        )


def show_check(checked: Checked) -> None:
    for source in checked.reading:
        console.say(source.source_file, "bold")
        lines = [("Format", source.format), ("Records", f"{source.rows:,}")]
        lines += [("Header", f"row {source.header_row}")] if source.header_row else []
        skipped = ", ".join(f"{count:,} {kind}" for kind, count in source.skipped_rows.items())
        console.facts(
            [
                *lines,
                ("Ignored rows", skipped or "none"),
                ("Ignored columns", ", ".join(source.ignored_columns) or "none"),
                *([("Other sheets", ", ".join(source.other_sheets))] if source.other_sheets else []),
            ]
        )
        console.table(
            ["Heading", "Column", "Read as"],
            [[each.heading, each.column, each.how] for each in source.columns],
            "",
        )
        console.say()
    console.facts(count_lines(checked.controls, checked.exclusions))
    _show_rejects(checked.rejects, examples=3)
    _show_doubts(checked.doubts)
    _warn(checked.warnings, checked.doubts)


def report_again(folder: Path, lang: str) -> None:
    run = Run.open(folder)
    with disk_faults(folder / "reports"):
        write_reports(run, lang)
    for name in REPORTS:
        console.say(str(folder / name))


def verify_run(folder: Path) -> None:
    run = Run.open(folder)
    faults = verify(run)
    for fault in faults:
        console.say(fault)
    if faults:
        raise ValuationError(
            f"{folder} is not as it was published. Restore it from a copy, or run it again with --replace."
        )
    console.say(
        f"{folder} is intact: {len(run.manifest.outputs)} files match their checksums, and the control totals hold."
    )
    console.facts(count_lines(run.manifest.control_totals, run.manifest.exclusions))
    _show_doubts(run.manifest.doubts or [], MOST_DOUBTS)
    console.warn([NOT_CHECKED] if run.manifest.doubts is None else [])
