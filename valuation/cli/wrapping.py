"""Fitting text and tables to a terminal. Lines break only at spaces, and never in something to copy."""

import re
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from valuation.messages import Message

GAP = 2  # between columns
NARROWEST_TEXT = 16
_PLACES = ("file", "files", "folder", "run", "path", "place")  # the arguments of a message that name one
_WHOLE = (
    r"`[^`]*`",
    r"(?:(?<=: )|(?<=^  ))valuation \w+ .*",  # a command that ends the line
    r'(?:\[[\w.]+\] )?[\w.]+ = (?:"[^"]*"|\[[^]]*\]|\{[^}]*\}|\S)',  # a setting
    r"\b[A-Z]{3} -?\d",  # an amount
)


def places_in(value: object, name: str = "") -> Iterator[str]:
    """The files and folders that a message names."""
    if isinstance(value, Message):
        for key, each in value.values.items():
            yield from places_in(each, key)
    elif isinstance(value, list):
        for each in value:
            yield from places_in(each, name)
    elif name in _PLACES:
        yield str(value)


def _words(text: str, whole: Iterable[str] = ()) -> list[str]:
    """Each with the spaces before it."""
    spaced = sorted({each for each in whole if " " in each.strip() and each in text}, key=len, reverse=True)
    return re.findall(rf" *(?:{'|'.join([*map(re.escape, spaced), *_WHOLE, '[^ ]'])})+", text)


def wrapped(text: str, width: int, hang: int = 0, whole: Iterable[str] = ()) -> list[str]:
    """Later lines are indented by `hang`. A word that is longer than a line has one to itself."""
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in _words(text, whole):
        if lines[-1] and cell_len(lines[-1] + word) > width:
            lines.append(" " * hang + word.lstrip(" "))
        else:
            lines[-1] += word
    return lines


def _least(column: Sequence[str]) -> int:
    heading, *cells = column
    longest_word = max((cell_len(word.lstrip(" ")) for text in column for word in _words(text)), default=0)
    return max(longest_word, min(max(map(cell_len, cells), default=cell_len(heading)), NARROWEST_TEXT))


def _narrowed(most: dict[int, int], least: Sequence[int], width: int) -> dict[int, int]:
    """The widest column that can spare a letter gives one up, until they fit."""
    widths = dict(most)
    for _ in range(sum(widths.values()) + GAP * (len(widths) - 1) - width):
        if spare := [at for at in widths if widths[at] > least[at]]:
            widths[max(spare, key=widths.__getitem__)] -= 1
    return widths


def fitted(columns: Sequence[Sequence[str]], width: int) -> list[dict[int, int]]:
    """The columns of each part of a table, and their widths. Each column is given as its heading and its cells.

    Text wraps. If that is not enough, the table is cut into parts, which all start with its first column.
    """
    most = [max(map(cell_len, column)) for column in columns]
    if sum(most) + GAP * (len(most) - 1) <= width:
        return [dict(enumerate(most))]
    least, parts = list(map(_least, columns)), [[0]]
    for at in range(1, len(columns)):
        if parts[-1][1:] and sum(least[each] + GAP for each in parts[-1]) + least[at] > width:
            parts.append([0])
        parts[-1].append(at)
    return [_narrowed({at: most[at] for at in part}, least, width) for part in parts]
