"""The keys of a table by policy year: which columns and headings give them, and what one cell stands for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from valuation.errors import InputError
from valuation.ingest.tables.layout import Axis, TableEntry, TableLayout, choose, is_named, several_sets
from valuation.ingest.tables.meaning import TablePurpose
from valuation.ingest.tables.sheets import WORDING, same_name, shown
from valuation.ingest.tables.source import TableSource, quoted
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import has_sense, read_heading
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, UNITS, key, plain, words
from valuation.messages import Message, at, sentences
from valuation.spec.assumptions import BAND_ENDS, TABLE_KEYS
from valuation.spec.fields import FIELDS

HIGHEST = 200  # of ages, terms and policy years
OPEN_END = 120  # where a band such as "56+" stops
Band = tuple[int, int]  # its first and last age or term
KeyValue = str | int | Band

# Policy years, and other spans of whole numbers

_NAMES = set(WORDING["year"]["names"])
_YEAR_WORDS = _NAMES | set(WORDING["year"]["filler"])
_TO, _ONWARDS = ("|".join(map(re.escape, WORDING["range"][name])) for name in ("to", "onwards"))
_YEAR_WORD = rf"(?<![a-z])(?:ke ?-|(?:{'|'.join(sorted(_YEAR_WORDS))})(?![a-z])(?! ?atas)\.?)|(?<=\d)(?:st|nd|rd)\b"
_SPAN = re.compile(rf"(<=?|>=?)? ?(\d{{1,4}})(?:[.,]0+)?(?: ?(?:{_TO}) ?(\d{{1,4}})| ?(?:- ?)?({_ONWARDS}))?")
_UNIT = r"\((?:%|\u2030|[a-z][^)]*)\)|%|\u2030"


class Span(NamedTuple):
    """Whole numbers from `first` to `last`, which is None if they go on."""

    first: int
    last: int | None


def _read_span(cell: str) -> Span | None:
    """As in "3", "Tahun ke-3", "3 s/d 5", "6+" or "> 5"."""
    text = re.sub(_YEAR_WORD, " ", plain(shown(cell).replace("\u2264", "<=").replace("\u2265", ">=")))
    found = _SPAN.fullmatch(" ".join(text.split()))
    if not found or (found[1] and (found[3] or found[4])):
        return None
    number = int(found[2])
    bounded = {"<": Span(0, number - 1), "<=": Span(0, number), ">": Span(number + 1, None), ">=": Span(number, None)}
    span = bounded.get(found[1]) or Span(number, None if found[4] else int(found[3] or number))
    return span if span.last is None or span.first <= span.last else None


def _without_unit(heading: str) -> str:
    return re.sub(_UNIT, " ", shown(heading), flags=re.IGNORECASE).strip()


def read_years(cell: str) -> Span | None:
    """A heading such as "Year 1 (%)" may also give the unit of its values."""
    return _read_span(_without_unit(cell) if _NAMES & set(words(cell)) else cell)


def _corner(heading: str) -> tuple[str, str]:
    """What a heading such as "Usia / Tahun" says of the rows, and of the columns."""
    rows, *columns = re.split(r"[\\/]", heading, maxsplit=1)
    return rows, "".join(columns)


class _PolicyYears(Axis):
    headings = ("policy year", "value")

    def is_heading(self, cell: str) -> bool:
        found = set(words(_without_unit(_corner(cell)[0])))
        return bool(found & _NAMES) and found <= _YEAR_WORDS

    def is_step(self, cell: str) -> bool:
        return read_years(cell) is not None

    def runs_across(self, cells: list[str], over: list[str]) -> bool:
        """Bare numbers beside a key are policy years if they start at 0 or 1, and no label names another key."""
        years = [at for at, cell in enumerate(cells) if self.is_step(cell)]
        if not years or any(map(_key_named, over[years[0] :])):
            return False
        if any(UNITS.get(key(cell).removeprefix("policy").removesuffix("ke")) == "months" for cell in (*cells, *over)):
            return False
        say_year = any(self.is_heading(re.sub(r"[^a-z]+", " ", plain(cells[at]))) for at in years)
        is_headed = any(map(self.is_heading, (*cells[: years[0]], *over, *(_corner(cell)[1] for cell in cells))))
        first = read_years(cells[years[0]])
        is_keyed = any(map(_key_named, cells)) and first is not None and first.first <= 1
        return say_year or (len(years) > 1 and (is_headed or is_keyed))


POLICY_YEARS = _PolicyYears()

# The value of a key


def is_own_code(name: str) -> bool:
    """Whether a key's values are the user's own codes, as plans are."""
    return FIELDS[name].kind == "text"


def says_single_premium(cell: str) -> bool:
    return MEANINGS["premium_frequency"].get(key(cell)) == "single"


def sex_of_p(texts: Iterable[str]) -> str | None:
    """P is Perempuan beside L, and Pria beside W."""
    found = {word for text in texts for word in words(text)}
    has_l, has_w = any(word.startswith("l") for word in found & SEXES.keys()), bool(found & {"w", "wanita"})
    return None if has_l == has_w else "F" if has_l else "M"


def _band(name: str, cell: str) -> Band | None:
    if name == "premium_term" and says_single_premium(cell):
        return 1, 1
    span = _read_span(cell)
    if span is None or max(span.first, span.last or 0) > HIGHEST:
        return None
    return span.first, max(OPEN_END, span.first) if span.last is None else span.last


def key_value(name: str, cell: str, p: str | None = None) -> KeyValue | None:
    """What a cell stands for, or None if it cannot be read. `p` is the sex that the letter P means."""
    if TABLE_KEYS[name].is_banded:
        return _band(name, cell)
    if is_own_code(name):
        return None if plain(cell) in BLANK else shown(cell)
    meaning = p if (name, key(cell)) == ("sex", "p") else MEANINGS[name].get(key(cell))
    if meaning is None or name != "premium_frequency":
        return meaning
    return 1 if meaning == "single" else int(meaning)


# Keys in headings


def _key_named(heading: str) -> str | None:
    """The key that a heading names. An attained age is not the age at issue, nor a term in months one in years."""
    of_rows, of_columns = _corner(heading)
    meaning = read_heading(of_rows if POLICY_YEARS.is_heading(of_columns) else heading)
    is_other = has_sense(heading, "attained_age") or meaning.units.months or meaning.units.percent
    return meaning.column if meaning.column in TABLE_KEYS and not is_other else None


def _key_and_value(heading: str) -> tuple[str, str] | None:
    """Of a heading such as "Masa asuransi 10"."""
    parts = _without_unit(heading).split()
    for count in range(len(parts) - 1, 0, -1):
        name, value = _key_named(" ".join(parts[:count])), " ".join(parts[count:])
        if name and key_value(name, value, "F"):
            return name, value
    return None


def _heads_values(layout: TableLayout, position: int) -> bool:
    """Whether what looks like a key's heading is one of its values: "Plan A", or "Term" beside "Endowment"."""
    heading = layout.headings[position]
    if _key_and_value(heading) and len(_without_unit(heading).split()[-1]) == 1:
        return layout.down is not None
    products = [each for each in layout.headings if key(each) in MEANINGS["product"]]
    holds_terms = all(key_value("term", row.cells[position]) for row in layout.rows)
    return heading in products and len(products) > 1 and not holds_terms


