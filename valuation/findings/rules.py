"""The rules that raise doubts and warnings, and `Finding`, the one record of what any rule finds.

A book is read in chunks and valued in shards, so each of those gives findings of its own. They are added up only at
the end, into doubts (doubts.py), counts of rejects (rejects.py) and warnings (here).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal
from typing import Literal, Self

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.messages import Message
from valuation.money import add_up, from_cents, sums_assured, total_cents


@dataclass(frozen=True)
class Extent:
    """Some rows of one file, or of the whole book if `file` is None, and the policies that they stand for."""

    file: str | None = None
    first_row: int | None = None
    rows: int = 0
    policies: float = 0.0
    sum_assured: dict[str, Decimal] = field(default_factory=dict)

    @classmethod
    def of(cls, records: pl.DataFrame, file: str | None = None) -> Self:
        """All of these records, with no row singled out."""
        return cls(file, None, records.height, float(records["policy_count"].sum()), sums_assured(records))

    def __add__(self, later: "Extent") -> "Extent":
        return _together([self, later])


def _together(extents: Sequence[Extent]) -> Extent:
    """The file and the first row are those of the first file."""
    file = extents[0].file
    return Extent(
        file,
        min((each.first_row for each in extents if each.file == file and each.first_row is not None), default=None),
        sum(each.rows for each in extents),
        math.fsum(each.policies for each in extents),
        add_up([each.sum_assured for each in extents]),
    )


@dataclass(frozen=True)
class Evidence:
    """What the rows so far show, for a rule that one touched row does not settle. See `DoubtRule`."""

    share: float
    rows_judged: int
    conditions_met: tuple[bool, ...]

    def __add__(self, later: "Evidence") -> "Evidence":
        met = tuple(map(any, zip(self.conditions_met, later.conditions_met, strict=False)))
        return Evidence(self.share, self.rows_judged + later.rows_judged, met)

    def is_conclusive(self, rows_touched: int) -> bool:
        rows_over_threshold = rows_touched - self.share * self.rows_judged
        is_enough = rows_over_threshold > 1e-6 or 0 < rows_touched == self.rows_judged  # 1e-6 is for rounding
        return is_enough and all(self.conditions_met)


@dataclass(frozen=True)
class Finding:
    """What was `seen` in the rows of `extent`. It is a doubt unless `kind` says otherwise.

    A doubt with no `setting` to settle it can only be accepted.
    """

    code: str
    seen: Message
    extent: Extent = field(default_factory=Extent)
    setting: Setting = field(default_factory=dict)
    _: KW_ONLY
    kind: Literal["doubt", "warning", "reject"] = "doubt"
    plan: str | None = None  # of all its rows, if that is known
    evidence: Evidence | None = None
    listed_first: bool = False  # among the doubts of its code
    column: str | None = None  # of a reject
    examples: tuple[Message, ...] = ()  # of a reject: where its first few rows are

    @property
    def only_weighs(self) -> bool:
        """Whether it is only evidence on a rule, and touches no row."""
        return self.evidence is not None and not self.extent.rows

    @property
    def is_conclusive(self) -> bool:
        return self.evidence is None or self.evidence.is_conclusive(self.extent.rows)


def added(findings: Sequence[Finding]) -> Finding:
    """The same finding from several parts of the book, as one."""
    evidence = [each.evidence for each in findings if each.evidence]
    return replace(
        findings[0],
        extent=_together([each.extent for each in findings]),
        evidence=sum(evidence[1:], evidence[0]) if evidence else None,
        examples=tuple(example for each in findings for example in each.examples),
    )


def grouped(findings: Iterable[Finding], kind: str, key: Callable[[Finding], Hashable]) -> list[list[Finding]]:
    """The findings of one kind, in groups that share a key, in the order in which they came."""
    groups = defaultdict(list)
    for each in findings:
        if each.kind == kind:
            groups[key(each)].append(each)
    return list(groups.values())


@dataclass(frozen=True)
class DoubtRule:
    """Rows are doubted where `touches` is true.

    Each file is judged by itself, unless the rule is about the `whole_book`. If `seen` or `setting` is a function of
    the plan's code, each plan is judged by itself too. One touched row raises the doubt, unless the rule asks for more:

    - With `among`, it judges only the rows where that is true.
    - With `share`, it must touch more than that share of the rows that it judges. A share of 1 means all of them.
    - With `only_if`, each of those conditions must be true of some row that it judges, touched or not.
    """

    code: str
    touches: pl.Expr
    seen: Message | Callable[[str], Message]
    setting: Setting | Callable[[str], Setting] = field(default_factory=dict)
    _: KW_ONLY
    among: pl.Expr | None = None
    share: float = 0.0
    only_if: Sequence[pl.Expr] = ()
    whole_book: bool = False

    @property
    def is_by_plan(self) -> bool:
        return callable(self.seen) or callable(self.setting)

    @property
    def needs_evidence(self) -> bool:
        return bool(self.share or self.only_if)

    def judged(self, condition: pl.Expr) -> pl.Expr:
        return condition if self.among is None else condition & self.among

    def finding(self, extent: Extent, plan: str | None, rows_judged: int = 0, met: Sequence[bool] = ()) -> Finding:
        evidence = Evidence(self.share, rows_judged, tuple(met) or (False,) * len(self.only_if))
        return Finding(
            self.code,
            self.seen(plan or "") if callable(self.seen) else self.seen,
            replace(extent, file=None, first_row=None) if self.whole_book else extent,
            self.setting(plan or "") if callable(self.setting) else self.setting,
            plan=plan,
            evidence=evidence if self.needs_evidence else None,
        )


@dataclass(frozen=True)
class WarningRule:
    """Rows are counted in a warning where `touches` is true. `seen` follows the words "12 records"."""

    touches: pl.Expr
    seen: Message


def _extents(rows: pl.DataFrame, plan: pl.Expr) -> Iterator[tuple[Extent, str | None]]:
    """The rows of each file, currency and plan."""
    groups = rows.group_by("source_file", "currency", plan=plan, maintain_order=True).agg(
        col("source_row").min(), pl.len(), col("policy_count").sum(), total_cents(col("sum_assured"))
    )
    for file, currency, code, first_row, number, policies, cents in groups.iter_rows():
        yield Extent(file, first_row, number, policies, {currency: from_cents(cents)} if currency else {}), code


def _touched(rows: pl.DataFrame, rule: DoubtRule | WarningRule) -> list[Finding]:
    if isinstance(rule, WarningRule):
        return [Finding("", rule.seen, extent, kind="warning") for extent, _ in _extents(rows, pl.lit(None, pl.String))]
    # Advice names the plan, and a rejected row may have a person's name in that column.
    plan = pl.when(~col("rejected")).then("plan") if "rejected" in rows and not rule.is_by_plan else col("plan")
    return [rule.finding(extent, code) for extent, code in _extents(rows, plan)]


def _evidence(rows: pl.DataFrame, rules: Sequence[DoubtRule]) -> Iterator[Finding]:
    """For each file and plan, the rows that each rule judges, and which of its conditions they meet."""
    every_row = col("source_file").is_not_null()
    flags = {
        f"{number}.{place}": rule.judged(condition)
        for number, rule in enumerate(rules)
        for place, condition in enumerate([every_row, *rule.only_if])
    }
    groups = rows.lazy().select("source_file", "plan", **flags).group_by("source_file", "plan").sum().collect()
    for group in groups.iter_rows(named=True):
        for number, rule in enumerate(rules):
            judged, *meeting = (group[f"{number}.{place}"] for place in range(1 + len(rule.only_if)))
            if judged:
                yield rule.finding(Extent(group["source_file"]), group["plan"], judged, list(map(bool, meeting)))


def observe(rows: pl.DataFrame, rules: Sequence[DoubtRule | WarningRule]) -> list[Finding]:
    """What the rules find in these rows. One pass sets aside those that touch no row, as nearly all do."""
    if not rules or rows.is_empty():
        return []
    touches = (rule.judged(rule.touches) if isinstance(rule, DoubtRule) else rule.touches for rule in rules)
    flags = rows.lazy().select(each.alias(str(place)) for place, each in enumerate(touches)).collect()
    counted = rows.select(col("^(source_file|source_row|currency|plan|policy_count|sum_assured|rejected)$"))
    findings = [
        finding
        for rule, flag in zip(rules, flags, strict=True)
        if flag.any()
        for finding in _touched(counted.filter(flag), rule)
    ]
    if weighed := [rule for rule in rules if isinstance(rule, DoubtRule) and rule.needs_evidence]:
        findings += _evidence(rows, weighed)
    return findings


def warnings_of(findings: Iterable[Finding]) -> list[Message]:
    """One for each thing that was seen. Those about a file's rows come first, and name the first row."""
    totals = map(added, grouped(findings, "warning", lambda each: each.seen))
    return [
        Message("finding.records", rows=where.rows, seen=each.seen, file=where.file, row=where.first_row)
        if (where := each.extent).file
        else Message("finding.policies", rows=where.rows, seen=each.seen)
        for each in sorted(totals, key=lambda each: (not each.extent.file, each.seen))
    ]
