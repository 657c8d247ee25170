"""Finding the columns of rates in a user's mortality table, and whose rates they are."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from valuation.errors import InputError
from valuation.ingest.files.grid import Grid, Row
from valuation.ingest.vocabulary.headings import read_heading
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, SPELLINGS, UNITS, key, lookup, plain, words

UNISEX = ""
_WORDS = lookup(SPELLINGS["table"])
_PAIRS = {"lp": {"l": "M", "p": "F"}, "pw": {"p": "M", "w": "F"}, "lw": {"l": "M", "w": "F"}}


@dataclass(frozen=True)
class Series:
    """One sex's cells in one column, by age. `kind` is q, l, or None where only the sex is named."""

    sex: str
    kind: str | None
    power: int
    place: str
    cells: list[tuple[int, str]]


def _is_age(heading: str) -> bool:
    return _WORDS.get("".join(word for word in words(heading) if _WORDS.get(word) != "age_unit")) == "age"


def _header(rows: list[Row]) -> Row | None:
    return next((row for row in rows if len(row.cells) > 1 and any(map(_is_age, row.cells))), None)


def table_fit(rows: list[Row]) -> int:
    header = _header(rows)
    return len(header.cells) if header else 0


def _letters(texts: list[str]) -> dict[str, str]:
    """L, P and W as sexes, where two of them stand together. Alone, or beside a plain q, l and p are functions."""
    found = [set(words(text)) for text in texts]
    if any(each & {"qy", "ly"} or each in ({"q", "y"}, {"l", "y"}) for each in found):
        return {"x": "M", "qx": "M", "lx": "M", "y": "F", "qy": "F", "ly": "F"}  # x is a man's age, and y a woman's
    if any(each & {"q", "qx"} and not each & set("lpw") for each in found):
        return {}
    return _PAIRS.get("".join(sorted(set().union(*found) & set("lpw"))), {})


def _sex(text: str, letters: dict[str, str]) -> str:
    sexes = {letters.get(word, None if word in set("lpw") else SEXES.get(word)) for word in words(text)} - {None}
    return str(sexes.pop()) if len(sexes) == 1 else UNISEX


def power_of(text: str) -> int:
    """The power of ten that turns the rates into q, as in "per mille", "%", "per 100,000" or "1000 qx"."""
    text = re.sub(r"\d\s*(%|persen|percent|per cent)", "", plain(text))  # a rate of interest in a title is no unit
    if base := re.search(
        r"(?:(?:per|x)\s*1(0+(?:[., ]000)*|(?:[., ]000)+)|\b1([.,]?000)\s*[*x.]?\s*q)(?!\d)", plain(text)
    ):
        return -(base[1] or base[2]).count("0")
    if "\u2030" in text or any(_WORDS.get(word) == "per_mille" for word in words(text)):
        return -3
    return -2 if "%" in text or any(UNITS.get(word) == "percent" or word == "cent" for word in words(text)) else 0


def _kind(heading: str, letters: dict[str, str]) -> str | None:
    found = [_WORDS.get(word) for word in words(heading) if word not in letters.keys() & set("lpw")]
    return next((kind for kind in ("other", "l", "q") if kind in found), None)


def _body(grid: Grid, header: Row) -> list[Row]:
    """The rows below the header, all of its width."""
    width, rows = len(header.cells), []
    for block in grid.body(header, range(width)):
        rows += [Row(line, line, cells[:width]) for *cells, line in block.cells.fill_null("").iter_rows()]
        for row in block.ragged:
            if any(map(str.strip, row.cells[width:])) and re.match(r"\s*\d", row.cells[0]):
                raise InputError(
                    f"{grid.name}, row {row.line} has more fields than headings. Look for a stray separator."
                )
            rows.append(Row(row.line, row.end, (row.cells + [""] * width)[:width]))
    return sorted(rows, key=lambda row: row.line)


def _label_over(labels: list[str], headings: list[str], position: int) -> str:
    """The label that spans a column: the only one in its block of columns, or else the nearest to its left."""
    gaps = [at for at, heading in enumerate(headings) if not heading.strip()]
    start = max((at for at in gaps if at < position), default=0)
    end = min((at for at in gaps if at > position), default=len(headings))
    in_block = [label for label in labels[start:end] if label.strip()]
    if len(in_block) == 1 and gaps:
        return in_block[0]
    return next((label for label in reversed(labels[: position + 1]) if label.strip()), "")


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


def _sexes_in_rows(rows: list[Row], position: int, place: str) -> list[str]:
    letters = {"l": "M", "w": "F"} | _letters([row.cells[position] for row in rows])
    sexes = [_sex(row.cells[position], letters) for row in rows]
    if UNISEX in sexes:
        raise InputError(f"{place}, row {rows[sexes.index(UNISEX)].line}: the sex cannot be told. Write M or F.")
    return sexes


def find_series(grid: Grid) -> Iterator[Series]:
    header = _header(grid.head)
    if header is None:
        return
    rows, headings = _body(grid, header), header.cells
    above = [row.cells for row in reversed(grid.head) if row.line < header.line]
    if rows and not any(re.fullmatch(r"[\d.,]+", cell.strip()) for cell in rows[0].cells):  # more headings, or units
        above.insert(0, headings)
        headings = [f"{top} {low}".strip() for top, low in zip(headings, rows.pop(0).cells, strict=True)]
    letters = _letters(headings) or _letters([cell for cells in above for cell in cells if len(key(cell)) == 1])
    footnotes = [row.cells for row in rows if not any(re.fullmatch(r"[\d.,%]+", plain(cell)) for cell in row.cells)]
    titles, notes = (" ".join(cell for cells in part for cell in cells) for part in (above, footnotes))
    ages = [at for at, heading in enumerate(header.cells) if _is_age(heading)]
    sex_at = next((at for at, heading in enumerate(header.cells) if read_heading(heading)[0] == "sex"), None)
    for position, heading in enumerate(headings):
        kind = _kind(heading, letters)
        holds_rates = kind or _sex(heading, letters) or power_of(heading) or key(heading) == "unisex"
        if position in (*ages, sex_at) or kind == "other" or not holds_rates:
            continue
        labels = [heading, *(_label_over(cells, headings, position) for cells in above)]
        place = f"{grid.name}, column {position + 1} ('{' '.join(words(heading))}')"
        aged = list(_aged(rows, max((at for at in ages if at < position), default=ages[0]), position, place))
        if sex_at is None:
            named = (_sex(label, letters) for label in (*labels, titles, grid.sheet or ""))
            sexes = [next(filter(None, named), UNISEX)] * len(aged)
        else:
            sexes = _sexes_in_rows([row for _, row in aged], sex_at, place)
        power = next(filter(None, map(power_of, (*labels, titles, notes))), 0)
        for sex in dict.fromkeys(sexes):
            cells = [(age, row.cells[position]) for (age, row), each in zip(aged, sexes, strict=True) if each == sex]
            yield Series(sex, kind or _kind(" ".join(labels[1:2]), letters), power, place, sorted(cells))
