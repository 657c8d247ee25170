"""A table with a column of currencies, of which a basis reads only its own rows."""

import re
from dataclasses import replace

from valuation.errors import InputError
from valuation.ingest.files.grid import Row
from valuation.ingest.tables.layout import TableLayout
from valuation.ingest.tables.meaning import TablePurpose
from valuation.ingest.tables.sheets import is_named, shown
from valuation.ingest.tables.source import TableSource
from valuation.ingest.vocabulary.headings import read_heading
from valuation.ingest.vocabulary.spellings import CURRENCIES, key
from valuation.messages import Message, at


def heads_currencies(heading: str) -> bool:
    return read_heading(heading).column == "currency"


def _has_currencies(heading: str, cells: list[str], source: TableSource) -> bool:
    """A column is known by its heading or its cells, whatever `ignore` says. `column` or `keys` may give it a use."""
    known = [key(cell) in CURRENCIES for cell in cells]
    has_use = is_named(heading, source.declared.keys.values()) or (source.column and is_named(source.column, cells))
    return any(known) and (all(known) or heads_currencies(heading)) and not has_use


def _own_rows(layout: TableLayout, rows: list[Row], position: int, purpose: TablePurpose) -> TableLayout:
    others = {}
    for row in rows:
        text = shown(row.cells[position])
        if key(text) in CURRENCIES:
            others[row.line] = purpose.other_currency(CURRENCIES[key(text)])
        elif re.fullmatch("[A-Z]{3}", text):
            others[row.line] = None if text == purpose.currency else text
        else:
            fault = Message("year_table.not_a_currency", text=text, name=shown(layout.headings[position]))
            raise InputError(at(layout.at_row(row.line), fault))
    if all(others.get(row.line, True) for row in layout.rows):
        named = sorted(set(filter(None, others.values())))
        raise InputError(Message("year_table.none_in_currency", place=layout.place, named=named, own=purpose.currency))
    own = [
        replace(row, cells=[*row.cells[:position], "", *row.cells[position + 1 :]])
        for row in layout.rows
        if not others.get(row.line)
    ]
    return replace(layout, rows=own, ignored=layout.ignored | {position}, is_by_currency=True)


def in_own_currency(layout: TableLayout, source: TableSource, purpose: TablePurpose) -> TableLayout:
    """Without the rows of other currencies, and with the column that named them passed over."""
    lines = {row.line for row in layout.rows if any(re.search(r"\d", cell) for cell in row.cells)}
    rows = [row for row in layout.written if row.line in lines]
    for position, heading in enumerate(layout.headings):
        if _has_currencies(heading, [row.cells[position] for row in rows], source):
            layout = _own_rows(layout, rows, position, purpose)
    return layout
