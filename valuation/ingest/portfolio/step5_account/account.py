"""The account of how one source was read, and the warnings that go with it."""

import re
from collections.abc import Iterator

from valuation.findings.doubts import Finding
from valuation.findings.reading import ColumnReading, SourceReading
from valuation.ingest.portfolio.source import Source
from valuation.ingest.portfolio.step3_cells.conventions import LETTER_P
from valuation.ingest.portfolio.step5_account.unread_columns import column_doubts
from valuation.ingest.portfolio.step5_account.unread_rows import other_sheets, source_doubts

# Without these a policy is still valued, so a file that alone lacks one deserves a warning.
_OPTIONAL = {
    *("status", "exit_date", "premium_term", "gross_premium", "cash_value", "currency"),
    *("rating", "sex_2", "issue_age_2", "lives", "basis"),
}
_STANDS_FOR = {
    "single_premium": ("gross_premium", "premium_term"),
    "death_date": ("status", "exit_date"),
    "status_date": ("exit_date",),
    "extra_mortality": ("rating",),
}


def _columns(source: Source, answers: dict[str, int | None]) -> Iterator[ColumnReading]:
    for name, field in source.typed.fields.items():
        how, answer, convention = field.how, answers.get(name), field.convention
        if convention and answer is not None and (convention.ambiguous or convention.question != LETTER_P):
            how += f", with {convention.question.answers[answer]}"
        yield ColumnReading(source.columns[name].heading, name, how)
    for name, value in source.context.input.defaults.model_dump(exclude_none=True).items():
        yield ColumnReading("", name, f"{value} where blank, by [input] defaults")
    for position in source.key[1:]:
        yield ColumnReading(source.header.cells[position], "policy_id", 'joined to it with "/"')
    for name, position in source.keep.items():
        yield ColumnReading(source.header.cells[position], name, "kept as text")


def _warnings(source: Source) -> Iterator[str]:
    yield from sorted(source.oddities)
    if lines := [line for line, amount in source.layout.totals if not re.search(r"\d", amount)]:
        yield f"the total on row {min(lines)} has no sum assured to compare with the rows."
    if notes := source.layout.notes:
        yield f"{len(notes):,} row(s) hold only a note and were passed over; the first is row {min(notes)[0]}."


def doubts_of(source: Source) -> list[Finding]:
    """Those that only the whole source shows."""
    counts = [
        *column_doubts(source.unread, source.context),
        *source_doubts(source),
        *other_sheets(source.beside, source),
    ]
    return (
        counts
        if source.rows
        else [
            *counts,
            Finding("unread_data", "it has a header but no policies, so it may be cut off.", file=source.name),
        ]
    )


def account_of(source: Source) -> SourceReading:
    answers = source.typed.settled()
    headings = enumerate(source.header.cells)
    ignored = {at: " ".join(text.split()) for at, text in headings if at not in source.used and text.strip()}
    return SourceReading(
        source_file=source.name,
        format=source.grid.describe(),
        header_row=source.header.line,
        rows=source.rows,
        columns=list(_columns(source, answers)),
        ignored_columns=list(ignored.values()),
        skipped_rows=dict(sorted(source.layout.skipped.items())),
        warnings=[f"{source.name}: {each}" for each in _warnings(source)],
        other_sheets=[str(sheet.sheet) for sheet in source.beside],
    )


def uneven_columns(readings: list[SourceReading]) -> Iterator[str]:
    """Warnings for a file that lacks a column which another file of the book has."""
    found = [{each.column for each in reading.columns} for reading in readings]
    expected = set().union(*found) & _OPTIONAL
    for reading, columns in zip(readings, found, strict=True):
        if lacking := sorted(expected - columns - {name for each in columns for name in _STANDS_FOR.get(each, ())}):
            yield f"{reading.source_file} lacks {', '.join(lacking)}, which other files have. The defaults are used."
