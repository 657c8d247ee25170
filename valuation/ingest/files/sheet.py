"""A sheet as a grid. Only its filled cells are held, so a stray far one costs nothing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.ingest.files.grid import (
    ALWAYS_UNPACKED,
    HEAD_ROWS,
    MOST_UNPACKING,
    UNCALCULATED,
    Block,
    Grid,
    Row,
    limit_columns,
)
from valuation.messages import Message

MOST_CELLS = 100_000_000
MOST_TABLE_CELLS = 5_000_000  # an assumption table is read cell by cell, empty ones too
CELLS_AT_A_TIME = 4_000_000
MOST_BLANK_ROWS = 10_000  # if a sheet has more, its blank rows are left out of its body
MOST_TAGS = 1_000_000  # XML tags in one row, or in a whole file
TAGS_PER_BYTE = 10  # a larger file may have this many for each of its bytes
CELL_BYTES, SHEET_BYTES = 32, 64 << 10  # what each counts for in a workbook's size, besides its text
# `line` is from 1 and `position` from 0. `format` is the number format of a cell that holds a number and is no date.
CELLS = pl.Schema({"line": pl.Int64, "position": pl.Int32, "text": pl.String, "format": pl.String})

Merge = tuple[int, int, int]  # cells merged down a column: its position, and their first and last line


def cell_name(line: int, position: int) -> str:
    letters, number = "", position + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{line}"


def limit_reach(name: str, height: int, width: int) -> None:
    if height * width > MOST_CELLS:
        raise InputError(Message("files.too_many_cells", file=name, cell=cell_name(height, width - 1), most=MOST_CELLS))
    limit_columns(name, width)


def _as_columns(cells: pl.DataFrame, lines: pl.Series, width: int) -> pl.DataFrame:
    """These lines, with a column for each position."""
    empty = pl.repeat(None, len(lines), dtype=pl.String, eager=True)
    columns = dict.fromkeys(map(str, range(width)), empty)
    within = cells.lazy().filter(col("line").is_between(lines.min(), lines.max())).drop("format").collect()
    for (position,), own in within.partition_by("position", as_dict=True).items():
        places = pl.repeat(None, len(lines), dtype=pl.UInt32, eager=True)
        places.scatter(lines.search_sorted(own["line"]), pl.int_range(own.height, dtype=pl.UInt32, eager=True))
        columns[str(position)] = own["text"].gather(places)
    return pl.DataFrame(columns)


@dataclass(eq=False)
class Sheet:
    name: str
    sheet: str | None
    cells: pl.DataFrame
    merges: Sequence[Merge] = ()
    from_1904: bool = False  # whether its serials count days from 1904
    kind: Message | None = None  # the format, unless it is an ordinary workbook
    is_table: bool = False  # whether it is read as an assumption table

    def __post_init__(self) -> None:
        self.cells = self.cells.filter(col("text") != "")
        self.height, self.width = self.cells.select(col("line").max(), col("position").max() + 1).fill_null(0).row(0)
        limit_reach(self.name, self.height, self.width)

    @cached_property
    def head(self) -> list[Row]:
        lines = pl.int_range(1, min(self.height, HEAD_ROWS) + 1, eager=True)
        rows = _as_columns(self.cells, lines, self.width).fill_null("").iter_rows() if self.height else ()
        return [Row(line, line, list(row)) for line, row in enumerate(rows, start=1)]

    def describe(self) -> Message:
        said = self.kind or Message("files.format.workbook")
        said = Message("common.sheet", file=said, sheet=self.sheet) if self.sheet else said
        return Message("files.format.from_1904", format=said) if self.from_1904 else said

    def _merged(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Those of these cells that head a merge, each with the `last` line that it covers."""
        merges = pl.DataFrame(self.merges, {"position": pl.Int32, "line": pl.Int64, "last": pl.Int64}, orient="row")
        merges = merges.with_columns(col("last").clip(upper_bound=self.height)).filter(col("last") > col("line"))
        return cells.join(merges, on=["line", "position"])

    def size(self) -> int:
        """Roughly its bytes in memory, with every merge filled in."""
        cell = col("text").str.len_bytes().cast(pl.Int64) + CELL_BYTES
        copies = self._merged(self.cells).select((cell * (col("last") - col("line"))).sum()) if self.merges else None
        filled = self.cells.select(cell.sum()).item() + (0 if copies is None else copies.item())
        return int(SHEET_BYTES + 8 * min(self.height, HEAD_ROWS) * self.width + filled)

    def below(self, header: Row) -> pl.DataFrame:
        """The cells below the header. A merge's value, which is stored in its top cell alone, is in each of them."""
        cells = self.cells.filter(col("line") > header.end)
        if not self.merges:
            return cells
        lower = pl.int_ranges(col("line") + 1, col("last") + 1)
        copies = self._merged(cells).sort("line").with_columns(line=lower).explode("line").drop("last")
        copies = copies.unique(["line", "position"], keep="first", maintain_order=True)  # where merges overlap
        return pl.concat([cells.join(copies, on=["line", "position"], how="anti"), copies])

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        cells = self.below(header)
        lines, width = cells["line"].unique().sort(), max(self.width, 16)  # a narrow row costs as much as 16 cells
        is_large_table = self.is_table and self.height * width > MOST_TABLE_CELLS
        if is_large_table and len(lines) * width > MOST_TABLE_CELLS:
            raise InputError(
                Message("files.table_too_far", file=self.name, cell=cell_name(self.height, self.width - 1))
            )
        if self.height - len(lines) <= MOST_BLANK_ROWS and not is_large_table:
            lines = pl.int_range(header.end + 1, self.height + 1, eager=True)
        has_formulas = bool((cells["text"] == UNCALCULATED).any())
        step = CELLS_AT_A_TIME // width
        for start in range(0, len(lines), step):
            some = lines.slice(start, step)
            yield Block(_as_columns(cells, some, self.width).with_columns(line=some), has_uncalculated=has_formulas)


def as_table(grid: Grid) -> Grid:
    return replace(grid, is_table=True) if isinstance(grid, Sheet) else grid


class SizeLimit:
    """Repeats, merges and compression let a small file stand for more cells than memory holds. This refuses it."""

    def __init__(self, name: str, file_bytes: int) -> None:
        self.name = name
        self.most_bytes = max(ALWAYS_UNPACKED, MOST_UNPACKING * file_bytes)
        self.most_tags = max(MOST_TAGS, TAGS_PER_BYTE * file_bytes)

    def refusal(self) -> InputError:
        return InputError(Message("files.too_sparse", file=self.name))

    def check_bytes(self, size: int) -> None:
        if size > self.most_bytes:
            raise self.refusal()

    def check_tags(self, count: int) -> None:
        if count > self.most_tags:
            raise self.refusal()

    def checked(self, sheets: Iterable[Sheet]) -> list[Sheet]:
        """All the sheets. Reading stops at the one that passes the limit."""
        kept, size = [], 0
        for sheet in sheets:
            size += sheet.size()
            self.check_bytes(size)
            kept.append(sheet)
        return kept
