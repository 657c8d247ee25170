"""The work of a shell, on Windows, whose shells leave it to the program."""

import glob
import os


def expanded(arguments: list[str]) -> list[str]:
    """`~`, `*` and `?`, which no file's name can hold there. Typer would also take `book[1].csv` for a pattern."""
    found = []
    for argument in map(os.path.expanduser, arguments):
        is_pattern = "*" in argument or "?" in argument
        matches = glob.glob(argument.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        found += sorted(matches) or [argument]
    return found
