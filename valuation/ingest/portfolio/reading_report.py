"""What is reported of a source once it is read: how each column was taken, and the doubts about it as a whole."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from valuation.findings.reading import ColumnReading, SourceReading
from valuation.findings.rules import Extent, Finding
from valuation.ingest.files.grid import Grid
from valuation.ingest.portfolio.column_meaning import titles_of
from valuation.ingest.portfolio.header import LOOKS_LIKE_A_HEADER, claims
from valuation.ingest.portfolio.layout import looks_like_policy
from valuation.ingest.portfolio.readers import LETTER_P
from valuation.ingest.portfolio.rejects import DOLLARS
from valuation.ingest.portfolio.source import Source
from valuation.ingest.portfolio.unread_columns import column_doubts
from valuation.ingest.vocabulary.headings import currencies_in
from valuation.ingest.vocabulary.spellings import SEXES, SPELLINGS, key, phrases, plain, words
from valuation.ingest.vocabulary.titles import (
    months_in,
    qualifies,
    quoted,
    speaks_of_exits,
    status_in,
    without_exchange_rates,
)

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


def source_doubts(source: Source) -> list[Finding]:
    """Those that only the whole source shows."""
    counts = [
        *column_doubts(source.unread, source.context),
        *_of_titles_and_totals(source),
        *other_sheets(source.beside, source),
    ]
    return (
        counts
        if source.rows
        else [
            *counts,
            Finding("unread_data", "it has a header but no policies, so it may be cut off.", Extent(source.name)),
        ]
    )


def reading_report(source: Source) -> SourceReading:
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


MOST_LABELS = 5
_RECORDS = "|".join(SPELLINGS["layout"]["records"])
_STATED_ROWS = re.compile(
    rf"(?:numlines|(?:total|jumlah|jml|number of) (?:{_RECORDS}))\W+(\d[\d.,]*)\W*$|(?<!per )(?<![\d.,])\b(\d[\d.,]*) "
    rf"(?:{_RECORDS})(?: affected| selected)?\W*$"
)


def _titles(source: Source) -> list[tuple[int, str]]:
    return [(row.line, " ".join(row.cells).strip()) for row in source.grid.head if row.line < source.header.line]


def _is_ignored(text: str, source: Source) -> bool:
    return key(text) in map(key, source.context.input.ignore)


def labels(source: Source) -> Iterator[Finding]:
    """A label may say something of the policies below it. One after the last policy matters only if it sounds so."""
    codes, found = set(map(key, source.settings.plan_codes)), []
    for line, text in sorted(source.layout.notes):
        said, is_last = set(words(text)), line > source.last_line
        goes_on = bool(said & set(SPELLINGS["layout"]["continued"]))
        is_plain = (
            not goes_on
            if is_last
            else goes_on or said & set(SPELLINGS["layout"]["plain"]) or status_in(text) == "in_force"
        )
        if (qualifies(text) or phrases(text) & codes or not is_plain) and not _is_ignored(text, source):
            found.append(f"row {line} ('{quoted(text)}')")
    if found:
        listed = ", ".join(found[:MOST_LABELS]) + (
            f" and {len(found) - MOST_LABELS:,} more" if found[MOST_LABELS:] else ""
        )
        yield Finding(
            "unread_data",
            f"text on a row of its own was passed over: {listed}. If it says something of the policies, put that "
            "in a column.",
            source.extent,
        )


def exits_by_title(source: Source) -> Iterator[Finding]:
    """A list of lapsed policies may say so only in its title, or in the name of its file or sheet."""
    if source.context.has("status", "exit_date", "death_date", "paid_up") or source.context.input.defaults.status:
        return
    for text in (PurePosixPath(source.grid.name).stem, source.grid.sheet or "", *(text for _, text in _titles(source))):
        if speaks_of_exits(text) and not _is_ignored(text, source):
            yield Finding(
                "unread_data",
                f"it is headed '{quoted(text)}', but has no status column, so all of it was taken as in force. "
                "Add one.",
                source.extent,
            )
            return


def currency_by_name(source: Source) -> Iterator[Finding]:
    """A file or a sheet may be named for its currency."""
    if source.context.has("currency") or source.context.input.defaults.currency:
        return
    named = currencies_in(f"{PurePosixPath(source.grid.name).stem} {source.grid.sheet or ''}") - {"$"}
    if len(named) == 1 and not named & source.extent.sum_assured.keys():
        (currency,) = named
        seen = f"its name speaks of {currency}, but none of its amounts was read as that."
        yield Finding("unread_data", seen, source.extent, {"input": {"defaults": {"currency": currency}}})


def currency_by_title(source: Source) -> Iterator[Finding]:
    """A title that only mentions a currency, as in an exchange rate, does not put the amounts in it."""
    if source.context.has("currency") or source.context.input.defaults.currency or not source.has_unmarked_amounts:
        return
    text, read = "; ".join(titles_of(source.grid.head, source.header)), sorted(source.extent.sum_assured)
    for currency in (
        sorted(currencies_in(text) - {*read, *(["$"] if set(read) & set(DOLLARS) else [])})[:1] if read else ()
    ):
        is_rate = currency not in currencies_in(without_exchange_rates(text))
        named = currency.replace("$", "USD")
        seen = (
            f"a title speaks of {named}, but does not say that the amounts are in it, so they were read as {read[0]}. "
            "Give their currency."
        )
        yield Finding(
            "unread_data", seen, source.extent, {"input": {"defaults": {"currency": read[0] if is_rate else named}}}
        )


def months_by_title(source: Source) -> Iterator[Finding]:
    """A title such as "Laporan premi per bulan" may be about the report, or about the column."""
    own = source.context.input
    spoken_of = {name for title in titles_of(source.grid.head, source.header) for name, _ in months_in(title)}
    settles = {"term": {"term_unit": "years"}, "gross_premium": {"premium_per": "year"}}
    for name in sorted(spoken_of & source.columns.keys()):
        column, setting = source.columns[name], settles.get(name, {})
        if not (column.units.months or column.units.years or any(getattr(own, each) for each in setting)):
            seen = (
                f"a title speaks of months, but not clearly of '{column.heading}', which was read by the year. If it "
                "is by the month, add (months) to its heading."
            )
            yield Finding("unread_data", seen, source.extent, {"input": setting} if setting else {})


def total_lines(source: Source) -> Iterator[Finding]:
    if "sum_assured" in source.columns:
        read, decimal = source.typed.fields["sum_assured"].read, source.typed.settled()["sum_assured"]
        if differences := source.total_lines.differences(source.layout.totals, read, decimal):
            more = f" So it is with {len(differences) - 1:,} more." if differences[1:] else ""
            yield Finding("total_line", f"{differences[0]}{more} Rows may be lost.", source.extent)


def stated_rows(source: Source) -> Iterator[Finding]:
    """Prophet's NUMLINES, or a trailer such as "Jumlah polis: 280". Several of them would be those of sections."""
    texts = [*_titles(source), *source.layout.notes, *source.layout.total_labels]
    stated = [
        (line, int(re.sub(r"\D", "", found[1] or found[2])))
        for line, text in texts
        if (found := _STATED_ROWS.search(plain(text)))
    ]
    if len(stated) == 1 and stated[0][1] not in (source.rows, round(source.extent.policies)):
        yield Finding(
            "total_line",
            f"row {stated[0][0]} speaks of {stated[0][1]:,} policies, but there are {source.rows:,} rows.",
            source.extent,
        )


