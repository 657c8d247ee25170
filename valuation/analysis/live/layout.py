"""Sheets as data, the notation of their formulas, and the drawing of them into a workbook.

A line's cell has a name, which formulas use as it is. A table's cells are written in brackets: `[q]` is the column q in
this row, `[q-1]` and `[q+1]` are the rows above and below, `[q:]` is the whole column, and `[life.q]` is on the sheet
`life`. A row beyond either end of a table stands for 0. A word in quotes is the name of a method.
"""

import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, Literal

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname, xl_col_to_name

from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.reports.sheets import HEADING, write_text

Kind = Literal["amount", "rate", "chance", "factor", "tiny", "whole", "date", "text"]
Value = float | str | date | None
TOP = 3  # the first row under a sheet's title, note and headings, counting from 0
_REFERENCE = re.compile(r"\[(?:(\w+)\.)?(\w+)([-+]1|:)?\]")
_METHOD = re.compile(r'"(\w+)"')
VERDICT = (1, 0)  # its row and column on the first sheet
TOLERANCE = "0.000000001*sum_assured"
_A4, _NAVY, _YELLOW, _PORTRAIT_WIDTH = 9, HEADING["bg_color"], "#FFF8DC", 120
_KINDS: dict[Kind, tuple[str, int]] = {  # a number format and a width
    "amount": ("#,##0.00", 19),
    "rate": ("0.0000%", 13),
    "chance": ("0.00000000", 13),
    "factor": ("0.000000", 12),
    "tiny": ("0E+00", 12),
    "whole": ("0", 10),
    "date": ("yyyy-mm-dd", 12),
    "text": ("General", 19),
}
_INPUT = {"bg_color": _YELLOW, "border": 1, "border_color": "#D9D2B0"}
_STYLES: dict[str, dict[str, Any]] = {
    "formula": {},
    "strong": {"bold": True},
    "input": _INPUT | {"font_color": "#0000FF"},
    "repeated": _INPUT,
    "fixed": {"bg_color": "#EEF1F5"},
    "label": {"align": "left"},
    "strong_label": {"align": "left", "bold": True},
    "name": {"align": "left", "font_color": "#566273", "indent": 1},
    "title": {"align": "left", "bold": True, "font_size": 15, "font_color": _NAVY},
    "note": {"align": "left", "valign": "top", "font_color": "#566273", "text_wrap": True},
    "verdict": {"align": "left", "valign": "vcenter", "bold": True, "font_color": "#1E6B3A", "text_wrap": True},
    "section": {"align": "left", "valign": "bottom", "bold": True, "font_color": _NAVY, "bottom": 1},
    "heading": HEADING | {"text_wrap": True, "valign": "vcenter"},
    "left_heading": HEADING | {"align": "left", "valign": "vcenter"},
    "name_heading": HEADING | {"align": "left", "valign": "vcenter", "indent": 1},
}


@dataclass(frozen=True)
class InputCell:
    """A number that the reader may change. A formula in its place repeats another input."""

    value: "float | Formula | None"


@dataclass(frozen=True)
class FixedCell:
    """A value that the reader may not change: a result of the run, or a fact that the layout depends on.

    A code has the key of its `label` in the catalogue.
    """

    value: Value
    label: str = ""


@dataclass(frozen=True)
class Formula:
    text: str


Cell = InputCell | FixedCell | Formula


@dataclass(frozen=True)
class FormLine:
    """`label` is a key of the catalogue, and by default the name. `run` is the run's own figure."""

    name: str
    cell: Cell
    kind: Kind = "amount"
    label: str = ""
    run: Value = None


@dataclass(frozen=True)
class FormSection:
    title: str
    lines: Sequence[FormLine]


@dataclass(frozen=True)
class FormSheet:
    """A sheet of named cells."""

    key: str
    sections: Sequence[FormSection]


@dataclass(frozen=True)
class SheetColumn:
    """The last of its cells is repeated to the end of the table. A `qualifier` is a second key, for its heading."""

    name: str
    cells: Sequence[Cell]
    kind: Kind = "amount"
    label: str = ""
    qualifier: str = ""

    def cell(self, row: int) -> Cell:
        return self.cells[min(row, len(self.cells) - 1)]


@dataclass(frozen=True)
class TableSheet:
    """`note` is a key of the catalogue, and by default that of the sheet."""

    key: str
    rows: int
    columns: Sequence[SheetColumn]
    note: str = ""


def line(name: str, formula: str, kind: Kind = "amount", label: str = "", run: Value = None) -> FormLine:
    return FormLine(name, Formula(formula), kind, label, run)


def column(name: str, formula: str, kind: Kind = "amount", label: str = "", first: str | None = None) -> SheetColumn:
    return SheetColumn(name, [Formula(first or formula), Formula(formula)], kind, label)


