"""The settings that would read each sheet of a workbook of assumptions.

Each is tried with the reader that a run uses. Where that refuses a sheet or doubts its unit, it offers declarations,
and each of those is tried in turn.
"""

import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial, reduce
from pathlib import Path
from typing import Any

import polars as pl

from valuation.basis.gpv import CurveFile
from valuation.basis.plans import fold_plan
from valuation.basis.tables import MortalityFile, TableFile
from valuation.errors import InputError, message_of
from valuation.ingest.files.find import open_grids
from valuation.ingest.tables.by_year import read_by_year
from valuation.ingest.tables.curve import read_curve
from valuation.ingest.tables.doubts import is_slight, is_vast, unit_doubt
from valuation.ingest.tables.life_table import SEX_KEYS
from valuation.ingest.tables.meaning import TablePurpose, kinds_of_table
from valuation.ingest.tables.mortality import read_mortality
from valuation.ingest.tables.sheets import is_number
from valuation.ingest.tables.source import TableSource
from valuation.ingest.tables.year_entries import YearSheet, year_layout
from valuation.messages import Message
from valuation.messages.message import TOML_LINE
from valuation.spec.assumptions import BY_YEAR, Assumption

MOST_PASTED = 4  # declarations, one after another
Declared = dict[str, Any]  # a table's setting, as a basis file has it


@dataclass(frozen=True)
class Offer:
    """A setting that reads a sheet."""

    setting: str
    declared: Declared
    currency: str | None = None  # if it cannot be read in the basis file's own
    plans: frozenset[str] | None = None  # those that it has values for, folded, if it is by plan
    note: Message | None = None
    is_likely: bool = True  # false if a run would doubt its values


@dataclass(frozen=True)
class TriedSheet:
    name: str  # of the sheet, or else of the file
    place: Message
    offers: list[Offer]
    notes: list[Message]  # why it, or some of its columns, cannot be read


def _advised(said: Message, setting: str) -> list[Declared]:
    lines = str(said).split(TOML_LINE)[1:]
    return [reduce(dict.__getitem__, setting.split("."), tomllib.loads(line)) for line in lines]


Reader = Callable[[Declared], list[Offer]]


def _following_advice(read: Reader, setting: str, declared: Declared, pasted: int = 0) -> list[Offer]:
    """If no advice leads to a table, the refusal of the likeliest advice is raised."""
    try:
        return read(declared)
    except InputError as refusal:
        found, refusals = [], []
        for advised in _advised(message_of(refusal), setting) if pasted < MOST_PASTED else ():
            try:
                found += _following_advice(read, setting, advised, pasted + 1)
            except InputError as later:
                refusals.append(later)
        if not found:
            raise (*refusals, refusal)[0] from None
        return found


