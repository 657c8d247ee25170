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
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from string import Formatter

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
