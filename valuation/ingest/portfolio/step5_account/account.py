"""The account of how one source was read, and the warnings that go with it."""

from collections.abc import Iterator

from valuation.findings.reading import ColumnReading, SourceReading
from valuation.ingest.portfolio.source import Source
from valuation.ingest.portfolio.step3_cells.conventions import LETTER_P
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import resembles
from valuation.ingest.vocabulary.spellings import key
from valuation.schema import EXITS

# Without these a policy is still valued, so an unread heading that resembles one deserves a warning.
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


def _resemblances(source: Source, position: int) -> set[str]:
    """The optional columns that an unread one is like, by its heading or, for a status, by its first cells."""
    found = resembles(source.header.cells[position])
    below = (row.cells for row in source.grid.head if row.line > source.header.end)
    if any(MEANINGS["status"].get(key(cells[position])) in EXITS for cells in below if position < len(cells)):
        found.add("status")
    return (found - {"gross_premium"} if "premium_term" in found else found) & _OPTIONAL - set(source.columns)


def _warnings(source: Source, ignored: dict[int, str], decimal: int | None) -> Iterator[str]:
    yield from sorted(source.oddities)
    for position, heading in ignored.items():
        for name in sorted(_resemblances(source, position)):
            setting = f'[input] columns = {{ {name} = "{heading}" }}'
            yield f"'{heading}' was not read. If it is the {name}, set {setting} in a basis file."
    if "sum_assured" in source.columns:
        yield from source.total_lines.differences(
            source.layout.totals, source.typed.fields["sum_assured"].read, decimal
        )
    if notes := source.layout.notes:
        yield f"{len(notes):,} row(s) hold only a note and were passed over; the first is row {min(notes)}."
    if not source.rows:
        yield "there are no policies below the header."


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
        warnings=[f"{source.name}: {each}" for each in _warnings(source, ignored, answers.get("sum_assured"))],
    )


def uneven_columns(readings: list[SourceReading]) -> Iterator[str]:
    """Warnings for a file that lacks a column which another file of the book has."""
    found = [{each.column for each in reading.columns} for reading in readings]
    expected = set().union(*found) & _OPTIONAL
    for reading, columns in zip(readings, found, strict=True):
        if lacking := sorted(expected - columns - {name for each in columns for name in _STANDS_FOR.get(each, ())}):
            yield f"{reading.source_file} lacks {', '.join(lacking)}, which other files have. The defaults are used."
