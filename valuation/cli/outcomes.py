"""What `run`, `check`, `report` and `verify` print."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from valuation.cli import console
from valuation.errors import ValuationError
from valuation.findings.doubts import NOT_CHECKED, Doubt, without_doubts
from valuation.findings.reading import RejectCount, SourceReading
from valuation.messages import Message
from valuation.messages.message import NEW_LINE, TOML_LINE
from valuation.messages.translator import Translator
from valuation.pipeline.check import Checked
from valuation.pipeline.driver import Counted, Progress
from valuation.pipeline.run import Outcome, disk_faults
from valuation.reports.summary import (
    count_lines,
    may_add_annuities,
    method_titles,
    other_reserves_table,
    reserve_table,
    touched,
)
from valuation.storage.manifest import REPORTS, ControlTotals, Manifest
from valuation.storage.run_folder import Run
from valuation.storage.verify import verify

_HOURS = 4 * 3600  # seconds; the time left is estimated from all shards so far, not from the last few
MOST_DOUBTS = 30
SHORT_LEDGER = 40  # rows; a ledger this short is printed whole


@contextmanager
def _progress_bar(say: Translator) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        speed_estimate_period=_HOURS,
    )

    def advance(line: Message) -> None:
        if not isinstance(line, Counted):
            console.tell(say.message(line))
            return
        if not bar.tasks:
            bar.add_task(say.message(line), total=line.total)
            bar.start()
        bar.update(bar.task_ids[0], completed=line.done, refresh=True)
        if bar.finished:
            bar.stop()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def progress_shown(lang: str) -> Iterator[Progress]:
    """A bar with the time left on a terminal, and plain lines in a log."""
    say = console.translator(lang)
    if sys.stderr.isatty():
        with _progress_bar(say) as advance:
            yield advance
    else:
        yield lambda line: console.tell(say.message(line))


def _show_rejects(say: Translator, rejects: list[RejectCount], examples: int) -> None:
    if rejects:
        console.heading(say("reasons"))
    for each in rejects:
        column = say.named(each.column, "column") if each.column else say("summary.whole_row")
        kind = say.named(each.code, "reject")
        reason, *setting = say.message(each.message).split(TOML_LINE)
        console.line(f"{say.number(each.rows, '>7,')}  {column} ({kind}): {reason}", hang=9, about=each.message)
        for line in setting:
            console.whole_line(f"{'':11}{line}")
        console.line(f"{'':9}{'; '.join(map(say.message, each.examples[:examples]))}", "dim", 9, each.examples)


def _show_doubts(say: Translator, doubts: Sequence[Doubt], most: int | None = None) -> None:
    if doubts:
        is_open = not all(each.accepted for each in doubts)
        console.heading(say("doubts_open" if is_open else "doubts_accepted"))
    for each in sorted(doubts, key=lambda each: each.accepted)[:most]:
        notes = "; ".join(filter(None, [say("accepted") if each.accepted else "", touched(each, say)]))
        name = say.named(each.code, "doubt")
        console.line(f"  {name}{f' ({notes})' if notes else ''}", "" if each.accepted else "yellow", hang=4)
        seen, *to_paste = say.message(each.seen).split(TOML_LINE)
        console.line(f"    {seen.replace(NEW_LINE, ' ')}", hang=4, about=each.seen)
        for line in to_paste:
            console.whole_line(f"      {line}")
        if not each.accepted:
            console.line("    " + say.message(each.advice).replace(TOML_LINE, f"{TOML_LINE}  "), hang=4)
    if most and doubts[most:]:
        console.line("  " + say("more_doubts", doubts=len(doubts) - most))


def _warn(say: Translator, warnings: Sequence[Message], doubts: Sequence[Doubt]) -> None:
    """The doubts are printed with the results. A script that keeps only stderr is told that there are some."""
    console.warn(without_doubts(warnings, doubts), say)
    unsettled = sum(not each.accepted for each in doubts)
    if unsettled and not (sys.stdout.isatty() and sys.stderr.isatty()):
        console.warn([Message("command.unsettled", doubts=unsettled)], say)


def _note_annuities(say: Translator, book: Manifest | Checked, controls: ControlTotals) -> None:
    if may_add_annuities(book.reading, controls, book.doubts or ()):
        console.line()
        console.line(say("summary.annuities_added"))


def _show_ledger(say: Translator, run: Run) -> None:
    methods = run.manifest.methods
    ledger = run.scan("ledger").join(
        run.scan("policies").select("policy_id", "currency"), on="policy_id", maintain_order="left"
    )
    rows = [
        [
            row["policy_id"],
            str(row["policy_year"]),
            *(say.money(row[method], row["currency"]) for method in methods),
        ]
        for row in ledger.collect().iter_rows(named=True)
    ]
    console.table([say("policy"), say("year"), *method_titles(methods, say)], rows, say("terminal_reserves"))


def show_run(outcome: Outcome, out: Path, lang: str = "en") -> None:
    manifest, say = outcome.run.manifest, console.translator(lang)
    _warn(say, outcome.warnings, outcome.doubts)
    if outcome.up_to_date:
        console.line(say("up_to_date", run=out))
    console.line()
    ignored = manifest.ignored_columns
    files: list[tuple[str, str | Path]] = [(say("not_read"), say("columns", names=ignored))] if ignored else []
    files += [(say("run_folder"), out)]
    files += [(say("report"), out / name) for name in REPORTS if (outcome.run.folder / name).exists()]
    console.facts([*count_lines(manifest.control_totals, manifest.exclusions, say), *files])
    if manifest.control_totals.ledger_rows <= SHORT_LEDGER and not manifest.valuation_date:
        _show_ledger(say, outcome.run)
    elif (table := reserve_table(manifest, say))[1]:
        console.table(*table, "")
    if (table := other_reserves_table(manifest, say))[1]:
        console.table(*table, "")
    _show_doubts(say, outcome.doubts, MOST_DOUBTS)
    _show_rejects(say, manifest.rejects, examples=1)
    _note_annuities(say, manifest, manifest.control_totals)
    if manifest.rejects:
        console.tell(say("incomplete", run=out), "yellow")


def _show_reading(say: Translator, source: SourceReading) -> None:
    console.whole_line(source.source_file, "bold")
    skipped = ", ".join(f"{say.number(count)} {say.message(kind)}" for kind, count in source.skipped_rows.items())
    facts = {
        "format": say.message(source.format),
        "records": say.number(source.rows),
        "header": say("header_row", row=source.header_row) if source.header_row else "",
        "ignored_rows": skipped,
        "ignored_columns": ", ".join(source.ignored_columns),
        "other_sheets": ", ".join(source.other_sheets),
    }
    console.facts([(say(key), text) for key, text in facts.items() if text])
    columns = [[each.heading, say.named(each.column, "column"), say.message(each.how)] for each in source.columns]
    console.table([say("heading"), say("column"), say("read_as")], columns, "")
    console.line()


def show_check(checked: Checked, lang: str = "en") -> None:
    say = console.translator(lang)
    for source in checked.reading:
        _show_reading(say, source)
    console.facts(count_lines(checked.controls, checked.exclusions, say))
    _show_rejects(say, checked.rejects, examples=3)
    _show_doubts(say, checked.doubts)
    _note_annuities(say, checked, checked.controls)
    _warn(say, checked.warnings, checked.doubts)


def report_again(folder: Path, lang: str, out: Path | None = None, policies: bool = False) -> None:
    from valuation.reports.write import write_reports

    run, place = Run.open(folder), out or folder / "reports"
    with disk_faults(place):
        names = write_reports(run, lang, out, policies)
    for name in names:
        console.whole_line(str(place / name))


def verify_run(folder: Path, lang: str) -> None:
    run, say = Run.as_found(folder), console.translator(lang)
    faults = verify(run)
    for fault in faults:
        console.line(say.message(fault), hang=2, about=fault)
    if faults:
        raise ValuationError(Message("command.not_as_published", run=folder))
    console.line(say("intact", run=folder, files=len(run.manifest.outputs)))
    console.facts(count_lines(run.manifest.control_totals, run.manifest.exclusions, say))
    _show_doubts(say, run.manifest.doubts or [], MOST_DOUBTS)
    _note_annuities(say, run.manifest, run.manifest.control_totals)
    console.warn([NOT_CHECKED] if run.manifest.doubts is None else [], say)
