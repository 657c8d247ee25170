"""What `run`, `check`, `report` and `verify` print."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from valuation.cli import console
from valuation.cli.voice import Voice
from valuation.errors import ValuationError
from valuation.findings.doubts import NOT_CHECKED, Doubt, without_doubts
from valuation.findings.reading import Exclusion, RejectCount, SourceReading
from valuation.messages.message import TOML_LINE
from valuation.money import show
from valuation.pipeline.check import Checked
from valuation.pipeline.run import Counted, Outcome, Progress, disk_faults
from valuation.reports.summary import count_lines, reserve_table, touched
from valuation.storage.manifest import REPORTS, ControlTotals
from valuation.storage.run_folder import Run
from valuation.storage.verify import verify

_HOURS = 4 * 3600  # the time left goes by all the shards so far, and not by the last half minute's
MOST_DOUBTS = 30
SHORT_LEDGER = 40  # rows; a ledger this short is printed whole


@contextmanager
def _progress_bar(voice: Voice) -> Iterator[Progress]:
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

    def advance(line: str) -> None:
        if not isinstance(line, Counted):
            voice.tell(line)
            return
        if not bar.tasks:
            bar.add_task(voice(line), total=line.total)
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
def progress_shown(voice: Voice) -> Iterator[Progress]:
    if sys.stderr.isatty():
        with _progress_bar(voice) as advance:
            yield advance
    else:
        yield voice.tell


def _show_rejects(voice: Voice, rejects: list[RejectCount], examples: int) -> None:
    if rejects:
        voice.heading("Reasons for rejection")
    for each in rejects:
        column = each.column or voice("whole row")
        reason, *setting = voice(each.message).split(TOML_LINE)
        console.say(f"{voice.number(each.rows, '>7,')}  {column} ({each.code}): {reason}")
        for line in setting:
            console.say(f"{'':11}{line}")
        console.say(f"{'':9}{'; '.join(voice.each(each.examples[:examples]))}", "dim")


def _show_doubts(voice: Voice, doubts: Sequence[Doubt], most: int | None = None) -> None:
    if doubts:
        is_open = not all(each.accepted for each in doubts)
        voice.heading("Doubts: the totals may be wrong" if is_open else "Doubts, all accepted")
    for each in sorted(doubts, key=lambda each: each.accepted)[:most]:
        notes = "; ".join(voice.each(filter(None, ["accepted" if each.accepted else "", touched(each)])))
        console.say(f"  {each.code}{f' ({notes})' if notes else ''}", "" if each.accepted else "yellow")
        console.facts([("  ", voice(each.seen))])
        if not each.accepted:
            console.say("    " + voice(each.advice).replace(TOML_LINE, f"{TOML_LINE}  "))
    if most and doubts[most:]:
        console.say("  " + voice(f"And {len(doubts) - most:,} more, in the view `doubts`."))


def _warn(voice: Voice, warnings: Sequence[str], doubts: Sequence[Doubt]) -> None:
    """The doubts are printed with the results. A script that keeps only stderr is told that there are some."""
    voice.warn(without_doubts(warnings, doubts))
    unsettled = sum(not each.accepted for each in doubts)
    if unsettled and not (sys.stdout.isatty() and sys.stderr.isatty()):
        voice.warn(
            [f"{unsettled:,} doubt(s) are not settled, so the totals may be wrong. They are listed with the results."]
        )


def _show_ledger(voice: Voice, run: Run) -> None:
    methods = run.manifest.methods
    ledger = run.scan("ledger").join(
        run.scan("policies").select("policy_id", "currency"), on="policy_id", maintain_order="left"
    )
    rows = [
        [
            row["policy_id"],
            str(row["policy_year"]),
            *(voice.marks(show(row[method], row["currency"])) for method in methods),
        ]
        for row in ledger.collect().iter_rows(named=True)
    ]
    console.table([voice("Policy"), voice("Year"), *methods], rows, voice("Terminal reserves"))


def _counts(voice: Voice, controls: ControlTotals, exclusions: Sequence[Exclusion]) -> list[tuple[str, str]]:
    return [(voice(label), voice(text)) for label, text in count_lines(controls, exclusions)]


def _show_reserves(voice: Voice, headings: list[str], rows: list[list[str]]) -> None:
    console.table(voice.each(headings), [[voice(when), *map(voice.marks, amounts)] for when, *amounts in rows], "")


def show_run(outcome: Outcome, out: Path, lang: str = "en") -> None:
    manifest, voice = outcome.run.manifest, Voice(lang)
    _warn(voice, outcome.warnings, outcome.doubts)
    if outcome.up_to_date:
        console.say(voice(f"{out} is up to date: it already holds the run of these inputs."))
    console.say()
    files = [(voice("Not read"), ", ".join(manifest.ignored_columns))] if manifest.ignored_columns else []
    files += [(voice("Run folder"), str(out))]
    files += [(voice("Report"), str(out / name)) for name in REPORTS if (outcome.run.folder / name).exists()]
    console.facts([*_counts(voice, manifest.control_totals, manifest.exclusions), *files])
    if manifest.control_totals.ledger_rows <= SHORT_LEDGER and not manifest.valuation_date:
        _show_ledger(voice, outcome.run)
    elif (table := reserve_table(manifest))[1]:
        _show_reserves(voice, *table)
    _show_doubts(voice, outcome.doubts, MOST_DOUBTS)
    _show_rejects(voice, manifest.rejects, examples=1)
    if manifest.rejects:
        voice.tell(
            f'Rows were rejected, so these totals are incomplete. List them with: valuation sql {out} "FROM rejects"',
            "yellow",
        )


def _show_reading(voice: Voice, source: SourceReading) -> None:
    console.say(source.source_file, "bold")
    lines = [("Format", voice(source.format)), ("Records", voice.number(source.rows))]
    lines += [("Header", voice(f"row {source.header_row}"))] if source.header_row else []
    skipped = ", ".join(f"{voice.number(count)} {voice(kind)}" for kind, count in source.skipped_rows.items())
    lines += [("Ignored rows", skipped or voice("none"))]
    lines += [("Ignored columns", ", ".join(source.ignored_columns) or voice("none"))]
    lines += [("Other sheets", ", ".join(source.other_sheets))] if source.other_sheets else []
    console.facts([(voice(label), text) for label, text in lines])
    columns = [[each.heading, each.column, voice(each.how)] for each in source.columns]
    console.table(voice.each(["Heading", "Column", "Read as"]), columns, "")
    console.say()


def show_check(checked: Checked, lang: str = "en") -> None:
    voice = Voice(lang)
    for source in checked.reading:
        _show_reading(voice, source)
    console.facts(_counts(voice, checked.controls, checked.exclusions))
    _show_rejects(voice, checked.rejects, examples=3)
    _show_doubts(voice, checked.doubts)
    _warn(voice, checked.warnings, checked.doubts)


def report_again(folder: Path, lang: str, out: Path | None = None, policies: bool = False) -> None:
    from valuation.reports.write import write_reports

    run, place = Run.open(folder), out or folder / "reports"
    with disk_faults(place):
        names = write_reports(run, lang, out, policies)
    for name in names:
        console.say(str(place / name))


def verify_run(folder: Path) -> None:
    run = Run.as_found(folder)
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
    _show_doubts(Voice(), run.manifest.doubts or [], MOST_DOUBTS)
    console.warn([NOT_CHECKED] if run.manifest.doubts is None else [])
