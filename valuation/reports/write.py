"""Writing a run's reports: the page and the workbook, and on request a workbook of every policy and reject."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import polars as pl
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from valuation.basis.gpv import GPV
from valuation.database import bounded_database, script
from valuation.errors import InputError
from valuation.findings.rejects import reject_message
from valuation.messages import Message
from valuation.messages.translator import entries
from valuation.reports.document import Chart, Document, Section, Table
from valuation.reports.facts import Facts, query
from valuation.reports.page import page
from valuation.reports.sections import basis, evidence, experience, movement, overview, rates, schedules
from valuation.reports.sheets import MOST_ROWS, write_tables
from valuation.reports.summary import reads_annuities
from valuation.reports.wording import report_translator
from valuation.reports.workbook import workbook
from valuation.spec.fields import FIELDS
from valuation.spec.products import PRODUCTS
from valuation.storage.disk import write_whole
from valuation.storage.manifest import POLICY_REPORT, REPORTS, Manifest
from valuation.storage.run_folder import Run
from valuation.storage.views import attach

PLANS_ON_THE_PAGE = 60
PLANS_IN_THE_WORKBOOK = 1000


def _each_note_once(section: Section) -> Section:
    """A table of a further currency does not repeat the note of the first."""
    said, items = set(), list[Table | Chart]()
    for item in section.items:
        if isinstance(item, Table) and item.currency:
            items.append(replace(item, note="") if item.note in said else item)
            said.add(item.note)
        else:
            items.append(item)
    return replace(section, items=items)


def _sections(facts: Facts) -> list[Section]:
    manifest = facts.manifest
    dated, has_gpv = manifest.valuation_date is not None, GPV in manifest.methods
    wanted = [
        (overview.overview, dated),
        (overview.by_policy_year, not dated),
        (movement.movement, manifest.previous is not None),
        (schedules.schedules if dated else schedules.plans_without_a_date, True),
        (schedules.gpv_results, has_gpv),
        (overview.runoff, dated),
        (experience.experience, "exposure" in facts.views or "experience" in facts.views),
        (basis.net_basis, True),
        (basis.gpv_basis, has_gpv),
    ]
    sections = [section(facts) for section, is_wanted in wanted if is_wanted]
    sections += [evidence.quality(manifest, facts.say), evidence.controls(manifest, facts.say)]
    sections = [each if dated else replace(each, sheet="summary") for each in sections]
    sections += [rates.large_grids(facts)] if has_gpv else []
    return [_each_note_once(each) for each in sections if each.items]


def _sizes(facts: Facts) -> dict[str, Decimal]:
    """In each currency, the largest total reserve of any method at either date, or in any policy year."""
    manifest = facts.manifest
    if manifest.valuation_date:
        totals = [*manifest.reserves, *(manifest.previous.reserves if manifest.previous else ())]
        amounts = [(each.currency, each.amount) for each in totals if each.measure == "reserve"]
    else:
        amounts = facts.views["reserves_by_year"].select("currency", "reserve").rows()
    return {currency: abs(amount) for currency, amount in sorted(amounts, key=lambda each: abs(each[1]))}


def document(facts: Facts) -> Document:
    manifest, say, on = facts.manifest, facts.say, facts.manifest.valuation_date
    valued = "net" if GPV not in manifest.methods else "both" if manifest.net_methods else "gross"
    return Document(
        company=facts.settings.report.company or "",
        title=say("title"),
        subtitle=say("at_date" if on else "undated", what=say(f"valued_{valued}"), date=on and say.date(on)),
        before=say.date(manifest.previous.valuation_date) if manifest.previous else "",
        headlines=overview.headlines(facts),
        remarks=[*evidence.remarks(facts), *overview.remarks(facts)],
        alerts=evidence.alerts(facts),
        sections=_sections(facts),
        scope=f"{say(f'scope_{valued}')} {say('scope')}",
        sizes=_sizes(facts),
    )


def _refuse_too_many(manifest: Manifest) -> None:
    listed = "ledger" if not manifest.valuation_date else "reserves" if manifest.net_methods else GPV
    each = len(manifest.net_methods) if listed == "reserves" else 1
    counts = {listed: manifest.rows(listed) // each} | {name: manifest.rows(name) for name in ("rejects", "excluded")}
    for dataset, rows in counts.items():
        if rows > MOST_ROWS:
            raise InputError(Message("export.too_many_policies", rows=rows, most=MOST_ROWS, dataset=dataset))


def _translations(connection: DuckDBPyConnection, facts: Facts) -> pl.DataFrame:
    """Each text that the run stores, and how it reads in the report's language."""
    say = facts.say
    rejects = connection.sql("SELECT message, any_value(message_parts) FROM rejects GROUP BY message").fetchall()
    reasons = [reject_message(*row) for row in rejects] + [each.reason for each in facts.manifest.exclusions]
    rows = [("message", str(reason), say.message(reason)) for reason in dict.fromkeys(reasons)]
    rows += [("product", name, say(product.label)) for name, product in PRODUCTS.items()]
    rows += [("plan", name, facts.plan_name(name)) for name in PRODUCTS]
    rows += [("alive", state, say(f"alive_{state}")) for state in FIELDS["alive"].choices]
    rows += [("column", name, say.named(name, "column")) for name in FIELDS]
    rows += [("reject", code, say.named(code, "reject")) for code in entries("finding_name.reject")]
    return pl.DataFrame(rows, ["kind", "text", "word"], orient="row")


