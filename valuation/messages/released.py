"""The Indonesian of what runs of 1.0 and 1.1 hold. They stored finished English, which is matched against templates.

The English of released.toml is frozen. In a template's English, a placeholder says what it holds:

    {name}          the user's own text, a heading, a code or a setting, which is left as it is
    {name:word}     the same, without spaces
    {name:digits}   a row, an age or a year, which is left as it is
    {name:joined}   settings or codes, of which only the "and" or "or" between them is translated
    {name:number}   a count, amount or rate, which takes the language's number marks
    {name:amounts}  numbers with their currencies, which do too
    {name:message}  another template, or nothing
    {name:list}     several of those, between commas or semicolons

In its Indonesian, a placeholder may say what kind of code it holds, as in the catalogue.
"""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from string import Formatter
from typing import NamedTuple

from valuation.messages.message import number_marks, shown

_NUMBER = r"[-+]?(?:\d(?:[\d,.]*\d)?(?:e[-+]?\d+)?|inf|nan)%?"
_AMOUNT = rf"-?(?:Rp ?|[A-Z]{{3}} )?{_NUMBER}"
_PATTERNS = {
    "": ".*?",
    "word": r"\S+?",
    "digits": r"\d+",
    "joined": ".+?",
    "number": _NUMBER,
    "amounts": rf"{_AMOUNT}(?:(?:, |; | \+ ){_AMOUNT})*",
    "message": ".*?",
    "list": ".+?",
}


@dataclass(frozen=True)
class Template:
    english: str
    translated: str

    @cached_property
    def literals(self) -> list[str]:
        return [literal for literal, *_ in Formatter().parse(self.english)]

    @cached_property
    def longest_literal(self) -> str:
        return max(self.literals, key=len)

    @cached_property
    def kinds(self) -> dict[str, str]:
        return {name: kind or "" for _, name, kind, _ in Formatter().parse(self.english) if name}

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        parts = (
            re.escape(literal) + (f"(?P<{name}>{_PATTERNS[kind or '']})" if name else "")
            for literal, name, kind, _ in Formatter().parse(self.english)
        )
        return re.compile("".join(parts), re.DOTALL)

    def match(self, text: str) -> dict[str, str] | None:
        """What stands in each placeholder, if the whole text has this form."""
        found = self._pattern.fullmatch(text) if self.longest_literal in text else None
        return found.groupdict() if found else None


@cache
def templates() -> list[Template]:
    page = files("valuation.messages").joinpath("released.toml").read_text(encoding="utf-8")
    return [Template(*line) for line in tomllib.loads(page).items()]


_CONJUNCTIONS = {"and": "dan", "or": "atau"}
_SEPARATOR = re.compile("(, |; )")
_QUOTED_OR_CONJUNCTION = re.compile(r'"(?:[^"\\]|\\.)*"|(?<= )(?:and|or)(?= [^=])')
_SENTENCE_END = re.compile(r"(?<=[.?])\s+")
_MOST_BREAKS = 60  # a text with more is not taken apart, since the search grows with their cube


class _Reading(NamedTuple):
    known: int  # how many characters of the English the templates account for
    text: str


def translate_released(english: str) -> str:
    """Of the ways to take the text apart, the one that explains most of it wins. The rest stays in English."""
    return _best(english).text


@lru_cache(maxsize=16_384)
def _best(text: str) -> _Reading:
    return max([_Reading(0, text), *_readings(text)], key=lambda reading: reading.known)


def _readings(text: str) -> Iterator[_Reading]:
    """The text as one template, as sentences, and as a message behind the name of a file or a setting."""
    for template in templates():
        if (values := template.match(text)) is not None:
            yield _filled(template, values)
    gaps = list(_SENTENCE_END.finditer(text))
    if len(gaps) + text.count(": ") > _MOST_BREAKS:
        return
    for gap in gaps:
        first, rest = _best(text[: gap.start()]), _best(text[gap.end() :])
        yield _Reading(first.known + rest.known, first.text + gap[0] + rest.text)
    place, colon, message = text.partition(": ")
    if colon and " " in message:  # a lone word behind a colon is a value
        rest = _best(message)
        yield _Reading(rest.known, place + colon + rest.text)


def _filled(template: Template, values: dict[str, str]) -> _Reading:
    parts = {name: _value(value, template.kinds[name]) for name, value in values.items()}
    known = sum(map(len, template.literals)) + sum(part.known for part in parts.values())
    pieces = (
        literal + (shown(parts[name].text.split(", "), form or "", "id") if name else "")
        for literal, name, form, _ in Formatter().parse(template.translated)
    )
    return _Reading(known, "".join(pieces))


def _value(text: str, kind: str) -> _Reading:
    if kind in ("number", "amounts"):
        return _Reading(len(text), number_marks(text, "id"))
    if kind == "message":
        return _best(text)
    if kind == "joined":
        return _Reading(0, _QUOTED_OR_CONJUNCTION.sub(lambda found: _CONJUNCTIONS.get(found[0], found[0]), text))
    if kind == "list":
        parts = [_best(part) for part in _SEPARATOR.split(text)]
        return _Reading(sum(part.known for part in parts), "".join(part.text for part in parts))
    return _Reading(0, text)
