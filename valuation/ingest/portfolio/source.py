"""One file or sheet: its columns, its policies' cells in chunks, and what is noted of it for the reading report."""

import re
from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from valuation.basis.input import Reading
from valuation.basis.settings import Settings
from valuation.findings.rules import Extent
from valuation.ingest.files.grid import Block, Grid, Row
from valuation.ingest.portfolio.cell_formats import CellFormats
from valuation.ingest.portfolio.column_meaning import settled_columns
from valuation.ingest.portfolio.context import RecordContext
from valuation.ingest.portfolio.header import claims, find_header, key_positions, longer_keys, positions_of
from valuation.ingest.portfolio.layout import (
    RowLayout,
    TotalLines,
    calculated,
    refuse_uncalculated_header,
    without_idle_formulas,
)
from valuation.ingest.portfolio.typed_cells import TypedCells
from valuation.ingest.portfolio.unread_columns import refuse_missing_columns, unread_columns
from valuation.ingest.values.dates import may_be_bare_utc
from valuation.spec.fields import COUNT, DATES, TEXT

ROWS_AT_A_TIME = 150_000


def kept(name: str) -> str:
    """A kept column's name until it is written, so that it can clash with no working column."""
    return f"kept.{name.lower().encode().hex()}"


class Source:
    """`own` are the `[input]` settings that apply to it, and `plans` the spellings of plans that are settled so far."""

    def __init__(
        self,
        name: str,
        grid: Grid,
        settings: Settings,
        own: Reading,
        on: date | None,
        plans: Sequence[str],
        is_whole_book: bool = True,
    ) -> None:
        self.name, self.grid, self.settings, self.is_whole_book = name, grid, settings, is_whole_book
        self.place = f"{grid.name}[{grid.sheet}]" if grid.sheet else name  # what an error calls it
        header = find_header(grid.head, own)
        if header is None:
            refuse_uncalculated_header(grid.head, self.place)
        claimed = claims(header.cells, own) if header else {}
        needed = [] if "sum_assured" in claimed else ["annuity"]
        claimed = {name: each for name, each in claimed.items() if settings.has_use_for(name) or name in needed}
        refuse_missing_columns(header, grid.head, claimed, own, settings, self.place)
        assert header
        columns = settled_columns(claimed, header, grid.head, own, self.place)
        self.formats = CellFormats(self.place, grid, header, columns)
        self.columns = self.formats.columns
        self.header = header
        self.context = RecordContext(self.place, settings, own, self.columns, on, plans)
        self.key = key_positions(header.cells, self.columns, own)
        self.typed = TypedCells(self.place, self.columns, self.key, own)
        self.keep = {name: found[0] for name in own.keep if (found := positions_of(name, header.cells))}
        self.used = {column.position for column in self.columns.values()} | {*self.keep.values(), *self.key}
        self.longer_keys = longer_keys(header.cells, self.columns, self.key)
        self.beside: list[Grid] = []  # the sheets of its workbook that are not read
        self._start_pass()

    def _start_pass(self) -> None:
        self.layout = RowLayout(self.place, self.grid.head, self.header, self.columns, self.context.input)
        self.total_lines = {name: TotalLines(name) for name in self.layout.totals}
        self.rows = self.last_line = 0
        self.extent = Extent(self.name)  # all of its policies, for a doubt that touches them all
        own = self.context.input
        spare = [heading for name, heading in own.headings.items() if not self.settings.has_use_for(name)]
        self.unread = unread_columns(self.header.cells, self.used, [*own.ignore, *spare])
        self.has_unmarked_amounts = False  # whether any sum assured has no currency in its cell or heading
        self.beyond_ascii: set[str] = set()  # the columns whose letters depend on an encoding that was assumed
        self.is_small = False  # whether it has ended within its first chunk
        self.typed.start_pass()

    def _ragged(self, rows: list[Row]) -> pl.DataFrame:
        """A shifted field could be anything, a name included. Only a leading policy number is trusted."""
        at = self.columns["policy_id"].position
        ids = [row.cells[at] if at < min(2, len(row.cells)) else "" for row in rows]
        return pl.DataFrame(
            {
                "line": [row.line for row in rows],
                "fields": [len(row.cells) for row in rows],
                str(at): [text if text and (at == 0 or re.search(r"\d", text)) else None for text in ids],
            },
            schema={"line": COUNT, "fields": COUNT, str(at): TEXT},
        )

    def _policies(self, raw: Block) -> Block:
        known = len(self.layout.total_labels)
        block = self.layout.policies(without_idle_formulas(raw, self.columns["policy_id"].position))
        for name, lines in self.layout.totals.items():
            lines[known:] = self.formats.totals(name, lines[known:])
        if raw.has_uncalculated:
            read = {column.position for column in self.columns.values()} | set(self.key)
            return Block(calculated(block.cells, read, self.keep.values(), self.place))
        return block

    def cells(self) -> Iterator[pl.DataFrame]:
        """The records' cells, in chunks. `fields` is set on a row that has too many or too few."""
        self._start_pass()
        others = sorted({*self.longer_keys.values(), *self.unread} - self.used)
        pending: list[pl.DataFrame] = []
        for raw in self.grid.body(self.header, sorted(self.used), others):
            block: Block = self._policies(raw)
            cells = block.cells.select("line", *map(str, (*self.used, *others)), fields=pl.lit(None, COUNT))
            if block.ragged:
                cells = pl.concat([cells, self._ragged(block.ragged)], how="diagonal").sort("line")
            self.rows += cells.height
            pending.append(cells)
            if sum(map(len, pending)) >= ROWS_AT_A_TIME:
                yield self._chunk(pending)
                pending = []
        self.is_small = self.rows < ROWS_AT_A_TIME
        if sum(map(len, pending)):
            yield self._chunk(pending)

    def _chunk(self, blocks: list[pl.DataFrame]) -> pl.DataFrame:
        cells = pl.concat(blocks, rechunk=True).with_columns(source_file=pl.lit(self.name))
        self._notice_letters(cells)
        return cells

    def _notice_letters(self, cells: pl.DataFrame) -> None:
        for name in filter(self.context.has, ("policy_id", "plan")) if "assumed" in self.grid.describe() else ():
            texts = cells[str(self.columns[name].position)]
            if (texts.str.len_bytes() > texts.str.len_chars()).any():
                self.beyond_ascii.add(name)

    def reads_like(self, other: "Source") -> bool:
        mine, theirs = ((each.header.cells, each.columns, each.context.input) for each in (self, other))
        return mine == theirs

    def can_share(self, cells: pl.DataFrame) -> bool:
        """Whether each of these cells reads the same among those of other sources."""
        dates = (cells[str(column.position)] for name, column in self.columns.items() if name in DATES)
        return self.formats.adds_nothing and not any(map(may_be_bare_utc, dates))

    def add_to_totals(self, rows: pl.DataFrame) -> None:
        """Add up the amounts to compare with the total lines. A large source may have one that is yet to be read."""
        if self.layout.total_labels or not self.is_small:
            for name, sums in self.total_lines.items():
                sums.add(rows, list(self.layout.totals[name]))

    def note(self, rows: pl.DataFrame, cells: pl.DataFrame) -> None:
        """Keep what can be judged of these records only at the end of the source."""
        self.last_line = rows["source_row"][-1]
        self.has_unmarked_amounts |= rows["sign.sum_assured"].has_nulls()
        self.extent += Extent.of(rows)
        for position, column in self.unread.items():
            column.observe(cells[str(position)], rows)
