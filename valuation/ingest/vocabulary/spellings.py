"""Look-ups over spellings.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib.resources import files

SPELLINGS = tomllib.loads(files("valuation.ingest.vocabulary").joinpath("spellings.toml").read_text(encoding="utf-8"))
BLANK = frozenset(["", *SPELLINGS["blank"]])


def plain(text: str) -> str:
    """Lower case, without accents, invisible characters or outer space."""
    if text.isascii():
        return text.lower().strip()
    letters = unicodedata.normalize("NFKD", text)
    return "".join(char for char in letters if unicodedata.category(char) not in ("Mn", "Cf")).casefold().strip()


def words(text: str) -> list[str]:
    """The words and numbers of a text. A currency sign counts as a letter."""
    return re.findall(r"(?:[^\W\d_]|[$€£₹])+|\d+", plain(text))


def phrases(text: str) -> set[str]:
    """Every run of up to five of its words, as keys."""
    found = words(text)
    return {"".join(found[start : start + length]) for start in range(len(found)) for length in range(1, 6)}


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What is left of a text when case, spacing and punctuation do not count. A mark between digits does count."""
    return "".join(words(re.sub(r"(?<=\d)[.,](?=\d)", "dot", text)))


def lookup(meanings: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """From each spelling's key to its meaning."""
    return {key(text): meaning for meaning, texts in meanings.items() for text in (meaning, *texts)}


CURRENCIES = lookup(SPELLINGS["currencies"])
DOLLARS = ("USD", "SGD", "AUD", "CAD", "HKD", "NZD")  # what a bare "$" may stand for
UNITS = {word: unit for unit, texts in SPELLINGS["units"].items() for word in texts}
SCALES = {word: int(power) for power, texts in SPELLINGS["scales"].items() for word in texts}
SCALE_HINTS: dict[str, list[int]] = SPELLINGS["scale_hints"]
SEXES = lookup(SPELLINGS["values"]["sex"])
MONTHS: dict[str, str] = {name: number for number, names in SPELLINGS["months"].items() for name in names}


def any_of(spellings: Iterable[str]) -> str:
    """A pattern for any one of the spellings. The longest is tried first, so that none is cut short by another."""
    return f"(?:{'|'.join(map(re.escape, sorted(spellings, key=len, reverse=True)))})"
