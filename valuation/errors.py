"""Errors that a user is meant to read. Each message names the file, row or key, and the fix."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any


class ValuationError(Exception):
    """The work failed, and nothing was published."""


class InputError(ValuationError):
    """A command, basis or file is unusable. The same input would fail again."""


class NeedsDate(InputError):
    """A file's name holds the valuation date, and none was given."""


class OpenQuestion(InputError):
    """A file cannot be read until the user chooses. Each of `answers` is a part of `[input]` that would settle it."""

    def __init__(self, message: str, answers: Sequence[Mapping[str, Any]] = ()) -> None:
        super().__init__(message)
        self.answers = answers
        self.source = ""  # the file or sheet that it is about


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or all of them."""
    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."
