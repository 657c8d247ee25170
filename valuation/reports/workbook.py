"""The workbook: a sheet for each section, with real numbers. Text is only ever written as text."""

import io
import math
from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from valuation.reports.document import Cell, Document, Kind, Section, Table
from valuation.reports.words import Words

EXCEL_DIGITS = 15
WIDEST = 70
PORTRAIT_WIDTH = 105
NAVY = "#1F3A5F"
_NUMBER_FORMATS = {"money": "#,##0.00", "count": "#,##0", "percent": "0.00#%", "year": "0"}
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 15, "font_color": NAVY},
    "note": {"font_color": "#566273"},
    "alert": {"bold": True, "font_color": "#9C2A00", "bg_color": "#FDF0E9"},
    "caption": {"bold": True, "font_size": 12, "font_color": NAVY},
    "heading": {"bold": True, "font_color": "white", "bg_color": NAVY},
    "strong": {"bold": True, "top": 1},
}


def _width(cell: Cell, kind: Kind) -> int:
    shown = cell if isinstance(cell, str) else f"{cell or 0:,.2f}"
    return min(math.ceil(len(shown) * (1.2 if kind == "code" else 1.1)) + 2, 80 if kind == "code" else WIDEST)


def _headings(table: Table) -> list[Cell]:
    return [label for label, _ in table.columns]


class _Book:
    def __init__(self, output: io.BytesIO, document: Document, say: Words) -> None:
        self.book = Workbook(output, {"in_memory": True})
        self.document, self.say = document, say
        self.format = cache(self._format)
        self.inexact: list[list[Cell]] = []

    def _format(self, style: str, kind: Kind) -> Any:
        is_figure = kind in ("money", "count", "percent")
        look = {
            "num_format": _NUMBER_FORMATS.get(kind, "@"),
            "align": "right" if is_figure else "left",
            "valign": "top",
        }
        return self.book.add_format(
            look | {"text_wrap": kind == "text", "indent": int(kind != "code")} | _STYLES[style]
        )

    def _cell(self, sheet: Any, row: int, column: int, cell: Cell, style: str, kind: Kind) -> None:
        look = self.format(style, kind)
        if cell is None:
            sheet.write_blank(row, column, None, look)
        elif isinstance(cell, str):
            sheet.write_string(row, column, cell, look)
        else:
            sheet.write_number(row, column, float(cell), look)
            if not _fits(cell):
                self.inexact.append([sheet.name, xl_rowcol_to_cell(row, column), self.say.number(cell, ",.2f")])

    def _table(self, sheet: Any, row: int, table: Table, widths: dict[int, int]) -> int:
        lines: list[tuple[str, list[Cell]]] = [("heading", _headings(table))]
        lines += [("strong" if at in table.strong else "plain", cells) for at, cells in enumerate(table.rows)]
        for style, cells in lines:
            for column, (cell, (_, kind)) in enumerate(zip(cells, table.columns, strict=True)):
                self._cell(sheet, row, column, cell, style, kind)
            height = max(
                math.ceil(len(cell) * 1.05 / widths[at]) if isinstance(cell, str) else 1
                for at, cell in enumerate(cells)
            )
            sheet.set_row(row, 15.5 * max(height, 1))
            row += 1
        return row + 1

    def sheet(self, name: str, title: str, lines: list[tuple[str, str]], tables: list[Table], notes: list[str]) -> None:
        """`lines` are styles and texts that go between the title and the tables, and `notes` go below."""
        sheet = self.book.add_worksheet(name)
        widths: dict[int, int] = defaultdict(int, {0: 22, 1: 20, 2: 20})
        for table in tables:
            for cells in (_headings(table), *table.rows):
                for column, (cell, (_, kind)) in enumerate(zip(cells, table.columns, strict=True)):
                    widths[column] = max(widths[column], _width(cell, kind))
        for column, width in widths.items():
            sheet.set_column(column, column, width)

        def line(row: int, style: str, text: str) -> int:
            sheet.merge_range(row, 0, row, max(widths), "", self.format(style, "text"))
            self._cell(sheet, row, 0, text, style, "text")
            sheet.set_row(
                row,
                {"title": 24, "caption": 19}.get(style, 15.5 * math.ceil(len(text) * 1.08 / sum(widths.values()))),
            )
            return row + 1

        row = 0
        for style, text in [("title", title), ("note", self.document.subtitle), *lines]:
            row = line(row, style, text)
        # Headings stay in view, unless the sheet's tables differ, when no one row of them would suit all.
        frozen = row + 3 if len({str(table.columns) for table in tables}) == 1 else 2
        row += 1
        for table in tables:
            row = self._table(sheet, line(row, "caption", table.title), table, widths)
        for note in notes:
            row = line(row, "note", note)
        sheet.freeze_panes(frozen, 0)
        sheet.repeat_rows(0, frozen - 1)
        sheet.hide_gridlines(2)
        if sum(widths.values()) > PORTRAIT_WIDTH:
            sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&L{self.document.title}&R{self.say('page')}")


def _fits(cell: Cell) -> bool:
    return not isinstance(cell, Decimal) or len(f"{abs(cell):.2f}".replace(".", "").strip("0")) <= EXCEL_DIGITS


def _tables(section: Section) -> list[Table]:
    return [item for item in section.items if isinstance(item, Table)]


def workbook(document: Document, say: Words, created: datetime) -> bytes:
    output = io.BytesIO()
    book = _Book(output, document, say)
    book.book.set_properties({"title": document.subtitle, "created": created})
    summary = document.sections[0]
    amounts: list[list[Cell]] = [[f"{each.label} ({each.currency})", each.amount] for each in document.headlines]
    headline = Table(
        summary.title, [(say("line"), "text"), (say("amount"), "money")], amounts, tuple(range(len(amounts)))
    )
    lines = [("alert", alert) for alert in document.alerts]
    every = [headline, *(table for section in document.sections for table in _tables(section))]
    if not all(_fits(cell) for table in every for row in table.rows for cell in row):
        lines.append(("alert", say("exact_note", sheet=say("exact"))))
    notes = [*(each.detail for each in document.headlines), *summary.notes, say("scope")]
    on_summary = [table for table in (headline, *_tables(summary)) if table.rows and not table.sheet]
    book.sheet(summary.title, document.title, lines, on_summary, notes)
    for section in document.sections:
        sheets: dict[str, list[Table]] = defaultdict(list)
        for table in _tables(section):
            sheets[table.sheet or section.title].append(table)
        sheets.pop(summary.title, None)
        for name, tables in sheets.items():
            book.sheet(name, name, [], tables, section.notes if name == section.title else [])
    if book.inexact:
        exact = Table(say("exact"), [(say(key), "text") for key in ("sheet", "cell", "amount")], list(book.inexact))
        book.sheet(say("exact"), say("exact"), [], [exact], [])
    book.book.close()
    return output.getvalue()
