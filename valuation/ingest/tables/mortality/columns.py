"""Finding the columns of rates in a user's mortality table, and whose rates they are."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from valuation.errors import InputError
from valuation.ingest.files.grid import UNCALCULATED, Grid, Row, never_calculated
from valuation.ingest.tables.mortality.durations import find_runs, rows_named, without_duration
from valuation.ingest.tables.mortality.wording import says_unisex
from valuation.ingest.tables.units import rate_power
from valuation.ingest.vocabulary.headings import read_heading
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, SPELLINGS, key, lookup, plain, words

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
    says_unisex: bool
    is_declared: bool  # whether `power` comes from the basis file
    heading: str


def _is_age(heading: str) -> bool:
    return _WORDS.get("".join(word for word in words(heading) if _WORDS.get(word) != "age_unit")) == "age"


def _is_grid_age(heading: str) -> bool:
    """Beside durations, more headings name an age. Elsewhere "issue age" heads premiums, not death rates."""
    return _is_age(heading) or _is_age(without_duration(heading)) or rows_named(heading) is not None


def _header(rows: list[Row]) -> Row | None:
    for row, below in pairwise([*rows, Row(0, 0, [])]):
        if len(row.cells) > 1 and any(map(_is_age, row.cells)):
            return row
        if any(map(_is_grid_age, row.cells)) and (find_runs(row.cells) or find_runs(below.cells)):
            return row
    return None


def table_fit(rows: list[Row]) -> int:
    """Without ages, a heading of rates still tells the separator, so that the error can quote the headings."""
    if header := _header(rows):
        return len(header.cells)
    return any(_WORDS.get(key(cell)) in ("q", "l") for row in rows if row.cells[1:] for cell in row.cells)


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


def _without_stray_letters(text: str) -> str:
    """A lone letter names a sex only at the end, as in "TMI 2019 (M)". In "Appendix F" or "M. Yusuf" it does not."""
    found = words(re.sub(r"\b(?:appendix|annex|exhibit|schedule|lampiran|bagian|revisi|versi) \w\b", " ", plain(text)))
    is_short = all(len(word) == 1 or word in _WORDS or word.isdigit() or word == "per" for word in found)
    return " ".join(word for at, word in enumerate(found, 1) if len(word) > 1 or is_short or at == len(found))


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
        if age == UNCALCULATED:
            raise never_calculated(f"{place}, row {row.line}: the age")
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


@dataclass(frozen=True)
class Layout:
    """A sheet's rows of rates, and all that stands around them. `above` has the nearest row first."""

    grid: Grid
    rows: list[Row]
    headings: list[str]
    above: list[list[str]]
    ages: list[int]
    sex_at: int | None
    letters: dict[str, str]
    titles: list[str]
    notes: list[str]
    declared_power: int | None

    @property
    def name(self) -> str:
        return f"{self.grid.name}, sheet '{self.grid.sheet}'" if self.grid.sheet else self.grid.name

    def labels(self, position: int) -> list[str]:
        """A column's heading, and then the labels that span it."""
        return [self.headings[position], *(_label_over(cells, self.headings, position) for cells in self.above)]

    def place(self, position: int) -> str:
        return f"{self.name}, column {position + 1} ('{' '.join(words(self.headings[position]))}')"

    def age_for(self, position: int) -> int:
        return max((at for at in self.ages if at < position), default=self.ages[0])

    def holds_rates(self, position: int) -> bool:
        """Whether the heading says so."""
        heading = self.headings[position]
        kind = _kind(heading, self.letters)
        named = (
            kind or _sex(heading, self.letters) or rate_power(heading, True) or key(heading) in ("unisex", "uniseks")
        )
        return bool(named) and kind != "other"

    def may_hold_rates(self, position: int) -> bool:
        """Whether the user may choose the column: it is no other function of the life table."""
        found = words(self.headings[position])
        is_other = any(_WORDS.get(word) == "other" and (len(word) > 1 or len(found) == 1) for word in found)
        return position not in (*self.ages, self.sex_at) and (self.holds_rates(position) or not is_other)

    def series(self, position: int, age_at: int | None = None) -> Iterator[Series]:
        labels, place, sheet = self.labels(position), self.place(position), self.grid.sheet or ""
        aged = list(_aged(self.rows, self.age_for(position) if age_at is None else age_at, position, place))
        if self.sex_at is None:
            around = (*map(_without_stray_letters, labels[1:]), " ".join(map(_without_stray_letters, self.titles)))
            named = (_sex(text, self.letters) for text in (labels[0], *around, _without_stray_letters(sheet)))
            sexes = [next(filter(None, named), UNISEX)] * len(aged)
        else:
            sexes = _sexes_in_rows([row for _, row in aged], self.sex_at, place)
        kind = _kind(labels[0], self.letters) or _kind(" ".join(labels[1:2]), self.letters)
        powers = (rate_power(labels[0], True), *map(rate_power, (*labels[1:], *self.titles, *self.notes)))
        is_declared = self.declared_power is not None
        power = next(filter(None, powers), 0) if self.declared_power is None else self.declared_power
        unisex = any(map(says_unisex, (*labels, *self.titles, *self.notes, sheet)))
        for sex in dict.fromkeys(sexes):
            cells = [(age, row.cells[position]) for (age, row), each in zip(aged, sexes, strict=True) if each == sex]
            yield Series(sex, kind, power, place, sorted(cells), unisex, is_declared, " ".join(labels[0].split()))


def _with_second_row(top: list[str], low: list[str]) -> list[str] | None:
    """The headings, if the row below the header has more of them: units, functions or durations."""
    numbers = [bool(re.fullmatch(r"[\d.,]+", cell.strip())) for cell in low]
    has_age = any(is_number and _is_grid_age(heading) for heading, is_number in zip(top, numbers, strict=True))
    durations = set() if has_age else {position for run in find_runs(low) for position in run}
    if any(numbers) and not durations:
        return None
    return [low[at] if at in durations else f"{top[at]} {low[at]}".strip() for at in range(len(top))]


def find_layout(grid: Grid, declared_power: int | None) -> Layout | None:
    header = _header(grid.head)
    if header is None:
        return None
    rows, headings = _body(grid, header), header.cells
    above = [row.cells for row in reversed(grid.head) if row.line < header.line]
    if rows and (joined := _with_second_row(headings, rows[0].cells)):
        above, headings, rows = [headings, *above], joined, rows[1:]
    letters = _letters(headings) or _letters([cell for cells in above for cell in cells if len(key(cell)) == 1])
    footnotes = [row.cells for row in rows if not any(re.fullmatch(r"[\d.,%]+", plain(cell)) for cell in row.cells)]
    titles, notes = ([" ".join(cells) for cells in part] for part in (above, footnotes))
    is_age = _is_grid_age if find_runs(headings) else _is_age
    ages = [at for at, heading in enumerate(header.cells) if is_age(heading)]
    sex_at = next((at for at, heading in enumerate(header.cells) if read_heading(heading)[0] == "sex"), None)
    return Layout(grid, rows, headings, above, ages, sex_at, letters, titles, notes, declared_power) if ages else None
