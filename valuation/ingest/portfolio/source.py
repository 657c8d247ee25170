"""One file or sheet, taken through the numbered steps to chunks of typed and checked records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.settings import Settings
from valuation.findings.doubts import Count, added, observe
from valuation.findings.rejects import Check, screen
from valuation.ingest.files.grid import TYPED, Block, Grid, Row
from valuation.ingest.portfolio.step1_header.find import find_header, positions_of
from valuation.ingest.portfolio.step1_header.keys import key_positions, longer_keys
from valuation.ingest.portfolio.step1_header.positions import map_columns
from valuation.ingest.portfolio.step2_rows import formulas
from valuation.ingest.portfolio.step2_rows.layout import Layout
from valuation.ingest.portfolio.step2_rows.totals import TotalLines
from valuation.ingest.portfolio.step3_cells.shown import Shown
from valuation.ingest.portfolio.step3_cells.typed_cells import TypedCells, Values
from valuation.ingest.portfolio.step4_records import resolve
from valuation.ingest.portfolio.step4_records.context import Context
from valuation.ingest.portfolio.step4_records.plans import plan_codes
from valuation.ingest.portfolio.step4_records.privacy import broken_rows, without_personal_data
from valuation.ingest.portfolio.step4_records.signs import record_signs
from valuation.ingest.portfolio.step5_account.unread_columns import unread_columns
from valuation.ingest.vocabulary.headings import harmless_kind
from valuation.money import sums_assured
from valuation.schema import COUNT, DATASETS, LARGEST_AMOUNT, RECORD, SOURCE, TEXT

Read = tuple[pl.DataFrame, Values]
ROWS_AT_A_TIME = 150_000
# What the join needs of a record, besides its kept columns.
STAGED = [*RECORD, *SOURCE, "contract_id", "birth_date", "birth_date_2", "term_to_age", "premium_to_age"]
STAGED += ["says_in_force", "premium_per", "rejected"]


@dataclass(frozen=True)
class Chunk:
    """`rows` has every record that is not `excluded`, with `rejected` set on those that have `problems`."""

    rows: pl.DataFrame
    problems: pl.DataFrame
    excluded: pl.DataFrame
    counts: list[Count]


def kept(name: str) -> str:
    """A kept column's name until it is written, so that it can clash with no working column."""
    return f"kept.{name.lower().encode().hex()}"


