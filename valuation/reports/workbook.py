"""The workbook: a few sheets that print on full pages, with real numbers. Text is only ever written as text."""

import io
from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from valuation.reports.document import Cell, Chart, Document, Section, Table
from valuation.reports.words import Words
from valuation.reports.worksheet import Book, Sheet, fits


def _tables(sections: list[Section]) -> list[Table]:
    return [item for section in sections for item in section.items if isinstance(item, Table)]


def _headlines(document: Document, say: Words) -> Table:
    columns = say.columns(line="text", amount="exact")
    if any(each.before is not None for each in document.headlines):
        columns += [(document.before, "exact"), *say.columns(change="exact", change_share="percent")]
    rows: list[list[Cell]] = [
        [f"{each.label} ({each.currency})", each.amount, each.before, each.change, each.growth]
        for each in document.headlines
    ]
    note = " ".join(each.detail for each in document.headlines)
    return Table("", columns, [row[: len(columns)] for row in rows], strong=tuple(range(len(rows))), note=note)


def _open(sheet: Sheet, document: Document, headlines: Table, say: Words) -> None:
    if headlines.rows:
        sheet.table(headlines)
    for remark in document.remarks:
        sheet.line("plain", remark)
    for alert in document.alerts:
        sheet.line("alert", alert)
    cells = (cell for table in (headlines, *_tables(document.sections)) for row in table.rows for cell in row)
    if not all(fits(cell) for cell in cells if isinstance(cell, Decimal)):
        sheet.line("alert", say("exact_note", sheet=say("exact")))


def _fill(sheet: Sheet, section: Section) -> None:
    lead = [("section", section.title), *(("plain", note) for note in section.notes)]
    for item in section.items:
        if isinstance(item, Chart):
            sheet.chart(item, lead)
        else:
            sheet.table(item, lead)
        lead = []


def workbook(document: Document, say: Words, created: datetime) -> bytes:
    output = io.BytesIO()
    book = Book(output, document, say, created)
    shared: dict[str, list[Section]] = defaultdict(list, summary=[])
    for section in document.sections:
        shared[section.sheet].append(section)
    headlines = _headlines(document, say)
    for name, sections in shared.items():
        is_first = name == "summary"
        sheet = Sheet(book, say(f"sheet_{name}"), [*([headlines] if is_first else []), *_tables(sections)])
        if is_first:
            _open(sheet, document, headlines, say)
        for section in sections:
            _fill(sheet, section)
        if is_first:
            sheet.signatures([("section", say("sign_off")), ("note", document.scope)])
        sheet.finish()
    if book.inexact:
        exact = Table(say("exact"), say.columns(sheet="text", cell="text", amount="text"), list(book.inexact))
        sheet = Sheet(book, say("exact"), [exact])
        sheet.table(exact)
        sheet.finish()
    book.close()
    return output.getvalue()
