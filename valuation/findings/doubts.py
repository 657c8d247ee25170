"""Doubts: signs that a valued total may be wrong. What each `DoubtRule` finds is added up into a `Doubt`."""

import math
import tomllib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from valuation.basis.write import Setting, as_toml, for_files, to_paste
from valuation.money import add_up, from_cents, total_cents
from valuation.spec.datasets import DATASETS
from valuation.spec.doubts import DOUBTS


@dataclass(frozen=True)
class Doubt:
    """What was `seen`, the policies and sums assured that it touches, and the `setting` that settles it, as TOML."""

    code: str
    seen: str
    setting: str
    policies: int
    sum_assured: dict[str, Decimal]
    accepted: bool = False

    @property
    def advice(self) -> str:
        setting = tomllib.loads(self.setting)
        return f"{'Once you have looked into it' if 'checks' in setting else 'Setting'}:{to_paste(setting)}"

    @property
    def finding(self) -> str:
        """How its warning starts, in every release."""
        return f"{'Accepted doubt' if self.accepted else 'Doubt'} {self.code}: {self.seen}"

    def __str__(self) -> str:
        return self.finding if self.accepted else f"{self.finding} {self.advice}"


def without_doubts(warnings: Iterable[str], doubts: Iterable[Doubt]) -> list[str]:
    findings = tuple(each.finding for each in doubts)
    return [each for each in warnings if not each.startswith(findings)]


Seen = tuple[str, Setting]  # what was seen; and the setting that settles it, or none if it can only be accepted


@dataclass(frozen=True)
class DoubtRule:
    """Rows are doubted where `touches` is true. With a function for `finding`, each plan is judged by itself.

    A sign that is only telling in bulk needs to touch more than `share` of the rows where `among` is true, and
    `only_if` to be true of one that it touches.
    """

    code: str
    touches: pl.Expr
    finding: Seen | Callable[[str], Seen]
    among: pl.Expr | None = None
    share: float = 0.0
    only_if: pl.Expr | None = None


@dataclass(frozen=True)
class Finding:
    """A sign over some of the rows of one file, or of the whole book if `file` is None."""

    code: str
    seen: str
    setting: dict[str, Any] = field(default_factory=dict)
    file: str | None = None
    first_row: int | None = None
    policies: float = 0.0
    sum_assured: dict[str, Decimal] = field(default_factory=dict)
    surplus: float = 1.0  # the rows touched, less the share that may be; it is raised if these add up to above 0
    telling: bool = True
    urgent: bool = False  # it comes first among those of its code

    def as_(self, code: str, seen: str, setting: Setting | None = None, urgent: bool = False) -> "Finding":
        """The same policies, under a finding that is about all of them."""
        return replace(self, code=code, seen=seen, setting=dict(setting or {}), first_row=None, urgent=urgent)


def _finding(sign: DoubtRule, plan: str | None) -> tuple[str, dict[str, Any]]:
    seen, setting = sign.finding(plan or "") if callable(sign.finding) else sign.finding
    return seen, dict(setting)


def _touched(rows: pl.DataFrame, sign: DoubtRule) -> Iterator[Finding]:
    groups = rows.group_by("source_file", "currency", plan=col("plan") if callable(sign.finding) else pl.lit("")).agg(
        col("source_row").min(),
        col("policy_count").sum(),
        total_cents(col("sum_assured")),
        pl.len(),
        telling=pl.lit(True) if sign.only_if is None else sign.only_if.any(),
    )
    for file, currency, plan, first_row, policies, cents, number, telling in groups.iter_rows():
        amounts = {currency: from_cents(cents)} if currency else {}
        yield Finding(sign.code, *_finding(sign, plan), file, first_row, policies, amounts, number, telling)


