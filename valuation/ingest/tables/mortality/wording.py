"""Look-ups over wording.toml."""

import re
import tomllib
from importlib.resources import files

from valuation.ingest.vocabulary.spellings import SEXES, plain, words

WORDING = tomllib.loads(files(__package__).joinpath("wording.toml").read_text(encoding="utf-8"))


def says(text: str, meaning: str) -> bool:
    """Whether a text holds one of a meaning's phrases, as whole words."""
    spaced = f" {' '.join(words(text))} "
    return any(f" {' '.join(words(phrase))} " in spaced for phrase in WORDING[meaning])


def says_unisex(text: str) -> bool:
    """A blend, as in "80% male", is for both sexes too. "Not unisex" and "mixed smokers" say no such thing."""
    is_blend = re.search(r"(?<!\d)[1-9]\d? ?% ?(fe)?male", plain(text)) and "blend" in plain(text)
    spaced = re.sub(r"\b(?:no|not|non|bukan|tidak) \w+", " ", " ".join(words(text)))
    is_mixed = re.search(rf"\b(?:{'|'.join(WORDING['mixed'])})(?: (?:lives|sex|sexes|gender|genders|\d+)\b|$)", spaced)
    names_one_sex = len({SEXES[word] for word in words(text) if word in SEXES}) == 1
    return bool(is_blend or (is_mixed and not names_one_sex)) or says(spaced, "unisex")
