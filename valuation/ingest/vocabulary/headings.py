"""What one heading means: its portfolio column, and the units that it gives."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from valuation.ingest.vocabulary.spellings import (
    CURRENCIES,
    SCALES,
    SPELLINGS,
    UNITS,
    key,
    lookup,
    phrases,
    plain,
    words,
)
from valuation.spec.fields import FIELDS

_BRACKETS = r"[(\[{]([^)\]}]*)[)\]}]"
ZEROS = r"(?<!\d)(?<!\d[.,])(?:1[.,' ]?)?000(?:[.,' ]?000)*s?(?!\d)"


_RATE = r"%|\u2030|\bper\s*(?:1[.,]?000|mille|mil|seribu)\b|\b(?:permille|permil|promil)\b"


def _known_headings(group: str) -> dict[str, str]:
    known = lookup(SPELLINGS[group])
    for text, column in list(known.items()):
        if column in ("sex", "issue_age", "birth_date", "rating"):
            for marks, meaning in (("first_life", column), ("second_life", f"{column}_2")):
                for mark in map(key, SPELLINGS[marks]):
                    known |= {text + mark: meaning, mark + text: meaning}
    return known


_CHIEF = _known_headings("headings")
HEADINGS = lookup(dict.fromkeys(FIELDS, ())) | _known_headings("further_headings") | _CHIEF
_BARE_AGE = {
    *SPELLINGS["senses"]["bare_age"],
    *(word for marks in ("first_life", "second_life") for mark in SPELLINGS[marks] for word in words(mark)),
    *UNITS,
}
_INSTALMENT = (
    r"\bper\s+(?:cara\s+(?:pem)?bayar(?:an)?|(?:pem)?bayar(?:an)?|mode|payment|periode?|frekuensi|frequency)\b"
)


@dataclass(frozen=True)
class Units:
    power: int | None = None  # amounts are in units of ten to this power
    currency: str | None = None
    months: bool = False
    years: bool = False
    instalment: bool = False
    percent: bool = False  # or per mille
    per_mille: bool = False
    unknown: tuple[str, ...] = ()


@lru_cache(maxsize=4096)
def read_units(text: str) -> Units:
    per_mille = any(found != "%" for found in re.findall(_RATE, plain(text)))
    text = re.sub(_RATE, " percent ", re.sub(_INSTALMENT, " instalment ", plain(text)))
    powers = [zeros.count("0") for zeros in re.findall(ZEROS, text)]
    found = words(re.sub(ZEROS, " ", text))
    powers += [SCALES[word] for word in found if word in SCALES]
    currencies = [CURRENCIES[word] for word in found if word in CURRENCIES]
    unknown = [word for word in found if not (word in SCALES or word in CURRENCIES or word in UNITS)]
    kinds = {UNITS.get(word) for word in found}
    return Units(
        power=powers[0] if powers else None,
        currency=max(currencies, default=None),  # a code, in preference to "$"
        months="months" in kinds,
        years="years" in kinds and "months" not in kinds,
        instalment="instalment" in kinds,
        percent="percent" in kinds,
        per_mille=per_mille,
        unknown=tuple(found if len(powers) > 1 else unknown),
    )


def bracketed(heading: str) -> str:
    return " ".join(re.findall(_BRACKETS, heading))


def currencies_in(text: str) -> set[str]:
    found = {CURRENCIES[word] for word in words(text) if word in CURRENCIES}
    return found - {"$"} or found


class Meaning(NamedTuple):
    column: str | None
    units: Units
    gives_way: bool = False  # to a chief spelling of the same column


def _meaning(name: str, units: Units) -> Meaning:
    """A spelling can itself say that it is in years, as "annual premium" does."""
    yearly = any(UNITS.get(word) == "years" or word in SPELLINGS["senses"]["yearly"] for word in words(name))
    is_monthly = HEADINGS[key(name)] == "annuity" and any(UNITS.get(word) == "months" for word in words(name))
    units = replace(units, months=units.months or is_monthly)
    units = replace(units, years=not units.months and (units.years or yearly))
    units = replace(units, instalment=units.instalment or any(UNITS.get(word) == "instalment" for word in words(name)))
    return Meaning(HEADINGS[key(name)], units, key(name) not in _CHIEF or units.instalment)


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> Meaning:
    """The column that a heading names, if any. Units may follow it, in brackets or not."""
    if len(heading) > 200 or re.search(r"[1-9]\d\d[1-9]", heading):  # a data cell, and no heading
        return Meaning(None, Units())
    if not re.search(_RATE, heading) and key(heading) in HEADINGS:
        return _meaning(heading, Units())
    text = plain(heading)
    outside = re.sub(_BRACKETS, " ", text)
    for boundary in reversed(list(re.finditer(r"[^\W\d_]+|\d+", outside))):
        name, rest = outside[: boundary.end()], outside[boundary.end() :]
        if key(name) in HEADINGS and not read_units(rest).unknown:
            return _meaning(name, read_units(f"{rest} {bracketed(text)}"))
    return Meaning(None, read_units(text))


def has_sense(heading: str, sense: str) -> bool:
    """Whether the heading, or one of its words, is in a list of `[senses]`."""
    return any(key(text) in (key(heading), *words(heading)) for text in SPELLINGS["senses"][sense])


def is_bare_age(heading: str) -> bool:
    """It does not say whether the age is that at issue."""
    return set(words(heading)) <= _BARE_AGE


def harmless_kind(heading: str) -> str | None:
    """`personal` or `other`, for a heading that plainly has no bearing on a reserve."""
    lists, found = SPELLINGS["harmless"], set(words(heading))
    if key(heading) in lists["whole"]:
        return "other" if heading.strip() else None
    if found <= {*lists["personal"], *lists["other"], *lists["filler"]}:
        return next((kind for kind in ("personal", "other") if found & set(lists[kind])), None)
    return None


def resembles(heading: str) -> set[str]:
    """The columns whose spellings or clues appear within an unknown heading."""
    runs = phrases(heading)
    clued = {column for column, clues in SPELLINGS["clues"].items() if runs & set(clues)}
    return clued | {HEADINGS[run] for run in runs & HEADINGS.keys()}
