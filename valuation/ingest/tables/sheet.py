"""The user's own mortality table, as CSV or a workbook: q or l, with the sexes side by side, in rows or unisex."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from valuation.errors import InputError
from valuation.ingest.files.find import open_grids
from valuation.ingest.files.grid import Grid, Row
from valuation.ingest.headings import read_heading
from valuation.ingest.spellings import BLANK, SEXES, SPELLINGS, UNITS, key, lookup, plain, words
from valuation.ingest.tables.rates import ByAge, Rates, checked_q, q_from_survivors
from valuation.ingest.values.amounts import read_amounts

_WORDS = lookup(SPELLINGS["table"])
UNISEX = ""


@dataclass(frozen=True)
class Series:
    """One column of q or l for one sex. `kind` is None where only the sex is named."""

    sex: str
    kind: str | None
    power: int
    place: str
    cells: list[tuple[int, str]]


def _is_age(heading: str) -> bool:
    return _WORDS.get("".join(word for word in words(heading) if UNITS.get(word) != "years")) == "age"


def _header_at(rows: list[Row]) -> int | None:
    for place, row in enumerate(rows):
        if any(map(_is_age, row.cells)) and len(row.cells) > 1:
            return place
    return None


def _fit(rows: list[Row]) -> int:
    place = _header_at(rows)
    return 0 if place is None else len(rows[place].cells)


def _letters(texts: list[str]) -> dict[str, str]:
    """L, P and W as sexes, where two of them stand together. Alone, l and p are life-table columns."""
    found = {word for text in texts for word in words(text)} & {"l", "p", "w"}
    return {"lp": {"l": "M", "p": "F"}, "pw": {"p": "M", "w": "F"}, "lw": {"l": "M", "w": "F"}}.get(
        "".join(sorted(found)), {}
    )


def _sex(text: str, letters: dict[str, str]) -> str:
    sexes = {letters.get(word) if word in ("l", "p", "w") else SEXES.get(word) for word in words(text)} - {None}
    return str(sexes.pop()) if len(sexes) == 1 else UNISEX


def _power(text: str) -> int:
    found = words(re.sub(r"1[.,]000", "1000", text))
    if "\u2030" in text or any(_WORDS.get(word) == "per_mille" for word in found):
        return -3
    return -2 if "%" in text or {"percent", "persen", "pct", "cent", "100"} & set(found) else 0


def _kind(heading: str, letters: dict[str, str]) -> str | None:
    found = [_WORDS.get(word) for word in words(heading) if word not in letters]
    return next((kind for kind in ("other", "l", "q") if kind in found), None)


def _table_rows(grid: Grid, header: Row) -> list[Row]:
    rows = []
    for block in grid.body(header, range(len(header.cells))):
        for *cells, line in block.cells.fill_null("").iter_rows():
            rows.append(Row(line, line, cells))
        for row in block.ragged:
            if any(cell.strip() for cell in row.cells[len(header.cells) :]) and re.match(
                r"\s*\d", row.cells[0]
            ):
                raise InputError(
                    f"{grid.name}, row {row.line}: there are more fields than headings. Look for a stray separator."
                )
            rows.append(row)
    width = len(header.cells)
    return [
        Row(row.line, row.end, (row.cells + [""] * width)[:width])
        for row in sorted(rows, key=lambda row: row.line)
    ]


def _aged(rows: list[Row], age_at: int, value_at: int, place: str) -> Iterator[tuple[int, Row]]:
    """The rows that have a value, with their ages. Footnotes and repeated headings have no age, and no number."""
    for row in rows:
        age, value = plain(row.cells[age_at]), plain(row.cells[value_at])
        if value in BLANK:
            continue
        if found := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?\+?(?: ?(?:tahun|years?))?", age):
            yield int(found[1]), row
        elif re.fullmatch(r"[-\d.,e ]+", value):
            raise InputError(
                f"{place}, row {row.line}: '{age}' is not a single whole age. An abridged table cannot be used."
            )


def _series(grid: Grid) -> Iterator[Series]:
    at = _header_at(grid.head)
    if at is None:
        return
    header = grid.head[at]
    rows = _table_rows(grid, header)
    above = [row.cells for row in grid.head[:at]]
    headings = header.cells
    if rows and not any(
        re.fullmatch(r"[\d.,]+", cell.strip()) for cell in rows[0].cells
    ):  # a second row of headings
        above, headings = (
            [*above, headings],
            [low if low.strip() else top for top, low in zip(headings, rows.pop(0).cells, strict=True)],
        )
    labels = next((cells for cells in reversed(above) if any(map(str.strip, cells))), [])
    letters = _letters(headings) or _letters([cell for cell in labels if len(key(cell)) == 1])
    titles = " ".join(cell for cells in above for cell in cells)
    sex_at = next((place for place, heading in enumerate(headings) if read_heading(heading)[0] == "sex"), None)
    age_at, label = next(place for place, heading in enumerate(header.cells) if _is_age(heading)), ""
    for position, heading in enumerate(headings):
        label = labels[position] if position < len(labels) and labels[position].strip() else label
        if _is_age(header.cells[position]):
            age_at = position
            continue
        kind, own_sex = _kind(heading, letters), _sex(heading, letters)
        if (
            kind == "other"
            or position == sex_at
            or not (kind or own_sex or _power(heading) or key(heading) == "unisex")
        ):
            continue
        place = f"{grid.name}, column '{heading.strip()}'"
        aged = list(_aged(rows, age_at, position, place))
        if sex_at is None:
            shared = _sex(label, letters) or _sex(titles, {}) or _sex(grid.sheet or "", {})
            sexes = [own_sex or shared] * len(aged)
        else:
            given = [row.cells[sex_at] for _, row in aged]
            sexes = [
                _sex(text, _letters(given)) or ("M" if key(text) == "l" else "F" if key(text) == "w" else "")
                for text in given
            ]
            if UNISEX in sexes:
                raise InputError(
                    f"{place}, row {aged[sexes.index(UNISEX)][1].line}: the sex cannot be told. Write M or F."
                )
        for sex in dict.fromkeys(sexes):
            cells = [
                (age, row.cells[position]) for (age, row), each in zip(aged, sexes, strict=True) if each == sex
            ]
            yield Series(
                sex,
                kind or _kind(label, letters),
                _power(heading) or _power(label) or _power(titles),
                place,
                sorted(cells),
            )


def _as_q(series: Series, numbers: list[float]) -> ByAge:
    values = list(zip((age for age, _ in series.cells), numbers, strict=True))
    if series.kind == "l" or (series.kind != "q" and not series.power and numbers[0] >= 1000):
        return q_from_survivors(values, series.place)
    if series.power and numbers[-1] == max(numbers) == 10.0**series.power:
        raise InputError(
            f"{series.place}: the heading scales the rates, but the last is exactly 1. Remove the unit from it."
        )
    return checked_q(values, series.place)


def _rates(series: Series) -> ByAge:
    """Read with each decimal mark. Where both fit every cell, only one of them will give a sound table."""
    signed = any(cell.strip().endswith(("%", "\u2030")) for _, cell in series.cells)
    power = _power(series.cells[0][1].strip()[-1:]) if signed else series.power
    values = read_amounts(
        pl.Series([cell.strip().rstrip("%\u2030") for _, cell in series.cells]),
        0 if series.kind == "l" else power,
    )
    readings = [values[side] for side in ("first", "second") if side in values]
    best = min(readings, key=pl.Series.null_count)
    if best.has_nulls():
        age, cell = series.cells[best.is_null().arg_true()[0]]
        raise InputError(
            f"{series.place}: '{cell}' at age {age} is not a number, or has another decimal mark than the rest."
        )
    tables, errors = [], []
    for numbers in readings:
        try:
            tables += [] if numbers.has_nulls() else [_as_q(series, numbers.to_list())]
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if any(abs(q - tables[0].get(age, 2)) > 1e-12 for age, q in tables[-1].items()):
        raise InputError(f"{series.place}: the decimal mark cannot be told. Save the numbers without grouping.")
    return tables[-1]


def read_table(path: Path) -> dict[str, Rates]:
    """The rates of each sex that the file has. q is used where both q and l are given."""
    found = [series for grid in open_grids(path, path.name, None, _fit) for series in _series(grid)]
    if not found:
        raise InputError(
            f"{path.name} is not a mortality table that can be read. It needs a heading 'age', and headings such as "
            "qx, lx, male and female."
        )
    tables = {}
    for sex in dict.fromkeys(series.sex for series in found):
        own = [series for series in found if series.sex == sex]
        first, *others = [series for series in own if series.kind != "l"] or own
        if others:
            raise InputError(
                f"{first.place} and {others[0].place} give rates for the same lives. Keep one, or name each sex."
            )
        tables[sex] = Rates(_rates(first))
    unisex = tables.pop(UNISEX, None)
    if unisex and len(tables) == 1:
        raise InputError(f"{path.name} names the sex of one column of rates but not of the other. Name both.")
    return tables or dict.fromkeys("MF", unisex) if unisex else tables
