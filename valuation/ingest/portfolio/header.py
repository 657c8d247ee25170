"""Finding the header among a grid's first rows, and which of its headings name portfolio columns."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import chain, pairwise, zip_longest

from valuation.basis.input import Reading
from valuation.basis.write import as_value
from valuation.ingest.files.grid import Row
from valuation.ingest.vocabulary.headings import (
    Units,
    bracketed,
    harmless_kind,
    has_sense,
    read_heading,
    read_units,
    resembles,
)
from valuation.ingest.vocabulary.spellings import SEXES, key, plain
from valuation.ingest.vocabulary.titles import units_of_named
from valuation.spec.fields import AMOUNTS, FIELDS, OPTIONAL, of_kind

_REQUIRED = [(name, *field.stand_ins) for name, field in FIELDS.items() if field.required]
PERIODS = of_kind("age", "term", "premium_term", "year")
COMPLETE = 100  # what a header with every required column adds to its fit
LOOKS_LIKE_A_HEADER = 3  # known headings


@dataclass(frozen=True)
class SourceColumn:
    """Where a file has a portfolio column, under what heading, and in what units."""

    position: int
    heading: str
    units: Units


def _column(position: int, heading: str, units: Units) -> SourceColumn:
    return SourceColumn(position, " ".join(heading.split()), units)


def positions_of(heading: str, cells: list[str]) -> list[int]:
    """Where a heading from the basis file stands: as it is spelled, or failing that in any case and spacing."""
    exact = [position for position, cell in enumerate(cells) if cell == heading]
    return exact or [position for position, cell in enumerate(cells) if cell.strip() and key(cell) == key(heading)]


def _named(cells: list[str], settings: Reading) -> dict[str, list[SourceColumn]]:
    """The columns that `[input] columns` names. Any words will do, except in an amount's brackets."""
    named: dict[str, list[SourceColumn]] = {}
    exact = set(settings.headings.values()) & set(cells)
    for name, heading in settings.headings.items():
        for position in positions_of(heading, cells):
            if (text := cells[position]) == heading or text not in exact:
                units = units_of_named(text)
                if name in AMOUNTS:
                    units = replace(units, unknown=units.unknown + read_units(bracketed(text)).unknown)
                else:
                    units = replace(units, power=None, unknown=())
                named.setdefault(name, []).append(_column(position, text, units))
    return named


def _is_clear(name: str, units: Units) -> bool:
    """An optional column in units that cannot be applied is left unread, where another would stop the run."""
    return not (
        units.unknown
        or units.per_mille
        or (units.percent or units.months if name in AMOUNTS else units.power is not None)
    )


def claims(cells: list[str], settings: Reading) -> dict[str, list[SourceColumn]]:
    """Each portfolio column, and the headings that claim it: those in `[input] columns`, or else its spellings."""
    named = _named(cells, settings)
    # A part of a key keeps any other meaning that it has.
    taken = {
        each.position for name, found in named.items() for each in found if not (settings.key and name == "policy_id")
    }
    taken.update(position for heading in settings.ignore for position in positions_of(heading, cells))
    chief: dict[str, list[SourceColumn]] = {}
    further: dict[str, list[SourceColumn]] = {}
    for position, heading in enumerate(cells):
        name, units, gives_way = read_heading(heading)
        if name is None or position in taken:
            continue
        if not gives_way:
            chief.setdefault(name, []).append(_column(position, heading, units))
        elif name not in OPTIONAL or _is_clear(name, units):
            further.setdefault(name, [_column(position, heading, units)])
    terms = sorted(chief.get("term", ()), key=lambda each: each.units.months)
    if [each.units.months for each in terms] == [False, True]:
        chief["term"], further["term_months"] = terms[:1], terms[1:]
    return further | chief | named


def lacking(claimed: Collection[str], settings: Reading) -> list[tuple[str, ...]]:
    """The required columns that neither the header nor `[input] defaults` gives, each with its stand-ins."""
    given = {*claimed, *settings.defaults.model_dump(exclude_none=True)}
    given |= {"sum_assured"} if "annuity" in given else set()  # a file of annuities has those in its place
    return [names for names in _REQUIRED if not given & set(names)]


def known_headings(cells: list[str], settings: Reading) -> int:
    return len(claims(cells, settings))


def _is_complete(cells: list[str], settings: Reading) -> bool:
    return not lacking(claims(cells, settings), settings)


def _is_all_labels(cells: list[str]) -> bool:
    """Nothing in the row is like a policy's number, amount or sex."""
    numbers = (cell for cell in cells if re.fullmatch(r"[^a-z]*\d[^a-z]*", plain(cell)) and read_units(cell).unknown)
    return not any(numbers) and not any(key(cell) in SEXES for cell in cells)


