"""Errors that a user is meant to read. Each message names the file, row or key, and the fix."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

from valuation.messages.message import Message, page, verbatim


class ValuationError(Exception):
    """The work failed, and nothing was published."""


class InputError(ValuationError):
    """A command, basis or file is unusable. The same input would fail again."""


class NeedsDate(InputError):
    """A setting depends on the valuation date. None was given, or the setting has no entry for it."""


def suggest(word: str, known: Iterable[str]) -> Message:
    """The sentence that follows an unknown name: the nearest known one, or all of them."""
    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1)
    return Message("common.did_you_mean", name=nearest[0]) if nearest else Message("common.choose_from", names=names)


def message_of(error: BaseException) -> Message:
    """What an error says. One that a library raised has only its English."""
    if error.args and isinstance(error.args[0], Message):
        return error.args[0]
    if isinstance(error, OSError) and (code := errno.errorcode.get(error.errno or 0)) in page("common")["system"]:
        return Message(f"common.system.{code}")
    return verbatim(getattr(error, "strerror", None) or error)
