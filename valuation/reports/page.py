"""The page: one file that needs no network and runs no script."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from jinja2 import Environment, PackageLoader, StrictUndefined

from valuation.messages.translator import Translator
from valuation.reports.charts import caption, svg
from valuation.reports.document import ZERO, Chart, Column, Document, Table
from valuation.reports.wording import DisplayUnit, in_units, is_grid

PRINTED_WIDTH = 130  # characters that fit across A4
DENSE_COLUMNS = 10  # a table of this many is set smaller, and fits more
DENSE_WIDTH = 165
HALF_WIDTH = 54
LONGEST_WHOLE = 14  # rows. A shorter table is never split between pages
LONGEST_HALF = 30  # rows of a narrow table that can stand beside another


@dataclass(frozen=True)
class _PrintedTable:
    title: str
    columns: list[Column]
    rows: list[tuple[str, list[str]]]  # each row's style, and its cells
    note: str
    layout: str  # its classes in page.css


def _without_empty_columns(table: Table) -> Table:
    kept = [at for at in range(len(table.columns)) if not at or any(row[at] is not None for row in table.rows)]
    rows = [[row[at] for at in kept] for row in table.rows]
    return replace(table, columns=[table.columns[at] for at in kept], rows=rows) if rows else table


def _layout(table: Table, rows: list[list[str]]) -> str:
    width = sum(2 + max(map(len, column)) for column in zip(*rows, strict=True))
    is_narrow = len(table.columns) == 2 or (len(table.columns) == 3 and width <= HALF_WIDTH)
    is_narrow = is_narrow and table.columns[-1][1] not in ("text", "code")
    looks = {
        "half": is_narrow and len(rows) <= LONGEST_HALF,
        "whole": len(rows) * (1 + (len(table.columns) >= DENSE_COLUMNS)) <= LONGEST_WHOLE,
        "grid": is_grid(table),
    }
    return " ".join(name for name, applies in looks.items() if applies)


def _printed_parts(table: Table, document: Document, say: Translator) -> Iterator[_PrintedTable]:
    """The table as text, cut into as many parts as it takes to print. Each part repeats the leading names."""
    table = _without_empty_columns(table)
    unit = DisplayUnit.suiting(document.sizes.get(table.currency, ZERO))
    rows, title, note = in_units(table, unit, say), table.title, table.note
    styles = ["strong" if at in table.strong else "" for at in range(len(rows))]
    if table.foots:
        styles[-2:] = [*("faint" if row[0] == say("rounding") else styles[-2] for row in rows[-2:-1]), "strong"]
    if table.printed:
        rows, note = [rows[at] for at in table.printed], f"{note} {say('abridged')}"
    if any(kind == "money" for _, kind in table.columns):
        title = f"{title} ({say.unit(table.currency, unit.power)})"
    elif table.currency and len(document.sizes) > 1:
        title = f"{title} ({table.currency})"
    widths = [
        2 + min(max([7, *(len(row[at]) for row in rows)]), 14 if kind in ("text", "code") else 99)
        for at, (_, kind) in enumerate(table.columns)
    ]
    names = next((at for at, (_, kind) in enumerate(table.columns) if kind not in ("text", "year")), 1) or 1
    dense, parts = len(widths) >= DENSE_COLUMNS, [list(range(names))]
    for at in range(names, len(widths)):
        if sum(widths[each] for each in parts[-1]) + widths[at] > (DENSE_WIDTH if dense else PRINTED_WIDTH):
            parts.append(list(range(names)))
        parts[-1].append(at)
    for part in parts:
        yield _PrintedTable(
            title if part is parts[0] else f"{title}, {say('continued')}",
            [table.columns[at] for at in part],
            [(style, [row[at] for at in part]) for style, row in zip(styles, rows, strict=False)],
            note if part is parts[-1] else "",
            f"{_layout(table, rows)} dense" if dense else _layout(table, rows),
        )


def page(document: Document, say: Translator) -> bytes:
    sections = []
    for section in (each for each in document.sections if each.on_page):
        blocks: list[dict[str, object]] = []
        for item in section.items:
            if isinstance(item, Chart):
                blocks.append({"caption": caption(item, say), "svg": svg(item, say)})
            else:
                blocks += [{"table": part} for part in _printed_parts(item, document, say)]
        sections.append((section, blocks))
    templates = Environment(
        loader=PackageLoader("valuation.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    rounded = any(DisplayUnit.suiting(size).power for size in document.sizes.values())
    template = templates.get_template("page.html")
    return template.render(document=document, sections=sections, say=say, rounded=rounded).encode()
