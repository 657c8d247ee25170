"""Errors that a user is meant to read. Each message names the file, row or key, and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class ValuationError(Exception):
    """The work failed, and nothing was published."""


class InputError(ValuationError):
    """A command, basis or file is unusable. The same input would fail again."""


class NeedsDate(InputError):
    """A file's name holds the valuation date, and none was given."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or all of them."""
    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."
