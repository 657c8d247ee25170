"""What is reported of a source once it is read: how each column was taken, and the doubts about it as a whole."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePosixPath

from valuation.findings.reading import ColumnReading, SourceReading
from valuation.findings.rules import Extent, Finding
from valuation.ingest.files.grid import Grid
from valuation.ingest.portfolio.column_meaning import titles_of
from valuation.ingest.portfolio.header import LOOKS_LIKE_A_HEADER, claims
from valuation.ingest.portfolio.layout import looks_like_policy
from valuation.ingest.portfolio.readers import LETTER_P
from valuation.ingest.portfolio.source import Source
from valuation.ingest.portfolio.unread_columns import column_doubts
from valuation.ingest.vocabulary.headings import currencies_in
from valuation.ingest.vocabulary.spellings import DOLLARS, SEXES, SPELLINGS, key, phrases, plain, words
from valuation.ingest.vocabulary.titles import (
    mentioned_currencies,
    months_in,
    qualifies,
    quoted,
    speaks_of_exits,
    status_in,
)
from valuation.messages import Message, at, sentences
from valuation.spec.fields import FIELDS


def _columns(source: Source, answers: dict[str, int | None]) -> Iterator[ColumnReading]:
    for name, reader in source.typed.readers.items():
        how, answer, convention = reader.how, answers.get(name), reader.convention
        if convention and answer is not None and (convention.ambiguous or convention.ambiguity != LETTER_P):
            how = Message("read_as.with_convention", how=how, convention=convention.ambiguity.answers[answer])
        yield ColumnReading(source.columns[name].heading, name, how)
    for name, value in source.context.input.defaults.model_dump(exclude_none=True).items():
        yield ColumnReading("", name, Message("read_as.default", value=str(value)))
    for position in source.key[1:]:
        yield ColumnReading(source.header.cells[position], "policy_id", Message("read_as.part_of_key"))
    for name, position in source.keep.items():
        yield ColumnReading(source.header.cells[position], name, Message("read_as.kept"))


def _warnings(source: Source) -> Iterator[Message]:
    yield from (Message("read_as.warning.beyond_ascii", column=name) for name in sorted(source.beyond_ascii))
    with_amount = {line for lines in source.layout.totals.values() for line, cell in lines if re.search(r"\d", cell)}
    if lines := [line for line, _ in source.layout.total_labels if line not in with_amount]:
        yield Message("read_as.warning.total_without_amount", row=min(lines))
    if notes := source.layout.notes:
        yield Message("read_as.warning.notes", rows=len(notes), row=min(notes)[0])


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
        warnings=[at(source.name, each) for each in _warnings(source)],
        other_sheets=[str(sheet.sheet) for sheet in source.beside],
    )


def uneven_columns(readings: list[SourceReading], extents: Iterable[Extent]) -> Iterator[Message]:
    """Warnings for valued files that lack a column which another has. Columns that the same files lack share one."""
    valued = {each.file for each in extents if each.rows}
    found = [{each.column for each in reading.columns} for reading in readings]
    # Beside annuities, a second life is a spouse, whom a file of cover has no need of.
    of_cover = [{name for name in each if not ("annuity" in each and name.endswith("_2"))} for each in found]
    lacking: dict[str, list[str]] = defaultdict(list)
    for reading, columns in zip(readings, found, strict=True):
        others = set[str]().union(*(found if "annuity" in columns else of_cover))
        expected = [field for name, field in FIELDS.items() if field.expected and name in others]
        for field in expected:
            if columns.isdisjoint((field.name, *field.stand_ins)) and reading.source_file in valued:
                lacking[field.name].append(reading.source_file)
    for files in dict.fromkeys(map(tuple, lacking.values())):
        names = sorted(name for name, own in lacking.items() if tuple(own) == files)
        yield Message("read_as.warning.lacks_columns", file=files, columns=names)


# Doubts about a source as a whole: its titles, labels and total lines, and the sheets beside it.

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
        is_harmless = bool(said & set(SPELLINGS["layout"]["plain"])) or status_in(text) == "in_force"
        is_plain = not goes_on if is_last else goes_on or is_harmless  # "continued" at the very end means rows are lost
        if (qualifies(text) or phrases(text) & codes or not is_plain) and not _is_ignored(text, source):
            found.append(Message("extract.row_with_text", row=line, text=quoted(text)))
    if found:
        first, more = found[:MOST_LABELS], len(found[MOST_LABELS:])
        listed = Message("extract_doubt.source.more_labels", rows=first, more=more) if more else first
        yield Finding("unread_data", Message("extract_doubt.source.labels", rows=listed), source.extent)


def exits_by_title(source: Source) -> Iterator[Finding]:
    """A list of lapsed policies may say so only in its title, or in the name of its file or sheet."""
    if source.context.has("status", "exit_date", "death_date", "paid_up") or source.context.input.defaults.status:
        return
    for text in (PurePosixPath(source.grid.name).stem, source.grid.sheet or "", *(text for _, text in _titles(source))):
        if speaks_of_exits(text) and not _is_ignored(text, source):
            seen = Message("extract_doubt.source.exits_by_title", title=quoted(text))
            yield Finding("unread_data", seen, source.extent)
            return


def currency_by_name(source: Source) -> Iterator[Finding]:
    """A file or a sheet may be named for its currency."""
    if source.context.has("currency") or source.context.input.defaults.currency:
        return
    named = currencies_in(f"{PurePosixPath(source.grid.name).stem} {source.grid.sheet or ''}") - {"$"}
    if len(named) == 1 and not named & source.extent.sum_assured.keys():
        (currency,) = named
        seen = Message("extract_doubt.source.currency_by_name", currency=currency)
        yield Finding("unread_data", seen, source.extent, {"input": {"defaults": {"currency": currency}}})


def currency_by_title(source: Source) -> Iterator[Finding]:
    """A title that only mentions a currency, as in an exchange rate, does not put the amounts in it."""
    if source.context.has("currency") or source.context.input.defaults.currency or not source.has_unmarked_amounts:
        return
    text, read = "; ".join(titles_of(source.grid.head, source.header)), sorted(source.extent.sum_assured)
    mentioned = mentioned_currencies(text) - {*read, *(["$"] if set(read) & set(DOLLARS) else [])}
    if read and mentioned:
        named = min(mentioned).replace("$", "USD")
        seen = Message("extract_doubt.source.currency_by_title", named=named, read=read[0])
        yield Finding("unread_data", seen, source.extent, {"input": {"defaults": {"currency": read[0]}}})


def months_by_title(source: Source) -> Iterator[Finding]:
    """A title such as "Laporan premi per bulan" may be about the report, or about the column."""
    own = source.context.input
    spoken_of = {name for title in titles_of(source.grid.head, source.header) for name, _ in months_in(title)}
    settles = {"term": {"term_unit": "years"}, "gross_premium": {"premium_per": "year"}}
    for name in sorted(spoken_of & source.columns.keys()):
        column, setting = source.columns[name], settles.get(name, {})
        if not (column.units.months or column.units.years or any(getattr(own, each) for each in setting)):
            seen = Message("extract_doubt.source.months_by_title", heading=column.heading)
            yield Finding("unread_data", seen, source.extent, {"input": setting} if setting else {})


def total_lines(source: Source) -> Iterator[Finding]:
    for name in filter(source.context.has, source.total_lines):
        read, decimal = source.typed.readers[name].read, source.typed.settled()[name]
        if differences := source.total_lines[name].differences(source.layout.totals[name], read, decimal):
            more = Message("extract_doubt.source.more_totals", totals=len(differences) - 1) if differences[1:] else None
            seen = sentences(differences[0], more, Message("extract_doubt.source.rows_may_be_lost"))
            yield Finding("total_line", seen, source.extent)


def stated_rows(source: Source) -> Iterator[Finding]:
    """Prophet's NUMLINES, or a trailer such as "Jumlah polis: 280". Several of them would be those of sections."""
    texts = [*_titles(source), *source.layout.notes, *source.layout.total_labels]
    stated = [
        (line, int(re.sub(r"\D", "", found[1] or found[2])))
        for line, text in texts
        if (found := _STATED_ROWS.search(plain(text)))
    ]
    if len(stated) == 1 and stated[0][1] not in (source.rows, round(source.extent.policies)):
        ((line, policies),) = stated
        seen = Message("extract_doubt.source.wrong_count", row=line, policies=policies, rows=source.rows)
        yield Finding("total_line", seen, source.extent)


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
        seen = Message("extract_doubt.source.unread_sheet", sheet=sheet.sheet)
        setting = {"sheet": [source.grid.sheet, *headed]} if sheet.sheet in headed else {"ignore": [sheet.sheet]}
        yield Finding("unread_data", seen, Extent(sheet.name), {"input": setting})


def source_doubts(source: Source) -> Iterator[Finding]:
    """The doubts that only the whole source shows."""
    yield from column_doubts(source.unread, source.context)
    yield from labels(source)
    if source.extent.policies:  # a title cannot mislead about a source of which nothing is valued
        for doubts in (exits_by_title, currency_by_name, currency_by_title, months_by_title):
            yield from doubts(source)
    yield from total_lines(source)
    yield from stated_rows(source)
    yield from other_sheets(source.beside, source)
    if not source.rows:
        yield Finding("unread_data", Message("extract_doubt.source.no_policies"), Extent(source.name))
