"""Telling policies from the rest of a report's layout: blank rows, repeated headers, totals and notes."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.ingest.files.grid import UNCALCULATED, Block, Row, never_calculated
from valuation.ingest.files.sheet import cell_name
from valuation.ingest.portfolio.column_meaning import scales
from valuation.ingest.portfolio.header import LOOKS_LIKE_A_HEADER, SourceColumn, is_ruled, known_headings
from valuation.ingest.values.cells import Reader
from valuation.ingest.vocabulary.headings import read_units, resembles
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, SPELLINGS, key, plain
from valuation.ingest.vocabulary.titles import powers_in, speaks_of_scale
from valuation.messages import Message, at
from valuation.money import from_cents, total, total_cents
from valuation.spec.fields import AMOUNTS, LARGEST_AMOUNT

_TOTAL = re.compile(rf"\W*({'|'.join(SPELLINGS['total'])})\b|.*\btotal\W*$")
Line = tuple[int, str]  # a total's row, and its cell in one column of amounts


def _cell(cells: list[str], column: SourceColumn | None) -> str:
    return cells[column.position].strip() if column and column.position < len(cells) else ""


def _marks(columns: dict[str, SourceColumn]) -> tuple[SourceColumn, SourceColumn]:
    """The two columns that tell a policy from other rows: its sex and amount, or what stands in for those."""
    life, amount = (
        ("sex", "issue_age", "birth_date", "policy_id"),
        ("sum_assured", "annuity", "issue_age", "birth_date", "policy_id"),
    )
    one, two = (next(columns[name] for name in names if name in columns) for names in (life, amount))
    return one, two


def looks_like_policy(cells: list[str], columns: dict[str, SourceColumn]) -> bool:
    life, amount = (key(_cell(cells, column)) for column in _marks(columns))
    has_life = life in SEXES or life == "p" if "sex" in columns else bool(re.search(r"\d", life))
    return has_life and bool(re.search(r"\d", amount))


def _is_record(text: str) -> bool:
    """Whether it is a whole row in one cell."""
    return len(re.findall(r"[;,|\t]", text)) >= 3


def _is_note_on_scale(filled: list[str]) -> bool:
    """Such a note may be as short as "(Rp '000)", or have a label in a cell of its own."""
    text = " ".join(cell for cell in filled if re.search(r"[^\W\d_]", cell))
    has_a_life = any(key(cell) in (*SEXES, "p") for cell in filled)
    return len(filled) <= 3 and not has_a_life and not _is_record(text) and speaks_of_scale(text)


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


@dataclass
class RowLayout:
    """Only rows that lack a sex or an amount are looked at one by one, so a clean file pays next to nothing."""

    place: str
    head: list[Row]
    header: Row
    columns: dict[str, SourceColumn]
    settings: Reading
    skipped: Counter[Message] = field(default_factory=Counter)  # the rows that are not policies, by kind
    total_labels: list[tuple[int, str]] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        above = [row for row in self.head if row.line < self.header.line]
        for row in above:
            if looks_like_policy(row.cells, self.columns):
                raise InputError(at(self.place, Message("extract.policy_above_header", row=row.line)))
        if above:
            self.skipped[Message("read_as.skipped.above_header")] = len(above)
        self._repeats = [_filled(row.cells) for row in self.head if row.line <= self.header.end]
        self._ruled = [row.line for row in self.head if is_ruled(row.cells)]
        self._keys = [key(cell) for cell in self.header.cells]
        totalled = {self.columns[name].position: name for name in ("annuity", "sum_assured") if name in self.columns}
        self.totals: dict[str, list[Line]] = {name: [] for name in totalled.values() or ["sum_assured"]}

    def _is_note(self, filled: list[str], cells: list[str]) -> bool:
        """A phrase alone on its row, such as a footnote or "Page 2 of 9"."""
        text = " ".join(filled)
        in_read_columns = [name for name, column in self.columns.items() if _cell(cells, column)]
        is_phrase = len(re.findall(r"[^\W\d_]{2,}", text)) >= 2 and " " in text
        is_phrase = is_phrase or bool(re.match(r"#|(page|hal\w*)\b|[^\W\d_]+\s*:(\s|$)", text, re.IGNORECASE))
        return len(filled) == 1 and len(in_read_columns) <= 1 and is_phrase and not _is_record(text)

    def _refuse_late_scale(self, line: int, text: str) -> None:
        unscaled = [name for name in AMOUNTS if name in self.columns and self.columns[name].units.power is None]
        if not speaks_of_scale(text):
            return
        question = at(self.place, Message("extract.scale_among_rows", row=line))
        spoken_of = [name for name in unscaled if name in resembles(text)]
        if spoken_of and len(powers_in(text)) > 1:  # each amount may have its own scale, so each is asked for in turn
            raise OpenQuestion(question, scales(spoken_of[:1], text))
        if "sum_assured" in unscaled:
            answers = scales(spoken_of or unscaled, text)
            raise OpenQuestion(question, [{"scale": {"sum_assured": 1} | each["scale"]} for each in answers])

    def _kind(self, line: int, cells: list[str]) -> Message | None:
        """What a row is, if it is not a policy."""
        filled = _filled(cells)
        if is_ruled(cells):
            return Message("read_as.skipped.blank")
        if filled == ["##END##"]:
            return Message("read_as.skipped.end_mark")
        if filled in self._repeats:
            return Message("read_as.skipped.repeated")
        if known_headings(cells, self.settings) >= LOOKS_LIKE_A_HEADER and not any(map(str.isdigit, filled)):
            if _filled([key(cell) for cell in cells]) == _filled(self._keys):
                return Message("read_as.skipped.repeated")
            raise InputError(at(self.place, Message("extract.second_table", row=line)))
        describes_a_life = any(
            plain(text := _cell(cells, self.columns[name])) not in BLANK and not _TOTAL.match(plain(text))
            for name in ("sex", "birth_date")
            if name in self.columns
        )
        policy_id = plain(_cell(cells, self.columns["policy_id"]))
        is_numbered = re.search(r"\d", policy_id) and " " not in policy_id and not _TOTAL.match(plain(filled[0]))
        if not describes_a_life and not is_numbered and any(_TOTAL.match(plain(cell)) for cell in filled):
            self._refuse_late_scale(line, " ".join(cell for cell in filled if _TOTAL.match(plain(cell))))
            amounts = {name: _cell(cells, self.columns.get(name)) for name in self.totals}
            for name, amount in amounts.items():
                self.totals[name].append((line, amount))
            self.total_labels.append((line, " ".join(cell for cell in filled if cell not in amounts.values())))
            return Message("read_as.skipped.total")
        may_be_policy = is_numbered and read_units(policy_id).unknown  # "Rp'000" is no policy's number
        if self._is_note(filled, cells) or (not may_be_policy and _is_note_on_scale(filled)):
            self._refuse_late_scale(line, " ".join(filled))
            self.notes.append((line, " ".join(filled)))
            return Message("read_as.skipped.note")
        return None

    def _is_policy(self, line: int, cells: list[str]) -> bool:
        if kind := self._kind(line, cells):
            self.skipped[kind] += 1
        return kind is None

    def policies(self, block: Block) -> Block:
        """The block without its layout rows. A row in any doubt stays, to be valued or rejected."""
        sex, amount = (col(str(column.position)) for column in _marks(self.columns))
        is_usual = (sex.str.contains("[A-Za-z0-9]") & amount.str.contains("[0-9]")).fill_null(False)
        # Most rows show it by their first characters, which are quicker to compare than a pattern is to match.
        starts_usually = ((sex >= "A") & (sex < "[") & (amount >= "0") & (amount < ":")).fill_null(False)
        is_ruled_line = col("line").is_in(self._ruled)
        odd = block.cells.filter(~starts_usually | is_ruled_line)
        odd = odd.filter(~is_usual | is_ruled_line) if odd.height else odd
        cells = block.cells
        if odd.height:
            is_blank = pl.all_horizontal(pl.exclude("line").is_null())
            dropped = odd.filter(is_blank)["line"].to_list()
            self.skipped.update([Message("read_as.skipped.blank")] * len(dropped))
            for row in odd.filter(~is_blank).iter_rows(named=True):
                if not self._is_policy(row["line"], [row.get(str(at)) or "" for at in range(len(self._keys))]):
                    dropped.append(row["line"])
            cells = cells.filter(~col("line").is_in(dropped))
        return Block(cells, [row for row in block.ragged if self._is_policy(row.line, row.cells)])


@dataclass
class TotalLines:
    """A column's sum between each total line and the one before. Like the file, it pays no heed to currencies."""

    column: str
    before: Counter[int] = field(default_factory=Counter)  # cents, by the number of total lines above the rows

    def add(self, rows: pl.DataFrame, lines: list[Line]) -> None:
        rows = rows.select("source_row", self.column).filter(col(self.column).abs() <= LARGEST_AMOUNT)
        if not lines:
            self.before[0] += int(100 * total(rows[self.column].to_numpy()))
            return
        section = pl.Series(sorted(line for line, _ in lines), dtype=pl.Int64).search_sorted(rows["source_row"])
        sums = rows.group_by(section.alias("section")).agg(total_cents(col(self.column)))
        self.before.update(dict(sums.iter_rows()))

    def differences(self, lines: list[Line], read: Reader, answer: int | None) -> list[Message]:
        """A sentence for each line that is no sum of the sections just above it, nor of the whole file."""
        if not lines:
            return []
        lines = sorted(lines)
        values = read(pl.Series([cell for _, cell in lines]))
        sides = [values[side] for side in (("second", "first") if answer else ("first", "second")) if side in values]
        found_wrong, running, marks = [], 0, [0]
        for section, ((line, _), stated) in enumerate(
            zip(lines, pl.select(pl.coalesce(sides)).to_series(), strict=True)
        ):
            running += self.before[section]
            sums = [self.before.total(), *(running - mark for mark in marks[-1000:]), running]
            if stated is not None and not any(
                abs(stated * 100 - cents) <= max(50, abs(cents) * 1e-14) for cents in sums
            ):
                found = from_cents(self.before[section] or running)
                found_wrong.append(Message("extract_doubt.source.wrong_total", row=line, stated=stated, found=found))
            marks.append(running)
        return found_wrong


