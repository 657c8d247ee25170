"""The headings of a select grid: a run of durations, of which the last is the ultimate column."""

import re
from dataclasses import dataclass

from valuation.ingest.tables.mortality.choice import Rows
from valuation.ingest.tables.mortality.wording import WORDING, says
from valuation.ingest.vocabulary.spellings import key, lookup, plain, words

_ROWS = lookup(WORDING["rows"])
_FILLER = {*WORDING["duration"], *WORDING["select"], *WORDING["onwards"]}


@dataclass(frozen=True)
class Duration:
    """One heading. `rows` is what its notation says of the ages, and `named` that it can only be a select table's."""

    number: int | None
    ultimate: bool = False
    rows: Rows | None = None
    named: bool = False


Run = dict[int, Duration]  # by position


def without_duration(heading: str) -> str:
    """What a corner heading such as "Age / Duration" says of the ages."""
    return " ".join(word for word in words(heading) if word not in WORDING["duration"])


def rows_named(heading: str) -> Rows | None:
    """The kind of age that a heading names."""
    ages = re.sub(r"\(.*?\)", "", heading)
    found = _ROWS.get(key(without_duration(ages)).removesuffix("x"))
    if found == "issue_age" or plain(heading) == "[x]":
        return "issue_age"
    return "attained_age" if found else None


def _in_notation(heading: str) -> Duration | None:
    text = re.sub(r"[\s_{}()]", "", plain(heading)).replace("\u2212", "-").replace("\u2013", "-")
    if found := re.search(r"[ql]\[x-(\d+)\]\+\1", text):
        return Duration(int(found[1]), rows="attained_age", named=True)
    if found := re.search(r"[ql]\[x\](?:\+(\d+))?", text):
        return Duration(int(found[1] or 0), rows="issue_age" if found[1] else None, named=True)
    if found := re.search(r"[ql]x\+(\d+)", text):
        return Duration(int(found[1]), ultimate=True, rows="issue_age", named=True)
    return None


def _duration(heading: str) -> Duration | None:
    if notation := _in_notation(heading):
        return notation
    if says(heading, "ultimate"):
        return Duration(None, ultimate=True, named=True)
    rest = " ".join(word for word in words(re.sub(r"(?<=\d)[.,]0+$", "", plain(heading))) if word not in _FILLER)
    if re.fullmatch(r"\d{1,2}", rest) and not plain(heading).startswith("(") and "%" not in heading:
        return Duration(int(rest), "+" in heading or says(heading, "onwards"), named=says(heading, "select"))
    return Duration(0, named=True) if says(heading, "select") and rest in ("", "q", "qx") else None


def find_runs(headings: list[str]) -> list[Run]:
    """A run starts at duration 0 or 1. A plain qx just after one is its ultimate column."""
    runs: list[Run] = []
    for position, heading in enumerate(headings):
        duration, last = _duration(heading), runs[-1].get(position - 1) if runs else None
        is_open = last is not None and not last.ultimate
        if is_open and not duration and key(heading) in ("q", "qx"):
            duration = Duration(None, ultimate=True, named=len(runs[-1]) > 1)
        if duration is None:
            continue
        if last and is_open and (duration.number is None or duration.number > (last.number or 0)):
            runs[-1][position] = duration
        elif duration.number in (0, 1) and not duration.ultimate:
            runs.append({position: duration})
    return [run for run in runs if len(run) > 1]
