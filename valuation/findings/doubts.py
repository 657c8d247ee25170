"""Doubts: signs that a valued total may be wrong. A book's findings are added up into them here."""

import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from valuation.basis.settings import Settings
from valuation.basis.write import Setting, as_toml, for_files, to_paste
from valuation.errors import InputError
from valuation.findings.reading import SourceReading
from valuation.findings.rules import Finding, added, grouped
from valuation.messages import Message, at, sentences, verbatim
from valuation.messages.message import TOML_LINE
from valuation.spec.datasets import DATASETS
from valuation.spec.doubts import DOUBTS

MOST_QUOTED = 5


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
    return setting or {"checks": {"accept": [by_file[0].code]}}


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


def doubts_of(findings: Iterable[Finding], reading: Sequence[SourceReading], settings: Settings) -> list[Doubt]:
    """The doubts of a whole book. Each file is judged by itself, and files with the same doubt then share it."""

    def is_accepted(finding: Finding) -> bool:
        return finding.code in settings.checks.accept

    def order(finding: Finding) -> tuple[object, ...]:
        what = finding.seen, as_toml(finding.setting)
        return DOUBTS.index(finding.code), not finding.listed_first, what, finding.extent.file or ""

    in_each_file = map(added, grouped(findings, "doubt", lambda each: (_subject(each), each.extent.file)))
    raised = sorted((each for each in in_each_file if each.is_conclusive), key=order)
    doubts = []
    for by_file in grouped(raised, "doubt", lambda each: (_subject(each), is_accepted(each))):
        whole, setting = added(by_file), as_toml(_setting(by_file, reading))
        policies, amounts = round(whole.extent.policies), whole.extent.sum_assured
        doubts.append(Doubt(whole.code, _seen_where(by_file), setting, policies, amounts, is_accepted(whole)))
    return doubts


def refuse_doubts(doubts: Sequence[Doubt]) -> None:
    """For `--fail-on-doubt`."""
    if unsettled := [each.warning for each in doubts if not each.accepted]:
        message = Message("finding.unsettled", doubts=len(unsettled))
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