def _may_hold_policies(sheet: Grid, source: Source) -> bool:
    def has_a_life_and_an_amount(cells: list[str]) -> bool:
        has_sex = any(key(cell) in SEXES or key(cell) == "p" for cell in cells)
        return has_sex and any(re.match(r"\D{0,4}[1-9](?:[.,]?\d){4}", cell) for cell in cells)

    def is_header(cells: list[str]) -> bool:
        found = claims(cells, source.context.input)
        return (
            "policy_id" in found and any(re.search(r"\d", row[found["policy_id"][0].position]) for row in rows)
        ) or len(found.keys() - {"product", "plan", "policy_count", "currency"}) >= LOOKS_LIKE_A_HEADER

    rows = [row.cells for row in sheet.head if any(row.cells)]
    is_named_so = len(rows) > 1 and status_in(sheet.sheet or "") is not None
    return is_named_so or any(
        is_header(cells) or looks_like_policy(cells, source.columns) or has_a_life_and_an_amount(cells)
        for cells in rows
    )


def _has_policy_header(sheet: Grid, source: Source) -> bool:
    found = (claims(row.cells, source.context.input) for row in sheet.head[:-1])
    return any("policy_id" in each and len(each) >= LOOKS_LIKE_A_HEADER for each in found)


def other_sheets(sheets: Sequence[Grid], source: Source) -> Iterator[Finding]:
    """The advice is to read a sheet that has a header of policies, unless the user has already chosen the sheets."""
    doubted = [
        each for each in sheets if not _is_ignored(each.sheet or "", source) and _may_hold_policies(each, source)
    ]
    headed = [each.sheet for each in doubted if not source.context.input.sheet and _has_policy_header(each, source)]
    for sheet in doubted:
        seen = (
            f"sheet '{sheet.sheet}' looks like policies, but was not read. If it is part of the book, add it to "
            "[input] sheet, under the same headings; if not, ignore it."
        )
        setting = {"sheet": [source.grid.sheet, *headed]} if sheet.sheet in headed else {"ignore": [sheet.sheet]}
        yield Finding("unread_data", seen, Extent(sheet.name), {"input": setting})


def _of_titles_and_totals(source: Source) -> list[Finding]:
    """A title cannot mislead about a source of which nothing is valued."""
    of_titles = (exits_by_title, currency_by_name, currency_by_title, months_by_title) if source.extent.policies else ()
    return [count for each in (labels, *of_titles, total_lines, stated_rows) for count in each(source)]