def counter(name: str, first: str = "0") -> SheetColumn:
    return column(name, f"[{name}-1]+1", "whole", first=first)


def by_year(name: str, values: Iterable[float], kind: Kind) -> SheetColumn:
    """A column of inputs by policy year. Later rows repeat the last, so that it is typed only once."""
    return SheetColumn(name, [*map(InputCell, values), InputCell(Formula(f"[{name}-1]"))], kind)


def first_of(cases: Sequence[tuple[str, str]]) -> str:
    """The formula of the first case whose condition holds. The last needs none."""
    (condition, formula), *rest = cases
    otherwise = first_of(rest) if rest else formula
    return formula if otherwise == formula else f"IF({condition},{formula},{otherwise})"


class Addresses:
    def __init__(self, tables: Iterable[TableSheet], titles: Mapping[str, str]) -> None:
        self.prefixes = {key: f"{quote_sheetname(title)}!" for key, title in titles.items()}
        self.places = {
            (table.key, each.name): (xl_col_to_name(number), table.rows)
            for table in tables
            for number, each in enumerate(table.columns)
        }

    def resolve(self, formula: str, sheet: str, row: int = 0) -> str:
        """The formula as Excel reads it, in this row of a sheet's table."""

        def address(match: re.Match[str]) -> str:
            key, name, offset = match[1] or sheet, match[2], match[3]
            letter, rows = self.places[key, name]
            prefix = "" if key == sheet else self.prefixes[key]
            if offset == ":":
                return f"{prefix}${letter}${TOP + 1}:${letter}${TOP + rows}"
            wanted = row + int(offset or 0)
            return f"{prefix}{letter}{TOP + wanted + 1}" if 0 <= wanted < rows else "0"

        return "=" + _REFERENCE.sub(address, formula)


def _style(cell: Cell) -> str:
    if isinstance(cell, InputCell):
        return "repeated" if isinstance(cell.value, Formula) else "input"
    return "fixed" if isinstance(cell, FixedCell) else "formula"


def _height(text: str, width: float) -> float:
    return 15 * math.ceil(1.1 * len(text) / width) + 4


