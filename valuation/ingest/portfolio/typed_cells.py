"""From a chunk's text cells to typed columns, each beside the cells that could not be read."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.ingest.portfolio.cell_formats import CellFormats
from valuation.ingest.portfolio.header import SourceColumn
from valuation.ingest.portfolio.readers import DAY_ORDER, clues_in, reader_for
from valuation.ingest.values.cells import by_distinct
from valuation.ingest.values.words import read_keys
from valuation.spec.fields import AMOUNTS, DATES, PORTFOLIO, TEXT
from valuation.threads import in_parallel

Values = dict[str, pl.DataFrame]  # by column, as its reader gives them
Files = Sequence[tuple["TypedCells", slice]]  # those of a chunk, each with where its rows are
FEWEST_FOR_THREADS = 5_000  # rows
# What readers give besides values, and the columns for which later steps ask for it, as in `unit.term`.
_NOTES: dict[str, tuple[pl.DataType, tuple[str, ...]]] = {
    "unread": (TEXT, tuple(PORTFOLIO)),
    "sign": (TEXT, AMOUNTS),
    "unit": (TEXT, ("term", "term_months", "premium_term")),
    "short_year": (pl.Boolean(), ("birth_date", "birth_date_2")),
    "rounded": (pl.Boolean(), AMOUNTS),
    "zoned": (pl.Boolean(), DATES),
    "contract": (TEXT, ("policy_id",)),
}
_COLUMNS = PORTFOLIO | {"premium_frequency": TEXT, "product_cell": TEXT}
_COLUMNS |= {f"{note}.{name}": kind for note, (kind, names) in _NOTES.items() for name in names}


def unread(name: str) -> pl.Expr:
    """The cell, where its reader could make nothing of it; otherwise null."""
    return col(f"unread.{name}")


def sign(name: str) -> pl.Expr:
    """The currency that an amount's cell or heading names."""
    return col(f"sign.{name}")


def unit(name: str) -> pl.Expr:
    """The unit that a term's own cell states."""
    return col(f"unit.{name}")


def is_absent(*names: str) -> pl.Expr:
    return pl.all_horizontal(col(name).is_null() & unread(name).is_null() for name in names)


class TypedCells:
    """Reads on the evidence so far. If later rows overturn that, `must_read_again` asks for one more pass."""

    def __init__(self, place: str, columns: dict[str, SourceColumn], key: list[int], settings: Reading) -> None:
        self.place, self.columns, self.key, self.settings = place, columns, key, settings
        self.fields = {name: reader_for(name, column, settings) for name, column in columns.items()}
        self.convention_of = {name: field.convention for name, field in self.fields.items() if field.convention}
        self.conventions = list(self.convention_of.values())
        for convention in self.conventions:  # a shifted row can put a birth date in any column of dates
            convention.is_private = convention.question == DAY_ORDER and any(
                name.startswith("birth") for name in columns
            )

    def start_pass(self) -> None:
        for convention in self.conventions:
            convention.used.clear()

    def _without_placeholders(self, name: str, cells: pl.Series) -> pl.Series:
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
            return self.fields[name].read(formats.restate(name, texts, cells))

        names = list(self.fields)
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

    def _typed(self, name: str, raw: pl.Series, values: pl.DataFrame, value: pl.Expr) -> pl.DataFrame:
        units = self.columns[name].units
        if name == "gross_premium" and units.months:
            value *= 12
        notes = {note: col(note) for note, (_, names) in _NOTES.items() if name in names and note in values}
        notes["unread"] = pl.when(value.is_null() & ~col("blank")).then(raw)
        if name in AMOUNTS:
            own = notes.get("sign", pl.lit(None, TEXT))
            notes["sign"] = pl.when(value.is_not_null()).then(own.fill_null(pl.lit(units.currency, TEXT)))
        return values.select(value.alias(name), *(each.alias(f"{note}.{name}") for note, each in notes.items()))

    def typed(self, cells: pl.DataFrame, read: Values, files: Files, with_product_cell: bool) -> pl.DataFrame:
        """Every portfolio column, null where the file lacks it. `product_cell` is the product column's own text."""
        raw = {name: cells[str(column.position)] for name, column in self.columns.items()}
        clues = {name: clues_in(read[name]) for name in self.convention_of if "second" in read[name]}
        lines = cells["line"]
        ambiguous = {
            name: [file.convention_of[name].observe(clues[name], span, raw[name], lines) for file, span in files]
            for name in clues
        }
        chosen = {name: self._chosen(name, files, ambiguous[name]) for name in clues}
        columns = [
            each for name in read for each in self._typed(name, raw[name], read[name], chosen.get(name, col("first")))
        ]
        if with_product_cell and "product" in raw:
            columns.append(by_distinct(raw["product"], lambda texts: texts.to_frame("product_cell"))["product_cell"])
        rows = pl.DataFrame(columns)
        return rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in _COLUMNS.items() if name not in rows)

    def settled(self) -> dict[str, int | None]:
        """Each convention's final answer. Refuses a column that cannot be told."""
        return {
            each.column: each.settle(
                self.conventions, f"{self.place}, {each.column} column '{self.columns[each.column].heading}'"
            )
            for each in self.conventions
        }

    def must_read_again(self) -> bool:
        answers = self.settled()
        return any(convention.used - {answers[convention.column]} for convention in self.conventions)
