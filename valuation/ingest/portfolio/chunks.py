"""From the cells of one source, or of several small ones, to a chunk of typed and checked records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl
from polars import col

from valuation.findings.rejects import screen
from valuation.findings.rules import Finding, observe
from valuation.ingest.files.grid import TYPED
from valuation.ingest.portfolio.by_file import in_file_order, spans
from valuation.ingest.portfolio.record_doubts import BlankTally, doubt_rules, tally_blanks
from valuation.ingest.portfolio.records import resolved
from valuation.ingest.portfolio.rejects import broken_rows, reject_rules, without_personal_data
from valuation.ingest.portfolio.source import Source, kept
from valuation.ingest.portfolio.typed_cells import Values
from valuation.ingest.vocabulary.headings import harmless_kind
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import LARGEST_AMOUNT, RECORD, SOURCE, TEXT
from valuation.threads import ahead

Read = tuple[pl.DataFrame, Values]
# What the join needs of a record, besides its kept columns.
STAGED = [*RECORD, *SOURCE, "contract_id", "birth_date", "birth_date_2", "term_to_age", "premium_to_age"]
STAGED += ["first_issue_date", "says_in_force", "premium_per", "has_instalments", "annuity_is_current", "rejected"]
# A negative or absurd amount must not count in the sum assured of the rows that are left out.
_COUNTABLE = pl.when(col("sum_assured").is_between(0, LARGEST_AMOUNT) & col("currency").is_not_null()).then(
    "sum_assured"
)


@dataclass(frozen=True)
class Chunk:
    """`rows` has every record that is not `excluded`, with `rejected` set on those that have `problems`."""

    rows: pl.DataFrame
    problems: pl.DataFrame
    excluded: pl.DataFrame
    findings: list[Finding]
    blanks: list[BlankTally]

    @property
    def plans(self) -> set[str]:
        return {plan for rows in (self.rows, self.excluded) for plan in rows["plan"].unique().drop_nulls()}


class ChunkReader:
    """Reads the cells of sources that have the same columns and settings. Each keeps its own conventions and report."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.first = sources[0]
        self.sources = {source.name: source for source in sources}

    def chunk(self, cells: pl.DataFrame) -> Chunk:
        return self._records(self._read(cells))

    def chunks(self, cells: Iterator[pl.DataFrame]) -> Iterator[Chunk]:
        return map(self._records, ahead(map(self._read, ahead(cells))))

    def _read(self, cells: pl.DataFrame) -> Read:
        return cells, self.first.typed.read(cells, self.first.formats)

    def _carried(self, cells: pl.DataFrame) -> dict[str, pl.Series | pl.Expr]:
        """The columns that go with a record as they are: those that are kept, and those that could lengthen its key."""
        carried: dict[str, pl.Series | pl.Expr] = {
            kept(name): pl.lit(None, TEXT) for name in self.first.settings.input.kept
        }
        for name, at in self.first.keep.items():
            carried[kept(name)] = cells[str(at)].str.strip_chars().str.strip_suffix(TYPED)
        for name, at in self.first.longer_keys.items():
            carried[name] = cells[str(at)].hash().cast(pl.UInt32, wrap_numerical=True)
        return carried

    def _typed(self, cells: pl.DataFrame, values: Values) -> pl.DataFrame:
        parts = [(self.sources[name], span) for name, span in spans(cells)]
        files = [(source.typed, span) for source, span in parts]
        rows = self.first.typed.typed(cells, values, files, with_product_cell=bool(self.first.settings.plan_codes))
        rows = rows.with_columns(cells["source_file"], cells["fields"], source_row=cells["line"])
        amounts = rows.select("source_row", *self.first.total_lines)
        for source, span in parts:
            source.add_to_totals(amounts[span])
        return rows

    def _contract_id(self) -> pl.Expr:
        """The first part of a key of several columns. In a book that has such keys, every record has a contract."""
        if self.first.key:
            return col("contract.policy_id")
        return col("policy_id") if self.first.settings.input.has_contracts else pl.lit(None, TEXT)

    def _records(self, read: Read) -> Chunk:
        cells, context = read[0], self.first.context
        carried = self._carried(cells)
        rows = resolved(self._typed(*read), context).with_columns(**carried, contract_id=self._contract_id())
        excluded = pl.DataFrame(schema=DATASETS["excluded"])
        if rows["excluded"].count():
            is_excluded = rows["excluded"].is_not_null() & rows["fields"].is_null()
            excluded = rows.filter(is_excluded).with_columns(_COUNTABLE, reason="excluded").select(excluded.columns)
            rows, cells = rows.filter(~is_excluded), cells.filter(~is_excluded)
        rules = reject_rules(rows, self.first.typed.readers, context, width=len(self.first.header.cells))
        rejected, problems = screen(rows, rules)
        sound = rows = rows.with_columns(_COUNTABLE, rejected=rejected)
        if problems.height:  # a broken row may hold a name in any column, so neither doubts nor plans are taken from it
            broken = broken_rows(problems)
            problems = without_personal_data(problems, broken, self._after_names()).with_columns(_COUNTABLE)
            is_sound = rows.with_columns(is_sound=~broken)["is_sound"]
            sound, cells = rows.filter(is_sound), cells.filter(is_sound)
            rows = rows.with_columns(pl.when(is_sound).then("plan"))
        findings = self._observed(sound, cells)
        return Chunk(rows.select(*STAGED, *carried), problems, excluded, findings, tally_blanks(sound, context))

    def _after_names(self) -> list[str]:
        """The columns that follow a personal one, whose cells may have spilled into them."""
        cells = self.first.header.cells
        return [
            name
            for name, each in self.first.columns.items()
            if each.position and harmless_kind(cells[each.position - 1]) == "personal"
        ]

    def _observed(self, rows: pl.DataFrame, cells: pl.DataFrame) -> list[Finding]:
        """The doubts that these records raise. Each source also notes what only its end can settle."""
        counted = rows.select(*SOURCE, "currency", "sum_assured", "sign.sum_assured", "policy_count")
        for name, span in spans(rows):
            self.sources[name].note(counted[span], cells[span])
        return observe(rows, doubt_rules(rows, self.first.context))


# Small sources wait for each other and make one chunk, since a pass costs much the same for 30 rows as for 3,000.

MOST_SOURCES = 250
MOST_ROWS = 50_000


@dataclass
class _Alike:
    sources: list[Source]
    cells: list[pl.DataFrame]
    is_open: bool  # to other sources

    def chunk(self) -> Chunk:
        return ChunkReader(self.sources).chunk(pl.concat(self.cells, how="vertical_relaxed", rechunk=True))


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
                [finding for chunk in chunks for finding in chunk.findings],
                [tally for chunk in chunks for tally in chunk.blanks],
            )
        ]