def _policy_reserves(facts: Facts) -> str:
    """With a date, a row is a policy in force. Without one, it is a policy and policy year."""
    methods = facts.manifest.methods
    amounts = ", ".join(f'to_the_cent("{method}") AS "{method}"' for method in methods)
    unused = ["source_file", "source_row", *([] if facts.annuity_plans else ["annuity"])]
    unused += [] if facts.settings.has_use_for("alive") else ["alive"]
    described = f"described.* EXCLUDE ({', '.join(unused)})"
    if not facts.manifest.valuation_date:
        return (
            f"SELECT {described}, policy_year, {amounts} FROM described() AS described JOIN ledger USING (policy_id) "
            "ORDER BY source_file, source_row, policy_year"
        )
    sources = {method: "gpv" if method == GPV else f"reserves WHERE method = '{method}'" for method in methods}
    joins = " ".join(
        f'JOIN (SELECT policy_id, reserve AS "{method}" FROM {source}) USING (policy_id)'
        for method, source in sources.items()
    )
    return f"SELECT {described}, {amounts} FROM described() AS described {joins} ORDER BY source_file, source_row"


def _write_policies(path: Path, connection: DuckDBPyConnection, facts: Facts) -> None:
    """`connection` has the run's views."""
    say, manifest = facts.say, facts.manifest
    connection.register("words", _translations(connection, facts))
    connection.execute(script("reports/policy_columns"))
    queries = {"policies": _policy_reserves(facts)}
    if GPV in manifest.methods and manifest.valuation_date:
        queries["sheet_whole_plans"] = script("reports/listed_whole_plans")
    queries |= {"sheet_rejects": script("reports/listed_rejects"), "excluded": script("reports/listed_excluded")}
    tables: dict[str, DuckDBPyRelation] = {say(name): connection.sql(query) for name, query in queries.items()}
    labels = {"cover": "sum_assured"}
    labels |= {"sum_assured": "sum_assured_or_annuity"} if reads_annuities(manifest.reading) else {}
    headings = {column: say(labels.get(column, column)) for table in tables.values() for column in table.columns}
    write_tables(path, tables, headings)


def _folder(run: Run, out: Path | None) -> Path:
    own = (run.folder / REPORTS[0]).parent
    if out and out.resolve() != own.resolve() and out.resolve().is_relative_to(run.folder.resolve()):
        raise InputError(Message("export.out_in_run", folder=out))
    if out and out.exists() and not out.is_dir():
        raise InputError(Message("export.out_is_file", folder=out))
    return out or own


def write_reports(run: Run, lang: str, out: Path | None = None, policies: bool = False) -> list[str]:
    """Write into `out`, or else the run's own folder of reports, and return the files' names."""
    say, manifest, folder = report_translator(lang), run.manifest, _folder(run, out)
    book_name, page_name, policies_name = (Path(name).name for name in (*REPORTS, POLICY_REPORT))
    if policies:
        _refuse_too_many(manifest)
    with bounded_database() as connection:
        attach(connection, run)
        facts = Facts(manifest, query(connection, manifest), say, PLANS_IN_THE_WORKBOOK)
        write_whole(folder / book_name, workbook(document(facts), say, manifest.created))
        write_whole(folder / page_name, page(document(replace(facts, most_plans=PLANS_ON_THE_PAGE)), say))
        if policies:
            _write_policies(folder / policies_name, connection, facts)
    return [book_name, page_name, *([policies_name] if policies else [])]
