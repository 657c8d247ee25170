"""The workbook: a few sheets that print on full pages. Amounts are numbers, totals formulas, and text only text.

Tables and charts are laid down a sheet, and a page breaks inside one only if it is longer than the page.
"""

import io
import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import accumulate
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname, xl_range, xl_rowcol_to_cell

from valuation.messages.translator import Translator
from valuation.reports.charts import NAVY, caption
from valuation.reports.document import ADDITIVE, ZERO, Cell, Chart, Document, Figure, Kind, Section, Table
from valuation.reports.sheets import MOST_DIGITS, write_text
from valuation.reports.wording import figure, labelled, left_over
from valuation.reports.workbook_charts import Rows, Waterfall, workbook_chart

FONT = {"font_name": "Arial", "font_size": 10}  # every system has it or its like, so pages break alike
# Lengths are in pixels.
LETTER, CAPITAL, LINE = 6.5, 9, 19
FIRST_COLUMN, TEXT_COLUMN, NARROWEST_COLUMN, GRID_COLUMN = 250, 150, 80, 60
PAPER = (700, 1010)  # A4 inside its margins
NARROWEST_SHEET, WIDEST_UPRIGHT = 860, 1100
STRETCHES = (1, 1.05, 1.1, 1.15, 1.2)
MOST_UPRIGHT_COLUMNS = 9
GRID_SCALE = 62  # percent, at which a large table is printed over as many pages as it needs
CHART_ROW = 21  # not the default, which a spreadsheet would feel free to change under the chart
_NUMBER_FORMATS = {
    **dict.fromkeys(("money", "exact", "foreign", "number"), "#,##0.00"),
    "factor": "#,##0.00##########",
    **{"count": "#,##0", "percent": "0.0%", "rate": "0.00#%", "mean": "0.0", "year": "0"},
}
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 15, "font_color": NAVY},
    "section": {"bold": True, "font_size": 13, "font_color": NAVY, "bottom": 2, "bottom_color": NAVY},
    "note": {"font_color": "#566273"},
    "alert": {"bold": True, "font_color": "#9C2A00", "bg_color": "#FDF0E9"},
    "caption": {"bold": True, "font_size": 11, "font_color": NAVY},
    "heading": {"bold": True, "font_color": "white", "bg_color": NAVY, "text_wrap": True, "num_format": "@"},
    "row": {"bottom": 1, "bottom_color": "#DDE2E9"},
    "strong": {"bold": True, "top": 1},
    "blank_to_fill": {"font_color": "#566273", "bottom": 1, "valign": "bottom"},
}
_LINE_HEIGHTS = {"title": 28, "section": 25, "caption": 21}
Lead = Sequence[tuple[str, str]]  # the styles and texts of lines that must not be parted from what follows


def fits(amount: Decimal) -> bool:
    """Whether a cell can hold it to the cent."""
    return len(f"{abs(amount):.2f}".replace(".", "").strip("0")) <= MOST_DIGITS


def _is_text(kind: Kind) -> bool:
    return kind in ("text", "code")


def _rounded(table: Table, say: Translator) -> Table:
    """A total that was rounded by itself needs a row of rounding, to be the sum of the rows above it."""
    if not table.foots or not any(rest := left_over(table, table.rows)):
        return table
    return replace(table, rows=[*table.rows[:-1], [say("rounding"), *rest[1:]], table.rows[-1]])


@dataclass(frozen=True)
class Placed:
    """A table on a sheet, with its first row of figures, and the sheet's column in which each of its own starts."""

    table: Table
    top: int
    columns: list[int]

    def cell(self, row: int, column: int) -> str:
        return str(xl_rowcol_to_cell(self.top + row, self.columns[column]))

    def _sum(self, rows: range, columns: range, total: Cell) -> str:
        """Nothing unless the cells do add up to it: a run of an earlier release may give last period's total alone."""
        cells = [self.table.rows[row][column] for row in rows for column in columns]
        parts = [cell for cell in cells if isinstance(cell, int | Decimal)]
        if not parts or sum(parts) != total:
            return ""
        area = xl_range(self.top + rows[0], self.columns[columns[0]], self.top + rows[-1], self.columns[columns[-1]])
        return f"=SUM({area})" if isinstance(total, int) else f"=ROUND(SUM({area}),2)"

    def formula(self, row: int, column: int) -> str:
        """That of a total, down its column or else across its row. Other cells have none."""
        table, (heading, kind), total = self.table, self.table.columns[column], self.table.rows[row][column]
        if kind not in ADDITIVE:
            return ""
        if table.foots and row == len(table.rows) - 1:
            return self._sum(range(row), range(column, column + 1), total)
        if heading == table.adds_across:
            first = 1 + max((at for at in range(column) if table.columns[at][1] != kind), default=-1)
            return self._sum(range(row, row + 1), range(first, column), total)
        return ""


