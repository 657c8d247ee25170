"""The columns of a mortality table: which hold ages, durations, q or l, and whose rates they are."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

from valuation.basis.tables import GridAges
from valuation.errors import InputError
from valuation.ingest.files.grid import UNCALCULATED, Row, never_calculated
from valuation.ingest.tables.layout import Axis, TableEntry, TableLayout, find_header, spanning
from valuation.ingest.tables.life_table import ByAge, checked_q, q_from_survivors
from valuation.ingest.tables.numbers import ValueCells, in_units, origin_of, rate_power, stated_power, with_units
from valuation.ingest.tables.sheets import WORDING, is_named, shown
from valuation.ingest.tables.source import TableOrigin, TableSource
from valuation.ingest.vocabulary.headings import read_heading
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, SPELLINGS, key, lookup, plain, words
from valuation.messages import Message, at

UNISEX = ""
_PHRASES = WORDING["mortality"]
_UNISEX_HEADINGS = ("unisex", "uniseks")
_WORDS = lookup(SPELLINGS["table"])  # from a word of a heading to: age, age_unit, q, l or other


def says(text: str, meaning: str) -> bool:
    """Whether a text holds one of a meaning's phrases, as whole words."""
    spaced = f" {' '.join(words(text))} "
    return any(f" {' '.join(words(phrase))} " in spaced for phrase in _PHRASES[meaning])


# Whose rates they are

_LETTERS = set("lpw")  # Laki-laki and Perempuan, or Pria and Wanita
_PAIRS = {"lp": {"l": "M", "p": "F"}, "pw": {"p": "M", "w": "F"}, "lw": {"l": "M", "w": "F"}}


def says_unisex(text: str) -> bool:
    """A blend, as in "80% male", is for both sexes too. "Not unisex" and "mixed smokers" say no such thing."""
    is_blend = re.search(r"(?<!\d)[1-9]\d? ?% ?(fe)?male", plain(text)) and "blend" in plain(text)
    spaced = re.sub(r"\b(?:no|not|non|bukan|tidak) \w+", " ", " ".join(words(text)))
    is_mixed = re.search(rf"\b(?:{'|'.join(_PHRASES['mixed'])})(?: (?:lives|sex|sexes|gender|genders|\d+)\b|$)", spaced)
    names_one_sex = len({SEXES[word] for word in words(text) if word in SEXES}) == 1
    return bool(is_blend or (is_mixed and not names_one_sex)) or says(spaced, "unisex")


def _sex_letters(texts: list[str]) -> dict[str, str]:
    """L, P and W are sexes where two of them stand together. Alone, or beside a plain q, l and p are functions."""
    found = [set(words(text)) for text in texts]
    if any(each & {"qy", "ly"} or each in ({"q", "y"}, {"l", "y"}) for each in found):
        return {"x": "M", "qx": "M", "lx": "M", "y": "F", "qy": "F", "ly": "F"}  # x is a man's age, and y a woman's
    if any(each & {"q", "qx"} and not each & _LETTERS for each in found):
        return {}
    return _PAIRS.get("".join(sorted(set().union(*found) & _LETTERS)), {})


def _sex(text: str, letters: dict[str, str]) -> str:
    sexes = {letters.get(word, None if word in _LETTERS else SEXES.get(word)) for word in words(text)} - {None}
    return str(sexes.pop()) if len(sexes) == 1 else UNISEX


def _without_stray_letters(text: str) -> str:
    """A lone letter names a sex only at the end, as in "TMI 2019 (M)". In "Appendix F" or "M. Yusuf" it does not."""
    found = words(re.sub(r"\b(?:appendix|annex|exhibit|schedule|lampiran|bagian|revisi|versi) \w\b", " ", plain(text)))
    is_short = all(len(word) == 1 or word in _WORDS or word.isdigit() or word == "per" for word in found)
    return " ".join(word for at, word in enumerate(found, 1) if len(word) > 1 or is_short or at == len(found))


# The headings of a select grid

_GRID_AGES = lookup(WORDING["grid_ages"])
_BESIDE_DURATION = {*_PHRASES["duration"], *_PHRASES["select"], *_PHRASES["onwards"]}


class DurationHeading(NamedTuple):
    number: int | None
    is_ultimate: bool = False
    rows: GridAges | None = None  # what its notation says of the ages, as q[x]+1 does
    says_select: bool = False  # it can only be a heading of a select table


Durations = dict[int, DurationHeading]  # the columns of one grid by position, of which the last is the ultimate one