def _key_columns(layout: TableLayout) -> dict[str, int]:
    keys: dict[str, int] = {}
    for position, heading in enumerate(layout.headings):
        name = None if position == layout.down else _key_named(heading)
        if name and not _heads_values(layout, position) and keys.setdefault(name, position) != position:
            raise InputError(at(layout.at_row(), Message("year_table.key_twice", name=name)))
    return keys


def _sex_and_rest(name: str) -> tuple[str, str]:
    """The one sex that a name such as "Lapse Pria" holds, and its other words."""
    found = words(_without_unit(name))
    sexes = [word for word in found if word in SEXES or word == "p"]
    is_one = len({SEXES.get(word) for word in sexes}) == 1 and (len(sexes[0]) > 1 or found[-1] == sexes[0])
    return sexes[0] if is_one else "", " ".join(word for word in found if word not in sexes)


def _keys_in_names(full: list[str], own: list[str]) -> list[dict[str, str]] | None:
    """For each set of values, the key that its name gives, if they plainly all give the same one.

    `full` are their names with any label over them, and `own` without.
    """
    sexes = [_sex_and_rest(name) for name in full]
    if all(sex for sex, _ in sexes) and len({rest for _, rest in sexes}) == 1:
        return [{"sex": sex} for sex, _ in sexes]
    for names in (full, own):
        pairs = [found for name in names if (found := _key_and_value(name))]
        is_plain = len(names) > 1 or not any(is_own_code(name) for name, _ in pairs)  # any word could be a plan
        if len(pairs) == len(names) and len({name for name, _ in pairs}) == 1 and is_plain:
            return [dict([pair]) for pair in pairs]
    products = list(map(_without_unit, own))
    if products[1:] and all(key(each) in MEANINGS["product"] for each in products):
        return [{"product": each} for each in products]
    return None


# From a layout to its entries


def unknown_column(layout: TableLayout, position: int, advice: Message | None = None) -> InputError:
    fault = Message("year_table.unknown_column", name=layout.name(position), keys=TABLE_KEYS)
    return InputError(at(layout.at_row(), sentences(fault, advice)))


@dataclass(frozen=True)
class KeyedEntries:
    entries: list[TableEntry]
    rival_words: frozenset[str]  # those that name only the sets of values that were not chosen
    note_columns: list[int]  # columns of text that were passed over, since `column` was given


