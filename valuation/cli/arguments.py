"""The work that a shell may leave to the program: `~` anywhere, and patterns on Windows."""

import glob
import os
import re

from valuation.home import from_home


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
