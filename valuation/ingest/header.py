"""Finding the header among a grid's first rows, and giving each portfolio column its position."""

import re
from dataclasses import dataclass, replace
from itertools import zip_longest

from valuation.basis.settings import Input
from valuation.errors import InputError
from valuation.ingest.files.grid import Row
from valuation.ingest.headings import Units, read_heading, read_units
from valuation.ingest.spellings import SEXES, key, plain

REQUIRED = (("policy_id",), ("product", "plan"), ("sex",), ("issue_age", "birth_date"), ("sum_assured",))
AMOUNTS = ("sum_assured", "gross_premium", "cash_value")
YEARS = ("issue_age", "issue_age_2", "term", "premium_term", "issue_year")
LOOKS_LIKE_A_HEADER = 3  # known headings


@dataclass(frozen=True)
class Column:
    position: int
    heading: str
    units: Units


def _claims(cells: list[str], settings: Input) -> dict[str, list[Column]]:
    """Each portfolio column, and the headings that claim it. A heading named in `[input] columns` wins."""
    named: dict[str, list[Column]] = {}
    spelled: dict[str, list[Column]] = {}
    exact = {heading: name for name, heading in settings.columns.items() if heading in cells}
    loose = {key(heading): name for name, heading in settings.columns.items() if heading not in exact}
    for position, heading in enumerate(cells):
        name, units = read_heading(heading)
        column = Column(position, " ".join(heading.split()), units)
        if own := exact.get(heading) or (loose and heading.strip() and loose.get(key(heading))):
            named.setdefault(own, []).append(replace(column, units=replace(units, unknown=())))
        elif name:
            spelled.setdefault(name, []).append(column)
    return spelled | named


def known_headings(cells: list[str], settings: Input) -> int:
    return len(_claims(cells, settings))


def _is_complete(cells: list[str], settings: Input) -> bool:
    claims = _claims(cells, settings)
    return all(set(names) & set(claims) for names in REQUIRED)


def _is_all_labels(cells: list[str]) -> bool:
    """Nothing in the row is like a policy's number, amount or sex."""
    numbers = (cell for cell in cells if re.fullmatch(r"[^a-z]*\d[^a-z]*", plain(cell)) and read_units(cell).unknown)
    return not any(numbers) and not any(key(cell) in SEXES for cell in cells)


def _merged(top: Row, bottom: Row, settings: Input) -> Row | None:
    """Two rows as one header, if both hold only headings or units."""
    if bottom.cells == top.cells or not (_is_all_labels(top.cells) and _is_all_labels(bottom.cells)):
        return None
    if any(
        re.search(r"\d", cell) and read_units(cell).unknown and not known_headings([cell], settings)
        for cell in bottom.cells
    ):
        return None
    cells, says_more = [], False
    for upper, lower in zip_longest(top.cells, bottom.cells, fillvalue=""):
        both = f"{upper} {lower}".strip()
        if known_headings([both], settings) or not known_headings([lower], settings):
            cells.append(both)
        else:  # the upper cell labels a group of columns; keep any scale that it gives
            cells.append(f"{lower} ({upper})" if read_units(upper).power else lower)
        says_more |= bool(lower.strip()) and known_headings(cells[-1:], settings) > 0
    merged = Row(top.line, bottom.end, cells)
    return merged if says_more and known_headings(cells, settings) >= known_headings(top.cells, settings) else None


def find_header(rows: list[Row], settings: Input) -> Row | None:
    """The first row that has every required column, or failing that the one with most known headings."""
    best, most = None, 0
    for place, row in enumerate(rows):
        if sum(bool(cell.strip()) for cell in row.cells) < 2 or not known_headings(row.cells, settings):
            continue
        below = rows[place + 1 : place + 2]
        merged = _merged(row, below[0], settings) if below else None
        if merged and _is_complete(below[0].cells, settings) and not _is_complete(merged.cells, settings):
            merged = None
        row = merged or row
        if _is_complete(row.cells, settings):
            return row
        if (count := known_headings(row.cells, settings)) > most:
            best, most = row, count
    return best


def header_fit(rows: list[Row], settings: Input) -> int:
    """The number of known headings, and 100 more if they include every required column."""
    header = find_header(rows, settings)
    return known_headings(header.cells, settings) + 100 * _is_complete(header.cells, settings) if header else 0


def scale_in_note(text: str) -> bool:
    """Whether a title or footnote speaks of thousands or millions."""
    return bool(
        re.search(
            r"\b(thousands?|millions?|billions?|ribu(an)?|juta(an)?|jt|mil[iy]ar(an)?)\b|(['x(]|rp) ?(1[.,]?)?000",
            plain(text),
        )
    )


def _with_units(name: str, column: Column, titles: str, settings: Input, place: str) -> Column:
    units = column.units
    if name in settings.scale:
        units = replace(units, power=len(str(settings.scale[name])) - 1, unknown=())
    misfit = (
        (name in AMOUNTS and (units.percent or (units.months and name != "gross_premium")))
        or (name not in AMOUNTS and units.power is not None)
        or (name in (*AMOUNTS, *YEARS, "rating", "rating_2") and units.unknown)
    )
    if misfit:
        fix = (
            f"scale = {{ {name} = 1000 }} or whatever it is"
            if name in AMOUNTS
            else f'columns = {{ {name} = "{column.heading}" }}'
        )
        raise InputError(
            f"{place}: the units of '{column.heading}' are not clear. Rename it, or under [input] set {fix}."
        )
    if name in AMOUNTS and units.power is None and scale_in_note(titles):
        raise InputError(
            f"{place}: a title above the header speaks of thousands or millions, and '{column.heading}' does not say "
            f"whether that applies to it. Under [input], set scale = {{ {name} = 1000 }}, or 1000000, or 1."
        )
    stated = re.search(r"\b(?:in|dalam)\s+(.*)", plain(titles))
    if name in AMOUNTS and stated and not units.currency:
        units = replace(units, currency=read_units(stated[1]).currency)
    return replace(column, units=units)


def map_columns(header: Row | None, rows: list[Row], settings: Input, place: str) -> dict[str, Column]:
    """The position and units of each portfolio column. Refuses a header that is incomplete or ambiguous."""
    claims = _claims(header.cells, settings) if header else {}
    missing = [" or ".join(names) for names in REQUIRED if not set(names) & set(claims)]
    if missing or not header:
        found = (
            f"the header on row {header.line} has" if header and len(claims) > 1 else "no header was found: there is"
        )
        raise InputError(
            f"{place}: {found} no column for {', '.join(missing)}. If it has another heading, name it in the basis "
            f'file, as in [input] columns = {{ {missing[0].split()[0]} = "its heading" }}.'
        )
    for name, (first, *others) in claims.items():
        if others:
            raise InputError(
                f"{place}: '{first.heading}' and '{others[0].heading}' both mean {name}. Remove or rename one, or "
                f'choose with [input] columns = {{ {name} = "{first.heading}" }}.'
            )
    titles = "\n".join(" ".join(row.cells) for row in rows if row.line < header.line)
    columns = {name: _with_units(name, column, titles, settings, place) for name, (column,) in claims.items()}
    return dict(sorted(columns.items(), key=lambda item: item[1].position))
