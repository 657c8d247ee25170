"""Printing. Users' text is never markup or a control code, and a figure is never cut to fit.

On a terminal, text is wrapped. Anywhere else each message keeps to its own lines, so that a log can be searched.
"""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from valuation.cli.wrapping import fitted, places_in, wrapped
from valuation.messages import Message
from valuation.messages.message import NEW_LINE
from valuation.messages.translator import Translator

_UNLIMITED, _USUAL_WIDTH = 1_000_000, 80
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FIGURE = re.compile(r"[-+]?(Rp|[A-Z]{3} )?[\d,.]+(e[-+]?\d+)?%?|")


def translator(lang: str, page: str = "command") -> Translator:
    return Translator(lang, (page, "label", "code"))


def inert(text: str) -> str:
    """With its control characters spelled out, so that a terminal does not obey them."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _width(stderr: bool = False) -> int:
    stream = sys.stderr if stderr else sys.stdout
    if not stream.isatty():
        return _UNLIMITED
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    try:
        return os.get_terminal_size(stream.fileno()).columns or _USUAL_WIDTH
    except OSError:
        return _USUAL_WIDTH


def _lines(text: str, width: int, hang: int, about: object) -> Iterator[str]:
    """A line to paste stays whole. So does a path from the command line, or from the message that this is `about`."""
    whole = [*(each.rpartition("=")[2] for each in sys.argv[1:]), *places_in(about)]
    first, *others = map(inert, text.split(NEW_LINE))
    yield from wrapped(first, width, hang, whole)
    for each in others:
        yield from [f"  {each}"] if each.startswith("  ") else wrapped(f"  {each}", width, 2, whole)


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, width=_UNLIMITED, highlight=False, emoji=False, markup=False)


def line(text: str = "", style: str = "", hang: int = 0, about: object = None) -> None:
    """A result, on stdout. Where it wraps, it is indented by `hang`."""
    _console().print(Text("\n".join(_lines(text, _width(), hang, about)), style=style))


def whole_line(text: str, style: str = "") -> None:
    """A path or a setting, on stdout."""
    _console().print(Text(inert(text), style=style))


def tell(text: str, style: str = "", about: object = None) -> None:
    """Progress or a message, on stderr."""
    _console(stderr=True).print(Text("\n".join(_lines(text, _width(stderr=True), 2, about)), style=style))


def warn(warnings: Iterable[Message], say: Translator) -> None:
    for warning in warnings:
        tell(say("command.warning_line", warning=warning), "yellow", warning)


def facts(lines: Sequence[tuple[str, str | Path]]) -> None:
    """Labels and their values. A long value wraps under itself."""
    indent = max(len(label) for label, _ in lines) + 2
    for label, value in lines:
        if isinstance(value, Path):
            whole_line(f"{label:<{indent}}{value}")
        else:
            text = re.sub(r"[\t-\r]", " ", value).rstrip()
            line(f"{label:<{indent}}{text}", hang=indent if indent <= _width() // 2 else 2)


def heading(title: str, notes: Sequence[str] = ()) -> None:
    line()
    line(title, "bold")
    for note in notes:
        line(note)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], title: str | None = None) -> None:
    if title is not None:
        line()
    if title:
        line(title, "bold")
    columns = [list(map(inert, column)) for column in zip(headings, *rows, strict=True)]
    for number, widths in enumerate(fitted(columns, _width())):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        texts = [[Text("\n".join(wrapped(cell, width))) for cell in columns[at]] for at, width in widths.items()]
        for at, (top, *_) in zip(widths, texts, strict=True):
            is_figure = all(map(_FIGURE.fullmatch, columns[at][1:]))
            grid.add_column(top, justify="right" if is_figure else "left", no_wrap=True)
        for row in list(zip(*texts, strict=True))[1:]:
            grid.add_row(*row)
        if number:
            line()
        _console().print(grid)
