"""The commands and their options. Each imports its work when called, so that `--help` is quick."""

import gc
import os
import sys
from contextlib import nullcontext
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from valuation.cli import shell
from valuation.cli.tuning import tune_process
from valuation.errors import InputError, ValuationError
from valuation.messages import Message
from valuation.version import __version__

EPILOG = "Exit codes: 0 done; 1 failed; 2 unusable command, basis or file; 3 published, but rows were rejected."
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    epilog=EPILOG,
)

Portfolios = Annotated[
    list[Path], Argument(metavar="PORTFOLIO", help="CSV, workbook or Parquet files, or a folder of them.")
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
BasisFile = Annotated[Path | None, Option("--basis", metavar="FILE", help="The basis file.")]
TableName = Annotated[str | None, Option("--table", metavar="NAME", help="With --interest, in place of a [[basis]].")]
Interest = Annotated[str | None, Option("--interest", metavar="RATE", help="Such as 5.75% or 0.0575.")]
Date = Annotated[
    datetime | None, Option("--date", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The valuation date.")
]
Strict = Annotated[bool, Option("--strict", help="Publish nothing if any row is rejected.")]
FailOnDoubt = Annotated[bool, Option("--fail-on-doubt", help="Publish nothing if any doubt is not accepted.")]
PreviousRun = Annotated[
    Path | None, Option("--previous", metavar="RUN", help="An earlier run, for the movement since.")
]
NoReport = Annotated[bool, Option("--no-report", help="Skip the workbook and the page.")]
NoLedger = Annotated[bool, Option("--no-ledger", help="Skip the row for every policy year. Needs a date.")]
Language = Annotated[Literal["en", "id"], Option("--lang", help="English or Indonesian.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"life-valuation {__version__}")
        raise typer.Exit


@app.callback()
def valuation(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Gross and net premium reserves for life insurance, from policy records to Parquet ledgers.

    To begin: valuation init samples
    """


@app.command(epilog=EPILOG)
def run(
    portfolios: Portfolios,
    out: Annotated[Path, Option(metavar="RUN", help="The run folder to write.")],
    basis: BasisFile = None,
    table: TableName = None,
    interest: Interest = None,
    date: Date = None,
    previous: PreviousRun = None,
    direct: Annotated[bool, Option("--direct", help="Run the same steps without Prefect.")] = False,
    strict: Strict = False,
    fail_on_doubt: FailOnDoubt = False,
    replace: Annotated[
        bool, Option("--replace", help="Replace a run of other inputs, once the new one is whole.")
    ] = False,
    no_report: NoReport = False,
    no_ledger: NoLedger = False,
    lang: Language = "en",
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="Value the shards on this Dask cluster.")] = None,
    shard_size: Annotated[
        int | None, Option(min=1, metavar="N", help="Policies in a shard; fewer need less memory.")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Shards at once; by default what the cores and memory allow.")
    ] = None,
) -> None:
    """Value a book of policies into a run folder."""
    if direct and dask:
        raise InputError(Message("command.dask_with_direct"))
    if jobs and "polars" not in sys.modules:
        os.environ.setdefault("POLARS_MAX_THREADS", str(min(jobs, os.cpu_count() or 1)))
    with nullcontext() if direct else import_module("valuation.flows.server_process").loading() as server:
        from valuation.cli import outcomes
        from valuation.pipeline.driver import Steps
        from valuation.pipeline.job import Request
        from valuation.pipeline.run import execute, preflight

        request = Request.of(locals(), report=not no_report, ledger=not no_ledger)
        with outcomes.progress_shown(lang) as show:
            if direct:
                outcome = execute(request, Steps(), show)
            else:
                preflight(request)
                outcome = import_module("valuation.flows.run").launch(request, dask, show, server)
    outcomes.show_run(outcome, out, lang)
    raise typer.Exit(3 if outcome.run.manifest.control_totals.rejected else 0)


@app.command()
def check(
    portfolios: Portfolios,
    basis: BasisFile = None,
    table: TableName = None,
    interest: Interest = None,
    date: Date = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 2 if any row is rejected.")] = False,
    fail_on_doubt: Annotated[bool, Option("--fail-on-doubt", help="Exit with 2 if any doubt is not accepted.")] = False,
    previous: PreviousRun = None,
    draft: Annotated[
        Path | None, Option(metavar="FILE", help="Write a starter basis file, with the extract's open questions.")
    ] = None,
    workbooks: Annotated[
        list[Path] | None,
        Option("--assumptions", metavar="FILE", help="With --draft: a workbook of assumptions, to list its tables."),
    ] = None,
    lang: Language = "en",
) -> None:
    """Show how files are read, and what would be rejected or doubted.

    Writes nothing but a draft, and exits as the run would.
    """
    from valuation.cli import console, drafting, outcomes
    from valuation.pipeline.check import check_book
    from valuation.pipeline.job import read_assumptions

    on = date.date() if date else None
    if workbooks and not draft:
        raise InputError(Message("draft.needs_draft"))
    if draft and not drafting.write_draft(draft, portfolios, workbooks or [], basis, table, interest, on, lang):
        return
    assumptions = read_assumptions(basis, table, interest, on)
    checked, checks = check_book(portfolios, assumptions, on, previous), assumptions.model.settings.checks
    outcomes.show_check(checked, lang)
    asked_by = checks.asked_by("fail_on_doubt", fail_on_doubt)
    if asked_by and not all(each.accepted for each in checked.doubts):
        console.tell(Message("command.doubts_refused", check=asked_by).in_language(lang), "red")
        raise typer.Exit(2)
    if checked.controls.rejected or not checked.controls.accepted:
        raise typer.Exit(2 if strict or checks.strict or not checked.controls.accepted else 3)


@app.command()
def sql(
    run: Annotated[Path, Argument(metavar="RUN", help="A run folder, or a folder of runs.")],
    query: Annotated[
        str | None, Argument(metavar="QUERY", help="Without one, lists the views and their columns.")
    ] = None,
    form: Annotated[Literal["table", "csv", "json"] | None, Option("--format", help="A table by default.")] = None,
    output: Annotated[Path | None, Option(metavar="FILE", help="A .csv, .parquet, .json or .xlsx file.")] = None,
    lang: Language = "en",
) -> None:
    """Query a run with DuckDB."""
    from valuation.cli import query as work

    work.answer(run, query, form, output, lang)


@app.command()
def explain(
    run: RunFolder,
    policy_id: Annotated[str, Argument(metavar="POLICY_ID", help="The policy's number.")],
    output: Annotated[Path | None, Option(metavar="FILE", help="Write it as an .xlsx file of live formulas.")] = None,
    lang: Language = "en",
) -> None:
    """Show one policy's whole calculation."""
    from valuation.cli import explanation

    if output:
        explanation.save(run, policy_id, output, lang)
    else:
        explanation.show(run, policy_id, lang)


@app.command()
def report(
    run: RunFolder,
    lang: Language = "en",
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Write them here, not in the run folder.")] = None,
    policies: Annotated[bool, Option("--policies", help="Add a workbook of every policy and every reject.")] = False,
) -> None:
    """Write a run's workbook and page again."""
    from valuation.cli import outcomes

    outcomes.report_again(run, lang, out, policies)


@app.command()
def compare(
    run_a: Annotated[Path, Argument(metavar="RUN_A", help="The run to start from.")],
    run_b: Annotated[Path, Argument(metavar="RUN_B", help="The run to compare with it.")],
    year: Annotated[
        int | None, Option(min=0, metavar="N", help="Compare terminal reserves of this policy year.")
    ] = None,
    method: Annotated[str | None, Option("--method", metavar="NAME", help="Only this method, such as gpv.")] = None,
    lang: Language = "en",
) -> None:
    """Show how two runs differ, and the effect on the reserve."""
    from valuation.cli import comparison

    comparison.show(run_a, run_b, year, method, lang)


@app.command()
def verify(run: RunFolder, lang: Language = "en") -> None:
    """Check a run's checksums, row counts and control totals."""
    from valuation.cli import outcomes

    outcomes.verify_run(run, lang)


@app.command()
def schedule(
    portfolios: Annotated[list[str], Argument(metavar="PORTFOLIO", help="Extracts, such as 'in/{date}.csv'.")],
    out: Annotated[str, Option(metavar="RUN", help="Each run's folder, such as 'runs/{date}'.")],
    basis: BasisFile = None,
    table: TableName = None,
    interest: Interest = None,
    period: Annotated[Literal["year", "quarter", "month"], Option(help="Which period ends are valued.")] = "year",
    cron: Annotated[
        str | None, Option(metavar="CRON", help="When to run; by default 02:00 after each period end.")
    ] = None,
    timezone: Annotated[str, Option(metavar="ZONE", help="The zone of the schedule and the date.")] = "Asia/Jakarta",
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The deployment's name; by default PERIOD-end.")
    ] = None,
    retries: Annotated[int, Option(min=0, metavar="N", help="Further looks for a missing or growing extract.")] = 24,
    retry_delay: Annotated[float, Option(min=0, metavar="SECONDS", help="The wait between looks.")] = 1800,
    settle: Annotated[float, Option(min=0, metavar="SECONDS", help="How long an extract must stay unchanged.")] = 30,
    work_pool: Annotated[
        str | None, Option(metavar="POOL", help="Register on this work pool, and do not serve.")
    ] = None,
    strict: Strict = False,
    fail_on_doubt: FailOnDoubt = False,
    no_report: NoReport = False,
    no_ledger: NoLedger = False,
    lang: Language = "en",
) -> None:
    """Serve a Prefect deployment that values each period end.

    Paths take {date} and {year}. The previous period's run, if it is there, gives the movement.
    """
    from valuation.cli import console

    options = locals() | {
        "portfolios": [str(Path(each).absolute()) for each in portfolios],
        "out": str(Path(out).absolute()),
        "basis": basis and str(basis.absolute()),
        "table": str(Path(table).absolute()) if table and Path(table).is_file() else table,
        "report": not no_report,
        "ledger": not no_ledger,
    }
    say, deployment = console.translator(lang), import_module("valuation.flows.deployment")
    deployment.launch(name or f"{period}-end", cron, work_pool, options, lambda line: console.tell(say.message(line)))


@app.command()
def tables(
    name: Annotated[str | None, Argument(metavar="NAME", help="A built-in table, or a file of your own.")] = None,
    interest: Interest = None,
    lang: Language = "en",
) -> None:
    """List the mortality tables, or print commutation columns."""
    from valuation.cli import starters

    starters.show_tables(name, interest, lang)


@app.command()
def headings(lang: Language = "en") -> None:
    """List the headings and codes that are read, Indonesian too."""
    from valuation.cli import starters

    starters.show_headings(lang)


@app.command()
def init(folder: Annotated[Path, Argument(metavar="DIR", help="Where to put them.")], lang: Language = "en") -> None:
    """Copy out the sample portfolios and basis files."""
    from valuation.cli import starters

    starters.copy_samples(folder, lang)


@app.command()
def sample(
    out: Annotated[Path, Option(metavar="FILE", help="A new .csv or .parquet file.")],
    policies: Annotated[int, Option(min=1, metavar="N", help="How many.")] = 1000,
    seed: Annotated[int, Option(min=0, metavar="S", help="The same seed gives the same book.")] = 1,
    lang: Language = "en",
) -> None:
    """Make a synthetic book of any size."""
    from valuation.cli import starters

    starters.write_sample(out, policies, seed, lang)


def dispatch() -> None:
    """Run the command in `sys.argv`. An expected error is a sentence and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    lang = shell.language_in(sys.argv[1:])
    try:
        arguments = list(map(shell.with_home, sys.argv[1:]))
        arguments = shell.expanded(arguments) if os.name == "nt" else arguments
        # In English, Typer reports a mistake on the command line by itself, unless it must be wrapped.
        is_standalone = lang == "en" and not (arguments and sys.stderr.isatty())
        sys.exit(app(arguments, prog_name="valuation", standalone_mode=is_standalone))
    except (ValuationError, OSError, typer.TyperException) as error:
        from valuation.cli import console

        message = Message("command.error", error=shell.error_message(error, lang))
        console.tell(message.in_language(lang), "red", message)
        sys.exit(2 if isinstance(error, InputError | typer.TyperException) else 1)


def main() -> None:
    tune_process()
    try:
        with shell.promptly():
            dispatch()
    finally:
        gc.freeze()  # so that objects are not searched at exit
