"""Printing. Users' text is never markup or a control code, and a figure is never cut to fit."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from valuation.messages import Message
from valuation.messages.message import NEW_LINE
from valuation.messages.translator import Translator

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FIGURE = re.compile(r"[-+]?(Rp|[A-Z]{3} )?[\d,.]+(e[-+]?\d+)?%?|")


def translator(lang: str, page: str = "command") -> Translator:
    return Translator(lang, (page, "label", "code"))


def inert(text: str) -> str:
    """With its control characters spelled out, so that a terminal does not obey them."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _lines(text: str) -> str:
    return NEW_LINE.join(map(inert, text.split(NEW_LINE)))


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, width=100_000, highlight=False, emoji=False, markup=False)


def line(text: str = "", style: str = "") -> None:
    """A result, on stdout."""
    _console().print(Text(_lines(text), style=style))


def tell(text: str, style: str = "") -> None:
    """Progress or a message, on stderr."""
    _console(stderr=True).print(Text(_lines(text), style=style))


def warn(warnings: Iterable[Message], say: Translator) -> None:
    for warning in warnings:
        tell(say("command.warning_line", warning=warning), "yellow")


def facts(lines: Sequence[tuple[str, str]]) -> None:
    """Labels and their values. In a terminal, a long value wraps under itself."""
    indent = max(len(label) for label, _ in lines) + 2
    room = max(shutil.get_terminal_size().columns - indent, 40) if sys.stdout.isatty() else 100_000
    for label, text in lines:
        for number, part in enumerate(
            textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False) or [""]
        ):
            line(f"{'' if number else label:<{indent}}{part}")


def heading(title: str, notes: Sequence[str] = ()) -> None:
    line()
    line(title, "bold")
    for note in notes:
        line(note)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], title: str | None = None) -> None:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        is_figure = all(_FIGURE.fullmatch(row[place]) for row in rows)
        grid.add_column(Text(inert(heading)), justify="right" if is_figure else "left", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(inert(cell)) for cell in row))
    if title is not None:
        line()
    if title:
        line(title, "bold")
    _console().print(grid)
