"""What one heading means: its portfolio column, and the units that it gives."""

import re
from dataclasses import dataclass
from functools import lru_cache

from valuation.ingest.vocabulary.spellings import CURRENCIES, SCALES, SPELLINGS, UNITS, key, lookup, plain, words

_BRACKETS = r"[(\[{]([^)\]}]*)[)\]}]"
_ZEROS = r"(?<!\d)(?<!\d[.,])(?:1[.,' ]?)?000(?:[.,' ]?000)*s?(?!\d)"


_RATE = r"%|\u2030|\bper\s*(?:1[.,]?000|mille|mil|seribu)\b"


def _known_headings() -> dict[str, str]:
    known = lookup(SPELLINGS["headings"])
    for text, column in list(known.items()):
        if column in ("sex", "issue_age", "birth_date", "rating"):
            for group, meaning in (("first_life", column), ("second_life", f"{column}_2")):
                for mark in map(key, SPELLINGS[group]):
                    known |= {text + mark: meaning, mark + text: meaning}
    return known


HEADINGS = _known_headings()
_CLUES = {word: column for column, clues in SPELLINGS["clues"].items() for word in clues}


@dataclass(frozen=True)
class Units:
    power: int | None = None  # amounts are in units of ten to this power
    currency: str | None = None
    months: bool = False
    percent: bool = False
    unknown: tuple[str, ...] = ()


def read_units(text: str) -> Units:
    text = re.sub(_RATE, " percent ", plain(text))
    powers = [zeros.count("0") for zeros in re.findall(_ZEROS, text)]
    found = words(re.sub(_ZEROS, " ", text))
    powers += [SCALES[word] for word in found if word in SCALES]
    currencies = [CURRENCIES[word] for word in found if word in CURRENCIES]
    unknown = [word for word in found if not (word in SCALES or word in CURRENCIES or word in UNITS)]
    kinds = {UNITS.get(word) for word in found}
    return Units(
        power=powers[0] if powers else None,
        currency=max(currencies, default=None),  # a code, in preference to "$"
        months="months" in kinds,
        percent="percent" in kinds,
        unknown=tuple(found if len(powers) > 1 else unknown),
    )


def bracketed(heading: str) -> str:
    return " ".join(re.findall(_BRACKETS, heading))


def speaks_of_scale(text: str) -> bool:
    """Whether a title or note may scale the amounts. A lone k, or a word for cents, is too common to count."""
    return bool(re.search(_ZEROS, plain(text))) or any(SCALES.get(word, 0) > 0 and word != "k" for word in words(text))


def currencies_in(text: str) -> set[str]:
    found = {CURRENCIES[word] for word in words(text) if word in CURRENCIES}
    return found - {"$"} or found


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> tuple[str | None, Units]:
    """The column that a heading names, if any. Units may follow it, in brackets or not."""
    if len(heading) > 200 or re.search(r"[1-9]\d\d[1-9]", heading):  # a data cell, and no heading
        return None, Units()
    if not re.search(_RATE, heading) and (column := HEADINGS.get(key(heading))):
        return column, Units()
    text = plain(heading)
    outside = re.sub(_BRACKETS, " ", text)
    for boundary in reversed(list(re.finditer(r"[^\W\d_]+|\d+", outside))):
        name, rest = outside[: boundary.end()], outside[boundary.end() :]
        if (column := HEADINGS.get(key(name))) and not read_units(rest).unknown:
            return column, read_units(f"{rest} {bracketed(text)}")
    return None, read_units(text)


def resembles(heading: str) -> set[str]:
    """The columns whose spellings appear within an unknown heading."""
    found = words(heading)
    runs = ("".join(found[start:end]) for start in range(len(found)) for end in range(start + 1, len(found) + 1))
    return {meaning for run in runs if (meaning := HEADINGS.get(run) or _CLUES.get(run))}