class Drawing:
    """`value` gives what is stored with the formula at a sheet, row and column."""

    def __init__(
        self,
        sheets: Sequence[FormSheet | TableSheet],
        say: Translator,
        policy_id: str,
        notes: Sequence[str],
        value: Callable[[int, int, int], float | str],
    ) -> None:
        self.sheets, self.say, self.policy_id, self.notes, self.value = sheets, say, policy_id, notes, value
        tables = (each for each in sheets if isinstance(each, TableSheet))
        self.addresses = Addresses(tables, {each.key: say(each.key) for each in sheets})
        self.output = io.BytesIO()
        self.book = Workbook(self.output, {"in_memory": True})
        self.look = cache(self._look)

    def _look(self, style: str, kind: Kind = "text") -> Any:
        return self.book.add_format({"num_format": _KINDS[kind][0], "align": "right"} | _STYLES[style])

    def draw(self) -> bytes:
        for each in self.sheets:
            self.key, self.sheet = each.key, self.book.add_worksheet(self.say(each.key))
            if isinstance(each, TableSheet):
                self._table(each)
            else:
                self._form(each)
        self.book.close()
        return self.output.getvalue()

    def _cell(self, row: int, column: int, cell: Cell, kind: Kind, style: str = "") -> None:
        look, content = self.look(style or _style(cell), kind), cell if isinstance(cell, Formula) else cell.value
        if isinstance(content, Formula):
            text = _METHOD.sub(lambda found: f'"{self.say.named(found[1], "method")}"', content.text)
            formula = self.addresses.resolve(text, self.key, row - TOP)
            self.sheet.write_formula(row, column, formula, look, self.value(self.sheet.index, row, column))
        elif isinstance(content, str):
            write_text(self.sheet, row, column, self._worded(content, getattr(cell, "label", "")), look)
        elif isinstance(content, date):
            self.sheet.write_datetime(row, column, content, look)
        else:
            self.sheet.write(row, column, content, look)

    def _worded(self, text: str, label: str) -> str:
        if isinstance(text, Message):
            return self.say.message(text)
        if label.startswith("method."):
            return self.say.named(text, "method")
        return self.say.code(text, label) if label else text

    def _guard(self, first: int, last: int, column: int, cell: Cell, kind: Kind) -> None:
        """Excel then refuses text for an input, a rate that is out of range, and any change to a fixed cell."""
        if isinstance(cell, InputCell):
            low, high = {"chance": (0, 1), "rate": (-1, 20)}.get(kind, (0, 1e18))
            rule = {"validate": "decimal", "criteria": "between", "minimum": low, "maximum": high}
            self.sheet.data_validation(first, column, last, column, rule | {"error_message": self.say("not_a_number")})
            self.sheet.set_tab_color("#F2C94C")
        elif isinstance(cell, FixedCell):
            refusal = {"validate": "custom", "value": "=1=0", "error_message": self.say("not_an_input")}
            self.sheet.data_validation(first, column, last, column, refusal)

    def _across(self, row: int, widths: Sequence[int], text: str, style: str = "note") -> None:
        self.sheet.merge_range(row, 0, row, len(widths) - 1, "", self.look(style))
        self.sheet.write_string(row, 0, text, self.look(style))
        self.sheet.set_row(row, _height(text, sum(widths)))

    def _page(self, widths: list[int], note: str) -> None:
        sheet = self.sheet
        for number, width in enumerate(widths):
            sheet.set_column(number, number, width)
        sheet.write_string(0, 0, self.say("title", sheet=sheet.name, policy=self.policy_id), self.look("title"))
        self._across(1, widths, note)
        sheet.hide_gridlines(2)
        sheet.set_paper(_A4)
        sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0, TOP - 1)
        sheet.set_footer(f"&L&A&R{self.say('page')}")
        if sum(widths) > _PORTRAIT_WIDTH:
            sheet.set_landscape()

    def _table(self, table: TableSheet) -> None:
        widths = [max(_KINDS[each.kind][1], 70 // len(table.columns)) for each in table.columns]
        keys = (filter(None, (each.label or each.name, each.qualifier)) for each in table.columns)
        headings = [", ".join(map(self.say, each)) for each in keys]
        self._page(widths, self.say(f"{table.note or table.key}_note"))
        self.sheet.set_row(TOP - 1, max(map(_height, headings, (width - 3 for width in widths))))
        self.sheet.freeze_panes(TOP, 1)
        for number, each in enumerate(table.columns):
            self.sheet.write_string(TOP - 1, number, headings[number], self.look("heading"))
            self._guard(TOP, TOP + table.rows - 1, number, each.cell(1), each.kind)
            for row in range(table.rows):
                self._cell(TOP + row, number, each.cell(row), each.kind)

    def _form(self, form: FormSheet) -> None:
        compares = form.key == "results"
        headings = ["workbook", "run", "difference"] if compares else ["value"]
        widths = [42, 19, 19, 12, 34] if compares else [52, 24, 28]
        self._page(widths, self.say(f"{form.key}_note"))
        self.sheet.freeze_panes(TOP, 0)
        self.sheet.write_string(TOP - 1, 0, self.say("line"), self.look("left_heading"))
        self.sheet.write_row(TOP - 1, 1, [*map(self.say, headings)], self.look("heading"))
        self.sheet.write_string(TOP - 1, len(widths) - 1, self.say("name"), self.look("name_heading"))
        row = TOP
        for section in form.sections:
            self.sheet.write_row(row, 0, [self.say(section.title), *[None] * (len(widths) - 1)], self.look("section"))
            self.sheet.set_row(row, 24)
            for each in section.lines:
                self._line(row := row + 1, each, len(widths) - 1)
            row += 1
        if compares:
            self.sheet.set_portrait()
            self._verdict(row)
            for number, note in enumerate([self.say("results_note"), *self.notes], start=row + 1):
                self._across(number, widths, note)

    def _line(self, row: int, line: FormLine, name_column: int) -> None:
        is_strong = line.label == "reserve"
        label = self.say(line.label or line.name)
        self.sheet.write_string(row, 0, label, self.look("strong_label" if is_strong else "label"))
        self._cell(row, 1, line.cell, line.kind, "strong" * is_strong)
        self._guard(row, row, 1, line.cell, line.kind)
        self.sheet.write_string(row, name_column, line.name, self.look("name"))
        self.book.define_name(line.name, f"={quote_sheetname(self.sheet.name)}!$B${row + 1}")
        if line.run is not None:
            self._cell(row, 2, FixedCell(line.run, f"method.{line.run}" * (line.kind == "text")), line.kind)
            self._guard(row, row, 2, FixedCell(line.run), line.kind)
            if line.kind != "text":
                self._cell(row, 3, Formula(f"ROUND(N(B{row + 1})-C{row + 1},2)"), line.kind)

    def _verdict(self, rows: int) -> None:
        differences = f"$D${TOP + 1}:$D${rows}"
        agrees = f"MAX(MAX({differences}),-MIN({differences}))<={TOLERANCE}"
        verdict = f'IF({agrees},"{self.say("agrees")}","{self.say("differs")}")'
        self._cell(*VERDICT, Formula(verdict), "text", "verdict")
        self.sheet.set_row(VERDICT[0], 22)
        alert = self.book.add_format({"font_color": "#9C2A00", "bg_color": "#FDF0E9"})
        self.sheet.conditional_format(
            *VERDICT, *VERDICT, {"type": "formula", "criteria": f"=NOT({agrees})", "format": alert}
        )
