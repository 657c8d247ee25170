"""The catalogue: a folder of TOML files for each language, with lines of `"English template" = "its translation"`.

In the English, a placeholder says what it holds. The translation names it without the kind.

    {name}          the user's own text, a heading, a code or a setting, which is left as it is
    {name:word}     the same, without spaces
    {name:digits}   a row, an age or a year, which is left as it is
    {name:joined}   settings or codes, of which only the "and" or "or" between them is translated
    {name:number}   a count, amount or rate, which takes the language's number marks
    {name:amounts}  numbers with their currencies, which do too
    {name:message}  another message or phrase of the catalogue, or nothing
    {name:list}     several of those, between commas or semicolons

A brace that is part of the text is doubled. `names.toml` is apart: it has what codes are called, by kind.
"""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from string import Formatter
from typing import NamedTuple

from valuation.messages.message import NEW_LINE, TOML_LINE, Message, number_marks

_NAMES = "names.toml"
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
def templates(lang: str) -> list[Template]:
    folder = files("valuation.messages").joinpath(lang)
    pages = sorted(folder.iterdir(), key=lambda page: page.name) if folder.is_dir() else []
    return [
        Template(*line)
        for page in pages
        if page.name.endswith(".toml") and page.name != _NAMES
        for line in tomllib.loads(page.read_text(encoding="utf-8")).items()
    ]


@cache
def names(lang: str) -> dict[str, dict[str, str]]:
    page = files("valuation.messages").joinpath(lang).joinpath(_NAMES)
    return tomllib.loads(page.read_text(encoding="utf-8")) if page.is_file() else {}


_SEPARATOR = re.compile("(, |; )")
_QUOTED_OR_CONJUNCTION = re.compile(r'"(?:[^"\\]|\\.)*"|(?<= )(?:and|or)(?= [^=])')
_SENTENCE_END = re.compile(r"(?<=[.?])\s+")
_MOST_BREAKS = 60  # a text with more is not taken apart, since the search grows with their cube


class _Reading(NamedTuple):
    known: int  # how many characters of the English the catalogue accounts for
    text: str


def translate(text: str, lang: str) -> str:
    """A message in `lang`. Whatever the catalogue does not know stays in English, as do lines of TOML."""
    if isinstance(text, Message):
        return text.in_language(lang)
    return text if lang == "en" else translate_released(text)


def translate_released(text: str, lang: str = "id") -> str:
    first, *others = text.split(NEW_LINE)
    rest = (line if (NEW_LINE + line).startswith(TOML_LINE) else _best(line, lang).text for line in others)
    return NEW_LINE.join([_best(first, lang).text, *rest])


def name_of(kind: str, code: str, lang: str) -> str:
    """What a code is called: the `product` that is `endowment` is dwiguna. In English it is the code itself."""
    return code if lang == "en" else names(lang).get(kind, {}).get(code, code)


@lru_cache(maxsize=16_384)
def _best(text: str, lang: str) -> _Reading:
    return max([_Reading(0, text), *_readings(text, lang)], key=lambda reading: reading.known)


def _readings(text: str, lang: str) -> Iterator[_Reading]:
    """The text as one template, as sentences, and as a message behind the name of a file or a setting."""
    for template in templates(lang):
        if (values := template.match(text)) is not None:
            yield _filled(template, values, lang)
    gaps = list(_SENTENCE_END.finditer(text))
    if len(gaps) + text.count(": ") > _MOST_BREAKS:
        return
    for gap in gaps:
        first, rest = _best(text[: gap.start()], lang), _best(text[gap.end() :], lang)
        yield _Reading(first.known + rest.known, first.text + gap[0] + rest.text)
    place, colon, message = text.partition(": ")
    if colon and " " in message:  # a lone word behind a colon is a value
        rest = _best(message, lang)
        yield _Reading(rest.known, place + colon + rest.text)


def _filled(template: Template, values: dict[str, str], lang: str) -> _Reading:
    parts = {name: _value(value, template.kinds[name], lang) for name, value in values.items()}
    known = sum(map(len, template.literals)) + sum(part.known for part in parts.values())
    return _Reading(known, template.translated.format_map({name: part.text for name, part in parts.items()}))


def _value(text: str, kind: str, lang: str) -> _Reading:
    if kind in ("number", "amounts"):
        return _Reading(len(text), number_marks(text, lang))
    if kind == "message":
        return _best(text, lang)
    if kind == "joined":
        return _Reading(0, _QUOTED_OR_CONJUNCTION.sub(lambda found: name_of("conjunction", found[0], lang), text))
    if kind == "list":
        parts = [_best(part, lang) for part in _SEPARATOR.split(text)]
        return _Reading(sum(part.known for part in parts), "".join(part.text for part in parts))
    return _Reading(0, text)
