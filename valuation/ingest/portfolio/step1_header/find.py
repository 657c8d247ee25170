"""Finding the header among a grid's first rows, on one row or two."""

import re
from dataclasses import dataclass, replace
from itertools import zip_longest

from valuation.basis.settings import Input
from valuation.ingest.files.grid import Row
from valuation.ingest.vocabulary.headings import Units, bracketed, read_heading, read_units
from valuation.ingest.vocabulary.spellings import SEXES, key, plain

REQUIRED = (("policy_id",), ("product", "plan"), ("sex",), ("issue_age", "birth_date"), ("sum_assured",))
AMOUNTS = ("sum_assured", "gross_premium", "cash_value")
YEARS = ("issue_age", "issue_age_2", "term", "premium_term", "issue_year")
LOOKS_LIKE_A_HEADER = 3  # known headings


@dataclass(frozen=True)
class Column:
    position: int
    heading: str
    units: Units


def claims(cells: list[str], settings: Input) -> dict[str, list[Column]]:
    """Each portfolio column, and the headings that claim it. A heading named in `[input] columns` wins."""
    named: dict[str, list[Column]] = {}
    spelled: dict[str, list[Column]] = {}
    exact = {heading: name for name, heading in settings.columns.items() if heading in cells}
    loose = {key(heading): name for name, heading in settings.columns.items() if heading not in exact}
    for position, heading in enumerate(cells):
        name, units = read_heading(heading)
        column = Column(position, " ".join(heading.split()), units)
        if own := exact.get(heading) or (loose and heading.strip() and loose.get(key(heading))):
            # The user vouches for the heading's words, but a bracket after an amount may still hold a scale.
            doubtful = read_units(bracketed(heading)).unknown if own in AMOUNTS else ()
            named.setdefault(own, []).append(replace(column, units=replace(units, unknown=doubtful)))
        elif name:
            spelled.setdefault(name, []).append(column)
    return spelled | named


def known_headings(cells: list[str], settings: Input) -> int:
    return len(claims(cells, settings))


def _is_complete(cells: list[str], settings: Input) -> bool:
    claimed = claims(cells, settings)
    return all(set(names) & set(claimed) for names in REQUIRED)


def _is_all_labels(cells: list[str]) -> bool:
    """Nothing in the row is like a policy's number, amount or sex."""
    numbers = (cell for cell in cells if re.fullmatch(r"[^a-z]*\d[^a-z]*", plain(cell)) and read_units(cell).unknown)
    return not any(numbers) and not any(key(cell) in SEXES for cell in cells)


def _under(group: str, lower: str, is_first: bool, settings: Input) -> str:
    """A heading of the lower row, read with the label that spans it. `is_first` if the label is directly above."""
    both = f"{group} {lower}".strip()
    meaning = claims([lower], settings)
    if claims([both], settings) or (is_first and not meaning):
        return both
    units = read_units(group)
    return f"{lower} ({group})" if meaning.keys() & set(AMOUNTS) and (units.power or units.currency) else lower


def _merged(top: Row, bottom: Row, settings: Input) -> Row | None:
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
    numbers = [key(cell) for cell in cells if cell.strip()]
    counts_up = len(numbers) > 3 and numbers == [str(number + 1) for number in range(len(numbers))]
    return counts_up or all(re.fullmatch(r"[\s\-=_+*\x1a\x00]*", cell) for cell in cells)


def find_header(rows: list[Row], settings: Input) -> Row | None:
    """The first row that has every required column, or failing that the one with most known headings."""
    rows = [row for row in rows if not is_ruled(row.cells)]
    best, most = None, 0
    for row, below in zip_longest(rows, rows[1:]):
        if len(row.cells) < 2 or not any(known_headings(each.cells, settings) for each in (row, below) if each):
            continue
        row = (below and _merged(row, below, settings)) or row
        if _is_complete(row.cells, settings):
            return row
        if (count := known_headings(row.cells, settings)) > most:
            best, most = row, count
    return best


def header_fit(rows: list[Row], settings: Input) -> int:
    """The number of known headings, and 100 more if they include every required column."""
    header = find_header(rows, settings)
    return known_headings(header.cells, settings) + 100 * _is_complete(header.cells, settings) if header else 0
