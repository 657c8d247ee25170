"""An assumption by policy year, as an actuary keeps it, to one row for each key and year."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import polars as pl

from valuation.basis.plans import fold_plan
from valuation.errors import InputError
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.tables.mortality.rates import Origin
from valuation.ingest.tables.table_meaning import Use
from valuation.ingest.tables.table_numbers import unit_of
from valuation.ingest.tables.table_rows import Table, find_table, shown
from valuation.ingest.tables.year_keys import HIGHEST, Span, Value, key_value, read_years, sex_of_p
from valuation.ingest.tables.year_layout import YEARS, Entry, find_entries, unknown_column
from valuation.ingest.tables.year_values import check_use, place_of, read_values
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.spellings import key, plain
from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS, Limits
from valuation.spec.datasets import GPV_DATASETS

MOST_ROWS = 1_000_000
Keys = dict[str, Value]


@dataclass(frozen=True)
class YearTable:
    """`rows` are those of `gpv_rates`. `power` is that of ten by which a heading or a title scaled them."""

    rows: pl.DataFrame
    place: str
    origin: Origin
    power: int


class _Run(NamedTuple):
    """The years of one key that one cell gives. A blank cell has no value."""

    keys: Keys
    years: Span
    line: int
    value: float | None


def _years(table: Table, entry: Entry) -> Span:
    years = read_years(entry.years)
    if years is None or max(years.first, years.last or 0) > HIGHEST:
        raise InputError(f"{place_of(table, entry)}: this is not a policy year. Write it as 1, 3-5 or 6+.")
    if shown(entry.years).startswith(("<", "\u2264")) and years.last:
        return Span(1, years.last)
    if years.first == 0:
        raise InputError(f"{place_of(table, entry)}: policy years count from 1, not 0. Number the first year 1.")
    return years


def _key_value(table: Table, entry: Entry, name: str, p: str | None) -> Value:
    cell = entry.keys[name]
    if name == "premium_frequency" and MEANINGS[name].get(key(cell)) == "single":
        fault = (
            f"'{shown(cell)}' is a single premium, which a frequency cannot tell from a yearly one. Key the table by "
            "a column premium_term, with 1 for single premiums and 2+ for the rest. If it keeps its frequencies, "
            "write 1 as that of a single premium."
        )
    elif (value := key_value(name, cell, p)) is not None:
        return value
    elif not plain(cell):
        fault = f"the {name} is blank. Write it in every row."
    elif (name, key(cell)) == ("sex", "p"):
        fault = "P could be Pria or Perempuan. Write M or F."
    elif name == "product":
        fault = (
            f"'{shown(cell)}' is no kind of product, such as term or endowment. If these are plan codes, head the "
            "column 'plan' or 'Kode Produk'."
        )
    else:
        fault = f"'{shown(cell)}' cannot be read as the {name}. Write it as the portfolio does, one value or a band."
    raise InputError(f"{place_of(table, entry)}: {fault}")


def _runs(table: Table, entries: list[Entry], names: list[str], values: Iterator[float]) -> Iterator[_Run]:
    """A plan keeps its first spelling. A blank cell whose keys cannot be read is only a margin."""
    sex_headings = [cell for cell in table.header.cells if key(cell).endswith(("lp", "pw"))]
    p = sex_of_p({*sex_headings, *(entry.keys.get("sex", "") for entry in entries)})
    plans: dict[str, Value] = {}
    for entry in entries:
        value = next(values) if plain(entry.value) else None
        try:
            keys, years = {name: _key_value(table, entry, name, p) for name in names}, _years(table, entry)
        except InputError:
            if value is None:
                continue
            raise
        if "plan" in keys:
            keys["plan"] = plans.setdefault(fold_plan(str(keys["plan"])), keys["plan"])
        yield _Run(keys, years, entry.line, value)


def _by_key(runs: list[_Run], names: list[str]) -> Iterator[tuple[Keys, list[_Run]]]:
    """The runs of each key. Bands are cut only where another begins or ends, so that no two keys overlap."""
    if not names:
        yield {}, runs
        return
    name, groups = names[0], defaultdict(list)
    for run in runs:
        groups[run.keys[name]].append(run)
    if bands := [band for band in groups if isinstance(band, tuple)]:
        cuts = sorted({end for first, last in bands for end in (first, last + 1)})
        pieces = {
            (first, after - 1): [band for band in bands if band[0] <= first <= band[1]]
            for first, after in pairwise(cuts)
        }
        groups = defaultdict(
            list, {piece: [run for band in over for run in groups[band]] for piece, over in pieces.items() if over}
        )
    for value, group in groups.items():
        for keys, own in _by_key(group, names[1:]):
            yield {name: value} | keys, own


def _whose(keys: Keys) -> str:
    shown = {
        name: "-".join(map(str, dict.fromkeys(each))) if isinstance(each, tuple) else each
        for name, each in keys.items()
    }
    return " of " + ", ".join(f"{name} {value}" for name, value in shown.items()) if keys else ""


def _by_year(keys: Keys, runs: list[_Run], table: Table, notes: list[int]) -> list[float]:
    values: list[float] = []
    before = None
    for run in sorted(runs, key=lambda run: (run.years.first, run.line)):
        if run.value is None:
            continue
        first, last, place = run.years.first, run.years.last or run.years.first, f"{table.place}, row {run.line}"
        if before and (first <= len(values) or before.years.last is None):
            if notes:
                raise unknown_column(table, notes[0])
            raise InputError(
                f"{place}: year {first}{_whose(keys)} is given twice, also in row {before.line}. Keep one."
            )
        if first > len(values) + 1:
            raise InputError(f"{place}: year {len(values) + 1}{_whose(keys)} is missing before this. Fill it in.")
        values += [run.value] * (last + 1 - first)
        before = run
    return values


def _key_columns(keys: Keys) -> dict[str, object]:
    columns: dict[str, object] = dict(keys)
    for name, band in keys.items():
        if isinstance(band, tuple):
            columns |= {name: band[0], BAND_ENDS[name]: band[1] if band[1] > band[0] else None}
    return columns


def read_by_year(path: Path, choice: Choice, limits: Limits, use: Use) -> YearTable:
    """Each key has every year from 1 to its last. Only a table with keys, such as a triangle, may end in blanks."""
    table = find_table(path, choice, YEARS)
    entries, notes = find_entries(table, choice, use)
    names = [name for name in ASSUMPTION_KEYS if name in entries[0].keys]
    filled = [entry for entry in entries if plain(entry.value) or not names]
    if not filled:
        raise InputError(f"{table.place} has no values. Fill them in.")
    check_use(table, filled, limits, use, is_chosen=bool(choice.column))
    numbers, cells = read_values(table, filled, limits, choice)
    rows: list[dict[str, object]] = []
    for keys, runs in _by_key(list(_runs(table, entries, names, iter(numbers))), names):
        values, columns = _by_year(keys, runs, table, notes), _key_columns(keys)
        is_open = any(run.years.last is None and run.value is not None for run in runs)
        has_blanks = not is_open and any(run.value is None and run.years.first > len(values) for run in runs)
        rows += [
            columns | {"policy_year": year, "value": value, "blank_after": has_blanks and year == len(values)}
            for year, value in enumerate(values, 1)
        ]
        if len(rows) > MOST_ROWS:
            raise InputError(f"{table.place} gives over {MOST_ROWS:,} values by key and year. Use fewer, wider bands.")
    schema = {name: kind for name, kind in GPV_DATASETS["gpv_rates"].items() if name not in ("gpv_basis", "assumption")}
    is_inferred = not any(cell.own_power or cell.is_declared for cell in cells)
    unit = unit_of(cells, limits.kind == "amount")
    origin = Origin(table.sheet, list(dict.fromkeys(entry.name for entry in filled)), unit, is_inferred)
    return YearTable(pl.from_dicts(rows, schema).sort(*names, "policy_year"), table.place, origin, cells[0].power)