def _under(group: str, lower: str, is_first: bool, settings: Reading) -> str:
    """A heading of the lower row, read with the label that spans it. `is_first` if the label is directly above."""
    both = f"{group} {lower}".strip()
    meaning = claims([lower], settings)
    if claims([both], settings) or (is_first and not meaning):
        return both
    units = read_units(group)
    return f"{lower} ({group})" if meaning.keys() & set(AMOUNTS) and (units.power or units.currency) else lower


def _merged(top: Row, bottom: Row, settings: Reading) -> Row | None:
    """Two rows as one header, if both hold only headings or units, and together they say more than either."""
    if bottom.cells == top.cells or not (_is_all_labels(top.cells) and _is_all_labels(bottom.cells)):
        return None
    if any(
        re.search(r"\d", cell) and read_units(cell).unknown and not claims([cell], settings) for cell in bottom.cells
    ):
        return None
    cells, group, says_more = [], "", False
    for upper, lower in zip_longest(map(str.strip, top.cells), map(str.strip, bottom.cells), fillvalue=""):
        group = (upper or group) if lower else ""
        cells.append(_under(group, lower, bool(upper), settings) if lower else upper)
        says_more |= bool(lower and claims(cells[-1:], settings))
    known = known_headings(cells, settings)
    if _is_complete(bottom.cells, settings) and known <= known_headings(bottom.cells, settings):
        return None  # the upper row is a title
    return Row(top.line, bottom.end, cells) if says_more and known >= known_headings(top.cells, settings) else None


def is_ruled(cells: list[str]) -> bool:
    """The row is blank, a ruled line, or numbers the columns as in (1), (2), (3)."""
    if cells and cells[0][:1].isalpha():  # as most rows start
        return False
    filled = [cell for cell in cells if cell.strip()]
    counts_up = len(filled) > 3 and all(key(cell) == str(number) for number, cell in enumerate(filled, 1))
    return counts_up or bool(re.fullmatch(r"[\s\-=_+*\x1a\x00]*", "".join(filled)))


def find_header(rows: list[Row], settings: Reading) -> Row | None:
    """The first row that has every required column, or failing that the one with most known headings."""
    written = (row for row in rows if not is_ruled(row.cells))
    best, most = None, 0
    for row, below in pairwise(chain(written, [None])):
        assert row
        if len(row.cells) < 2 or not any(known_headings(each.cells, settings) for each in (row, below) if each):
            continue
        row = (below and _merged(row, below, settings)) or row
        if _is_complete(row.cells, settings):
            return row
        if (count := known_headings(row.cells, settings)) > most:
            best, most = row, count
    return best


def header_fit(rows: list[Row], settings: Reading) -> int:
    """The number of known headings, and `COMPLETE` more if they include every required column."""
    header = find_header(rows, settings)
    return known_headings(header.cells, settings) + COMPLETE * _is_complete(header.cells, settings) if header else 0


def fit_ceiling(rows: list[Row], settings: Reading) -> int:
    """What `header_fit` cannot exceed, from the number of cells alone."""
    return max((len(row.cells) for row in rows), default=0) + len(settings.headings) + COMPLETE


# Keys of several columns, which tell apart records that share a policy number.

APART = "apart."  # then a longer key, as TOML, names a working column that holds hashes of that key's last part
MOST_TRIED = 6


def key_positions(cells: list[str], columns: dict[str, SourceColumn], settings: Reading) -> list[int]:
    """Where a key of several columns is. A part that this file lacks is blank in it."""
    if not settings.key:
        return []
    later = (position for heading in settings.key[1:] for position in positions_of(heading, cells)[:1])
    return list(dict.fromkeys([columns["policy_id"].position, *later]))


def longer_keys(cells: list[str], columns: dict[str, SourceColumn], key: list[int]) -> dict[str, int]:
    """Keys with one more column, the likeliest first: a certificate's number, then the plan, then what is unread."""
    key = key or [columns["policy_id"].position]
    read = {column.position for column in columns.values()} | set(key)
    free = [
        position
        for position, heading in enumerate(cells)
        if position not in read and heading.strip() and not has_sense(heading, "personal")
    ]
    members = [at for at in free if has_sense(cells[at], "member") and harmless_kind(cells[at]) != "personal"]
    members = [at for at in members if not resembles(cells[at]) & set(AMOUNTS)]  # such as a rider's premium
    plans = [columns[name].position for name in ("plan", "product") if name in columns]
    others = [at for at in free if not harmless_kind(cells[at])]
    tried = [at for at in dict.fromkeys([*members, *plans, *others]) if at not in key][:MOST_TRIED]
    return {APART + as_value([" ".join(cells[each].split()) for each in (*key, at)]): at for at in tried}
