"""From a chunk's text cells to typed columns, each beside the cells that could not be read."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.ingest.portfolio.cell_formats import CellFormats
from valuation.ingest.portfolio.header import SourceColumn
from valuation.ingest.portfolio.readers import DAY_ORDER, clues_in, reader_for
from valuation.ingest.values.cells import by_distinct
from valuation.ingest.values.words import read_keys
from valuation.spec.fields import AMOUNTS, DATES, FIELDS, PERSONAL, PORTFOLIO, TEXT, of_kind
from valuation.threads import in_parallel

Values = dict[str, pl.DataFrame]  # by column, as its reader gives them
Files = Sequence[tuple["TypedCells", slice]]  # those of a chunk, each with where its rows are
FEWEST_FOR_THREADS = 5_000  # rows

# What a reader may note of a cell besides its value, and the columns that have each note. The note `unit` of the
# column `term` is the column `unit.term`.
_NOTES: dict[str, tuple[pl.DataType, tuple[str, ...]]] = {
    "unread": (TEXT, tuple(PORTFOLIO)),
    "sign": (TEXT, AMOUNTS),
    "unit": (TEXT, of_kind("term", "premium_term")),
    "short_year": (pl.Boolean(), ("birth_date", "birth_date_2")),
    "rounded": (pl.Boolean(), AMOUNTS),
    "zoned": (pl.Boolean(), DATES),
    "contract": (TEXT, ("policy_id",)),
}
_COLUMNS = PORTFOLIO | {"premium_frequency": TEXT, "product_cell": TEXT}  # a frequency may still be "single"
_COLUMNS |= {f"{note}.{name}": kind for note, (kind, names) in _NOTES.items() for name in names}
_NULLS = {name: pl.lit(None, kind).alias(name) for name, kind in _COLUMNS.items()}


def unread(name: str) -> pl.Expr:
    """The cell, where its reader could make nothing of it; otherwise null."""
    return col(f"unread.{name}")


def currency_sign(name: str) -> pl.Expr:
    """The currency that an amount's cell or heading names."""
    return col(f"sign.{name}")


def unit(name: str) -> pl.Expr:
    """The unit that a term's own cell states."""
    return col(f"unit.{name}")


def is_absent(*names: str) -> pl.Expr:
    """Whether all of these cells are blank. An unreadable cell is not."""
    return pl.all_horizontal(col(name).is_null() & unread(name).is_null() for name in names)


class TypedCells:
    """Types one file's cells, under the conventions that its rows have shown so far.

    If later rows overturn one of those, `must_read_again` asks for a second pass.
    """

    def __init__(self, place: str, columns: dict[str, SourceColumn], key: list[int], settings: Reading) -> None:
        self.place, self.columns, self.key, self.settings = place, columns, key, settings
        self.readers = {name: reader_for(name, column, settings) for name, column in columns.items()}
        self.convention_of = {name: reader.convention for name, reader in self.readers.items() if reader.convention}
        self.conventions = list(self.convention_of.values())
        is_personal = not columns.keys().isdisjoint(PERSONAL)
        for convention in self.conventions:  # a shifted row can put a birth date in any column of dates
            convention.is_private = is_personal and convention.ambiguity == DAY_ORDER

    def start_pass(self) -> None:
        for convention in self.conventions:
            convention.used.clear()

    def _without_placeholders(self, name: str, cells: pl.Series) -> pl.Series:
        """Blank the cells that `[input] values` maps to nothing."""
        own = self.settings.values.get(name) or self.settings.values.get(name.removesuffix("_months"), {})
        if blanks := [text for text, meaning in own.items() if meaning == ""]:
            return pl.select(pl.when(~cells.str.strip_chars().is_in(blanks)).then(cells)).to_series()
        return cells

    def read(self, cells: pl.DataFrame, formats: CellFormats) -> Values:
        """Each column's cells under every convention. It changes no state, so it can run ahead of `typed`."""

        def read_column(name: str) -> pl.DataFrame:
            if name == "policy_id" and self.key:
                return read_keys([self._without_placeholders(name, cells[str(at)]) for at in self.key])
            texts = self._without_placeholders(name, cells[str(self.columns[name].position)])
            return self.readers[name].read(formats.written_out(name, texts, cells))

        names = list(self.readers)
        values = map(read_column, names) if cells.height < FEWEST_FOR_THREADS else in_parallel(read_column, names)
        return dict(zip(names, values, strict=True))

    def _answer(self, name: str, is_ambiguous: bool) -> int | None:
        answer = self.convention_of[name].answer(self.conventions)
        if is_ambiguous:
            self.convention_of[name].used.add(answer)
        return answer

    def _chosen(self, name: str, files: Files, ambiguous: list[bool]) -> pl.Expr:
        """The column's value, under the convention of each row's own file."""
        answers = [file._answer(name, each) for (file, _), each in zip(files, ambiguous, strict=True)]
        usual, *others = dict.fromkeys(answers)
        value = self.convention_of[name].value(usual)
        for answer in others:
            applies = np.repeat([each == answer for each in answers], [span.stop - span.start for _, span in files])
            value = pl.when(pl.Series(applies)).then(self.convention_of[name].value(answer)).otherwise(value)
        return value

    def _with_notes(self, name: str, value: pl.Series, raw: pl.Series, read: pl.DataFrame) -> Iterator[pl.Series]:
        """A column's values, and then those of its notes that say anything."""
        units = self.columns[name].units
        yield value.alias(name)
        notes = {note: read[note] for note, (_, names) in _NOTES.items() if name in names and note in read}
        if value.has_nulls():
            notes["unread"] = pl.select(pl.when(value.is_null() & ~read["blank"]).then(raw)).to_series()
        if FIELDS[name].is_amount and (units.currency or "sign" in notes):
            named = pl.coalesce(notes.get("sign"), pl.lit(units.currency, TEXT))
            notes["sign"] = pl.select(pl.when(value.is_not_null()).then(named)).to_series()
        yield from (each.alias(f"{note}.{name}") for note, each in notes.items())

    def typed(self, cells: pl.DataFrame, read: Values, files: Files, with_product_cell: bool) -> pl.DataFrame:
        """Every portfolio column, null where the file lacks it. `product_cell` is the product column's own text."""
        raw = {name: cells[str(column.position)] for name, column in self.columns.items()}
        clues = {name: clues_in(read[name]) for name in self.convention_of if "second" in read[name]}
        lines = cells["line"]
        ambiguous = {  # every column's evidence comes first, since one may settle another
            name: [file.convention_of[name].observe(clues[name], span, raw[name], lines) for file, span in files]
            for name in clues
        }
        columns: list[pl.Series] = []
        for name, values in read.items():
            chosen = values.select(first=self._chosen(name, files, ambiguous[name])) if name in clues else values
            columns += self._with_notes(name, chosen["first"], raw[name], values)
        if with_product_cell and "product" in raw:
            columns.append(by_distinct(raw["product"], lambda texts: texts.to_frame("product_cell"))["product_cell"])
        present = {column.name for column in columns}
        return pl.DataFrame(columns).with_columns(null for name, null in _NULLS.items() if name not in present)

    def settled(self) -> dict[str, int | None]:
        """Each convention's final answer. Refuses a column that cannot be told."""
        return {
            name: convention.settle(self.conventions, self.place, self.columns[name].heading)
            for name, convention in self.convention_of.items()
        }

    def must_read_again(self) -> bool:
        answers = self.settled()
        return any(convention.used - {answers[convention.column]} for convention in self.conventions)
