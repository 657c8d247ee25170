"""Small sources wait for each other and make one chunk, since a pass costs much the same for 30 rows as for 3,000."""

from dataclasses import dataclass, field

import polars as pl

from valuation.ingest.portfolio.batch import Batch, Chunk
from valuation.ingest.portfolio.by_file import in_file_order
from valuation.ingest.portfolio.source import Source

MOST_SOURCES = 250
MOST_ROWS = 50_000


@dataclass
class _Alike:
    sources: list[Source]
    cells: list[pl.DataFrame]
    is_open: bool  # to other sources

    def chunk(self) -> Chunk:
        return Batch(self.sources).chunk(pl.concat(self.cells, how="vertical_relaxed", rechunk=True))


@dataclass
class SmallSources:
    """Sources that follow each other in a book. Those that are alike share a pass."""

    sources: list[Source] = field(default_factory=list)
    _groups: list[_Alike] = field(default_factory=list)

    @property
    def is_full(self) -> bool:
        """A sheet keeps the rest of its workbook in memory, however large that is."""
        rows = sum(source.rows for source in self.sources)
        return len(self.sources) >= MOST_SOURCES or rows >= MOST_ROWS or bool(self.sources[-1].beside)

    def add(self, source: Source, cells: pl.DataFrame | None) -> None:
        """`cells` are all that it has."""
        self.sources.append(source)
        if cells is None:
            return
        can_share = source.can_share(cells)
        alike = (each for each in self._groups if can_share and each.is_open and source.reads_like(each.sources[0]))
        if group := next(alike, None):
            group.sources.append(source)
            group.cells.append(cells)
        else:
            self._groups.append(_Alike([source], [cells], can_share))

    def _merged(self, frames: list[pl.DataFrame]) -> pl.DataFrame:
        return in_file_order(pl.concat(frames, how="diagonal_relaxed"), [source.name for source in self.sources])

    def chunks(self) -> list[Chunk]:
        """One for them all, unless they have no rows."""
        chunks = [group.chunk() for group in self._groups]
        if len(chunks) < 2:
            return chunks
        return [
            Chunk(
                self._merged([chunk.rows for chunk in chunks]),
                self._merged([chunk.problems for chunk in chunks]),
                self._merged([chunk.excluded for chunk in chunks]),
                [count for chunk in chunks for count in chunk.counts],
                [tally for chunk in chunks for tally in chunk.blanks],
            )
        ]