@dataclass(frozen=True)
class _Sheet:
    path: Path
    written: str  # its file's path, from the draft
    sheet: str | None
    texts: list[str]  # its name, and the cells of its first rows
    plans: Sequence[str]
    currencies: Sequence[str]  # the basis file's is first
    on: date | None

    def _declared(self, file_key: str, **more: str) -> Declared:
        return {file_key: self.written} | ({"sheet": self.sheet} if self.sheet else {}) | more

    def _in_each_currency(self, read: Callable[[str], list[Offer]]) -> list[Offer]:
        """What can be read in the basis file's currency is not offered again for another, but may gain plans there."""
        found: list[Offer] = []
        refusals = []
        for currency in self.currencies:
            try:
                offers = read(currency)
            except InputError as refusal:
                refusals.append(refusal)
                continue
            for offer in offers:
                at = next((at for at, known in enumerate(found) if known.declared == offer.declared), None)
                if at is None:
                    found.append(replace(offer, currency=None if currency == self.currencies[0] else currency))
                elif offer.plans:
                    found[at] = replace(found[at], plans=offer.plans.union(found[at].plans or ()))
        if not found and refusals:
            raise refusals[0]
        return found

    # Tables by policy year

    def _source(self, assumption: Assumption, declared: Declared) -> TableSource:
        return TableSource(self.path, TableFile(**declared), assumption.setting)

    def _read_table(self, assumption: Assumption, currency: str, declared: Declared) -> list[Offer]:
        """One whose unit would be doubted is offered with each unit that it can be read in. A qx table is no scale."""
        source = self._source(assumption, declared)
        table = read_by_year(source, assumption.limits, TablePurpose.of(assumption, currency, self.plans))
        codes = table.rows["plan"].drop_nulls()
        offer = Offer(assumption.setting, declared, plans=frozenset(map(fold_plan, codes)) if len(codes) else None)
        if not (doubt := unit_doubt(table, source, assumption, currency)):
            return [] if is_slight(table, assumption) else [replace(offer, is_likely=not is_vast(table, assumption))]
        highest, found = table.rows.select(pl.max("value")).item() / 10.0**table.stated_power, []
        note = Message("draft.which_unit", name=assumption.setting, highest=highest)
        for advised in _advised(doubt, assumption.setting):
            with suppress(InputError):
                found += [replace(each, note=note) for each in self._read_table(assumption, currency, advised)]
        return found or ([] if is_slight(table, assumption) else [offer])

    def _tables(self, assumption: Assumption) -> list[Offer]:
        def read(currency: str) -> list[Offer]:
            reader = partial(self._read_table, assumption, currency)
            return _following_advice(reader, assumption.setting, self._declared("table"))

        offers = self._in_each_currency(read)
        return [each for each in offers if each.is_likely] or offers

    def _unread_columns(self, offers: list[Offer]) -> list[str]:
        """Of a sheet whose columns are several assumptions."""
        chosen = [each for each in offers if "table" in each.declared and "column" in each.declared]
        if not chosen:
            return []
        assumption = next(each for each in BY_YEAR.values() if each.setting == chosen[0].setting)
        source = self._source(assumption, chosen[0].declared)
        purpose = TablePurpose.of(assumption, self.currencies[0], self.plans)
        names = YearSheet(year_layout(source, purpose), source, purpose).set_names()
        return [name for name in names if name not in [each.declared["column"] for each in chosen]]

    # Curves and mortality

    def _read_curve(self, currency: str, declared: Declared) -> list[Offer]:
        read_curve(TableSource(self.path, CurveFile(**declared), "discount"), TablePurpose(declared["kind"], currency))
        return [Offer("discount", declared)]

    def _curves(self, kind: str) -> list[Offer]:
        declared = self._declared("curve", kind=kind)
        return self._in_each_currency(
            lambda currency: _following_advice(partial(self._read_curve, currency), "discount", declared)
        )

    def _for_every_year(self, curves: list[Offer]) -> Iterator[Offer]:
        """The same with {date} or {year}, where a curve's name holds the valuation date or its year, or else any."""
        day, year = (str(self.on), str(self.on.year)) if self.on else (r"20\d\d-\d\d-\d\d", r"20\d\d")
        for offer in curves:
            names = {key: offer.declared[key] for key in ("sheet", "column") if key in offer.declared}
            dated = {
                key: re.sub(rf"(?<!\d){year}(?!\d)", "{year}", re.sub(day, "{date}", name))
                for key, name in names.items()
            }
            if dated != names:
                yield replace(offer, declared=offer.declared | dated, note=Message("draft.every_year"))

    def _read_mortality(self, declared: Declared) -> list[Offer]:
        tables = read_mortality(TableSource(self.path, MortalityFile(**declared), "mortality"))
        return [Offer("mortality" if len(tables) > 1 else f"mortality.{SEX_KEYS[min(tables)]}", declared)]

    def _readers(self) -> Iterator[Callable[[], list[Offer]]]:
        """For each thing that the sheet's name, titles or headings speak of."""
        kinds = set().union(*map(kinds_of_table, self.texts))
        if "curve" in kinds:
            yield from (partial(self._curves, kind) for kind in ("spot", "par"))
        if "mortality" in kinds:
            yield partial(_following_advice, self._read_mortality, "mortality", self._declared("file"))
        for assumption in BY_YEAR.values():
            if any(map(TablePurpose.of(assumption, "", ()).is_named_in, self.texts)):
                yield partial(self._tables, assumption)

    def tried(self) -> TriedSheet:
        found: list[Offer] = []
        refusals = []
        for read in self._readers():
            try:
                found += read()
            except InputError as refusal:
                refusals.append(message_of(refusal))
        found += self._for_every_year([each for each in found if each.setting == "discount"])
        offers = [each for at, each in enumerate(found) if each not in found[:at]]
        place = self._source(BY_YEAR["lapse"], self._declared("table")).place(self.sheet)
        if offers:
            unread = self._unread_columns(offers)
            notes = [Message("draft.unread_columns", names=unread)] if unread else []
        elif refusals:
            notes = [Message("draft.refused", reason=refusals[0])]
        else:
            notes = [Message("draft.names_nothing")]
        return TriedSheet(self.sheet or self.path.stem, place, offers, notes)


def try_sheets(
    path: Path, written: str, plans: Sequence[str], currencies: Sequence[str], on: date | None
) -> list[TriedSheet]:
    """`written` is the path as the draft has it. `currencies` are the book's, with the basis file's first."""
    if not path.is_file():
        raise InputError(Message("tables.no_file", path=path))
    tried = []
    for grid in open_grids(path, path.name, None, lambda rows: max((len(row.cells) for row in rows), default=0)):
        cells = dict.fromkeys(cell for row in grid.head for cell in row.cells if not is_number(cell))
        tried.append(
            _Sheet(path, written, grid.sheet, [grid.sheet or path.stem, *cells], plans, currencies, on).tried()
        )
    return tried