def _in_notation(heading: str) -> DurationHeading | None:
    text = re.sub(r"[\s_{}()]", "", plain(heading)).replace("\u2212", "-").replace("\u2013", "-")
    if found := re.search(r"[ql]\[x-(\d+)\]\+\1", text):
        return DurationHeading(int(found[1]), rows="attained_age", says_select=True)
    if found := re.search(r"[ql]\[x\](?:\+(\d+))?", text):
        return DurationHeading(int(found[1] or 0), rows="issue_age" if found[1] else None, says_select=True)
    if found := re.search(r"[ql]x\+(\d+)", text):
        return DurationHeading(int(found[1]), is_ultimate=True, rows="issue_age", says_select=True)
    return None


def _duration(heading: str) -> DurationHeading | None:
    if notation := _in_notation(heading):
        return notation
    if says(heading, "ultimate"):
        return DurationHeading(None, is_ultimate=True, says_select=True)
    found = words(re.sub(r"(?<=\d)[.,]0+$", "", plain(heading)))
    rest, says_select = " ".join(word for word in found if word not in _BESIDE_DURATION), says(heading, "select")
    if re.fullmatch(r"\d{1,2}", rest) and not plain(heading).startswith("(") and "%" not in heading:
        return DurationHeading(int(rest), "+" in heading or says(heading, "onwards"), says_select=says_select)
    return DurationHeading(0, says_select=True) if says_select and rest in ("", "q", "qx") else None


def _find_grids(headings: list[str]) -> list[Durations]:
    """A grid starts at duration 0 or 1. A plain qx just after one is its ultimate column."""
    grids: list[Durations] = []
    for position, heading in enumerate(headings):
        duration, last = _duration(heading), grids[-1].get(position - 1) if grids else None
        is_open = last is not None and not last.is_ultimate
        if is_open and not duration and key(heading) in ("q", "qx"):
            duration = DurationHeading(None, is_ultimate=True, says_select=len(grids[-1]) > 1)
        if duration is None:
            continue
        if last and is_open and (duration.number is None or duration.number > (last.number or 0)):
            grids[-1][position] = duration
        elif duration.number in (0, 1) and not duration.is_ultimate:
            grids.append({position: duration})
    return [grid for grid in grids if len(grid) > 1]


# Ages

_AGE = re.compile(r"(\d{1,3})(?:[.,]0+)?\+?(?: ?(?:tahun|years?))?")


def _without_duration(heading: str) -> str:
    """What a corner heading such as "Age / Duration" says of the ages."""
    return " ".join(word for word in words(heading) if word not in _PHRASES["duration"])


def grid_ages_named(heading: str) -> GridAges | None:
    found = _GRID_AGES.get(key(_without_duration(re.sub(r"\(.*?\)", "", heading))).removesuffix("x"))
    if found == "issue_age" or plain(heading) == "[x]":
        return "issue_age"
    return "attained_age" if found else None


def _is_bare_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[\d.,]+", cell.strip()))


class Ages(Axis):
    name = "age"
    headings = ("age", "qx")
    key_names = ("age", "sex")
    across_names = ("sex", "policy_year")
    heading_is_enough = True

    def is_heading(self, cell: str) -> bool:
        return _WORDS.get("".join(word for word in words(cell) if _WORDS.get(word) != "age_unit")) == "age"

    def is_grid_heading(self, cell: str) -> bool:
        """Beside durations, more headings name an age. Elsewhere "issue age" heads premiums, not death rates."""
        return self.is_heading(cell) or self.is_heading(_without_duration(cell)) or bool(grid_ages_named(cell))

    def is_step(self, cell: str) -> bool:
        return bool(_AGE.fullmatch(plain(cell)))

    def could_begin(self, first: str, second: str) -> bool:
        return first.strip().isdecimal() and second.strip() == str(int(first) + 1)

    def headed_columns(self, cells: list[str], under: list[str]) -> list[int]:
        ages = [at for at, cell in enumerate(cells) if self.is_grid_heading(cell)]
        is_plain_table = len(cells) > 1 and any(self.is_heading(cells[at]) for at in ages)
        return ages if ages and (is_plain_table or _find_grids(cells) or _find_grids(under)) else []

    def durations_under(self, upper: list[str], lower: list[str]) -> set[int]:
        """The columns that have a duration in the row under the header. A row with an age is data."""
        declared = [self.declared_heading] if self.declared_heading else []
        ages = (
            low for top, low in zip(upper, lower, strict=True) if self.is_grid_heading(top) or is_named(top, declared)
        )
        has_age = any(map(_is_bare_number, ages))
        return set() if has_age else {position for grid in _find_grids(lower) for position in grid}

    def is_second_heading(self, upper: list[str], lower: list[str], down: int) -> bool:
        return not any(map(_is_bare_number, lower)) or bool(self.durations_under(upper, lower))

    def fit(self, rows: list[Row]) -> int:
        """Without ages, a heading of rates still tells the separator, so that the error can quote the headings."""
        if found := find_header(rows, self):
            return len(found.row.cells)
        return any(_WORDS.get(key(cell)) in ("q", "l") for row in rows if row.cells[1:] for cell in row.cells)