class Source:
    def __init__(self, name: str, grid: Grid, settings: Settings, own: Reading, on: date | None) -> None:
        self.name, self.grid, self.settings = name, grid, settings
        header = find_header(grid.head, own)
        if header is None:
            formulas.refuse_uncalculated_header(grid.head, name)
        columns = map_columns(header, grid.head, own, name)
        assert header
        self.shown = Shown(name, grid, header, columns)
        self.columns = self.shown.columns
        self.header = header
        self.context = Context(settings, own, self.columns, on)
        self.key = key_positions(header.cells, self.columns, own)
        self.typed = TypedCells(name, self.columns, self.key, own)
        self.keep = {name: found[0] for name in own.keep if (found := positions_of(name, header.cells))}
        self.used = {column.position for column in self.columns.values()} | {*self.keep.values(), *self.key}
        self.longer_keys = longer_keys(header.cells, self.columns, self.key)
        self.beside: list[Grid] = []  # the sheets of its workbook that are not read
        self._start_pass()

    def _start_pass(self) -> None:
        self.layout = Layout(self.name, self.grid.head, self.header, self.columns, self.context.input)
        self.total_lines = TotalLines()
        self.rows = self.last_line = 0
        self.extent = Count("", "", file=self.name)  # all of its policies, for a doubt that touches them all
        self.unread = unread_columns(self.header.cells, self.used, self.context.input.ignore)
        self.oddities: set[str] = set()
        self.typed.start_pass()

    def _ragged(self, rows: list[Row]) -> pl.DataFrame:
        """A shifted field could be anything, a name included. Only a leading policy number is trusted."""
        at = self.columns["policy_id"].position
        ids = [row.cells[at] if at < min(2, len(row.cells)) else "" for row in rows]
        return pl.DataFrame(
            {
                "line": [row.line for row in rows],
                "fields": [len(row.cells) for row in rows],
                str(at): [text if text and (at == 0 or re.search(r"\d", text)) else None for text in ids],
            },
            schema={"line": COUNT, "fields": COUNT, str(at): TEXT},
        )

    def _policies(self, raw: Block) -> Block:
        known = len(self.layout.totals)
        block = self.layout.policies(formulas.without_idle_formulas(raw, self.columns["policy_id"].position))
        self.layout.totals[known:] = self.shown.totals(self.layout.totals[known:])
        if raw.has_uncalculated:
            read = {column.position for column in self.columns.values()} | set(self.key)
            return Block(formulas.calculated(block.cells, read, self.keep.values(), self.name))
        return block

    def cells(self) -> Iterator[pl.DataFrame]:
        """The records' cells, in chunks. `fields` is set on a row that has too many or too few."""
        self._start_pass()
        others = sorted({*self.longer_keys.values(), *self.unread} - self.used)
        pending: list[pl.DataFrame] = []
        for raw in self.grid.body(self.header, sorted(self.used), others):
            block: Block = self._policies(raw)
            cells = block.cells.select("line", *map(str, (*self.used, *others)), fields=pl.lit(None, COUNT))
            if block.ragged:
                cells = pl.concat([cells, self._ragged(block.ragged)], how="diagonal").sort("line")
            self.rows += cells.height
            pending.append(cells)
            if sum(map(len, pending)) >= ROWS_AT_A_TIME:
                yield pl.concat(pending, rechunk=True)
                pending = []
        if sum(map(len, pending)):
            yield pl.concat(pending, rechunk=True)

    def _notice_letters(self, cells: pl.DataFrame) -> None:
        for name in filter(self.context.has, ("policy_id", "plan")) if "assumed" in self.grid.describe() else ():
            texts = cells[str(self.columns[name].position)]
            if (texts.str.len_bytes() > texts.str.len_chars()).any():
                self.oddities.add(
                    f"{name} has letters beyond ASCII, read as Windows-1252. If they look wrong, set [input] encoding."
                )

    def read(self, cells: pl.DataFrame) -> Read:
        return cells, self.typed.read(cells, self.shown)

    def _carried(self, cells: pl.DataFrame) -> list[pl.Series | pl.Expr]:
        """The columns that go with a record as they are: those that are kept, and those that could lengthen its key."""
        texts = {kept(name): cells[str(at)].str.strip_chars().str.strip_suffix(TYPED) for name, at in self.keep.items()}
        return [
            *(texts.get(name, pl.lit(None, TEXT)).alias(name) for name in map(kept, self.settings.input.kept)),
            *(
                cells[str(at)].hash().cast(pl.UInt32, wrap_numerical=True).alias(name)
                for name, at in self.longer_keys.items()
            ),
        ]

    def _checks(self) -> list[Check]:
        whole = col("fields").is_null()
        message = pl.format(
            f"The row has {{}} fields and the header {len(self.header.cells)}. Look for a stray or lost separator.",
            "fields",
        )
        own = resolve.checks(self.typed.fields, self.context)
        return [Check("field_count", None, ~whole, message), *(check.only_where(whole) for check in own)]

    def records(self, read: Read) -> Chunk:
        cells, values = read
        rows = self.typed.typed(cells, values, with_product_cell=bool(plan_codes(self.settings)))
        rows = rows.with_columns(source_file=pl.lit(self.name), source_row=cells["line"], fields=cells["fields"])
        self._notice_letters(cells)
        amounts = rows.select("source_row", "sum_assured").filter(col("sum_assured").abs() <= LARGEST_AMOUNT)
        self.total_lines.add(amounts, list(self.layout.totals))
        carried = cells.select("line", *self._carried(cells)).drop("line")
        rows = resolve.resolved(rows, self.context).with_columns(
            *carried,
            contract_id=col("contract.policy_id")
            if self.key
            else col("policy_id")
            if self.settings.input.has_contracts
            else pl.lit(None, TEXT),
        )
        # A negative amount must not net off the sum assured of other rows that are left out.
        is_countable = col("sum_assured").is_between(0, LARGEST_AMOUNT) & col("currency").is_not_null()
        countable = pl.when(is_countable).then("sum_assured")
        excluded = pl.DataFrame(schema=DATASETS["excluded"])
        if rows["excluded"].count():
            is_excluded = rows["excluded"].is_not_null() & rows["fields"].is_null()
            excluded = rows.filter(is_excluded).with_columns(countable, reason="excluded").select(excluded.columns)
            rows, cells = rows.filter(~is_excluded), cells.filter(~is_excluded)
        rejected, problems = screen(rows, self._checks())
        sound = rows = rows.with_columns(countable, rejected=rejected)
        if problems.height:
            broken = broken_rows(problems)
            problems = without_personal_data(problems, broken, self._after_names())
            is_sound = ~rows["source_row"].is_in(broken.implode())
            sound, cells = rows.filter(is_sound), cells.filter(is_sound)
            rows = rows.with_columns(pl.when(is_sound).then("plan"))
        counts = self._observed(sound, cells)
        return Chunk(rows.select(*STAGED, *carried.columns), problems.with_columns(countable), excluded, counts)

    def _after_names(self) -> list[str]:
        cells = self.header.cells
        return [
            name
            for name, each in self.columns.items()
            if each.position and harmless_kind(cells[each.position - 1]) == "personal"
        ]

    def _observed(self, rows: pl.DataFrame, cells: pl.DataFrame) -> list[Count]:
        """The signs in these records. What can be judged only at the end of the source is noted for its account."""
        if rows.height:
            self.last_line = rows["source_row"][-1]
            amounts = sums_assured(rows)
            self.extent = added(
                [self.extent, Count("", "", policies=float(rows["policy_count"].sum()), sum_assured=amounts)]
            )
        for position, column in self.unread.items():
            column.observe(cells[str(position)], rows)
        return observe(rows, record_signs(rows, self.context))
