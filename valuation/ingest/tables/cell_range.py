"""The cells of a sheet that `range` names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.grid import Block, Grid, Row
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.vocabulary.spellings import plain


def all_rows(grid: Grid) -> list[Row]:
    """Those that are not empty."""
    width, rows = max((len(row.cells) for row in grid.head), default=0) or 1, []
    for block in grid.body(Row(0, 0, ["?"] * width), range(width)):
        rows += [Row(line, line, cells) for *cells, line in block.cells.fill_null("").iter_rows()] + block.ragged
    return sorted((row for row in rows if any(map(plain, row.cells))), key=lambda row: row.line)


def _position(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters))) - 1


def within(grid: Grid, choice: Choice, headings: list[str]) -> Grid:
    """If the range starts with two numbers, it has no headings, and gets these. Rows keep their numbers."""
    (left, top), (right, bottom) = re.findall(r"([A-Z]+)(\d+)", choice.range or "")
    columns = slice(_position(left), _position(right) + 1)
    rows = [(row.line, row.cells[columns]) for row in all_rows(grid) if int(top) <= row.line <= int(bottom)]
    rows = [(line, cells) for line, cells in rows if any(map(plain, cells))]
    if not rows:
        raise InputError(f"{grid.name} has nothing in the range {choice.range}. Correct `range`.")
    first_line, first = rows[0]
    if len(first) > 1 and all(re.match(r"[-+]?[.,]?\d", plain(cell)) for cell in first[:2]):
        given = [headings[0], choice.column or headings[1]]
        rows = [(first_line - 1, given), *((line, cells[:2]) for line, cells in rows)]
    return Cropped(grid.name, grid.sheet, [Row(line, line, cells) for line, cells in rows])


@dataclass
class Cropped:
    name: str
    sheet: str | None
    head: list[Row]

    def describe(self) -> str:
        return "a range"

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        rows = self.head[self.head.index(header) + 1 :] if header in self.head else self.head
        yield Block(pl.DataFrame(schema={"line": pl.Int64}), ragged=rows)