# Formulas that were never calculated. They stop a run only where a policy needs them.


def _uncalculated(place: str, line: int, position: int) -> InputError:
    return never_calculated(Message("extract.cell", place=place, row=line, cell=cell_name(line, position)))


def without_idle_formulas(block: Block, policy_id: int) -> Block:
    """Blank those on rows with no policy number. They are totals, or were filled down past the last policy."""
    if not block.has_uncalculated:
        return block
    cells = pl.exclude("line")
    return Block(
        block.cells.with_columns(
            pl.when((cells != UNCALCULATED) | col(str(policy_id)).is_not_null()).then(cells).name.keep()
        )
    )


def calculated(policies: pl.DataFrame, read: Iterable[int], kept: Iterable[int], place: str) -> pl.DataFrame:
    """Refuse such a formula in a column that is read, and blank one in a column that is kept."""
    for position in sorted(read):
        if len(lines := policies.filter(col(str(position)) == UNCALCULATED)["line"]):
            raise _uncalculated(place, lines[0], position)
    return policies.with_columns(col(str(position)).replace(UNCALCULATED, None) for position in set(kept))


def refuse_uncalculated_header(head: list[Row], place: str) -> None:
    """For a sheet on which no header was found."""
    for row in head:
        if row.cells.count(UNCALCULATED) > 1:
            raise _uncalculated(place, row.line, row.cells.index(UNCALCULATED))