# Rates


def _locate(place: Message, entry: TableEntry, what: Message) -> Message:
    return at(place, Message("mortality.at_age", what=what, age=entry.step))


@dataclass(frozen=True)
class RateColumn:
    """One sex's entries in one column, in order of age."""

    sex: str
    function: str | None  # q, l, or None where the heading does not say
    place: Message
    entries: list[TableEntry]
    says_unisex: bool

    @property
    def sex_unstated(self) -> bool:
        return self.sex == UNISEX and not self.says_unisex

    def origin(self, sheet: str | None, headings: list[str]) -> TableOrigin:
        return TableOrigin(sheet, headings, "lx") if self.function == "l" else origin_of(self.entries, sheet, headings)

    def _with_closing_sign(self) -> list[TableEntry]:
        """Among rates with a sign, a closing q of 1 may lack it."""
        *others, last = self.entries
        signed = next((entry for entry in self.entries if entry.own_power), None)
        if signed and re.fullmatch(rf"{10**-last.stated_power}(?:[.,]0+)?", last.text.strip()):
            last = last._replace(text=f"{10**-signed.own_power}{shown(signed.text)[-1]}")
        return [*others, last]

    def _as_q(self, entries: list[TableEntry], numbers: list[float]) -> list[float]:
        ages, power = [int(entry.step) for entry in entries], entries[0].stated_power
        values = numbers if self.function == "l" else in_units(entries, numbers)
        by_age = list(zip(ages, values, strict=True))
        if self.function == "l" or (self.function != "q" and not power and values[0] >= 1000):
            return list(q_from_survivors(by_age, self.place).values())
        if power and values[-1] == max(values) == 10.0**power:
            raise InputError(at(self.place, Message("mortality.scaled_but_ends_in_1")))
        if len(values) > 20 and 0.5 < values[0] < 1 and values[0] > values[-1]:
            raise InputError(Message("mortality.looks_like_survival", place=self.place))
        return list(checked_q(by_age, self.place).values())

    def read(self) -> ByAge:
        entries, locate = self._with_closing_sign(), partial(_locate, self.place)
        cells = ValueCells(entries, locate, Message("mortality.if_missing"), "ignored", has_one_unit=True)
        _, rates = cells.read(partial(self._as_q, entries))
        return dict(enumerate(rates, start=int(entries[0].step)))


