"""The reader's first step: from a file to the rows of the sheets, or of the range, that the basis file names."""

import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib.resources import files

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.find import open_grids
from valuation.ingest.files.grid import TYPED, Block, Fit, Grid, Row
from valuation.ingest.files.number_formats import looks
from valuation.ingest.files.sheet import Sheet, as_table
from valuation.ingest.tables.source import TableSource, quoted
from valuation.ingest.values.formats import Unclear, amount_power, as_rate, currency_of, is_rupiah_by_default
from valuation.ingest.vocabulary.spellings import plain
from valuation.messages import Message, sentences

WORDING = tomllib.loads(files(__package__).joinpath("wording.toml").read_text(encoding="utf-8"))

# The text of a cell


def shown(cell: str) -> str:
    """As the user sees it: without invisible characters, spare space, or the quotes that make Excel keep text."""
    text = " ".join("".join(char for char in cell if char.isprintable() or char.isspace()).split())
    return re.sub(r"""^="(.*)"$|^'(.*)$""", r"\1\2", text)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"(?:rp\.?|idr|usd|\$)?[-+( ]*[.,]?\d[\d.,'e+\- ]*[)%\u2030]?", plain(shown(cell))))


def count_filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if plain(cell))


def same_name(one: str, other: str) -> bool:
    """Case and spacing do not count, and a workbook's date matches with or without its time of midnight."""
    first, second = (plain(shown(each)).removesuffix(" 00:00:00") for each in (one, other))
    return first == second


def is_named(given: str, names: Iterable[str]) -> bool:
    """Whether a name in the basis file is one of these."""
    return any(same_name(given, name) for name in names)


def _changes_scale(number_format: str) -> bool:
    try:
        return amount_power(number_format, None, is_setting=False) != 0
    except Unclear:
        return True


def _with_sign(text: str, number_format: str | None) -> str:
    """A number with the sign that its format shows. The format 0% shows 0.06 as 6%, and 0"%" shows 6 as 6%."""
    if not number_format or not re.fullmatch(rf"-?[\d.]+(?:[eE][+-]?\d+)?{TYPED}?", text):
        return text
    if re.search(r"\u2030|\b(?:per ?|pro)mil", looks(number_format)[0].words.lower()):
        return f"{text}\u2030"
    if (rate := as_rate(number_format)).after == "%":
        number = f"{Decimal(text.removesuffix(TYPED)).scaleb(rate.power).normalize():f}"
        return f"{number}{TYPED * ('.' in number)}%"
    if _changes_scale(number_format):
        # Such as 0 "ribu". The result is refused as no number, since a heading may give the same scale again.
        return f"{text.removesuffix(TYPED)} ({looks(number_format)[0].words.strip()})"
    currency = None if is_rupiah_by_default(number_format) else currency_of(number_format)
    return f"{currency} {text}" if currency else text


def with_signs(grid: Grid) -> Grid:
    """A workbook's numbers as a CSV saved from it would have them: with their % or currency signs."""
    if not isinstance(grid, Sheet):
        return grid
    texts = [_with_sign(text, code) for text, code in grid.cells.select("text", "format").iter_rows()]
    return replace(grid, cells=grid.cells.with_columns(text=pl.Series(texts, dtype=pl.String)))


# Rows


def rows_below(grid: Grid, header: Row) -> list[Row]:
    """Blank ones too. A row of a text file has as many cells as it was written with."""
    rows = []
    for block in grid.body(header, range(len(header.cells))):
        rows += [Row(line, line, cells) for *cells, line in block.cells.fill_null("").iter_rows()] + block.ragged
    return sorted(rows, key=lambda row: row.line)


def filled_rows(grid: Grid, width: int | None = None) -> list[Row]:
    """Every row that is not blank. A cell that is merged down a column is in each of its rows."""
    width = width or max((len(row.cells) for row in grid.head), default=0) or 1
    return [row for row in rows_below(grid, Row(0, 0, ["?"] * width)) if any(map(plain, row.cells))]


@dataclass
class _Cropped:
    """A range of cells, as a grid of its own."""

    name: str
    sheet: str | None
    head: list[Row]

    def describe(self) -> Message:
        return Message("tables.a_range")

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        rows = self.head[self.head.index(header) + 1 :] if header in self.head else self.head
        yield Block(pl.DataFrame(schema={"line": pl.Int64}), ragged=rows)


def _position(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters))) - 1


Headings = Callable[[list[str]], list[str] | None]  # from a range's first row to the headings that it lacks, if any


def _cropped(grid: Grid, cell_range: str, lacking: Headings, place: Message) -> Grid:
    """Rows keep their line numbers."""
    (left, top), (right, bottom) = re.findall(r"([A-Z]+)(\d+)", cell_range)
    columns = slice(_position(left), _position(right) + 1)
    rows = [(row.line, row.cells[columns]) for row in filled_rows(grid) if int(top) <= row.line <= int(bottom)]
    rows = [(line, cells) for line, cells in rows if any(map(plain, cells))]
    if not rows:
        raise InputError(Message("tables.empty_range", file=place, range=cell_range))
    first_line, first = rows[0]
    if headings := lacking(first):
        rows = [(first_line - 1, headings), *((line, cells[:2]) for line, cells in rows)]
    return _Cropped(grid.name, grid.sheet, [Row(line, line, cells) for line, cells in rows])


def open_sheets(source: TableSource, fit: Fit, lacking: Headings) -> tuple[list[Grid], list[str]]:
    """The sheets that may hold the table, and the names of all."""
    cell_range = source.declared.range

    def fit_of_range(rows: list[Row]) -> int:
        return fit(rows) or sum(len(row.cells) > 1 for row in rows)

    grids = open_grids(source.path, source.name, None, fit_of_range if cell_range else fit)
    names = [grid.sheet for grid in grids if grid.sheet]
    if not names:
        source.refuse("sheet", because=Message("tables.because.no_workbook"))
    chosen = [as_table(grid) for grid in grids if not source.sheet or same_name(grid.sheet or "", source.sheet)]
    if source.sheet and not chosen:
        raise InputError(Message("tables.no_such_sheet", file=source.name, sheet=source.sheet, names=quoted(names)))
    if not cell_range:
        return chosen, names
    if chosen[1:]:
        raise InputError(
            sentences(Message("tables.range_needs_sheet", file=source.name), source.advice("sheet", names))
        )
    return [_cropped(with_signs(grid), cell_range, lacking, source.place(grid.sheet)) for grid in chosen], names
