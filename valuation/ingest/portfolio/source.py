"""One file or sheet, from its grid to chunks of typed and checked records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.basis.settings import Settings
from valuation.findings.rejects import Check, screen
from valuation.ingest.files.grid import TYPED, Block, Grid, Row
from valuation.ingest.portfolio.step1_header.find import AMOUNTS, find_header
from valuation.ingest.portfolio.step1_header.positions import map_columns
from valuation.ingest.portfolio.step2_rows.layout import Layout
from valuation.ingest.portfolio.step2_rows.totals import TotalLines
from valuation.ingest.portfolio.step3_cells.readers import field_for
from valuation.ingest.portfolio.step4_records.checks import LARGEST_AMOUNT, record_checks
from valuation.ingest.portfolio.step4_records.defaults import absent_columns, unread, with_defaults
from valuation.ingest.portfolio.step4_records.plans import near_misses, plan_codes
from valuation.ingest.values.cells import by_distinct
from valuation.ingest.vocabulary.spellings import key
from valuation.schema import COUNT, PORTFOLIO, SOURCE, TEXT
from valuation.threads import in_parallel

Read = tuple[pl.DataFrame, dict[str, pl.DataFrame]]
ROWS_AT_A_TIME = 150_000
STAGED = [*(name for name in PORTFOLIO if name != "issue_year"), *SOURCE, "rejected"]


@dataclass(frozen=True)
class Chunk:
    """Every record, with `rejected` set on those that have `problems`."""

    rows: pl.DataFrame
    problems: pl.DataFrame


def kept(name: str) -> str:
    """A kept column's name until it is written, so that it can clash with no working column."""
    return f"kept.{name.encode().hex()}"


