"""Querying a run, putting its sections in order, and writing its reports."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from valuation.basis.gpv import GPV
from valuation.database import bounded_database
from valuation.errors import InputError
from valuation.reports.document import Document, Section
from valuation.reports.facts import Facts, query
from valuation.reports.page import page
from valuation.reports.policies import refuse_too_many, write_policies
from valuation.reports.sections import evidence, opening, schedules, years
from valuation.reports.sections.basis import basis
from valuation.reports.sections.gross import gross
from valuation.reports.sections.gross_basis import gross_basis
from valuation.reports.sections.movement import movement
from valuation.reports.words import Words
from valuation.reports.workbook import workbook
from valuation.storage.disk import write_whole
from valuation.storage.manifest import POLICY_REPORT, REPORTS
from valuation.storage.run_folder import Run
from valuation.storage.views import attach

PLANS_ON_THE_PAGE = 60
PLANS_IN_THE_WORKBOOK = 1000


def _sections(facts: Facts) -> list[Section]:
    manifest = facts.manifest
    dated, has_gpv = manifest.valuation_date is not None, GPV in manifest.methods
    wanted = [
        (opening.overview, dated),
        (years.by_policy_year, not dated),
        (movement, manifest.previous is not None),
        (schedules.schedules if dated else schedules.plans_without_a_date, True),
        (gross, has_gpv),
        (years.runoff, dated),
        (basis, True),
        (gross_basis, has_gpv),
    ]
    sections = [section(facts) for section, is_wanted in wanted if is_wanted]
    sections += [evidence.quality(manifest, facts.say), evidence.controls(manifest, facts.say)]
    return [each if dated else replace(each, sheet="summary") for each in sections if each.items]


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
    missing = -int(facts.views["movement_counts"].filter(line="missing")["policies"].sum()) if manifest.previous else 0
    alerts = evidence.alerts(manifest, missing, say)
    return Document(
        company=facts.settings.report.company or "",
        title=say("title"),
        subtitle=say("at_date" if on else "undated", what=say(f"valued_{valued}"), date=on and say.date(on)),
        before=say.date(manifest.previous.valuation_date) if manifest.previous else "",
        headlines=opening.headlines(facts),
        remarks=[*opening.remarks(facts), *([] if alerts else [say("all_clear")])],
        alerts=alerts,
        sections=_sections(facts),
        scope=f"{say(f'scope_{valued}')} {say('scope')}",
        sizes=_sizes(facts),
    )


def _folder(run: Run, out: Path | None) -> Path:
    own = (run.folder / REPORTS[0]).parent
    if out and out.resolve() != own.resolve() and out.resolve().is_relative_to(run.folder.resolve()):
        raise InputError(f"--out {out} is inside the run folder, which holds only the run. Name a folder outside it.")
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file. Name a folder for the reports.")
    return out or own


def write_reports(run: Run, lang: str, out: Path | None = None, policies: bool = False) -> list[str]:
    """Write into `out`, or else the run's own folder of reports, and return the files' names."""
    say, manifest, folder = Words(lang), run.manifest, _folder(run, out)
    book_name, page_name, policies_name = (Path(name).name for name in (*REPORTS, POLICY_REPORT))
    if policies:
        refuse_too_many(manifest)
    with bounded_database() as connection:
        attach(connection, run)
        facts = Facts(manifest, query(connection, manifest), say, PLANS_IN_THE_WORKBOOK)
        write_whole(folder / book_name, workbook(document(facts), say, manifest.created))
        write_whole(folder / page_name, page(document(replace(facts, most_plans=PLANS_ON_THE_PAGE)), say))
        if policies:
            write_policies(folder / policies_name, connection, facts)
    return [book_name, page_name, *([policies_name] if policies else [])]