def _allowances(rows: pl.DataFrame, signs: Sequence[DoubtRule]) -> Iterator[Finding]:
    """How many rows each bulk sign may touch, for each file and plan."""
    among = (sign.among.alias(str(place)) for place, sign in enumerate(signs) if sign.among is not None)
    sums = rows.lazy().select("source_file", "plan", *among).group_by("source_file", "plan").sum().collect()
    for file, plan, *numbers in sums.iter_rows():
        for sign, number in zip(signs, numbers, strict=True):
            yield Finding(sign.code, *_finding(sign, plan), file, surplus=-sign.share * number, telling=False)


def observe(rows: pl.DataFrame, signs: Sequence[DoubtRule]) -> list[Finding]:
    """Count each sign. One pass finds those that touch no row, which in a sound book is nearly all."""
    if not signs or rows.is_empty():
        return []
    touches = (sign.touches if sign.among is None else sign.touches & sign.among for sign in signs)
    flags = rows.lazy().select(each.alias(str(place)) for place, each in enumerate(touches)).collect()
    counts = [
        count
        for sign, flag in zip(signs, flags, strict=True)
        if flag.any()
        for count in _touched(rows.filter(flag), sign)
    ]
    in_bulk = [sign for sign in signs if sign.among is not None]
    return [*counts, *_allowances(rows, in_bulk)] if in_bulk else counts


def added(counts: list[Finding]) -> Finding:
    return replace(
        counts[0],
        first_row=min((each.first_row for each in counts if each.first_row is not None), default=None),
        policies=math.fsum(each.policies for each in counts),
        sum_assured=add_up([each.sum_assured for each in counts]),
        surplus=math.fsum(each.surplus for each in counts),
        telling=any(each.telling for each in counts),
    )


def _grouped(counts: Iterable[Finding], by_file: bool) -> list[list[Finding]]:
    groups = defaultdict(list)
    for each in counts:
        groups[each.code, each.seen, as_toml(each.setting), (each.file or "") if by_file else ""].append(each)
    return [groups[key] for key in sorted(groups)]


Headings = Mapping[str, Collection[str]]  # those that were read, in lower case, of each of a book's sources


def _setting(counts: list[Finding], sources: Headings) -> Setting:
    """Advice on how to read some of a book's files must not change how the others are read."""
    setting, files = counts[0].setting, [each.file or "" for each in counts]
    reading, others = setting.get("input", {}), [read for name, read in sources.items() if name not in files]
    hides = any(heading.lower() in read for heading in reading.get("ignore", ()) for read in others)
    if others and (hides or set(reading) - {"ignore"}) and all(file in sources for file in files):
        return {**setting, **for_files(reading, files)}
    return setting or {"checks": {"accept": [counts[0].code]}}


def _place(counts: list[Finding]) -> str:
    first = counts[0]
    row = "" if first.first_row is None else f", first on row {first.first_row}"
    others = f", and {len(counts) - 1:,} more file(s)" if len(counts) > 1 else ""
    return f"{first.file}{row}{others}: " if first.file else ""


def conclude(counts: Iterable[Finding], sources: Headings, accept: Collection[str]) -> list[Doubt]:
    """The doubts of a whole book. Each file is judged by itself, and files with the same doubt share it."""
    by_file = map(added, _grouped(counts, by_file=True))
    raised = [each for each in by_file if each.telling and each.surplus > 1e-6]
    groups = sorted(
        _grouped(raised, by_file=False), key=lambda group: (DOUBTS.index(group[0].code), not group[0].urgent)
    )
    return [
        Doubt(
            whole.code,
            _place(group) + whole.seen,
            as_toml(_setting(group, sources)),
            round(whole.policies),
            whole.sum_assured,
            whole.code in accept,
        )
        for group in groups
        for whole in [added(group)]
    ]


def as_rows(doubts: Iterable[Doubt]) -> pl.DataFrame:
    """The `doubts` dataset. One in several currencies has a row for each, with its policies on the first."""
    rows = [
        (each.code, each.accepted, 0 if place else each.policies, currency, amount, each.seen, each.setting)
        for each in doubts
        for place, (currency, amount) in enumerate(each.sum_assured.items() or [(None, None)])
    ]
    return pl.DataFrame(rows, DATASETS["doubts"], orient="row")
