"""Rules that reject a row, the rows of `rejects` that they give, and those rows counted by reason."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from string import Formatter

import polars as pl

from valuation.findings.reading import RejectCount
from valuation.findings.rules import Extent, Finding, added, grouped
from valuation.messages.message import TOML_LINE, Message, sentences, template
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import PERSONAL, REAL, TEXT

MOST_EXAMPLES = 3
MOST_REASONS = 10  # of one code and column


class RowMessage:
    """A message that quotes each row's own values. Every argument is a column's name or an expression."""

    def __init__(self, key: str, /, **values: str | pl.Expr) -> None:
        self.key = key
        self.values = {
            name: (pl.col(each) if isinstance(each, str) else each).cast(TEXT) for name, each in values.items()
        }

    def english(self) -> pl.Expr:
        parts = Formatter().parse(template(self.key))
        return pl.concat_str(
            [each for text, name, *_ in parts for each in (pl.lit(text), *([self.values[name]] if name else []))]
        )

    def parts(self) -> pl.Expr:
        return pl.struct(
            key=pl.lit(self.key), values=pl.struct(each.alias(name) for name, each in self.values.items())
        ).struct.json_encode()


def stored_message(message: Message) -> dict[str, str]:
    """The values of the columns `message` and `message_parts`."""
    parts = {name: each for name, each in message.stored().items() if name != "english"}
    return {"message": str(message), "message_parts": json.dumps(parts, ensure_ascii=False)}


def _message_columns(message: Message | RowMessage) -> dict[str, pl.Expr]:
    """The columns `message` and `message_parts`."""
    if isinstance(message, RowMessage):
        return {"message": message.english(), "message_parts": message.parts()}
    return {name: pl.lit(text) for name, text in stored_message(message).items()}


def reject_message(english: str, parts: str | None) -> Message:
    """From a row of `rejects`. Runs of 1.0 and 1.1 have no parts."""
    return Message.from_stored({"english": english, **json.loads(parts or "{}")})


@dataclass(frozen=True)
class RejectRule:
    """A row is rejected where `fails` is true; null passes. `value` defaults to the column's own."""

    code: str
    column: str | None
    fails: pl.Expr
    message: Message | RowMessage
    value: pl.Expr | None = None

    def only_where(self, condition: pl.Expr) -> "RejectRule":
        return replace(self, fails=self.fails & condition)


def _problems(failed: pl.DataFrame, rule: RejectRule) -> pl.DataFrame:
    if rule.column is None or rule.column in PERSONAL:  # a whole row may be personal too
        value = pl.lit(None)
    else:
        value = pl.col(rule.column) if rule.value is None else rule.value
        if rule.value is None and failed[rule.column].dtype == REAL:
            value = value.cast(pl.String).str.strip_suffix(".0")
    problems = failed.filter(rule.fails).with_columns(
        column=pl.lit(rule.column),
        value=value,
        code=pl.lit(rule.code),
        **_message_columns(rule.message),
    )
    return problems.select(pl.col(name).cast(kind) for name, kind in DATASETS["rejects"].items())


def screen(rows: pl.DataFrame, rules: Sequence[RejectRule]) -> tuple[pl.Series, pl.DataFrame]:
    """Which rows fail any rule, and one row of `rejects` for each problem."""
    fails = rows.select(pl.any_horizontal(rule.fails for rule in rules).fill_null(False)).to_series()
    if not fails.any():
        return fails, pl.DataFrame(schema=DATASETS["rejects"])
    failed = rows.filter(fails)
    flags = failed.select(rule.fails.any().alias(str(place)) for place, rule in enumerate(rules)).row(0)
    return fails, pl.concat(_problems(failed, rule) for rule, is_broken in zip(rules, flags, strict=True) if is_broken)


def sift(rows: pl.DataFrame, rules: Sequence[RejectRule]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that pass, and the problems of the others."""
    fails, problems = screen(rows, rules)
    return (rows.filter(~fails) if problems.height else rows), problems


def _example(source_file: str, source_row: int, value: str | None) -> Message:
    if value is None:
        return Message("finding.example", file=source_file, row=source_row)
    return Message("finding.example_with_value", file=source_file, row=source_row, value=value)


def reject_findings(problems: pl.DataFrame) -> list[Finding]:
    """Some rows of `rejects`, counted by reason."""
    if problems.is_empty():
        return []
    reasons = problems.group_by("code", "column", "message", maintain_order=True).agg(
        pl.len(),
        pl.col("message_parts").first(),
        pl.struct("source_file", "source_row", "value").head(MOST_EXAMPLES),
    )
    return [
        Finding(
            code,
            reject_message(english, parts),
            Extent(rows=rows),
            kind="reject",
            column=column,
            examples=tuple(_example(**each) for each in examples),
        )
        for code, column, english, rows, parts, examples in reasons.iter_rows()
    ]


def count_rejects(findings: Iterable[Finding]) -> list[RejectCount]:
    """The commonest reason comes first. The rarest of one code and column are counted together, if there are many."""
    reasons: list[Finding] = []
    for kind in grouped(findings, "reject", lambda each: (each.code, each.column)):
        own = sorted(map(added, grouped(kind, "reject", lambda each: each.seen)), key=lambda each: -each.extent.rows)
        if own[MOST_REASONS:]:
            rest = own[MOST_REASONS - 1 :]
            own[MOST_REASONS - 1 :] = [replace(added(rest), seen=Message("finding.more_reasons", reasons=len(rest)))]
        reasons += own
    counts = (
        RejectCount(each.code, each.column, each.extent.rows, each.seen, list(each.examples[:MOST_EXAMPLES]))
        for each in reasons
    )
    return sorted(counts, key=lambda count: -count.rows)


def describe_rejects(rejects: list[RejectCount], then: Message | None = None) -> Message:
    """An example of each of the commonest reasons. A setting ends its line, so that it can be pasted."""
    examples = [
        Message("finding.bad_cell", example=each.examples[0], column=each.column, reason=each.message)
        if each.column
        else Message("finding.bad_row", example=each.examples[0], reason=each.message)
        for each in rejects[:MOST_EXAMPLES]
    ]
    text = then
    for example in reversed(examples):
        ends_in_setting = text and TOML_LINE in example
        text = Message("finding.next_line", before=example, after=text) if ends_in_setting else sentences(example, text)
    return text or sentences()
