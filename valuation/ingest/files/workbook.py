"""Workbooks: xlsx, xlsb, xls and ods."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.ingest.files.grid import HEAD_ROWS, Block, Row, limit_columns, limit_unpacking, number_text
from valuation.ingest.files.merges import Merges, column_number, merges_by_sheet

MOST_UNPACKED = 2 << 30
MOST_CELLS = 100_000_000
ROWS_AT_A_TIME = 250_000
_NEEDS_CARE = r"^-?(\d+\.\d+|\d{16,})$"


def _protected(name: str) -> InputError:
    return InputError(f"{name} is protected by a password. Save a copy without one.")


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is truncated or damaged, or is not a workbook. Copy or save it again.")


def _inspect_package(path: Path, name: str) -> None:
    """Refuse from the zip's index what would take long, or all memory, to open."""
    try:
        with zipfile.ZipFile(path) as package:
            members = package.namelist()
            limit_unpacking(
                name, path.stat().st_size, sum(part.file_size for part in package.infolist()), MOST_UNPACKED
            )
            if not {"[Content_Types].xml", "content.xml"} & set(members):
                raise InputError(f"{name} is a zip archive, not a workbook. Unpack it, and give the files in it.")
            if "META-INF/manifest.xml" in members and b"encryption-data" in package.read("META-INF/manifest.xml"):
                raise _protected(name)
            for member in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, members):
                with package.open(member) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                if corner:
                    columns = column_number(corner[1])
                    if columns * int(corner[2]) > MOST_CELLS:
                        reach = f"reaches cell {corner[1].decode()}{int(corner[2])}"
                        raise InputError(f"{name} {reach}, past the limit of {MOST_CELLS:,} cells. Delete stray cells.")
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise _damaged(name) from None


def _load(book: fastexcel.ExcelReader, sheet: str, kind: fastexcel.DType) -> fastexcel.ExcelSheet:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)


def _cells(book: fastexcel.ExcelReader, sheet: str) -> pl.DataFrame:
    """Every cell as text. An error such as #N/A stays an error, and a stored number is marked as one."""
    loaded = _load(book, sheet, "string")
    batch, errors = loaded.to_arrow_with_errors()
    cells = pl.DataFrame(batch)
    faults: dict[int, list[int]] = {}
    for error in errors.errors if errors else ():
        faults.setdefault(error.position[1], []).append(error.position[0])
    cells = cells.with_columns(cells[:, column].scatter(rows, "#ERROR") for column, rows in faults.items())
    careful = [column.name for column in cells if column.str.contains(_NEEDS_CARE).any()]
    if careful:
        stored = pl.DataFrame(_load(book, sheet, "boolean").to_arrow())  # null where the cell holds text
        is_cut = any(cells[name].str.contains(r"^-?\d+\.\d{9}$").any() for name in careful)  # text keeps nine places
        numbers = pl.DataFrame(_load(book, sheet, "float").to_arrow()) if is_cut else cells
        cells = cells.with_columns(
            pl.when(col(name).str.contains(_NEEDS_CARE) & stored[name].is_not_null())
            .then(number_text(pl.lit(numbers[name].cast(pl.Float64, strict=False))))
            .otherwise(name)
            .alias(name)
            for name in careful
        )
    margin = loaded.selected_columns[0].absolute_index if cells.width else 0  # empty columns, which the reader skips
    columns = [pl.lit(None, pl.String)] * margin + [col(name).replace("", None) for name in cells.columns]
    return cells.select(column.alias(str(place)) for place, column in enumerate(columns))


class Sheet:
    def __init__(self, name: str, sheet: str, cells: pl.DataFrame, merges: Merges) -> None:
        limit_columns(name, cells.width)
        self.merges = merges
        self.name = name
        self.sheet: str | None = sheet
        self.cells = cells
        rows = enumerate(cells.head(HEAD_ROWS).fill_null("").iter_rows(), start=1)
        self.head = [Row(line, line, list(row)) for line, row in rows]

    def describe(self) -> str:
        return f"workbook, sheet '{self.sheet}'"

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        cells = self.cells
        for position, merges in self.merges.items():
            source = np.arange(cells.height)
            for first, last in merges:
                if first > header.end:
                    source[first:last] = first - 1
            if str(position) in cells:
                cells = cells.with_columns(col(str(position)).gather(source))
        numbered = cells.with_columns(line=pl.row_index().cast(pl.Int64) + 1).slice(header.end)
        return map(Block, numbered.iter_slices(ROWS_AT_A_TIME))


def read_sheets(path: Path, name: str, zipped: bool) -> list[Sheet]:
    if zipped:
        _inspect_package(path, name)
    data = path.read_bytes()  # from bytes, the reader goes by the content and not by the file's extension
    if not zipped and "EncryptedPackage".encode("utf-16-le") in data:
        raise _protected(name)
    try:
        book = fastexcel.read_excel(data)
        merges = merges_by_sheet(path) if zipped else {}
        return [Sheet(name, sheet, _cells(book, sheet), merges.get(sheet, {})) for sheet in book.sheet_names]
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a damaged file can panic the Rust reader, and a panic is no Exception
        raise (_protected(name) if "password" in str(error).lower() else _damaged(name)) from None
