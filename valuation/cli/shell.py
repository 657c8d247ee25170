"""Between the shell and the commands: the arguments that come in, and the way that the process ends."""

import glob
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from valuation.home import from_home

server_lost = threading.Event()


def with_home(argument: str) -> str:
    """A shell leaves the `~` in `"~/runs/{date}"` and in `--out=~/runs`."""
    found = re.fullmatch(r"(--[\w-]+=|)(~/.*)", argument)
    return f"{found[1]}{from_home(found[2])}" if found else argument


def expanded(arguments: list[str]) -> list[str]:
    """`~`, `*` and `?`, which no file's name can hold there. Typer would also take `book[1].csv` for a pattern."""
    found = []
    for argument in map(os.path.expanduser, arguments):
        is_pattern = "*" in argument or "?" in argument
        matches = glob.glob(argument.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        found += sorted(matches) or [argument]
    return found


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
