"""Between the shell and the commands: the arguments that come in, the error that goes out, and the exit."""

import glob
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from string import Formatter

from typer import TyperException

from valuation.errors import message_of
from valuation.home import from_home
from valuation.messages.message import LANGUAGES, Message, at, page, sentences, template, verbatim

server_lost = threading.Event()


def with_home(argument: str) -> str:
    """Expand the `~` that a shell leaves in `"~/runs/{date}"` and in `--out=~/runs`."""
    found = re.fullmatch(r"(--[\w-]+=|)(~/.*)", argument)
    return f"{found[1]}{from_home(found[2])}" if found else argument


def expanded(arguments: list[str]) -> list[str]:
    """Expand `~`, `*` and `?` on Windows. Typer would do it, but would also take `book[1].csv` for a pattern."""
    found = []
    for argument in map(os.path.expanduser, arguments):
        is_pattern = "*" in argument or "?" in argument
        matches = glob.glob(argument.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        found += sorted(matches) or [argument]
    return found


def language_in(arguments: list[str]) -> str:
    """The last --lang. It is read apart from the other options, so that a mistake in them is told in it too."""
    given = [
        each.removeprefix("--lang=")
        for before, each in pairwise(["", *arguments])
        if before == "--lang" or each.startswith("--lang=")
    ]
    return given[-1] if given and given[-1] in LANGUAGES else "en"


def _usage_message(english: str) -> Message:
    """Typer gives only the English of a mistake, so it is recognised by that. One that is not stays in English."""
    for key in (f"usage.{name}" for name in page("usage")):
        parts = Formatter().parse(template(key))
        pattern = "".join(re.escape(text) + (f"(?P<{name}>.+?)" if name else "") for text, name, *_ in parts)
        if found := re.fullmatch(pattern, english, re.DOTALL):
            return Message(key, **found.groupdict())
    return verbatim(english)


def error_message(error: Exception, lang: str) -> Message:
    if isinstance(error, TyperException):
        context = getattr(error, "ctx", None)
        hint = context and Message("usage.see_help", command=context.command_path)
        return sentences(_usage_message(error.format_message()), hint)
    if isinstance(error, OSError) and lang == "en":
        return verbatim(str(error))
    if isinstance(error, OSError) and error.filename:
        return at(error.filename, message_of(error))
    return message_of(error)


@contextmanager
def promptly() -> Iterator[None]:
    """As Python exits, Prefect tries for minutes to send its queued log and events. With no server, that is skipped."""
    try:
        yield
    except SystemExit as stop:
        if server_lost.is_set():
            sys.stdout.flush()
            os._exit(stop.code if isinstance(stop.code, int) else 1)
        raise
