"""Doubts: signs that a valued total may be wrong. A book's findings are added up into them here."""

import datetime
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from valuation.basis.checks import Acceptance, Checks
from valuation.basis.write import Setting, as_toml, for_files, to_paste
from valuation.errors import InputError
from valuation.findings.reading import SourceReading
from valuation.findings.rules import Finding, added, grouped
from valuation.messages import Message, at, sentences, verbatim
from valuation.messages.message import TOML_LINE
from valuation.spec.datasets import DATASETS
from valuation.spec.doubts import DOUBTS

MOST_QUOTED = 5
MOST_NAMED = 5  # files or plans, in an acceptance that is offered


def not_checked(scheduled: bool) -> Message:
    """Of a run of release 1.0. A scheduled run takes parameters where the command takes flags."""
    return Message("finding.not_checked", replace="--param replace=true" if scheduled else "--replace")


NOT_CHECKED = not_checked(scheduled=False)


@dataclass(frozen=True)
class Doubt:
    """What was `seen`, the policies and sums assured that it touches, and the `setting` that settles it, as TOML."""

    code: str
    seen: Message
    setting: str
    policies: int
    sum_assured: dict[str, Decimal]
    accepted: bool = False

    @property
    def advice(self) -> Message:
        setting = tomllib.loads(self.setting)
        if "checks" in setting:
            return Message("finding.how_to_accept", setting=to_paste(setting))
        return Message("finding.how_to_settle", setting=to_paste(setting))

    @property
    def finding(self) -> Message:
        """How its warning starts, in every release."""
        if self.accepted:
            return Message("finding.accepted_doubt", code=self.code, seen=self.seen)
        return Message("finding.doubt", code=self.code, seen=self.seen)

    @property
    def warning(self) -> Message:
        if self.accepted:
            return self.finding
        if TOML_LINE in self.seen:  # it ends in lines to paste, to which nothing may be added
            return Message("finding.next_line", before=self.finding, after=self.advice)
        return sentences(self.finding, self.advice)

    def __str__(self) -> str:
        return self.warning


def without_doubts(warnings: Iterable[Message], doubts: Iterable[Doubt]) -> list[Message]:
    findings = tuple(each.finding for each in doubts)
    return [each for each in warnings if not each.startswith(findings)]


def _setting(by_file: list[Finding], reading: Sequence[SourceReading]) -> Setting:
    """Advice on how to read some of a book's files must not change how the others are read."""
    setting, files = by_file[0].setting, [each.extent.file or "" for each in by_file]
    how_to_read = setting.get("input", {})
    others = [source for source in reading if source.source_file not in files]
    read_in_others = {column.heading.lower() for source in others for column in source.columns}
    hides_a_column = any(heading.lower() in read_in_others for heading in how_to_read.get("ignore", ()))
    changes_others = bool(others) and (hides_a_column or bool(set(how_to_read) - {"ignore"}))
    if changes_others and set(files) <= {source.source_file for source in reading}:
        return {**setting, **for_files(how_to_read, files)}
    return setting


def _acceptance(parts: list[Finding], on: datetime.date | None) -> Setting:
    """The narrowest that covers all these parts of a doubt."""
    entry: dict[str, object] = {"code": parts[0].code}
    for key, found in (("file", {each.extent.file for each in parts}), ("plan", {each.plan for each in parts})):
        if all(found) and len(found) <= MOST_NAMED:
            names = sorted(filter(None, found))
            entry[key] = names if names[1:] else names[0]
    entry |= {"date": on} if on else {}
    return {"checks": {"accept": [entry if len(entry) > 1 else entry["code"]]}}


def _with_why_not_accepted(seen: Message, parts: list[Finding], entries: list[Acceptance]) -> Message:
    """An entry that names a file or a plan cannot cover a doubt that has none. The user must not think that it does."""
    if any(entry.file for entry in entries) and not any(each.extent.file for each in parts):
        why = Message("finding.of_no_file")
    elif any(entry.plan for entry in entries) and not any(each.plan for each in parts):
        why = Message("finding.of_no_plan")
    else:
        return seen
    return sentences(why, seen) if TOML_LINE in seen else sentences(seen, why)


def _seen_where(by_file: list[Finding]) -> Message:
    first, seen = by_file[0].extent, by_file[0].seen
    if not first.file:
        return seen
    place = verbatim(first.file)
    if first.first_row is not None:
        place = Message("finding.first_on_row", file=first.file, row=first.first_row)
    return at(Message("finding.more_files", place=place, files=len(by_file) - 1) if by_file[1:] else place, seen)


def _subject(finding: Finding) -> tuple[str, str, str]:
    """The same for findings that are parts of one doubt."""
    return finding.code, finding.seen, repr(finding.setting)


def doubts_of(
    findings: Iterable[Finding], reading: Sequence[SourceReading], checks: Checks, on: datetime.date | None
) -> list[Doubt]:
    """The doubts of a whole book. Each file is judged by itself, and files with the same doubt then share it.

    A doubt that is accepted for only some of its files or plans becomes two: one accepted, and one that stands.
    """

    def entries(finding: Finding) -> list[Acceptance]:
        return [each for each in checks.accept if each.code == finding.code]

    def is_accepted(finding: Finding) -> bool:
        return any(each.covers(finding.extent.file, finding.plan) for each in entries(finding))

    def order(finding: Finding) -> tuple[object, ...]:
        what = finding.seen, as_toml(finding.setting), is_accepted(finding)
        return DOUBTS.index(finding.code), not finding.listed_first, what, finding.extent.file or ""

    in_each_file = grouped(findings, "doubt", lambda each: (_subject(each), each.extent.file))
    raised = [each for parts in in_each_file if added(parts).is_conclusive for each in parts if not each.only_weighs]
    doubts = []
    for parts in grouped(sorted(raised, key=order), "doubt", lambda each: (_subject(each), is_accepted(each))):
        by_file = list(map(added, grouped(parts, "doubt", lambda each: each.extent.file)))
        whole, seen = added(by_file), _seen_where(by_file)
        if not is_accepted(whole):
            seen = _with_why_not_accepted(seen, parts, entries(whole))
        setting = as_toml(_setting(by_file, reading) or _acceptance(parts, on))
        policies, amounts = round(whole.extent.policies), whole.extent.sum_assured
        doubts.append(Doubt(whole.code, seen, setting, policies, amounts, is_accepted(whole)))
    return doubts


def refuse_doubts(doubts: Sequence[Doubt], asked_by: str | None) -> None:
    """`asked_by` is the flag or the setting that allows no doubt, if either does."""
    if asked_by and (unsettled := [each.warning for each in doubts if not each.accepted]):
        message = Message("finding.unsettled", doubts=len(unsettled), check=asked_by)
        more = [Message("finding.check_lists_all")] if unsettled[MOST_QUOTED:] else []
        for line in [*unsettled[:MOST_QUOTED], *more]:
            message = Message("finding.next_line", before=message, after=line)
        raise InputError(message)


def as_rows(doubts: Iterable[Doubt]) -> pl.DataFrame:
    """The `doubts` dataset. One in several currencies has a row for each, with its policies on the first."""
    rows = [
        (each.code, each.accepted, 0 if place else each.policies, currency, amount, str(each.seen), each.setting)
        for each in doubts
        for place, (currency, amount) in enumerate(each.sum_assured.items() or [(None, None)])
    ]
    return pl.DataFrame(rows, DATASETS["doubts"], orient="row")
