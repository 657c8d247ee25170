"""Translating a finished English message. Of the ways to take it apart, the one that explains most of it wins."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from valuation.basis.write import NEW_LINE, TOML_LINE
from valuation.messages.catalogue import Template, names, templates

_SWAP_MARKS = str.maketrans(",.", ".,")
_MARK = re.compile(r"(?<=\d)[,.](?=\d)")
_SEPARATOR = re.compile("(, |; )")
_QUOTED_OR_CONJUNCTION = re.compile(r'"(?:[^"\\]|\\.)*"|(?<= )(?:and|or)(?= [^=])')
_SENTENCE_END = re.compile(r"(?<=[.?])\s+")
_MOST_BREAKS = 60  # a text with more is not taken apart, since the search grows with their cube


class _Reading(NamedTuple):
    known: int  # how many characters of the English the catalogue accounts for
    text: str


def translate(text: str, lang: str) -> str:
    """A message in `lang`. Whatever the catalogue does not know stays in English, as do lines of TOML."""
    if lang == "en":
        return text
    first, *others = text.split(NEW_LINE)
    rest = (line if (NEW_LINE + line).startswith(TOML_LINE) else _best(line, lang).text for line in others)
    return NEW_LINE.join([_best(first, lang).text, *rest])


def name_of(kind: str, code: str, lang: str) -> str:
    """What a code is called: the `product` that is `endowment` is dwiguna. In English it is the code itself."""
    return code if lang == "en" else names(lang).get(kind, {}).get(code, code)


def number_marks(figures: str, lang: str) -> str:
    """1,234.5 is 1.234,5 in Indonesian. For figures only, and never for the user's text."""
    return _MARK.sub(lambda mark: mark[0].translate(_SWAP_MARKS), figures) if lang == "id" else figures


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
