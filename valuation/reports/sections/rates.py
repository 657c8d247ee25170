"""The gross premium rates as grids, with policy years across, and the curves. Each is shown once, whoever shares it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count
from math import ceil
from pathlib import PurePath

import polars as pl
from polars import col

from valuation.basis.gpv import CurveFile
from valuation.basis.tables import PartOfFile, TableFile
from valuation.messages.translator import Translator
from valuation.reports.document import Cell, Chart, Column, Kind, Section, Table
from valuation.reports.facts import Facts
from valuation.reports.wording import capital, labelled
from valuation.spec.assumptions import ASSUMPTION_KEYS, ASSUMPTIONS, BAND_ENDS, TABLE_KEYS, Assumption
from valuation.spec.products import PRODUCTS

YEARS_ACROSS = 12  # that fit on the page
MOST_LINES = 30  # of a grid that is printed
MOST_CELLS = 200_000  # of a grid in the workbook
Points = tuple[tuple[float, float | None, float], ...]  # each tenor, the rate given for it, and the spot rate used


def file_name(facts: Facts, part: PartOfFile) -> str:
    """As the manifest has it. A run of 1.1 stored it with {date} and {year} still in it."""
    on = facts.manifest.valuation_date
    return part.file_name.replace("{date}", str(on)).replace("{year}", str(on.year)) if on else part.file_name


def source_name(facts: Facts, part: PartOfFile) -> str:
    file = PurePath(file_name(facts, part)).name
    within = ", ".join(filter(None, (part.sheet, part.column, part.range)))
    return f"{file} ({within})" if within else file


@dataclass
class Grid:
    """`rows` has the `keys`, and `values`, a list by policy year. With no `source`, it was typed in the basis file."""

    assumption: Assumption
    source: TableFile | None
    rows: pl.DataFrame
    bases: list[str] = field(default_factory=list)
    number: int = 0

    @property
    def keys(self) -> list[str]:
        return self.rows.columns[:-1]

    @property
    def years(self) -> int:
        return int(self.rows["values"].list.len().to_numpy().max())

    @property
    def kind(self) -> Kind:
        return "number" if self.assumption.limits.kind == "amount" else "rate"

    @property
    def is_printed(self) -> bool:
        return self.source is None or self.rows.height * ceil(self.years / YEARS_ACROSS) <= MOST_LINES

    @property
    def is_in_workbook(self) -> bool:
        return self.rows.height * self.years <= MOST_CELLS

    def is_beside(self, other: "Grid") -> bool:
        """Whether they can be columns of one table: neither varies by year, and they have the same rows."""
        is_alike = self.rows.drop("values").equals(other.rows.drop("values")) and self.keys == other.keys
        is_flat = self.years == other.years == 1 and self.is_printed
        return is_alike and is_flat and self.assumption != other.assumption


def _by_keys(rates: pl.DataFrame) -> pl.DataFrame:
    keys = [key for key in ASSUMPTION_KEYS if rates[key].count()]
    ends = [BAND_ENDS[key] for key in keys if key in BAND_ENDS]
    if not keys:
        return rates.sort("policy_year").select(values=col("value").implode())
    rows = rates.sort(*keys, "policy_year").group_by(*keys, *ends, maintain_order=True).agg(values="value")
    bands = {
        key: pl.concat_str(key, end, separator="\u2013", ignore_nulls=True).replace("", None)
        for key, end in BAND_ENDS.items()
        if end in ends and rows[end].count()
    }
    return rows.with_columns(**bands).select(*keys, "values")


def grids(facts: Facts) -> list[Grid]:
    """Those that are printed come first. Those that share a number are the columns of one table."""
    assert facts.settings.gross
    read = facts.views["gpv_bands"].partition_by("gpv_basis", "assumption", as_dict=True)
    found: list[Grid] = []
    for name, assumption in ASSUMPTIONS.items():
        own: list[Grid] = []
        typed: dict[tuple[float, ...], list[str]] = {}
        for basis in facts.settings.gross.basis:
            given = basis.by_year.get(name)
            if isinstance(given, list) and len(set(given)) > 1:
                typed.setdefault(tuple(given), []).append(basis.name)
            elif isinstance(given, TableFile) and (basis.name, name) in read:
                rows = _by_keys(read[basis.name, name])
                grid = next((each for each in own if each.source == given and each.rows.equals(rows)), None)
                if grid is None:
                    own.append(grid := Grid(assumption, given, rows))
                grid.bases.append(basis.name)
        if typed:
            rows = pl.DataFrame({"basis": list(map("; ".join, typed.values())), "values": list(map(list, typed))})
            own.append(Grid(assumption, None, rows, [basis for names in typed.values() for basis in names]))
        found += own
    found.sort(key=lambda each: not each.is_printed)
    numbers = count(1)
    for at, grid in enumerate(found):
        grid.number = next((each.number for each in found[:at] if each.is_beside(grid)), 0) or next(numbers)
    return found


def _key(name: str, value: Cell, say: Translator) -> Cell:
    if value is None:
        return say("any_value")
    return say(PRODUCTS[str(value)].label) if name == "product" else say(str(value)) if name == "sex" else value


def _table(say: Translator, beside: Sequence[Grid]) -> Table:
    first, years = beside[0], beside[0].years
    columns: list[Column] = [
        (capital(say(TABLE_KEYS[key].label if key in TABLE_KEYS else key)), "year" if kind.is_integer() else "text")
        for key, kind in first.rows.drop("values").schema.items()
    ]
    rows = [[_key(*each, say) for each in zip(first.keys, row, strict=False)] for row in first.rows.rows()]
    notes = [say("own_currency")] if any(each.kind == "number" for each in beside) else []
    if not first.keys:
        columns, rows = labelled(say, applies_to="text"), [[say("all_policies")]]
    for grid in beside:
        for row, values in zip(rows, grid.rows["values"].to_list(), strict=True):
            row += [*values, *[None] * (years - len(values))]
    what = say(first.assumption.label)
    if years == 1:
        columns += [(say(each.assumption.label), each.kind) for each in beside]
        what = say("level_rates") if beside[1:] else what
    else:
        columns += [(f"{year}{'+' * (year == years)}", first.kind) for year in range(1, years + 1)]
        what = say("by_policy_year", what=what)
        notes += [say("last_rate_holds")] if any(row[-1] is None for row in rows) else []
    return Table(f"{say('table_number', number=first.number)}. {what}", columns, rows, note=" ".join(notes))


def _tables(say: Translator, found: Sequence[Grid], is_wanted: Callable[[Grid], bool]) -> list[Table | Chart]:
    by_number: dict[int, list[Grid]] = {}
    for grid in filter(is_wanted, found):
        by_number.setdefault(grid.number, []).append(grid)
    return [_table(say, beside) for beside in by_number.values()]


def _not_printed(facts: Facts, found: Sequence[Grid]) -> list[Table]:
    say, large = facts.say, [each for each in found if not each.is_printed]
    rows: list[list[Cell]] = [
        [
            f"{say('table_number', number=each.number)}. {say(each.assumption.label)}",
            source_name(facts, each.source),
            f"{say.number(each.rows.height)} \u00d7 {each.years}",
            facts.manifest.tables.get(file_name(facts, each.source)),
        ]
        for each in large
        if each.source
    ]
    left_out = [str(each.number) for each in large if not each.is_in_workbook]
    note = say("only_in_the_run", numbers=left_out) if left_out else say("whole_in_workbook")
    columns = labelled(say, table="text", file_and_sheet="text", table_size="text", file_checksum="code")
    return [Table(say("large_tables"), columns, rows, note=note)] if rows else []


def printed_grids(facts: Facts, found: Sequence[Grid]) -> list[Table | Chart]:
    return [*_tables(facts.say, found, lambda each: each.is_printed), *_not_printed(facts, found)]


def large_grids(facts: Facts) -> Section:
    tables = _tables(facts.say, grids(facts), lambda each: each.is_in_workbook and not each.is_printed)
    return Section(facts.say("sheet_tables"), "tables", [], tables, on_page=False)


def curves(facts: Facts) -> dict[Points, list[str]]:
    """Each curve, and the bases that use it. They are numbered in this order."""
    assert facts.settings.gross
    users: dict[Points, list[str]] = {}
    for basis in (each for each in facts.settings.gross.basis if isinstance(each.discount, CurveFile)):
        points = facts.views["gpv_curves"].filter(gpv_basis=basis.name).sort("tenor").select("tenor", "given", "rate")
        users.setdefault(tuple(points.rows()), []).append(basis.name)
    return users


def curve_items(facts: Facts) -> list[Table | Chart]:
    """Curves with the same tenors share a chart and a table."""
    say = facts.say
    alike: dict[tuple[float, ...], dict[str, Points]] = {}
    for number, points in enumerate(curves(facts), 1):
        alike.setdefault(tuple(point[0] for point in points), {})[say("curve_number", number=number)] = points
    items: list[Table | Chart] = []
    for tenors, named in alike.items():
        used = {name: [point[2] for point in points] for name, points in named.items()}
        rates: dict[str, Sequence[float | None]] = {}
        for name, points in named.items():
            if (given := [point[1] for point in points]) == used[name]:
                rates[name] = given
            else:
                rates |= {say("given_rate", curve=name): given, say("spot_rate", curve=name): used[name]}
        rows: list[list[Cell]] = [list(row) for row in zip(tenors, *rates.values(), strict=True)]
        quoted = tuple(at for at in range(len(rows)) if any(each[at][1] is not None for each in named.values()))
        columns: list[Column] = [(say("tenor"), "number"), *((name, "rate") for name in rates)]
        items += [
            Chart("lines", say("spot_used"), "", list(map(str, tenors)), used, say("tenor")),
            Table(say("discount_curves"), columns, rows, printed=quoted if 0 < len(quoted) < len(rows) else None),
        ]
    return items
