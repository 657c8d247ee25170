"""Doubts about a source as a whole: its titles, labels and total lines, and the sheets beside it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from valuation.findings.doubts import Count
from valuation.ingest.files.grid import Grid
from valuation.ingest.portfolio.source import Source
from valuation.ingest.portfolio.step1_header.find import LOOKS_LIKE_A_HEADER, claims
from valuation.ingest.portfolio.step2_rows.layout import looks_like_policy
from valuation.ingest.vocabulary.headings import currencies_in
from valuation.ingest.vocabulary.labels import qualifies, quoted, status_in
from valuation.ingest.vocabulary.spellings import SEXES, SPELLINGS, key, phrases, plain, words

MOST_LABELS = 5
_RECORDS = "|".join(SPELLINGS["layout"]["records"])
_STATED_ROWS = re.compile(
    rf"(?:numlines|(?:total|jumlah|jml|number of) (?:{_RECORDS}))\W+(\d[\d.,]*)\W*$|\b(\d[\d.,]*) "
    rf"(?:{_RECORDS})(?: affected| selected)?\W*$"
)


def _titles(source: Source) -> list[tuple[int, str]]:
    return [(row.line, " ".join(row.cells).strip()) for row in source.grid.head if row.line < source.header.line]


def _is_ignored(text: str, source: Source) -> bool:
    return key(text) in map(key, source.context.input.ignore)


def labels(source: Source) -> Iterator[Count]:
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
        yield source.extent.as_(
            "unread_data",
            f"text on a row of its own was passed over: {listed}. If it says something of the policies, put that "
            "in a column.",
        )


def exits_by_title(source: Source) -> Iterator[Count]:
    """A list of lapsed policies may say so only in its title, or in the name of its file or sheet."""
    if source.context.has("status", "exit_date", "death_date", "paid_up") or source.context.input.defaults.status:
        return
    for text in (PurePosixPath(source.grid.name).stem, source.grid.sheet or "", *(text for _, text in _titles(source))):
        if status_in(text) not in (None, "in_force") and not _is_ignored(text, source):
            yield source.extent.as_(
                "unread_data",
                f"it is headed '{quoted(text)}', but has no status column, so all of it was taken as in force. "
                "Add one.",
            )
            return


def currency_by_name(source: Source) -> Iterator[Count]:
    """A file or a sheet may be named for its currency."""
    if source.context.has("currency") or source.context.input.defaults.currency:
        return
    named = currencies_in(f"{PurePosixPath(source.grid.name).stem} {source.grid.sheet or ''}") - {"$"}
    if len(named) == 1 and not named & source.extent.sum_assured.keys():
        (currency,) = named
        seen = f"its name speaks of {currency}, but none of its amounts was read as that."
        yield source.extent.as_("unread_data", seen, {"input": {"defaults": {"currency": currency}}})


def total_lines(source: Source) -> Iterator[Count]:
    if "sum_assured" in source.columns:
        read, decimal = source.typed.fields["sum_assured"].read, source.typed.settled()["sum_assured"]
        if differences := source.total_lines.differences(source.layout.totals, read, decimal):
            more = f" So it is with {len(differences) - 1:,} more." if differences[1:] else ""
            yield source.extent.as_("total_line", f"{differences[0]}{more} Rows may be lost.")


def stated_rows(source: Source) -> Iterator[Count]:
    """Prophet's NUMLINES, or a trailer such as "Jumlah polis: 280". Several of them would be those of sections."""
    texts = [*_titles(source), *source.layout.notes, *source.layout.total_labels]
    stated = [
        (line, int(re.sub(r"\D", "", found[1] or found[2])))
        for line, text in texts
        if (found := _STATED_ROWS.search(plain(text)))
    ]
    if len(stated) == 1 and stated[0][1] not in (source.rows, round(source.extent.policies)):
        yield source.extent.as_(
            "total_line", f"row {stated[0][0]} speaks of {stated[0][1]:,} policies, but there are {source.rows:,} rows."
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


def other_sheets(sheets: Sequence[Grid], source: Source) -> Iterator[Count]:
    for sheet in sheets:
        if not _is_ignored(sheet.sheet or "", source) and _may_hold_policies(sheet, source):
            seen = (
                f"sheet '{sheet.sheet}' looks like policies, but was not read. If it is part of the book, add it to "
                "[input] sheet, under the same headings; if not, ignore it."
            )
            yield Count("unread_data", seen, {"input": {"ignore": [sheet.sheet]}}, sheet.name)


def source_doubts(source: Source) -> list[Count]:
    return [
        count for each in (labels, exits_by_title, currency_by_name, total_lines, stated_rows) for count in each(source)
    ]
