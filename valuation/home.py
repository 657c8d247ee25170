"""The user's home folder, which a service or a container may lack."""

import os
from pathlib import Path

from valuation.errors import InputError
from valuation.messages import Message


def has_home() -> bool:
    return os.path.expanduser("~") != "~"  # noqa: PTH111


def from_home(path: str | os.PathLike[str]) -> Path:
    """`~/runs` as a shell reads it. No shell has if it was in quotes, or came from Python or a service's file.

    A folder that is really named `~` keeps its name, since earlier releases wrote runs there.
    """
    given = Path(path)
    if given.parts[:1] != ("~",) or Path("~").is_dir():
        return given
    if not has_home():
        raise InputError(Message("run.no_home", path=given))
    return given.expanduser()
