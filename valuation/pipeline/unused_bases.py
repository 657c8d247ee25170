"""The doubt of a basis that no policy has, though some were likely meant for it.

One policy anywhere in the book can clear a basis. A chunk that has one says so, and none of its rows is looked at.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from difflib import SequenceMatcher
from functools import cache
from itertools import product

import polars as pl
from polars import col

from valuation.basis.plans import fold_plan
from valuation.basis.section import WHERE_COLUMNS, Where
from valuation.basis.settings import Settings
from valuation.findings.rules import DoubtRule, Extent, Finding, observe
from valuation.messages import Message

_OF_A_PLAN = ("product", "currency")  # a plan usually has one of each


def _wanted(where: Where, column: str) -> set[str]:
    return set(map(fold_plan, getattr(where, column) or ()))


def _spans(earlier: Where, later: Where) -> bool:
    starts_first = (earlier.issued_from or date.min) <= (later.issued_from or date.min)
    return starts_first and (earlier.issued_to or date.max) >= (later.issued_to or date.max)


def _shadowing(earlier: dict[str, Where], later: Where) -> list[str]:
    """The earlier bases that may between them take all that a later one would match. Empty if they cannot."""
    columns = [name for name in WHERE_COLUMNS if _wanted(later, name) or not (later.plan and name in _OF_A_PLAN)]
    asked = {
        name: [_wanted(where, each) for each in columns] for name, where in earlier.items() if _spans(where, later)
    }
    takers: list[str] = []
    for values in product(*(_wanted(later, name) or {""} for name in columns)):
        found = [
            name
            for name, sets in asked.items()
            if all(not wanted or value in wanted for value, wanted in zip(values, sets, strict=True))
        ]
        if not found:
            return []
        takers += found
    return [name for name in earlier if name in takers]


@dataclass(frozen=True)
class _Bases:
    """Those of one kind, in the order of the basis file."""

    heading: str
    column: str  # that has each policy's basis
    wheres: dict[str, Where]
    named: set[str]  # by a plan or a default, in small letters
    is_matched: pl.Expr  # the record does not name its own


def _kinds(settings: Settings) -> Iterator[_Bases]:
    givers = (*settings.plans.values(), *(each.defaults for each in (settings.input, *settings.input.files)))
    named = {each.basis.lower() for each in givers if each.basis}
    yield _Bases("[[basis]]", "basis", {each.name: each.where for each in settings.basis}, named, ~col("names_basis"))
    if settings.gross:
        wheres = {
            each.name: each.where.model_copy(update={"currency": [each.currency or settings.currency]})
            for each in settings.gross.basis
        }
        yield _Bases("[[gpv.basis]]", "gpv_basis", wheres, set(), pl.lit(True))


def _declared(settings: Settings, column: str) -> set[str]:
    """The codes that the basis file gives outside any `where`, so that they are no slip of typing."""
    if column == "plan":
        return set(map(fold_plan, settings.plans))
    readings = (settings.input, *settings.input.files)
    given = [value for each in readings for value in (*each.values.get(column, {}).values(), each.defaults.risk_class)]
    return {fold_plan(str(value)) for value in given if value}


def _are_alike(one: str, other: str) -> bool:
    return SequenceMatcher(None, fold_plan(one), fold_plan(other)).ratio() >= 0.6


def unused_bases(rows: pl.DataFrame, settings: Settings) -> Iterator[Finding]:
    """Of a chunk's accepted records."""

    @cache
    def held(column: str) -> list[str]:
        return rows[column].unique().drop_nulls().to_list()

    def matches(where: Where, but_for: str = "") -> pl.Expr:
        return pl.all_horizontal(
            col("issue_date").is_between(where.issued_from or date.min, where.issued_to or date.max).fill_null(True),
            *(
                col(name).is_in([value for value in held(name) if fold_plan(value) in wanted])
                for name in WHERE_COLUMNS
                if name != but_for and (wanted := _wanted(where, name))
            ),
        )

    def shadowed(bases: _Bases, name: str, earlier: dict[str, Where]) -> Iterator[Finding]:
        if takers := _shadowing(earlier, bases.wheres[name]):
            seen = Message("book.doubt.shadowed_basis", heading=bases.heading, basis=name, earlier=takers)
            if name in held(bases.column):
                yield _cleared(seen)
            else:
                meant = bases.is_matched & matches(bases.wheres[name])
                yield from observe(rows, [_rule(seen, col(bases.column).is_in(takers), meant)])

    def mistyped(bases: _Bases, name: str, later: dict[str, Where], column: str) -> Iterator[Finding]:
        where, catching = bases.wheres[name], [each for each in later if not getattr(later[each], column)]
        for code in (getattr(where, column) or ()) if catching else ():
            if fold_plan(code) in _declared(settings, column):
                continue
            seen = Message(f"book.doubt.no_such_{column}", heading=bases.heading, basis=name, code=code)
            if fold_plan(code) in map(fold_plan, held(column)):
                yield _cleared(seen)
                continue
            fell = bases.is_matched & col(bases.column).is_in(catching) & matches(where, but_for=column)
            if held(column):
                # An extract may well lack a plan, so only one that is spelt much like it suggests a slip.
                meant = [each for each in held(column) if column != "plan" or _are_alike(each, code)]
                yield from observe(rows, [_rule(seen, col(column).is_not_null(), fell & col(column).is_in(meant))])
            elif column == "risk_class":  # the extract's column may not have been read
                yield from observe(rows, [_rule(seen, pl.lit(True), fell)])

    for bases in _kinds(settings):
        listed = list(bases.wheres.items())
        for rank, (name, _) in enumerate(listed):
            if name.lower() not in bases.named:
                yield from shadowed(bases, name, dict(listed[:rank]))
                for column in ("plan", "risk_class"):
                    yield from mistyped(bases, name, dict(listed[rank + 1 :]), column)


def _rule(seen: Message, touches: pl.Expr, among: pl.Expr | None) -> DoubtRule:
    return DoubtRule("unused_basis", touches, seen, among=among, share=1, whole_book=True)


def _cleared(seen: Message) -> Finding:
    """One row that was judged and not touched, which is enough against a rule that must touch them all."""
    return _rule(seen, pl.lit(False), None).finding(Extent(), None, rows_judged=1)
