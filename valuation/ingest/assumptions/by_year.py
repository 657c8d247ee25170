"""An assumption by policy year, as an actuary keeps it, to one row for each key and year."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import polars as pl

from valuation.errors import InputError
from valuation.ingest.assumptions.table_meaning import Use
from valuation.ingest.assumptions.table_rows import Table, find_table, shown
from valuation.ingest.assumptions.year_keys import HIGHEST, KEYS, Span, Value, key_values, read_years, sex_of_p
from valuation.ingest.assumptions.year_layout import YEARS, Entry, find_entries
from valuation.ingest.assumptions.year_values import Kind, check_use, place_of, read_values
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.spellings import key, plain

Key = tuple[Value, ...]


class _Run(NamedTuple):
    """The years of one key that one cell gives."""

    years: Span
    line: int
    value: float


def _years(table: Table, entry: Entry) -> Span:
    years = read_years(entry.years)
    if years is None or max(years.first, years.last or 0) > HIGHEST:
        raise InputError(f"{place_of(table, entry)}: this is not a policy year. Write it as 1, 3-5 or 6+.")
    if shown(entry.years).startswith(("<", "\u2264")) and years.last:
        return Span(1, years.last)
    if years.first == 0:
        raise InputError(f"{place_of(table, entry)}: policy years count from 1, not 0. Number the first year 1.")
    return years


def _key_values(table: Table, entry: Entry, name: str, p: str | None) -> list[Value]:
    cell = entry.keys[name]
    if name == "premium_frequency" and MEANINGS[name].get(key(cell)) == "single":
        fault = (
            f"'{shown(cell)}' is a single premium, which a frequency cannot tell from a yearly one. Key the table by "
            "a column premium_term, with 1 for single premiums and 2+ for the rest. If it keeps its frequencies, "
            "write 1 as that of a single premium."
        )
    elif values := key_values(name, cell, p):
        return values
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


def _runs(table: Table, entries: list[Entry], names: list[str], kind: Kind) -> dict[Key, list[_Run]]:
    """A plan keeps its first spelling."""
    sex_headings = [cell for cell in table.header.cells if key(cell).endswith(("lp", "pw"))]
    p = sex_of_p({*sex_headings, *(entry.keys.get("sex", "") for entry in entries)})
    plans: dict[str, Value] = {}
    runs = defaultdict(list)
    for entry, value in zip(entries, read_values(table, entries, kind), strict=True):
        values = {name: _key_values(table, entry, name, p) for name in names}
        if "plan" in values:
            values["plan"] = [plans.setdefault(str(plan).casefold(), plan) for plan in values["plan"]]
        run = _Run(_years(table, entry), entry.line, value)
        for each in product(*values.values()):
            runs[each].append(run)
    return runs


def _by_year(runs: list[_Run], place: str, whose: str) -> Iterator[tuple[int, float]]:
    following, before = 1, None
    for run in sorted(runs, key=lambda run: run.years.first):
        first, last = run.years.first, run.years.last or run.years.first
        if before and (first < following or before.years.last is None):
            raise InputError(
                f"{place}, row {run.line}: year {first}{whose} is given twice, also in row {before.line}. Keep one."
            )
        if first > following:
            raise InputError(f"{place}, row {run.line}: year {following}{whose} is missing before this. Fill it in.")
        yield from ((year, run.value) for year in range(first, last + 1))
        following, before = last + 1, run


def _whose(names: list[str], values: Key) -> str:
    return " of " + ", ".join(f"{name} {value}" for name, value in zip(names, values, strict=True)) if names else ""


def read_by_year(path: Path, sheet: str | None, column: str | None, kind: Kind, use: Use | None = None) -> pl.DataFrame:
    """The table's keys, `policy_year` and `value`. Each key has every year from 1 to its last."""
    table = find_table(path, sheet, YEARS)
    entries = find_entries(table, column)
    names = [name for name in KEYS if name in entries[0].keys]
    entries = [entry for entry in entries if plain(entry.value) or not names]  # only a triangle may end in blanks
    if not entries:
        raise InputError(f"{table.place} has no values. Fill them in.")
    if use:
        check_use(table, entries, kind, use, is_chosen=bool(column))
    rows = [
        (*values, year, value)
        for values, runs in _runs(table, entries, names, kind).items()
        for year, value in _by_year(runs, table.place, _whose(names, values))
    ]
    schema = {name: KEYS[name] for name in names} | {"policy_year": pl.Int32(), "value": pl.Float64()}
    return pl.DataFrame(rows, schema, orient="row").sort(*names, "policy_year")
