"""Querying a run, and writing both of its reports."""

import polars as pl

from valuation.database import bounded_database, script
from valuation.reports import evidence
from valuation.reports.document import Document
from valuation.reports.figures import Figures
from valuation.reports.page import page
from valuation.reports.words import Words
from valuation.reports.workbook import workbook
from valuation.storage.disk import write_whole
from valuation.storage.manifest import REPORTS
from valuation.storage.run_folder import Run
from valuation.storage.views import attach


def _query(run: Run) -> dict[str, pl.DataFrame]:
    names = [
        "bases",
        "summary",
        *(["reserves_by_basis", "runoff"] if run.manifest.valuation_date else ["reserves_by_year"]),
    ]
    names += ["movement_totals", "movement_counts"] if run.manifest.previous else []
    queries = {name: f"FROM {name}" for name in names} | {"fallbacks": script("reports/fallbacks")}
    with bounded_database() as connection:
        attach(connection, run)
        return {name: pl.DataFrame(connection.sql(query)) for name, query in queries.items()}


def document(run: Run, say: Words) -> Document:
    manifest, on = run.manifest, run.manifest.valuation_date
    figures = Figures(manifest, _query(run), say)
    sections = [figures.methods_compared() if on else figures.by_year(), figures.plans(), figures.basis()]
    missing = 0
    if manifest.previous:
        sections.append(figures.movement())
        missing = -int(figures.views["movement_counts"].filter(line="missing")["policies"].sum())
    sections += [figures.runoff()] if on else []
    sections += [evidence.quality(manifest, say), evidence.controls(manifest, say)]
    return Document(
        say("title"),
        say("at_date", date=say.date(on)) if on else say("undated"),
        figures.headlines(),
        evidence.alerts(manifest, missing, say),
        [sections[0], *(section for section in sections[1:] if section.items)],
    )


def write_reports(run: Run, lang: str) -> None:
    say = Words(lang)
    content = document(run, say)
    for name, data in zip(REPORTS, (workbook(content, say, run.manifest.created), page(content, say)), strict=True):
        write_whole(run.folder / name, data)
