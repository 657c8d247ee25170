"""CSV and its relatives."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import numpy.typing as npt
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from valuation.errors import InputError
from valuation.ingest.files.decode import LONGEST_LINE, Decoder
from valuation.ingest.files.grid import HEAD_ROWS, Block, Fit, Row, limit_columns
from valuation.messages import Message
from valuation.threads import ahead

SEPARATORS = {
    ",": "commas",
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    "~": "tildes",
    "^": "carets",
    ":": "colons",
}
LARGE_BLOCK = 64 << 10  # bytes. Polars splits such a block sooner than PyArrow, but takes longer to start
# Put after each block. It comes back as a row of its own only if no quote was left open.
_END = "\0"


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator)
    start = 1
    try:
        for cells in reader:
            yield Row(start, reader.line_num, cells)
            start = reader.line_num + 1
    except csv.Error:  # an overlong field; `Delimited.body` says where
        return


def _count(data: bytes, character: str) -> int:
    codes, step = np.frombuffer(data, np.uint8), 256 << 10  # a stretch that stays in the processor's cache
    return sum(int(np.count_nonzero(codes[at : at + step] == ord(character))) for at in range(0, len(codes), step))


def _best_fit(heads: dict[str, list[Row]], fit: Fit, ceiling: Fit | None) -> tuple[str, int]:
    """The first separator that fits best, and how well. One whose `ceiling` is below another's fit is not tried."""
    ceilings = {mark: ceiling(head) if ceiling else math.inf for mark, head in heads.items()}
    fits: dict[str, int] = {}
    for mark in sorted(heads, key=ceilings.__getitem__, reverse=True):
        if all(ceilings[mark] >= found for found in fits.values()):
            fits[mark] = fit(heads[mark])
    best = max((mark for mark in heads if mark in fits), key=fits.__getitem__)
    return best, fits[best]


class Delimited:
    sheet: str | None = None

    def __init__(self, name: str, decoder: Decoder, fit: Fit, ceiling: Fit | None = None) -> None:
        self.name, self.decoder = name, decoder
        text = b"".join(islice(self.decoder.blocks(256 << 10), 2)).decode().replace("\r\n", "\n")
        if not text.strip():
            raise InputError(Message("files.empty", file=name))
        declared = re.match(r'"?sep=([\t -~])"?[,;\t]*\n', text, re.IGNORECASE)
        separators = [declared[1]] if declared else [mark for mark in SEPARATORS if mark in text] or [","]
        heads = {mark: list(islice(_rows(text, mark), HEAD_ROWS)) for mark in separators}
        limit_columns(name, max((len(row.cells) for head in heads.values() for row in head), default=0))
        self.separator, self.fit = _best_fit(heads, fit, ceiling)
        self.head = heads[self.separator]
        self.trailing = 0

    def describe(self) -> Message:
        name = SEPARATORS.get(self.separator)
        separator = Message(f"files.separator.{name}") if name else repr(self.separator)
        trailing = [Message("files.format.trailing_separator")] if self.trailing > 0 else []
        return Message("files.format.text", details=[*self.decoder.describe(), separator, *trailing])

    def _width(self, header: Row) -> int:
        """The header's field count, unless the header alone, or every row but the header, ends with a separator."""
        width = len(header.cells)
        rows = [row.cells for row in self.head if row.line > header.end and sum(map(bool, row.cells)) > 3]
        rows = [cells for cells in rows if cells != header.cells]
        if rows and all(len(cells) == width + 1 and not cells[-1].strip() for cells in rows):
            self.trailing = 1
        elif rows and not header.cells[-1].strip() and all(len(cells) == width - 1 for cells in rows):
            self.trailing = -1
        return width + self.trailing

    def _plain(self, data: bytes, width: int) -> pl.DataFrame | None:
        """The quick way, for a block with no quote and `width` fields on every line.

        Polars refuses a line with too many fields. So if the separators add up, none has too few.
        """
        if b'"' in data or width < 2:
            return None
        lines = _count(data, "\n")
        if _count(data, self.separator) != lines * (width - 1):
            return None
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        try:
            cells = pl.read_csv(data, has_header=False, separator=self.separator, quote_char=None, schema=schema)
        except (pl.exceptions.PolarsError, OSError):
            return None
        return cells.rechunk() if cells.height == lines else None

    def _split(self, data: bytes, width: int) -> tuple[pl.DataFrame, dict[int, str]]:
        """The records that have `width` fields, and the text of the others by their place from 0."""
        ragged: dict[int, str] = {}

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            ragged[row.number - 1] = row.text
            return "skip"

        names = [str(position) for position in range(width)]
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        return pl.DataFrame(table), ragged

    def _open_quote(self, line: int) -> InputError:
        return InputError(Message("files.open_quote", file=self.name, line=line))

    def _refuse_swallowed_rows(self, data: bytes, first: int, spans: npt.NDArray[np.int64], width: int) -> None:
        """Two stray quotes can join whole rows into one that looks sound."""
        lines = pl.Series([data.decode()]).str.split("\n").explode()
        is_full = (lines.str.count_matches(self.separator, literal=True) >= width - 1).to_numpy().astype(np.int64)
        starts = np.cumsum(spans) - spans
        joined = starts[np.add.reduceat(is_full, starts) > 1]
        if len(joined):
            raise self._open_quote(first + int(joined[0]))

    def _parse(self, data: bytes, first: int, width: int) -> tuple[Block, int, bytes]:
        """The whole records of a block that starts on line `first`; the next line; and any unfinished record."""
        if len(data) >= LARGE_BLOCK and (plain := self._plain(data, width)) is not None:
            after = first + plain.height
            return Block(plain.with_columns(line=np.arange(first, after, dtype=np.int64))), after, b""
        data += _END.encode()
        line_count = _count(data, "\n") if b'"' in data else 0  # without quotes, every line is a record
        cells, ragged = self._split(data, width)
        is_regular = np.ones(cells.height + len(ragged), dtype=bool)
        is_regular[list(ragged)] = False
        spans = np.ones(len(is_regular), dtype=np.int64)
        if len(spans) <= line_count:
            breaks = cells.select(pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True)))
            spans[is_regular] += breaks.to_series().to_numpy()
            spans[~is_regular] = [text.count("\n") + 1 for text in ragged.values()]
            self._refuse_swallowed_rows(data, first, spans, width)
        lines = first + np.cumsum(spans) - spans
        last = len(lines) - 1  # the end marker, or the unfinished record that took it in
        cells = cells.with_columns(line=lines[is_regular])
        ragged.pop(last, None)
        rows = [
            Row(
                int(lines[at]),
                int(lines[at + 1]) - 1,
                next(_rows(text, self.separator), Row(0, 0, [text])).cells,
            )
            for at, text in ragged.items()
        ]
        left = int(spans[last]) - 1
        unfinished = b"\n".join(data.rsplit(b"\n", left + 1)[-left - 1 :]).removesuffix(_END.encode()) if left else b""
        return Block(cells.head(cells.height - int(is_regular[last])), rows), int(lines[last]), unfinished

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        width = self._width(header)
        skip, first, unfinished = header.end, header.end + 1, b""
        blocks = self.decoder.blocks()
        for data in blocks if self.decoder.is_short else ahead(blocks):
            start = 0
            while skip and start < len(data):
                start, skip = data.index(b"\n", start) + 1, skip - 1
            if not (data := unfinished + data[start:]):
                continue
            block, first, unfinished = self._parse(data, first, width)
            if len(unfinished) > LONGEST_LINE:
                break
            yield block
        if unfinished:
            raise self._open_quote(first)