class LifeColumns:
    """A table by age, with what its headings, titles and notes say of each column."""

    def __init__(self, layout: TableLayout, source: TableSource) -> None:
        self.layout, self.source = layout, source
        axis = Ages(source.declared)
        upper, lower = layout.header[0].cells, layout.header[-1].cells
        self.headings = upper
        self.above = [row.cells for row in reversed(layout.above)]  # the nearest row first
        if layout.header[1:]:  # "Male" over "qx" is "Male qx", but a duration stands by itself
            durations = axis.durations_under(upper, lower)
            self.headings = [low if at in durations else f"{upper[at]} {low}".strip() for at, low in enumerate(lower)]
            self.above.insert(0, upper)
        self.titles = [" ".join(cells) for cells in self.above]
        self.grids = _find_grids(self.headings)
        self.ages = self._key_columns("age", axis.is_grid_heading if self.grids else axis.is_heading)
        self.sex_at = next(iter(self._key_columns("sex", lambda cell: read_heading(cell).column == "sex")), None)
        initials = [cell for cells in self.above for cell in cells if len(key(cell)) == 1]
        self.letters = _sex_letters(self.headings) or _sex_letters(initials)

    def _key_columns(self, name: str, is_heading: Callable[[str], bool]) -> list[int]:
        declared, upper = self.source.declared.keys, self.layout.header[0].cells
        if name in declared:
            return self.layout.headed(declared[name])
        taken = self.layout.ignored.union(*map(self.layout.headed, declared.values()))
        return [at for at, heading in enumerate(upper) if is_heading(heading) and at not in taken]

    @cached_property
    def notes(self) -> list[str]:
        """A printed table may have them between its pages, as well as at its foot."""
        rows = [row.cells for row in (*self.layout.rows, *self.layout.footnotes)]
        return [" ".join(cells) for cells in rows if not any(re.fullmatch(r"[\d.,%]+", plain(cell)) for cell in cells)]

    def _label_over(self, cells: list[str], position: int) -> str:
        """Where empty columns part the table into blocks, a block's only label spans all of it."""
        gaps = [at for at, heading in enumerate(self.headings) if not heading.strip()]
        start = max((at for at in gaps if at < position), default=0)
        end = min((at for at in gaps if at > position), default=len(self.headings))
        in_block = [label for label in cells[start:end] if label.strip()]
        return in_block[0] if gaps and len(in_block) == 1 else spanning(["", *cells[: position + 1]])[-1]

    def labels(self, position: int) -> list[str]:
        """Those that span a column, the nearest first."""
        return [self._label_over(cells, position) for cells in self.above]

    def place(self, position: int) -> Message:
        heading = " ".join(words(self.headings[position]))
        return Message("mortality.at_column", place=self.layout.place, number=position + 1, heading=heading)

    def ages_for(self, position: int) -> int:
        """The column of ages that serves a column of rates."""
        return max((at for at in self.ages if at < position), default=self.ages[0])

    def _function(self, heading: str) -> str | None:
        found = [_WORDS.get(word) for word in words(heading) if word not in self.letters.keys() & _LETTERS]
        return next((function for function in ("other", "l", "q") if function in found), None)

    def is_headed_as_rates(self, position: int) -> bool:
        heading = self.headings[position]
        function, names_lives = self._function(heading), _sex(heading, self.letters) or key(heading) in _UNISEX_HEADINGS
        return bool(function or names_lives or rate_power(heading, True)) and function != "other"

    def choosable(self) -> list[int]:
        """The columns that `column` may choose: all but the ages, the sexes and other functions, such as px."""

        def is_other(position: int) -> bool:
            found = words(self.headings[position])
            return any(_WORDS.get(word) == "other" and (len(word) > 1 or len(found) == 1) for word in found)

        positions = [
            at for at in range(len(self.headings)) if at not in (*self.ages, self.sex_at, *self.layout.ignored)
        ]
        return [at for at in positions if self.is_headed_as_rates(at) or not is_other(at)]

    def _entries(self, position: int, ages_at: int) -> Iterator[TableEntry]:
        """Those that have a value. A note or a repeated heading has neither an age nor a number, and is passed over."""
        keys = {} if self.sex_at is None else {"sex": self.sex_at}
        for entry in (self.layout.entry(row, position, keys, ages_at) for row in self.layout.rows):
            age, value = plain(entry.step), plain(entry.text)
            if value in BLANK:
                continue
            if found := _AGE.fullmatch(age):
                yield entry._replace(step=str(int(found[1])))
            elif age == UNCALCULATED:
                raise never_calculated(at(self._at_row(position, entry), Message("mortality.the_age")))
            elif re.fullmatch(r"[-\d.,e ]+", value):
                raise InputError(at(self._at_row(position, entry), Message("mortality.not_an_age", text=age)))

    def _at_row(self, position: int, entry: TableEntry) -> Message:
        return Message("common.row", place=self.place(position), row=entry.line)

    def _sexes(self, position: int, entries: list[TableEntry]) -> list[str]:
        """Of each entry: by the column of sexes, or else by the nearest text that names one."""
        if self.sex_at is None:
            titles = " ".join(map(_without_stray_letters, self.titles))
            labels, sheet = map(_without_stray_letters, self.labels(position)), self.layout.sheet or ""
            texts = (self.headings[position], *labels, titles, _without_stray_letters(sheet))
            return [next(filter(None, (_sex(text, self.letters) for text in texts)), UNISEX)] * len(entries)
        letters = {"l": "M", "w": "F"} | _sex_letters([entry.keys["sex"] for entry in entries])
        sexes = [_sex(entry.keys["sex"], letters) for entry in entries]
        if UNISEX in sexes:
            raise InputError(at(self._at_row(position, entries[sexes.index(UNISEX)]), Message("mortality.unclear_sex")))
        return sexes

    def rates(self, position: int, ages_at: int | None = None) -> Iterator[RateColumn]:
        """A column's entries, for each sex that it holds."""
        heading, labels, place = self.headings[position], self.labels(position), self.place(position)
        around = [*labels, *self.titles, *self.notes]
        power = cache(lambda: stated_power([[heading]], ([text] for text in around), place))
        entries = list(self._entries(position, self.ages_for(position) if ages_at is None else ages_at))
        entries = with_units(entries, self.source.declared_power(self.layout.at_row()), lambda _: power())
        sexes = self._sexes(position, entries)
        function = self._function(heading) or self._function("".join(labels[:1]))
        is_unisex = any(map(says_unisex, (heading, *around, self.layout.sheet or "")))
        for sex in dict.fromkeys(sexes):
            own = [entry for entry, each in zip(entries, sexes, strict=True) if each == sex]
            yield RateColumn(sex, function, place, sorted(own, key=lambda entry: int(entry.step)), is_unisex)
