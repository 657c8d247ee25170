"""The keys of a table by policy year: their headings, and what one cell stands for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from valuation.ingest.tables.table_rows import WORDING, shown
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import has_sense, read_heading
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, key, plain, words
from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS

HIGHEST = 200  # of ages, terms and policy years
OPEN_END = 120  # where a band such as "56+" stops
Band = tuple[int, int]  # its first and last age or term
Value = str | int | Band

_NAMES = set(WORDING["year"]["names"])
_YEAR_WORDS = _NAMES | set(WORDING["year"]["filler"])
_TO, _ONWARDS = ("|".join(map(re.escape, WORDING["range"][name])) for name in ("to", "onwards"))
_YEAR_WORD = rf"(?<![a-z])(?:ke ?-|(?:{'|'.join(sorted(_YEAR_WORDS))})(?![a-z])(?! ?atas)\.?)|(?<=\d)(?:st|nd|rd)\b"
_SPAN = re.compile(rf"(<=?|>=?)? ?(\d{{1,4}})(?:[.,]0+)?(?: ?(?:{_TO}) ?(\d{{1,4}})| ?(?:- ?)?({_ONWARDS}))?")
_UNIT = r"\((?:%|\u2030|[a-z][^)]*)\)|%|\u2030"


@dataclass(frozen=True)
class Span:
    """Whole numbers from `first` to `last`, which is None if they go on."""

    first: int
    last: int | None


def read_span(cell: str) -> Span | None:
    """As in "3", "Tahun ke-3", "3 s/d 5", "6+" or "> 5"."""
    text = re.sub(_YEAR_WORD, " ", plain(shown(cell).replace("\u2264", "<=").replace("\u2265", ">=")))
    found = _SPAN.fullmatch(" ".join(text.split()))
    if not found or (found[1] and (found[3] or found[4])):
        return None
    number = int(found[2])
    bounded = {"<": Span(0, number - 1), "<=": Span(0, number), ">": Span(number + 1, None), ">=": Span(number, None)}
    span = bounded.get(found[1]) or Span(number, None if found[4] else int(found[3] or number))
    return span if span.last is None or span.first <= span.last else None


def without_unit(heading: str) -> str:
    return re.sub(_UNIT, " ", shown(heading), flags=re.IGNORECASE).strip()


def read_years(cell: str) -> Span | None:
    """A heading such as "Year 1 (%)" may give its values' unit."""
    return read_span(without_unit(cell) if _NAMES & set(words(cell)) else cell)


def _corner(heading: str) -> list[str]:
    """A corner such as "Usia / Tahun" heads the rows, and then the columns."""
    return re.split(r"[\\/]", heading, maxsplit=1)


def is_year_heading(heading: str) -> bool:
    found = set(words(without_unit(_corner(heading)[0])))
    return bool(found & _NAMES) and found <= _YEAR_WORDS


def corner_label(heading: str) -> str:
    return "".join(_corner(heading)[1:])


def key_named(heading: str) -> str | None:
    """An attained age is not the age at issue, and a term in months is not one in years."""
    meaning = read_heading(_corner(heading)[0] if is_year_heading(corner_label(heading)) else heading)
    is_other = has_sense(heading, "attained_age") or meaning.units.months or meaning.units.percent
    return meaning.column if meaning.column in ASSUMPTION_KEYS and not is_other else None


def sex_of_p(texts: Iterable[str]) -> str | None:
    """P is Perempuan beside L, and Pria beside W."""
    found = {word for text in texts for word in words(text)}
    has_l, has_w = any(word.startswith("l") for word in found & SEXES.keys()), bool(found & {"w", "wanita"})
    return None if has_l == has_w else "F" if has_l else "M"


def _band(name: str, cell: str) -> Band | None:
    if name == "premium_term" and MEANINGS["premium_frequency"].get(key(cell)) == "single":
        return 1, 1
    span = read_span(cell)
    if span is None or max(span.first, span.last or 0) > HIGHEST:
        return None
    return span.first, max(OPEN_END, span.first) if span.last is None else span.last


def key_value(name: str, cell: str, p: str | None) -> Value | None:
    """What a cell stands for, or None if it cannot be read. `p` is the sex that the letter P means."""
    if name in BAND_ENDS:
        return _band(name, cell)
    if name == "plan":
        return None if plain(cell) in BLANK else shown(cell)
    meaning = p if (name, key(cell)) == ("sex", "p") else MEANINGS[name].get(key(cell))
    if meaning is None or name != "premium_frequency":
        return meaning
    return 1 if meaning == "single" else int(meaning)
