"""The page: one file that needs no network and runs no script."""

from collections.abc import Iterator
from dataclasses import replace

from jinja2 import Environment, PackageLoader, StrictUndefined

from valuation.reports.charts import svg
from valuation.reports.document import Cell, Chart, Document, Kind, Table
from valuation.reports.words import Words

PRINTED_WIDTH = 122  # characters that fit across A4
FIRST_YEARS = 11


def _text(cell: Cell, kind: Kind, say: Words) -> str:
    if cell is None or isinstance(cell, str):
        return "\u2013" if cell is None and kind == "money" else cell or ""
    if kind == "percent":
        return say.number(round(float(cell) * 100, 6), "g") + "%"
    return say.number(cell, {"money": ",.2f", "count": ",", "year": "d"}[kind])


def _thinned(table: Table) -> Table:
    """The first years, then every fifth, then every tenth."""
    if not table.by_year or len(table.rows) <= 2 * FIRST_YEARS:
        return table
    return replace(
        table,
        rows=[
            row
            for at, row in enumerate(table.rows)
            if at < FIRST_YEARS or int(str(row[0])) % (5 if at < 32 else 10) == 0
        ],
    )


def _fitted(table: Table, say: Words) -> Iterator[Table]:
    """The table as text, cut into as many parts as it takes to print. Each part repeats the first column."""
    rows = [[_text(cell, kind, say) for cell, (_, kind) in zip(row, table.columns, strict=True)] for row in table.rows]
    widths = [
        3 + min(max([8, *(len(row[at]) for row in rows)]), 22 if kind in ("text", "code") else 99)
        for at, (_, kind) in enumerate(table.columns)
    ]
    parts = [[0]]
    for at in range(1, len(widths)):
        if sum(widths[each] for each in parts[-1]) + widths[at] > PRINTED_WIDTH:
            parts.append([0])
        parts[-1].append(at)
    for number, part in enumerate(parts):
        title = f"{table.title}, {say('continued')}" if number else table.title
        yield Table(title, [table.columns[at] for at in part], [[row[at] for at in part] for row in rows], table.strong)


def page(document: Document, say: Words) -> bytes:
    sections = []
    for number, section in enumerate(document.sections):
        blocks: list[dict[str, object]] = []
        for item in section.items:
            if isinstance(item, Chart):
                blocks.append({"chart": item, "svg": svg(item, say, f"{number}.{len(blocks)}")})
            else:
                shown = _thinned(item)
                blocks += [{"table": part, "abridged": shown is not item} for part in _fitted(shown, say)]
        sections.append((section, blocks))
    templates = Environment(
        loader=PackageLoader("valuation.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(document=document, sections=sections, say=say).encode()
