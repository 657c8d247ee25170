"""Reading a page and a workbook back."""

import html
import re
from decimal import Decimal

import openpyxl


def page(out):
    return ((out / "reports" if (out / "manifest.json").exists() else out) / "reserves.html").read_text(
        encoding="utf-8"
    )


def header(out):
    return html.unescape(page(out).split("<body>")[1].split("</header>")[0])


def rows_of(markup):
    rows = re.findall(r"<tr.*?</tr>", markup)
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t", row)] for row in rows]


def page_table(out, title):
    """The rows of the first table whose caption starts so, without its headings."""
    return rows_of(re.search(rf"<caption>{re.escape(title)}.*?</table>", page(out), re.DOTALL)[0])[1:]


def sheets(out, name="reserves.xlsx", formulas=False):
    path = (out / "reports" if (out / "manifest.json").exists() else out) / name
    return {sheet.title: sheet for sheet in openpyxl.load_workbook(path, data_only=not formulas)}


def book_rows(out):
    return [[cell for cell in row if cell is not None] for sheet in sheets(out).values() for row in sheet.values]


def book_table(out, title):
    """The same from the workbook, without blank cells or the note below."""
    rows = book_rows(out)
    start = next(at for at, row in enumerate(rows) if len(row) == 1 and str(row[0]).startswith(title)) + 2
    return rows[start : next(at for at in range(start, len(rows)) if len(rows[at]) < 2)]


def footed_on_the_page(out):
    """Add up every column of every table that ends in a total, and return how many tables do."""
    footed = 0
    for table in re.findall(r"<tbody>.*?</tbody>", page(out), re.DOTALL):
        *rows, last = [
            re.findall(r'<td class="(\w+)">(.*?)</td', row, re.DOTALL)
            for row in re.findall(r"<tr.*?</tr>", table, re.DOTALL)
        ]
        if last[0][1] in ("Total", "Closing reserve", "Policies at the end", "Outgo less premiums", "Read"):
            for at in (at for at, (kind, _) in enumerate(last) if kind in ("money", "exact", "count", "number")):
                *amounts, total = (Decimal(re.sub(r"[^\d.-]", "", row[at][1]) or 0) for row in (*rows, last))
                assert sum(amounts) == total
            footed += 1
    return footed
