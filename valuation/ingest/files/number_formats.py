"""Excel's number formats, as far as they say what a number is."""

import re
from dataclasses import dataclass

# The formats that a workbook names by number alone. Those for money depend on the locale, so are left out.
BUILT_IN = {9: "0%", 10: "0.00%"} | dict.fromkeys((*range(14, 23), 45, 46, 47), "yyyy-mm-dd")
_TOKEN = re.compile(r'"[^"]*"?|\\.|[_*].|\[[^\]]*\]|general|e[+-]|.', re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Look:
    """How a number is shown: beside `words`, divided by ten to the power `hidden`, and times 100 if `percent`."""

    words: str
    hidden: int
    percent: bool


def _sections(code: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def _symbols(tokens: list[str]) -> str:
    return "".join(token for token in tokens if len(token) == 1).lower()


def is_date(code: str) -> bool:
    bare = re.sub(r"s[.,]0+", "s", _symbols(_sections(code)[0]))
    return bool(re.search("[dmyhs]", bare)) and not re.search("[0#?]", bare)


def _words(token: str) -> str:
    if token.startswith("[$"):  # a currency, and its locale after a hyphen
        return f" {token[2:-1].partition('-')[0]} "
    if token[0] in '"\\':
        return token[1:].removesuffix('"')
    return token if len(token) == 1 and token not in "0#?.,%@" else " "


def _look(tokens: list[str]) -> Look:
    commas = re.findall(r"[0#?](,+)(?![,0#?])", _symbols(tokens))
    return Look(" ".join("".join(map(_words, tokens)).split()), 3 * len("".join(commas)), "%" in tokens)


def looks(code: str) -> list[Look]:
    """The look of a positive number. There are several where conditions choose between them."""
    sections = _sections(code)
    if not any(re.match(r"\[[<>=]", token) for tokens in sections for token in tokens):
        return [_look(sections[0])]
    numeric = [
        tokens for tokens in sections if re.search("[0#]", _symbols(tokens)) or "general" in map(str.lower, tokens)
    ]
    return list(map(_look, numeric or sections[:1]))
