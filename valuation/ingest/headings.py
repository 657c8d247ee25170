"""What one heading means: its portfolio column, and the units that it gives."""

import re
from dataclasses import dataclass
from functools import lru_cache

from valuation.ingest.spellings import CURRENCIES, SCALES, SPELLINGS, UNITS, key, lookup, plain, words

_BRACKETS = r"[(\[{]([^)\]}]*)[)\]}]"
_ZEROS = r"(?<![\d.,])(?:1[.,' ]?)?000(?:[.,' ]?000)*s?(?!\d)"


def _known_headings() -> dict[str, str]:
    known = lookup(SPELLINGS["headings"])
    for text, column in list(known.items()):
        if column in ("sex", "issue_age", "birth_date", "rating"):
            for group, meaning in (("first_life", column), ("second_life", f"{column}_2")):
                for mark in map(key, SPELLINGS[group]):
                    known |= {text + mark: meaning, mark + text: meaning}
    return known


HEADINGS = _known_headings()


@dataclass(frozen=True)
class Units:
    power: int | None = None  # amounts are in units of ten to this power
    currency: str | None = None
    months: bool = False
    percent: bool = False
    unknown: tuple[str, ...] = ()


def read_units(text: str) -> Units:
    text = plain(text).replace("%", " percent ")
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


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> tuple[str | None, Units]:
    """The column that a heading names, if any. Units may follow it, in brackets or not."""
    if len(heading) > 200 or re.search(r"[1-9]\d\d[1-9]", heading):  # a data cell, and no heading
        return None, Units()
    if "%" not in heading and (column := HEADINGS.get(key(heading))):
        return column, Units()
    text = plain(heading)
    bracketed = " ".join(re.findall(_BRACKETS, text))
    outside = re.sub(_BRACKETS, " ", text)
    for boundary in reversed(list(re.finditer(r"[^\W\d_]+|\d+", outside))):
        name, rest = outside[: boundary.end()], outside[boundary.end() :]
        if (column := HEADINGS.get(key(name))) and not read_units(rest).unknown:
            return column, read_units(f"{rest} {bracketed}")
    return None, read_units(text)


def resembles(heading: str) -> set[str]:
    """The columns whose spellings appear within an unknown heading."""
    found = words(heading)
    runs = ("".join(found[start:end]) for start in range(len(found)) for end in range(start + 1, len(found) + 1))
    return {HEADINGS[run] for run in runs if run in HEADINGS}