@dataclass(frozen=True)
class _Sets:
    """The sets of values of one table, by which `column` and `across` choose."""

    layout: TableLayout
    source: TableSource
    purpose: TablePurpose
    across: str | None
    keys: dict[str, int]  # the column of each key

    def _several(self, full: list[str], own: list[str]) -> InputError:
        """Choosing one of several ages or plans would give its values to them all, so `across` is offered for those."""
        own, purpose = list(map(_without_unit, own)), self.purpose
        if all(key_value("issue_age", each) for each in own):
            likely, question = [name for name in BAND_ENDS if name not in self.keys], Message("year_table.say_across")
        elif "plan" not in self.keys and not any(map(purpose.is_named_in, own)):
            likely, question = ["plan"], Message("year_table.say_column_or_across")
        else:
            fitting = [name for name in full if not purpose.assumption_fault([name], [], is_chosen=False)]
            return several_sets(full, list(filter(purpose.is_named_in, fitting)) or fitting, self.source, self.layout)
        advice = sentences(question, self.source.advice("across", likely)) if likely else Message("tables.none_fits")
        return InputError(
            at(self.layout.at_row(), sentences(Message("tables.several_sets", names=quoted(full)), advice))
        )

    def _chosen(self, names: dict[int, list[str]]) -> tuple[dict[int, dict[str, str]], frozenset[str]]:
        """The sets to read, each with any key that its name gives; and the words that name only the others.

        Each set has its full name, then its own heading, and then any label over it.
        """
        shorter = {at: [*each, _without_unit(each[1]), _sex_and_rest(each[0])[1]] for at, each in names.items()}
        chosen = choose(shorter, self.source, self.layout)
        full, own = ([names[each][form] for each in chosen] for form in (0, 1))
        if self.across in self.keys:
            raise InputError(Message("year_table.across_has_column", place=self.layout.place, name=self.across))
        further = _keys_in_names(full, own)
        if self.across and not (further and self.across in further[0]):
            further = [{self.across: _without_unit(name)} for name in own]
        if not further or further[0].keys() & self.keys.keys():
            if chosen[1:]:
                raise self._several(full, own)
            further = [{}]
        all_words = frozenset(word for each in names.values() for word in words(_without_unit(each[1])))
        return dict(zip(chosen, further, strict=True)), all_words.difference(*map(words, own))

    def in_columns(self, down: int) -> KeyedEntries:
        layout, column = self.layout, self.source.column
        others = [at for at in layout.columns() if at not in (down, *self.keys.values())]
        numeric = list(filter(layout.has_numbers, others))
        layout.refuse_unheaded(numeric if column else others)
        texts = [at for at in others if numeric and at not in numeric]
        notes = [at for at in texts if not same_name(layout.headings[at], column or "?")]
        if notes and not column:
            name_values = self.source.advice("column", [layout.name(numeric[0])])
            advice = None if numeric[1:] else sentences(Message("year_table.if_notes"), name_values)
            raise unknown_column(layout, notes[0], advice)
        corner = _corner(layout.headings[down])[1]
        headings = {at: (layout.headings[at], layout.labels[at], corner) for at in others if at not in notes}
        chosen, rivals = self._chosen(
            {at: [shown(f"{corner} {layout.name(at)}"), *headings[at][:2]] for at in headings}
        )
        entries = [
            entry._replace(keys=entry.keys | further, headings=headings[position], name=layout.name(position))
            for position, further in chosen.items()
            for entry in (layout.entry(row, position, self.keys) for row in layout.rows)
        ]
        return KeyedEntries(entries, rivals, notes)

    def _row_names(self, others: list[int], first_year: int) -> list[str]:
        """What each row's values are, as in "Lapse". A column of these that has its own heading needs `column`."""
        layout = self.layout
        for position in others:
            heading = layout.headings[position]
            if position > first_year:
                layout.refuse_unheaded([position])
            could_be_key = not (self.source.column or POLICY_YEARS.is_heading(heading) or not key(heading))
            if position > first_year or position != others[0] or layout.has_numbers(position) or could_be_key:
                raise unknown_column(layout, position)
        return [shown(row.cells[others[0]]) if others else "" for row in layout.rows]

    def in_rows(self) -> KeyedEntries:
        layout, column = self.layout, self.source.column or ""
        years = [at for at, heading in enumerate(layout.headings) if POLICY_YEARS.is_step(heading)]
        others = [at for at in layout.columns() if at not in (*years, *self.keys.values())]
        texts = [at for at in others if column and not layout.has_numbers(at)]
        naming = [at for at in texts if is_named(column, (_without_unit(row.cells[at]) for row in layout.rows))]
        notes = [at for at in texts if at != (naming or texts)[0]]
        names = self._row_names([at for at in others if at not in notes], years[0])
        chosen, rivals = self._chosen({names.index(name): [name, name] for name in names})
        further = {names[index]: keys for index, keys in chosen.items()}
        corner = " ".join(layout.headings[: years[0]])
        entries = [
            entry._replace(
                keys=entry.keys | further[name], headings=(name, entry.step, corner), name=name or shown(entry.step)
            )
            for row, name in zip(layout.rows, names, strict=True)
            if name in further
            for entry in (layout.entry(row, position, self.keys) for position in years)
        ]
        return KeyedEntries(entries, rivals, notes)


def keyed_entries(layout: TableLayout, source: TableSource, purpose: TablePurpose, across: str | None) -> KeyedEntries:
    sets = _Sets(layout, source, purpose, across, _key_columns(layout))
    return sets.in_rows() if layout.down is None else sets.in_columns(layout.down)
