"""Query results as the sheets of a workbook, in bounded memory. What Excel would change is kept as text or refused."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError, FileSizeError

from valuation.errors import InputError
from valuation.messages import Message, sentences
from valuation.storage.disk import drafted

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS, MOST_DIGITS = 1_048_575, 16_384, 32_767, 15
CELLS_AT_A_TIME = 200_000
HEADING = {"bold": True, "font_color": "white", "bg_color": "#1F3A5F"}
_KINDS = {
    "exact": r"u?(tiny|small|big|huge)int|u?integer|bignum|decimal",
    "real": "float|double",
    "boolean": "boolean",
    "date": "date",
    "instant": r"timestamp(_m?s|_ns)?",
}
_PARSERS: dict[str, Callable[[str], Any]] = {
    "exact": float,
    "real": float,
    "boolean": "true".__eq__,
    "date": datetime.fromisoformat,
    "instant": datetime.fromisoformat,
}


@dataclass
class QueryColumn:
    """`is_demoted` says that Excel cannot hold one of its numbers or dates, so that all of them are text.

    If only that one value were text, a sum of the column would leave it out and still look right.
    """

    heading: str
    kind: str
    places: int
    width: int = 0
    is_large: bool = False
    is_demoted: bool = False

    @classmethod
    def of(cls, heading: str, sql_type: Any) -> "QueryColumn":
        kind = next((kind for kind, names in _KINDS.items() if re.fullmatch(names, sql_type.id)), "text")
        return cls(heading, kind, dict(sql_type.children)["scale"] if sql_type.id == "decimal" else 0)

    def survey(self, texts: pl.Series) -> None:
        self.width = max(self.width, int(texts.str.len_chars().to_numpy().max(initial=0)))
        for text in texts.filter(texts.str.len_bytes() > MOST_CHARACTERS):
            _refuse_long(text, Message("export.long_cell", column=self.heading, most=MOST_CHARACTERS))
        if self.kind == "real":
            self.is_large |= bool((texts.cast(pl.Float64).abs() >= 100).any())
        elif self.kind in ("exact", "date", "instant") and _would_change(texts, self.kind).any():
            self.kind, self.is_demoted = "text", True

    @property
    def number_format(self) -> str:
        return {
            "exact": f"#,##0.{'0' * self.places}" if self.places else "0",
            "real": "#,##0.00" if self.is_large else "General",
            "boolean": "General",
            "date": "yyyy-mm-dd",
            "instant": "yyyy-mm-dd hh:mm:ss",
        }.get(self.kind, "@")


@dataclass(frozen=True)
class WrittenSheet:
    rows: int
    columns: list[QueryColumn]


def _would_change(texts: pl.Series, kind: str) -> pl.Series:
    """Excel keeps 15 digits, and its calendar is right from March 1900 to 9999."""
    if kind == "exact":
        return texts.str.replace_all(r"\D", "").str.strip_chars("0").str.len_bytes() > MOST_DIGITS
    return ~texts.str.contains(r"^\d{4}-[\d :.-]+$") | (texts < "1900-03")


def _too_large(problem: Message) -> InputError:
    return InputError(sentences(problem, Message("export.ask_for_less")))


def _refuse_long(text: str, problem: Message) -> None:
    if len(text.encode("utf-16-le")) > 2 * MOST_CHARACTERS:
        raise _too_large(problem)


def write_text(sheet: Any, row: int, column: int, text: str, look: Any) -> None:
    """XlsxWriter takes a string within <r> and </r> for its own markup, unless it comes in parts."""
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], look)
    else:
        sheet.write_string(row, column, text, look)


def _spool(name: str, table: duckdb.DuckDBPyRelation, headings: Mapping[str, str], path: Path) -> WrittenSheet:
    """Run the query once, into a file of text, to learn what each column needs before any of it is written."""
    if len(table.columns) > MOST_COLUMNS:
        raise _too_large(Message("export.too_many_columns", name=name, most=MOST_COLUMNS))
    columns = [
        QueryColumn.of(headings.get(key, key), kind) for key, kind in zip(table.columns, table.types, strict=True)
    ]
    for column in columns:
        _refuse_long(column.heading, Message("export.long_heading", most=MOST_CHARACTERS))
    texts = table.project(", ".join(f"#{number + 1}::VARCHAR AS c{number}" for number in range(len(columns))))
    reader, rows = texts.to_arrow_reader(CELLS_AT_A_TIME // len(columns)), 0
    with pa.OSFile(str(path), "wb") as file, pa.ipc.new_stream(file, reader.schema) as spool:
        for batch in reader:
            if (rows := rows + batch.num_rows) > MOST_ROWS:
                raise _too_large(Message("export.too_many_rows", name=name, most=MOST_ROWS))
            for column, values in zip(columns, batch.columns, strict=True):
                column.survey(pl.Series(values).drop_nulls())
            spool.write_batch(batch)
    return WrittenSheet(rows, columns)


def _spooled(path: Path) -> Iterator[tuple[str | None, ...]]:
    with pa.OSFile(str(path)) as file:
        for batch in pa.ipc.open_stream(file):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _fill(book: Any, name: str, table: WrittenSheet, spool: Path) -> None:
    sheet, heading = book.add_worksheet(name), book.add_format(HEADING | {"num_format": "@"})
    looks = [book.add_format({"num_format": column.number_format}) for column in table.columns]
    parsers = [_PARSERS.get(column.kind) for column in table.columns]
    for number, column in enumerate(table.columns):
        sheet.set_column(number, number, min(max(column.width * 1.3, len(column.heading) + 2) + 2, 60))
        write_text(sheet, 0, number, column.heading, heading)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.autofilter(0, 0, table.rows, len(looks) - 1)
    for row, texts in enumerate(_spooled(spool), start=1):
        for number, (text, parse, look) in enumerate(zip(texts, parsers, looks, strict=True)):
            if text is not None and parse:
                sheet.write(row, number, parse(text), look)
            elif text is not None:
                write_text(sheet, row, number, text, look)


@contextmanager
def _workbook(path: Path, scratch: str) -> Iterator[Any]:
    options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True, "tmpdir": scratch}
    try:
        with drafted(path) as draft, Workbook(draft, options) as book:
            yield book
    except (FileCreateError, FileSizeError) as error:
        raise OSError(Message("export.not_written", file=path, reason=error)) from None


def save_tables(
    path: Path, tables: Mapping[str, duckdb.DuckDBPyRelation], headings: Mapping[str, str]
) -> list[WrittenSheet]:
    """`write_tables`, for a caller that tells the user what was written."""
    with TemporaryDirectory() as scratch:
        spools = {name: Path(scratch, f"{number}.arrow") for number, name in enumerate(tables)}
        written = {name: _spool(name, table, headings, spools[name]) for name, table in tables.items()}
        with _workbook(path, scratch) as book:
            for name, table in written.items():
                _fill(book, name, table, spools[name])
    return list(written.values())


def write_tables(
    path: Path, tables: Mapping[str, duckdb.DuckDBPyRelation], headings: Mapping[str, str] | None = None
) -> None:
    """A sheet for each table, whole or not at all. `headings` renames columns."""
    save_tables(path, tables, headings or {})
