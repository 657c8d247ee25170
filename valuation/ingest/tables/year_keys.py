"""The keys of a table by policy year: what one cell or one heading stands for."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from valuation.ingest.tables.sheets import WORDING, shown
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import has_sense, read_heading
from valuation.ingest.vocabulary.spellings import BLANK, SEXES, key, plain, words
from valuation.spec.assumptions import TABLE_KEYS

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


def without_unit(heading: str) -> str:
    return re.sub(_UNIT, " ", shown(heading), flags=re.IGNORECASE).strip()


def read_years(cell: str) -> Span | None:
    """A heading such as "Year 1 (%)" may also give the unit of its values."""
    return _read_span(without_unit(cell) if _NAMES & set(words(cell)) else cell)


def corner(heading: str) -> tuple[str, str]:
    """What a heading such as "Usia / Tahun" says of the rows, and of the columns."""
    rows, *columns = re.split(r"[\\/]", heading, maxsplit=1)
    return rows, "".join(columns)


def heads_years(cell: str) -> bool:
    found = set(words(without_unit(corner(cell)[0])))
    return bool(found & _NAMES) and found <= _YEAR_WORDS


# The value of a key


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
    if TABLE_KEYS[name].is_code:
        return None if plain(cell) in BLANK else shown(cell)
    meaning = p if (name, key(cell)) == ("sex", "p") else MEANINGS[name].get(key(cell))
    if meaning is None or name != "premium_frequency":
        return meaning
    return 1 if meaning == "single" else int(meaning)


# Keys in headings


def key_named(heading: str) -> str | None:
    """The key that a heading names. An attained age is not the age at issue, nor a term in months one in years."""
    of_rows, of_columns = corner(heading)
    meaning = read_heading(of_rows if heads_years(of_columns) else heading)
    is_other = has_sense(heading, "attained_age") or meaning.units.months or meaning.units.percent
    return meaning.column if meaning.column in TABLE_KEYS and not is_other else None


def key_and_value(heading: str) -> tuple[str, str] | None:
    """Of a heading such as "Masa asuransi 10"."""
    parts = without_unit(heading).split()
    for count in range(len(parts) - 1, 0, -1):
        name, value = key_named(" ".join(parts[:count])), " ".join(parts[count:])
        if name and key_value(name, value, "F"):
            return name, value
    return None


def sex_and_rest(name: str) -> tuple[str, str]:
    """The one sex that a name such as "Lapse Pria" holds, and its other words."""
    found = words(without_unit(name))
    sexes = [word for word in found if word in SEXES or word == "p"]
    is_one = len({SEXES.get(word) for word in sexes}) == 1 and (len(sexes[0]) > 1 or found[-1] == sexes[0])
    return sexes[0] if is_one else "", " ".join(word for word in found if word not in sexes)


def keys_in_names(full: list[str], own: list[str]) -> list[dict[str, str]] | None:
    """For each set of values, the key that its name gives, if they plainly all give the same one.

    `full` are their names with any label over them, and `own` without.
    """
    sexes = [sex_and_rest(name) for name in full]
    if all(sex for sex, _ in sexes) and len({rest for _, rest in sexes}) == 1:
        return [{"sex": sex} for sex, _ in sexes]
    for names in (full, own):
        pairs = [found for name in names if (found := key_and_value(name))]
        is_plain = len(names) > 1 or not any(TABLE_KEYS[name].is_code for name, _ in pairs)  # any word could be a plan
        if len(pairs) == len(names) and len({name for name, _ in pairs}) == 1 and is_plain:
            return [dict([pair]) for pair in pairs]
    products = list(map(without_unit, own))
    if products[1:] and all(key(each) in MEANINGS["product"] for each in products):
        return [{"product": each} for each in products]
    return None