class Source:
    """Reads on the evidence so far. If later rows overturn that, `must_read_again` asks for one more pass."""

    def __init__(self, name: str, grid: Grid, settings: Settings, on: date | None) -> None:
        self.name, self.grid, self.settings, self.on = name, grid, settings, on
        header = find_header(grid.head, settings.input)
        self.columns = map_columns(header, grid.head, settings.input, name)
        assert header
        self.header = header
        self.fields = {name: field_for(name, column, settings.input) for name, column in self.columns.items()}
        self.conventions = [field.convention for field in self.fields.values() if field.convention]
        keys = [key(heading) for heading in header.cells]
        self.keep = {name: keys.index(key(name)) for name in settings.input.keep if key(name) in keys}
        self._start_pass()

    def _start_pass(self) -> None:
        self.layout = Layout(self.name, self.grid.head, self.header, self.columns, self.settings.input)
        self.total_lines = TotalLines()
        self.rows = 0
        self.oddities: set[str] = set()
        for convention in self.conventions:
            convention.used.clear()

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

    def cells(self) -> Iterator[pl.DataFrame]:
        """The records' wanted cells, in chunks. `fields` is set on a row that has too many or too few."""
        self._start_pass()
        wanted = sorted({column.position for column in self.columns.values()} | set(self.keep.values()))
        pending: list[pl.DataFrame] = []
        for raw in self.grid.body(self.header, wanted):
            block: Block = self.layout.policies(raw)
            cells = block.cells.select("line", *map(str, wanted), fields=pl.lit(None, COUNT))
            if block.ragged:
                cells = pl.concat([cells, self._ragged(block.ragged)], how="diagonal").sort("line")
            self.rows += cells.height
            pending.append(cells)
            if sum(map(len, pending)) >= ROWS_AT_A_TIME:
                yield pl.concat(pending, rechunk=True)
                pending = []
        if sum(map(len, pending)):
            yield pl.concat(pending, rechunk=True)

    def _notice(self, name: str, cells: pl.Series, values: pl.DataFrame) -> None:
        if (
            name in ("policy_id", "plan")
            and "assumed" in self.grid.describe()
            and (cells.str.len_bytes() > cells.str.len_chars()).any()
        ):
            self.oddities.add(
                f"{name} has letters beyond ASCII, read as Windows-1252. If they look wrong, set [input] encoding."
            )
        if name.startswith("rating") and self.columns[name].units.percent and (values["first"] < 1).any():
            self.oddities.add(f"{name} has values under 100%, which lower mortality. For 50% extra, write 150.")
        for plan, code in near_misses(values["first"], self.settings) if name == "plan" else ():
            self.oddities.add(f"plan '{plan}' is not the basis file's '{code}'. If it should be, see [input] values.")
        if "rounded" in values and values["rounded"].any():
            self.oddities.add(
                f"{name} has amounts such as 1.23E+11, which Excel may have rounded. Export them in full."
            )

    def read(self, cells: pl.DataFrame) -> Read:
        """Each column's cells under every convention. It changes no state, so it can run ahead of `records`."""

        def read_column(name: str) -> pl.DataFrame:
            column = cells[str(self.columns[name].position)]
            if blanks := [text for text, meaning in self.settings.input.values.get(name, {}).items() if meaning == ""]:
                column = pl.select(pl.when(~column.str.strip_chars().is_in(blanks)).then(column)).to_series()
            return self.fields[name].read(column)

        return cells, dict(zip(self.fields, in_parallel(read_column, list(self.fields)), strict=True))

    def _typed(self, cells: pl.DataFrame, read: dict[str, pl.DataFrame]) -> pl.DataFrame:
        raw = {name: cells[str(column.position)] for name, column in self.columns.items()}
        ambiguous = {
            convention.column
            for convention in self.conventions
            if "second" in read[convention.column]
            and convention.observe(read[convention.column], raw[convention.column], cells["line"])
        }
        columns: list[pl.Series] = []
        for name, values in read.items():
            value, convention, units = col("first"), self.fields[name].convention, self.columns[name].units
            if convention and "second" in values:
                answer = convention.answer(self.conventions)
                value = convention.value(answer)
                if name in ambiguous:
                    convention.used.add(answer)
            if name == "gross_premium" and units.months:
                value *= 12
            wanted = [
                value.alias(name),
                pl.when(value.is_null() & ~col("blank")).then(raw[name]).alias(f"unread.{name}"),
            ]
            if name in AMOUNTS:
                own = col("sign") if "sign" in values else pl.lit(None, TEXT)
                wanted.append(
                    pl.when(value.is_not_null()).then(own.fill_null(pl.lit(units.currency, TEXT))).alias(f"sign.{name}")
                )
            if name.startswith("birth_date") and "short_year" in values:
                wanted.append(col("short_year").alias(f"short.{name}"))
            columns += values.select(wanted).get_columns()
            self._notice(name, raw[name], values)
        if "product" in raw and plan_codes(self.settings):
            columns.append(by_distinct(raw["product"], lambda texts: texts.to_frame("product_cell"))["product_cell"])
        rows = pl.DataFrame(columns).with_columns(
            *(
                (
                    cells[str(self.keep[name])].str.strip_chars().str.strip_suffix(TYPED)
                    if name in self.keep
                    else pl.lit(None, TEXT)
                ).alias(kept(name))
                for name in self.settings.input.keep
            ),
            source_file=pl.lit(self.name),
            source_row=cells["line"],
            fields=cells["fields"],
        )
        return rows.with_columns(absent_columns(rows.columns))

    def _checks(self) -> list[Check]:
        unreadable = [
            Check(
                field.code,
                name,
                unread(name).is_not_null(),
                field.complaint,
                unread(name).str.strip_suffix(TYPED).str.head(100),
            )
            for name, field in self.fields.items()
        ]
        whole = col("fields").is_null()
        message = pl.format(
            f"The row has {{}} fields and the header {len(self.header.cells)}. Look for a stray or lost separator.",
            "fields",
        )
        return [
            Check("field_count", None, ~whole, message),
            *(check.only_where(whole) for check in (*unreadable, *record_checks(self.on))),
        ]

    def records(self, read: Read) -> Chunk:
        rows = with_defaults(self._typed(*read), self.settings)
        for name in ("birth_date", "birth_date_2"):
            if f"short.{name}" in rows:  # a two-digit year of birth belongs to the century before the issue date
                too_late = col(f"short.{name}") & (col(name) > col("issue_date"))
                rows = rows.with_columns(pl.when(too_late).then(col(name).dt.offset_by("-100y")).otherwise(name))
        rejected, problems = screen(rows, self._checks())
        self.total_lines.add(
            rows.select("source_row", "sum_assured").filter(col("sum_assured").abs() <= LARGEST_AMOUNT),
            list(self.layout.totals),
        )
        # A negative amount must not net off the sum assured of other rejected rows.
        is_countable = col("sum_assured").is_between(0, LARGEST_AMOUNT) & col("currency").is_not_null()
        countable = pl.when(is_countable).then("sum_assured")
        rows = rows.with_columns(countable, rejected=rejected)
        return Chunk(rows.select(*STAGED, *map(kept, self.settings.input.keep)), problems.with_columns(countable))

    def settled(self) -> dict[str, int | None]:
        """Each convention's final answer. Refuses a column that cannot be told."""
        return {
            each.column: each.settle(
                self.conventions, f"{self.name}, {each.column} column '{self.columns[each.column].heading}'"
            )
            for each in self.conventions
        }

    def must_read_again(self) -> bool:
        answers = self.settled()
        return any(convention.used - {answers[convention.column]} for convention in self.conventions)
