"""A sheet as a grid. Only its filled cells are held, so a stray far one costs nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.ingest.files.grid import HEAD_ROWS, UNCALCULATED, Block, Row, limit_columns

MOST_CELLS = 100_000_000
CELLS_AT_A_TIME = 4_000_000
MOST_BLANK_ROWS = 10_000  # with more than these, blank rows are not even counted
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
        reach = f"reaches cell {cell_name(height, width - 1)}"
        raise InputError(f"{name} {reach}, past the limit of {MOST_CELLS:,} cells. Delete stray cells.")
    limit_columns(name, width)


def _spread(cells: pl.DataFrame, lines: pl.Series, width: int) -> pl.DataFrame:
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
    kind: str = "workbook"
    head: list[Row] = field(init=False)

    def __post_init__(self) -> None:
        self.cells = self.cells.filter(col("text") != "")
        self.height, self.width = self.cells.select(col("line").max(), col("position").max() + 1).fill_null(0).row(0)
        limit_reach(self.name, self.height, self.width)
        lines = pl.int_range(1, min(self.height, HEAD_ROWS) + 1, eager=True)
        rows = _spread(self.cells, lines, self.width).fill_null("").iter_rows() if self.height else ()
        self.head = [Row(line, line, list(row)) for line, row in enumerate(rows, start=1)]

    def describe(self) -> str:
        parts = [self.kind, self.sheet and f"sheet '{self.sheet}'", self.from_1904 and "dates from 1904"]
        return ", ".join(part for part in parts if part)

    def below(self, header: Row) -> pl.DataFrame:
        """The cells below the header. A merge's value, which is stored in its top cell alone, is in each of them."""
        cells = self.cells.filter(col("line") > header.end)
        if not self.merges:
            return cells
        merges = pl.DataFrame(self.merges, {"position": pl.Int32, "line": pl.Int64, "last": pl.Int64}, orient="row")
        lower = pl.int_ranges(col("line") + 1, col("last").clip(upper_bound=self.height) + 1)
        copies = cells.join(merges, on=["line", "position"]).with_columns(line=lower).explode("line")
        copies = copies.drop_nulls("line").drop("last")
        return pl.concat([cells.join(copies, on=["line", "position"], how="anti"), copies])

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        cells = self.below(header)
        lines = cells["line"].unique().sort()
        if self.height - len(lines) <= MOST_BLANK_ROWS:
            lines = pl.int_range(header.end + 1, self.height + 1, eager=True)
        has_formulas = bool((cells["text"] == UNCALCULATED).any())
        step = CELLS_AT_A_TIME // max(self.width, 16)
        for start in range(0, len(lines), step):
            some = lines.slice(start, step)
            yield Block(_spread(cells, some, self.width).with_columns(line=some), has_uncalculated=has_formulas)