class ReportWorkbook:
    def __init__(self, output: io.BytesIO, document: Document, say: Translator, created: datetime) -> None:
        self.file = Workbook(output, {"in_memory": True, "default_format_properties": FONT})
        self.file.set_properties({"title": document.subtitle, "company": document.company, "created": created})
        self.document, self.say = document, say
        self.format = cache(self._format)
        self.inexact: list[list[Cell]] = []
        self.chart_rows: Rows = []
        self.totals: dict[tuple[str, Decimal], str] = {}  # the first cell to hold each total of each currency

    def _format(self, style: str, kind: Kind, number_format: str = "") -> Any:
        align = "left" if _is_text(kind) or kind == "year" else "right"
        look = {"num_format": number_format or _NUMBER_FORMATS.get(kind, "@"), "align": align, "valign": "top"}
        return self.file.add_format(
            look | {"text_wrap": _is_text(kind), "indent": int(align == "left")} | _STYLES[style]
        )

    def close(self) -> None:
        if self.chart_rows:
            sheet = self.file.add_worksheet(self.say("chart_figures"))
            for row, cells in enumerate(self.chart_rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        write_text(sheet, row, column, cell, self.format("plain", "text"))
                    else:
                        sheet.write_number(row, column, cell)
            sheet.hide()
        self.file.close()


def _length(text: str) -> float:
    return sum(CAPITAL if letter.isupper() else LETTER for letter in text)


def _wrapped_lines(text: str, room: int) -> int:
    return len(textwrap.wrap(text, int(room * len(text) / _length(text)))) if text else 0


def _widths(tables: list[Table], say: Translator, is_grid: bool) -> list[int]:
    """Each column holds its longest figure, and text wraps."""
    first, other = (NARROWEST_COLUMN, GRID_COLUMN) if is_grid else (FIRST_COLUMN, NARROWEST_COLUMN)
    widths = [first] + [other] * max([3, *(len(table.columns) - 1 for table in tables)])
    for table in tables:
        for at, ((heading, kind), span) in enumerate(zip(table.columns, _spans(table, len(widths)), strict=True)):
            longest = max((len(figure(row[at], kind, say)) for row in table.rows), default=0)
            needed = math.ceil(longest * 7.3) + 14
            if _is_text(kind):
                needed = min(needed, TEXT_COLUMN if len(table.columns) > MOST_UPRIGHT_COLUMNS else TEXT_COLUMN * 2 // 3)
            needed = max(needed, min(8 * max(map(len, heading.split()), default=0) + 8, TEXT_COLUMN))
            for column in span:
                widths[column] = max(widths[column], needed // len(span))
    stretch = max(1, NARROWEST_SHEET / sum(widths))
    return [round(width * stretch) for width in widths]


def _spans(table: Table, across: int) -> list[range]:
    """Which of the sheet's columns each column of the table covers. Spare ones go to long text, never to a figure."""
    sizes = [1] * len(table.columns)
    lengths = {
        at: max(len(str(row[at] or "")) for row in table.rows) * (1.3 if kind == "code" else 1)
        for at, (_, kind) in enumerate(table.columns)
        if _is_text(kind) and table.rows
    }
    for _ in range(across - len(sizes)):
        crowding = {at: length / (sizes[at] + (at == 0)) for at, length in lengths.items()}
        if crowding and max(crowding.values()) > 19:
            sizes[max(crowding, key=crowding.__getitem__)] += 1
    return [range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


class ReportSheet:
    def __init__(self, book: ReportWorkbook, name: str, tables: list[Table], is_grid: bool = False) -> None:
        self.book, self.say, self.sheet = book, book.say, book.file.add_worksheet(name)
        self.widths = _widths(tables, book.say, is_grid)
        self.line_span = range(len(self.widths))
        if is_grid:  # its titles stay within a screen
            self.line_span = range(sum(end <= PAPER[1] for end in accumulate(self.widths)))
        self.heights: list[int] = []
        self.blocks: list[range] = []
        self.rows_kept = 0
        self.line("title", book.document.company or book.document.title)
        self.line("note", book.document.subtitle)

    def _write(self, span: range, cell: Cell, style: str, kind: Kind, formula: str = "") -> int:
        """Write into the next row, and return the height that it needs."""
        row, look = len(self.heights), self.book.format(style, kind)
        if len(span) > 1:
            self.sheet.merge_range(row, span[0], row, span[-1], "", look)
        if cell is None:
            self.sheet.write_blank(row, span[0], None, look)
        elif isinstance(cell, Figure):
            prefix = self.say.unit(cell.currency, 0)
            form = f'"{prefix} "{_NUMBER_FORMATS["money"]}' if prefix else _NUMBER_FORMATS["rate"]
            self.sheet.write_number(row, span[0], cell.value, self.book.format(style, kind, form))
        elif isinstance(cell, str):
            write_text(self.sheet, row, span[0], cell, look)
            room = sum(self.widths[column] for column in span) - 14
            return LINE + (LINE - 2) * max(sum(_wrapped_lines(line, room) for line in cell.splitlines()) - 1, 0)
        else:
            if formula:  # with its value, for a reader that does not calculate
                self.sheet.write_formula(row, span[0], formula, look, float(cell))
            else:
                self.sheet.write_number(row, span[0], float(cell), look)
            if isinstance(cell, Decimal) and not fits(cell):
                place = xl_rowcol_to_cell(row, span[0])
                self.book.inexact.append([self.sheet.name, place, self.say.number(cell, ",.2f")])
        return LINE

    def _end_row(self, height: int, folded: bool = False) -> None:
        options = {"level": 1, "hidden": True} if folded else {}
        self.sheet.set_row_pixels(len(self.heights), min(height, 540), None, options)
        self.heights.append(0 if folded else height)

    def _keep_together(self) -> None:
        self.blocks.append(range(self.rows_kept, len(self.heights)))
        self.rows_kept = len(self.heights)

    def line(self, style: str, text: str) -> None:
        height = self._write(self.line_span, text, style, "text")
        self._end_row(max(height, _LINE_HEIGHTS.get(style, 0)))

    def _begin(self, lead: Lead, title: str = "") -> None:
        self._keep_together()
        self._end_row(10)
        for style, text in (*lead, *([("caption", title)] if title else [])):
            self.line(style, text)

    def table(self, table: Table, lead: Lead = ()) -> Placed:
        self._begin(lead, f"{table.title} ({table.currency})" if table.currency else table.title)
        table, spans = _rounded(table, self.say), _spans(table, len(self.widths))
        columns = list(zip(spans, table.columns, strict=True))
        self._end_row(max(self._write(span, heading, "heading", kind) for span, (heading, kind) in columns))
        placed = Placed(table, len(self.heights), [span[0] for span in spans])
        for row, cells in enumerate(table.rows):
            style, heights = "strong" if table.is_strong(row) else "row", []
            for at, (cell, (span, (_, kind))) in enumerate(zip(cells, columns, strict=True)):
                heights.append(self._write(span, cell, style, kind, formula := placed.formula(row, at)))
                if formula and cell and isinstance(cell, Decimal):
                    place = f"{quote_sheetname(self.sheet.name)}!{placed.cell(row, at)}"
                    self.book.totals.setdefault((table.currency, cell), place)
            self._end_row(max(heights), folded=table.printed is not None and row not in table.printed)
        if note := f"{table.note} {self.say('folded') if table.printed else ''}".strip():
            self.line("note", note)
        return placed

    def link(self, placed: Placed) -> None:
        """Make formulas of the headlines, once the tables that they are the totals of have their places."""
        for row, (headline, cells) in enumerate(zip(self.book.document.headlines, placed.table.rows, strict=True)):
            totals = (
                self.book.totals.get((headline.currency, each or ZERO)) for each in (headline.amount, headline.before)
            )
            formulas = [total and f"={total}" for total in totals]
            if headline.before is not None:
                now, before, change = (placed.cell(row, column) for column in (1, 2, 3))
                formulas += [f"=ROUND({now}-{before},2)", f"={change}/{before}"]
            for at, (formula, cell) in enumerate(zip(formulas, cells[1:], strict=False), start=1):
                if formula and cell is not None:
                    look = self.book.format("strong", placed.table.columns[at][1])
                    self.sheet.write_formula(placed.cell(row, at), formula, look, float(cell))

    def chart(self, chart: Chart, lead: Lead = ()) -> None:
        self._begin(lead, caption(chart, self.say) if chart.labels else "")
        if not chart.labels:
            return
        width = min(sum(self.widths) - 8, 1000)
        drawn, rows = workbook_chart(self.book.file, chart, self.say, len(self.book.chart_rows), width)
        self.book.chart_rows += rows
        # LibreOffice wraps a figure that is longer than a third of the chart's height.
        lines = max(len(chart.labels) + 2, 10) if chart.kind in ("bars", "waterfall") else 12
        drawn.set_size({"width": width, "height": lines * CHART_ROW - 2})
        self.sheet.insert_chart(len(self.heights), 0, drawn, {"description": chart.title})
        for _ in range(lines):
            self._end_row(CHART_ROW)
        if chart.kind == "waterfall" and Waterfall.of(chart.series[""]).is_cut:
            self.line("note", self.say("scale_is_cut"))

    def signatures(self, lead: Lead) -> None:
        self._begin(lead)
        across = len(self.widths)
        spans = [range(1), range(1, (across + 1) // 2), range((across + 1) // 2, across)]
        for span, role in zip(spans, ("prepared_by", "reviewed_by", "approved_by"), strict=True):
            self._write(span, self.say(role), "caption", "text")
        self._end_row(22)
        for line in ("signature", "signer", "position", "signed_on"):
            for span in spans:
                self._write(span, self.say(line), "blank_to_fill", "text")
            self._end_row(46 if line == "signature" else 24)

    def _breaks(self, room: float) -> list[int]:
        """The rows that start a page. A block that would cross a page's end starts one, unless it fills a page."""
        breaks, used = [], 0
        for block in self.blocks:
            height = sum(self.heights[row] for row in block)
            if used and used + (height if height <= room else 12 * LINE) > room:
                breaks.append(block.start)
                used = 0
            for row in block:
                if used + self.heights[row] > room:
                    breaks.append(row)
                    used = 0
                used += self.heights[row]
        return breaks

    def finish(self) -> None:
        self._keep_together()
        sheet, width = self.sheet, sum(self.widths)
        across, down = PAPER
        if width > WIDEST_UPRIGHT or len(self.widths) > MOST_UPRIGHT_COLUMNS:
            sheet.set_landscape()
            across, down = down + 45, across - 45
        # Wider columns print smaller, which can save a last page that would be nearly empty.
        breaks = {each: self._breaks(down * width * each / across - sum(self.heights[:2])) for each in STRETCHES}
        stretch = min(
            (each for each in STRETCHES if each == 1 or width * each < 1.5 * across), key=lambda each: len(breaks[each])
        )
        self._set_up(stretch, rows_held=2)
        sheet.fit_to_pages(1, 0)
        sheet.set_h_pagebreaks(breaks[stretch])

    def finish_grid(self, placed: Placed) -> None:
        """Its headings and its keys are on every page, and stay in sight on the screen."""
        keys = sum(kind in ("text", "year") for _, kind in placed.table.columns)
        self._set_up(1, rows_held=placed.top, columns_held=placed.columns[keys])
        table = placed.table  # the lines around it would be cut at the edge of the keys, so the page's header has them
        self.sheet.print_area(placed.top - 1, 0, placed.top + len(table.rows) - 1, len(self.widths) - 1)
        self.sheet.set_header(f"&L&B{table.title}&B\n{table.note}&R{self.book.document.subtitle}")
        self.sheet.set_margins(left=0.4, right=0.4, top=0.75, bottom=0.65)
        self.sheet.repeat_rows(placed.top - 1)
        self.sheet.set_landscape()
        self.sheet.set_print_scale(GRID_SCALE)

    def _set_up(self, stretch: float, rows_held: int, columns_held: int = 0) -> None:
        sheet = self.sheet
        for column, own in enumerate(self.widths):
            sheet.set_column_pixels(column, column, round(own * stretch))
        sheet.set_paper(9)  # A4
        sheet.set_margins(left=0.4, right=0.4, top=0.45, bottom=0.65)
        sheet.freeze_panes(rows_held, columns_held)
        sheet.repeat_rows(0, rows_held - 1)
        if columns_held:
            sheet.repeat_columns(0, columns_held - 1)
        sheet.hide_gridlines(2)
        sheet.set_footer(f"&L{self.book.document.title}&C&A&R{self.say('page')}")


def _tables(sections: list[Section]) -> list[Table]:
    return [item for section in sections for item in section.items if isinstance(item, Table)]


def _headlines(document: Document, say: Translator) -> Table:
    columns = labelled(say, line="text", amount="exact")
    if any(each.before is not None for each in document.headlines):
        columns += [(document.before, "exact"), *labelled(say, change="exact", change_share="percent")]
    rows: list[list[Cell]] = [
        [f"{each.label} ({each.currency})", each.amount, each.before, each.change, each.growth]
        for each in document.headlines
    ]
    note = "\n".join(f"{row[0]}: {each.detail}" for row, each in zip(rows, document.headlines, strict=True))
    return Table("", columns, [row[: len(columns)] for row in rows], strong=tuple(range(len(rows))), note=note)


def _open(sheet: ReportSheet, document: Document, headlines: Table, say: Translator) -> None:
    for remark in document.remarks:
        sheet.line("plain", remark)
    for alert in document.alerts:
        sheet.line("alert", alert)
    cells = (cell for table in (headlines, *_tables(document.sections)) for row in table.rows for cell in row)
    if not all(fits(cell) for cell in cells if isinstance(cell, Decimal)):
        sheet.line("alert", say("exact_note", sheet=say("exact")))


def _fill(sheet: ReportSheet, section: Section) -> None:
    lead = [("section", section.title), *(("plain", note) for note in section.notes)]
    for item in section.items:
        if isinstance(item, Chart):
            sheet.chart(item, lead)
        else:
            sheet.table(item, lead)
        lead = []


def _by_sheet(sections: list[Section]) -> dict[str, list[Section]]:
    """The wide schedules, which are by plan, have a sheet to themselves, or all the others would print as small."""
    found: dict[str, list[Section]] = defaultdict(list, summary=[])
    for section in sections:
        wide = [each for each in _tables([section]) if len(each.columns) > MOST_UPRIGHT_COLUMNS]
        wide = wide if section.sheet == "schedules" else []
        found[section.sheet].append(replace(section, items=[each for each in section.items if each not in wide]))
        if wide:
            found["by_plan"].append(replace(section, notes=[], items=[*wide]))
    return found


def workbook(document: Document, say: Translator, created: datetime) -> bytes:
    output = io.BytesIO()
    book = ReportWorkbook(output, document, say, created)
    headlines, to_link = _headlines(document, say), []
    shared = _by_sheet(document.sections)
    grids = _tables(shared.pop("tables", []))
    for name, sections in shared.items():
        is_first = name == "summary"
        sheet = ReportSheet(book, say(f"sheet_{name}"), [*([headlines] if is_first else []), *_tables(sections)])
        if is_first:
            to_link += [(sheet, sheet.table(headlines))] if headlines.rows else []
            _open(sheet, document, headlines, say)
        for section in sections:
            _fill(sheet, section)
        sheet.finish()
    for grid in grids:
        sheet = ReportSheet(book, grid.title.partition(".")[0], [grid], is_grid=True)  # named by its number
        sheet.finish_grid(sheet.table(grid))
    if book.inexact:
        exact = Table(say("exact"), labelled(say, sheet="text", cell="text", amount="text"), list(book.inexact))
        sheet = ReportSheet(book, say("exact"), [exact])
        sheet.table(exact)
        sheet.finish()
    sheet = ReportSheet(book, say("sheet_sign_off"), [headlines])
    lead = [("section", say("sign_off")), ("plain", document.scope)]
    if headlines.rows:
        to_link.append((sheet, sheet.table(replace(headlines, note=""), lead)))
    for alert in document.alerts:
        sheet.line("alert", alert)
    sheet.signatures([] if headlines.rows else lead)
    sheet.finish()
    for sheet, placed in to_link:
        sheet.link(placed)
    book.close()
    return output.getvalue()
