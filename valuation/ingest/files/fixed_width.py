"""Text whose columns are lined up with spaces, as old admin systems print it."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.ingest.files.decode import Decoder
from valuation.ingest.files.grid import HEAD_ROWS, Block, Fit, Row, limit_columns
from valuation.messages import Message

FEWEST_COLUMNS = 3
_PHRASE = r"\S+(?: \S+)*"  # words with no more than one space between them
_RULER = re.compile(r"\s*[-=]+(?: +[-=]+){2,}\s*")
Span = tuple[int, int]


def _refuse(name: str, why: Message) -> InputError:
    return InputError(Message("files.fixed_width.refused", file=name, why=why))


def _headings(lines: list[str], at: int) -> list[Span]:
    """Where a line's headings stand: over the dashes of a ruler below it, or else two or more spaces apart."""
    ruler = "".join(lines[at + 1 : at + 2])
    found = re.finditer(r"\S+", ruler) if _RULER.fullmatch(ruler) else re.finditer(_PHRASE, lines[at])
    return [each.span() for each in found]


def _is_record(line: str, width: int) -> bool:
    """Rather than a title or a note, which may run across the columns."""
    return 2 * len(line.split()) > width and len(re.findall(r"\S*\d\S*", line)) >= 2 and "  " in line.strip()


def _cut(records: list[str], left: Span, right: Span) -> int | None:
    """A place between two headings where nearly every record has a space, if it is plain which one divides them."""
    places = range(left[1], right[0] + 1)
    filled = [sum(line[at : at + 1].strip() != "" for line in records) for at in places]
    if (least := min(filled[:-1])) > len(records) // 4:
        return None
    gaps = list(re.finditer(" +", "".join(" " if count == least else "x" for count in filled[:-1])))
    if gaps[-1].end() == len(places) - 1 and (filled[-1] > least or len(gaps) == 1):
        return right[0] - 1 if filled[-1] > least else places[(gaps[-1].start() + gaps[-1].end()) // 2]
    return places[gaps[0].start()] if len(gaps) == 1 else None


class FixedWidth:
    sheet: str | None = None

    def __init__(self, name: str, decoder: Decoder, lines: list[str], header: int) -> None:
        self.name, self.decoder = name, decoder
        spans = _headings(lines, header)
        limit_columns(name, len(spans))
        records = [line for line in lines[header + 1 :] if _is_record(line, len(spans))]
        cuts = [_cut(records, left, right) for left, right in pairwise(spans)]
        if None in cuts:
            heading = lines[header][slice(*spans[cuts.index(None)])].strip()
            raise _refuse(name, Message("files.fixed_width.unclear_end", heading=heading))
        self.cuts = [cut for cut in cuts if cut is not None]
        self.head = [Row(at, at, self._cells(line)) for at, line in enumerate(lines, start=1)]

    def describe(self) -> Message:
        return Message("files.format.text", details=[*self.decoder.describe(), Message("files.format.fixed_width")])

    def _cells(self, line: str) -> list[str]:
        if any(line[cut : cut + 1].strip() for cut in self.cuts):
            return [line.strip()]
        return [line[start:end].strip() for start, end in pairwise([0, *self.cuts, len(line)])]

    def _block(self, lines: pl.DataFrame) -> Block:
        text = col("text")
        crosses = pl.any_horizontal(~text.str.slice(cut, 1).is_in(["", " "]) for cut in self.cuts)
        ragged = []
        for line, whole in lines.filter(crosses).iter_rows():
            if _is_record(whole, len(self.cuts) + 1) and len(re.findall(_PHRASE, whole)) > len(self.cuts) // 2:
                raise _refuse(self.name, Message("files.fixed_width.out_of_line", line=line))
            ragged.append(Row(line, line, [whole.strip()]))
        fields = [text.str.slice(start, end - start) for start, end in pairwise([0, *self.cuts])]
        fields.append(text.str.slice(self.cuts[-1]))
        cells = (each.str.strip_chars().replace("", None).alias(str(at)) for at, each in enumerate(fields))
        return Block(lines.filter(~crosses).select(*cells, "line"), ragged)

    def body(self, header: Row, wanted: Sequence[int], others: Sequence[int] = ()) -> Iterator[Block]:
        first = 1
        for data in self.decoder.blocks():
            texts = _lines(data)
            lines = pl.select(line=pl.int_range(first, first + len(texts)), text=pl.Series(texts))
            first += len(texts)
            yield self._block(lines.filter(col("line") > header.end))


def _lines(data: bytes) -> list[str]:
    """A form feed starts a printed page, and takes no room."""
    return data.decode().replace("\r", "").replace("\f", "").replace("\u00a0", " ").split("\n")[:-1]


def read_fixed_width(name: str, decoder: Decoder, fit: Fit, to_beat: int) -> FixedWidth | None:
    """None unless some line makes a better header in this form than the file has under any separator."""
    lines = _lines(b"".join(islice(decoder.blocks(256 << 10), 2)))[:HEAD_ROWS]

    def fit_of(cells: list[str]) -> int:
        return fit([Row(1, 1, cells)]) if len(cells) >= FEWEST_COLUMNS else 0

    fits = [fit_of([line[start:end].strip() for start, end in _headings(lines, at)]) for at, line in enumerate(lines)]
    if max(fits) > to_beat:
        return FixedWidth(name, decoder, lines, fits.index(max(fits)))
    spaced = ["", *(line for line in lines if not re.search(r"\S[,;|]\S|\t", line))]  # the others have separators
    if not to_beat and max(fit_of(line.split()) for line in spaced) >= FEWEST_COLUMNS:
        raise _refuse(name, Message("files.fixed_width.single_spaces"))
    return None
