"""Columns whose headings are not recognised: what each could be, to judge by its cells."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.plans import fold_plan
from valuation.basis.settings import Settings
from valuation.basis.write import Setting
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.findings.rules import Extent, Finding
from valuation.ingest.files.grid import TYPED, Row
from valuation.ingest.portfolio.context import RecordContext
from valuation.ingest.portfolio.header import SourceColumn, is_ruled, lacking, positions_of
from valuation.ingest.portfolio.readers import reader_for
from valuation.ingest.values.cells import is_blank
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import harmless_kind, has_sense, read_heading, read_units, resembles
from valuation.ingest.vocabulary.spellings import CURRENCIES, SPELLINGS, key
from valuation.ingest.vocabulary.titles import status_in
from valuation.messages import Message, at, sentences
from valuation.spec.fields import AMOUNTS, EXITS, FIELDS
from valuation.spec.products import PRODUCTS

MOST_VALUES = 200


@dataclass
class UnreadColumn:
    """`values` has all of a column's distinct cells if they are few, and otherwise some from each chunk."""

    heading: str
    values: set[str] = field(default_factory=set)
    filled: list[Extent] = field(default_factory=list)  # the records that have a value in it, chunk by chunk
    blanks: int = 0
    numbers_rows: bool = True

    def observe(self, cells: pl.Series, rows: pl.DataFrame) -> None:
        if not cells.count():
            self.blanks += len(cells)
            return
        filled = pl.select(~is_blank(pl.lit(cells).str.strip_chars())).to_series()
        self.blanks += len(cells) - int(filled.sum())
        cells = cells.filter(filled)
        self.values.update(
            text.strip().removesuffix(TYPED) for text in cells.unique(maintain_order=True).head(MOST_VALUES)
        )
        if self.numbers_rows:
            numbers = cells.cast(pl.Int64, strict=False)
            self.numbers_rows = not (self.blanks or numbers.has_nulls()) and bool((numbers.diff() == 1).all())
        self.filled.append(
            Extent.of(rows.select("policy_count", "currency", "sum_assured").filter(filled), rows["source_file"][0])
        )

    def read_as(self, name: str, context: RecordContext) -> pl.Series | None:
        """Its values under that column's own reader, if it can read them all."""
        column = SourceColumn(0, self.heading, read_units(self.heading))
        read = reader_for(name, column, context.input).read(pl.Series(sorted(self.values)))
        values = read.filter(~col("blank")).select(pl.coalesce(each for each in ("first", "second") if each in read))
        return None if values.is_empty() or values.to_series().has_nulls() else values.to_series()


def unread_columns(cells: list[str], used: set[int], ignore: list[str]) -> dict[int, UnreadColumn]:
    """By position: all that are neither read, kept, ignored nor plainly harmless."""
    used = used | {position for heading in ignore for position in positions_of(heading, cells)}
    return {
        at: UnreadColumn(" ".join(text.split()))
        for at, text in enumerate(cells)
        if at not in used and not harmless_kind(text)
    }


class Guess(NamedTuple):
    """What an unread column looks like, and the part of `[input]` that would read it so."""

    meaning: Message
    setting: Setting


Guesser = Callable[[UnreadColumn, RecordContext], Guess | None]


def _as(name: str, column: UnreadColumn, meaning: Message | None = None) -> Guess:
    return Guess(meaning or Message("common.column", name=name), {"columns": {name: column.heading}})


def _displacing(setting: Setting, context: RecordContext) -> Setting:
    """A column that the setting takes the place of would itself be doubted, unless it is ignored."""
    displaced = [context.columns[name].heading for name in setting["columns"] if context.has(name)]
    return {**setting, "ignore": displaced} if displaced else setting


def _statuses(column: UnreadColumn, context: RecordContext) -> Guess | None:
    meanings = [MEANINGS["status"].get(key(text)) for text in column.values]
    if any(each not in (None, "in_force") for each in meanings) or all(meanings):
        return _as("status", column)
    return None


def _flags(column: UnreadColumn, context: RecordContext) -> Guess | None:
    answers = {
        text: MEANINGS["paid_up"].get(key(text), "no" if key(text) == "t" else None) for text in sorted(column.values)
    }
    status = status_in(column.heading)
    if not status or not all(answers.values()) or context.has("status") or set(map(key, answers)) == {"t"}:
        return None
    meanings = {"yes": status, "no": "lapse" if status == "in_force" else "in_force"}
    values = {"status": {text: meanings[str(each)] for text, each in answers.items()}}
    setting = {"columns": {"status": column.heading}, "values": values}
    return Guess(Message("extract_doubt.unread.status_as_flag"), setting)


def _frequencies(column: UnreadColumn, context: RecordContext) -> Guess | None:
    is_plain = "12" in column.values or any(len(text) > 4 for text in column.values)
    hints = resembles(column.heading)
    is_hinted = "premium_frequency" in hints or (is_plain and not hints & {"term", "premium_term", "policy_count"})
    if is_hinted and column.read_as("premium_frequency", context) is not None:
        return _as("premium_frequency", column, FIELDS["premium_frequency"].label)
    return None


def _currencies(column: UnreadColumn, context: RecordContext) -> Guess | None:
    return (
        _as("currency", column, FIELDS["currency"].label)
        if all(key(text) in CURRENCIES for text in column.values)
        else None
    )


def _exit_dates(column: UnreadColumn, context: RecordContext) -> Guess | None:
    status = status_in(column.heading)
    if status == "death":
        are_dates = column.read_as("exit_date", context) is not None
        return _as("death_date", column, FIELDS["death_date"].label) if are_dates else None
    is_hinted = context.has("status") and not status and (column.blanks or "exit_date" in resembles(column.heading))
    if (
        context.has("exit_date")
        or not (status in EXITS[:3] or is_hinted)
        or column.read_as("exit_date", context) is None
    ):
        return None
    return _as("status_date" if context.has("status") else "exit_date", column, FIELDS["exit_date"].label)


def _by_heading(name: str, fits: Callable[[pl.Expr], pl.Expr], unless: str = "") -> Guesser:
    """For a column that the file lacks: the heading hints at it, its reader reads every cell, and the values `fit`."""

    def guess(column: UnreadColumn, context: RecordContext) -> Guess | None:
        hints = resembles(column.heading)
        if (
            name not in hints
            or unless in hints
            or read_units(column.heading).per_mille
            or context.has(name)
            or (found := column.read_as(name, context)) is None
        ):
            return None
        return _as(name, column) if pl.select(fits(pl.lit(found))).item() else None

    return guess


def _periods(column: UnreadColumn, context: RecordContext) -> Guess | None:
    """A period is the premium term only if its heading speaks of paying, and the term only if of nothing but cover."""
    heading, senses = column.heading, SPELLINGS["senses"]
    units = read_units(heading)
    if has_sense(heading, "paying"):
        name, is_period = "premium_term", has_sense(heading, "period") or units.years
    else:
        is_only_cover = {*units.unknown} <= {*senses["period"], *senses["cover"]}
        name, is_period = "term", has_sense(heading, "period") and is_only_cover
    if not is_period or context.has(name) or (found := column.read_as(name, context)) is None:
        return None
    most = 1200 if name == "term" else 100
    return _as(name, column) if found.is_between(0, most).all() and found.gt(0).any() else None


def _loan_rates(column: UnreadColumn, context: RecordContext) -> Guess | None:
    """A bare "Rate" is as often the premium's, so the heading must speak of the loan too."""
    heading = column.heading
    is_hinted = has_sense(heading, "loan") and (has_sense(heading, "rate") or read_units(heading).percent)
    if not is_hinted or context.has("loan_interest") or "gross_premium" in resembles(heading):
        return None
    has_loans = any(plan.is_loan for plan in context.settings.plans.values())
    return _as("loan_interest", column) if has_loans and column.read_as("loan_interest", context) is not None else None


def _survivors(column: UnreadColumn, context: RecordContext) -> Guess | None:
    """Left unread, it would have a widow valued as a couple."""
    if context.has("alive") or not context.settings.has_use_for("alive"):
        return None
    says_so = any(MEANINGS["alive"].get(key(text)) in ("second", "none") for text in column.values)
    return _as("alive", column, Message("extract_doubt.unread.who_is_alive")) if says_so else None


def _annuities(column: UnreadColumn, context: RecordContext) -> Guess | None:
    guess = _by_heading("annuity", lambda values: values.max() > 100, unless="gross_premium")
    return guess(column, context) if context.settings.has_use_for("annuity") else None


_GUESSERS: tuple[Guesser, ...] = (
    _flags,
    _survivors,
    _statuses,
    _annuities,
    _currencies,
    _frequencies,
    _exit_dates,
    _by_heading("extra_mortality", lambda values: values.max() > 0, unless="gross_premium"),
    _by_heading("rating", lambda values: (values.min() >= 1) & (values.max() <= 20), unless="extra_mortality"),
    _periods,
    _by_heading("single_premium", lambda values: values.max() > 100),
    _by_heading("gross_premium", lambda values: values.max() > 100, unless="extra_mortality"),
    _by_heading("cash_value", lambda values: values.max() > 100),
    _by_heading(
        "policy_count", lambda values: (values % 1 == 0).all() & (values.max() < 10_000), unless="gross_premium"
    ),
    _by_heading("loan_interest", lambda values: values.max() > 0),
    _loan_rates,
    _by_heading("end_date", lambda values: values.count() > 0),
    _by_heading("sex_2", lambda values: values.count() > 0),
    _by_heading("issue_age_2", lambda values: values.max() < 120),
)


def _is_row_number(column: UnreadColumn) -> bool:
    return column.numbers_rows and bool(re.fullmatch(r"(unnamed\d*|_*indexlevel\d*|column\d*)?", key(column.heading)))


def column_doubts(columns: dict[int, UnreadColumn], context: RecordContext) -> Iterator[Finding]:
    """One for each column that looks as if it matters, and one for all the rest."""
    rest: list[tuple[str, Extent]] = []
    for position, column in columns.items():
        if not column.values or _is_row_number(column):
            continue
        extent, heading = sum(column.filled[1:], column.filled[0]), column.heading
        if not heading:
            yield Finding("unread_column", Message("extract_doubt.unread.no_heading", number=position + 1), extent)
        elif (name := read_heading(heading).column) in ("annuity", "alive") and not context.settings.has_use_for(name):
            seen = Message(f"extract_doubt.unread.idle_{name}", heading=heading)
            yield Finding("unread_column", seen, extent, {"input": {"ignore": [heading]}}, listed_first=True)
        elif name and FIELDS[name].read_for == "gpv" and not context.settings.has_use_for(name):
            seen = Message("extract_doubt.unread.idle_cession", heading=heading)  # `ignore` would hide it from gpv too
            yield Finding("unread_column", seen, extent, {"input": {"columns": {name: heading}}}, listed_first=True)
        elif guess := next(filter(None, (guesser(column, context) for guesser in _GUESSERS)), None):
            seen = Message("extract_doubt.unread.guessed", heading=heading, meaning=guess.meaning)
            setting = {"input": _displacing(guess.setting, context)}
            yield Finding("unread_column", seen, extent, setting, listed_first=True)
        elif all(key(text) in MEANINGS["paid_up"] for text in column.values):
            seen = Message("extract_doubt.unread.flag", heading=heading)
            yield Finding("unread_column", seen, extent, {"input": {"ignore": [heading]}}, listed_first=True)
        else:
            rest.append((heading, extent))
    if rest:
        headings = [heading for heading, _ in rest]
        one_or_more = "extract_doubt.unread.columns" if rest[1:] else "extract_doubt.unread.column"
        widest = max((extent for _, extent in rest), key=lambda extent: extent.policies)
        seen = Message(one_or_more, headings=map(repr, headings))
        yield Finding("unread_column", seen, widest, {"input": {"ignore": headings}})


# A header that lacks a required column: which of the unrecognised ones could be it.

LEAST_READABLE = 0.9  # the share of its cells, for a column to be offered
MOST_PLANS = 3  # of a file, for the advice to exclude them
_NOT_FOR = {
    "sum_assured": {*AMOUNTS, "loan_interest"},
    "annuity": {*AMOUNTS, "loan_interest"},
    "issue_age": {"term", "premium_term", "policy_count"},
}


def _records(header: Row, rows: list[Row]) -> list[list[str]]:
    """The first rows below the header, but for notes, totals and others that are mostly empty."""
    width, below = len(header.cells), [row.cells for row in rows if row.line > header.end]
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in below]
    most = max(filled, default=0)
    return [
        (cells + [""] * width)[:width]
        for cells, count in zip(below, filled, strict=True)
        if 2 * count > most and cells != header.cells and not is_ruled(cells)
    ]


def _plans(records: list[list[str]], claimed: dict[str, list[SourceColumn]], own: Reading) -> set[str]:
    at = [claimed[name][0].position for name in ("plan", "product") if name in claimed]
    cells = (next(filter(None, (record[each].strip() for each in at)), own.defaults.plan or "") for record in records)
    return {str(own.values.get("plan", {}).get(text, text)) for text in cells} - {""}


def _fit(name: str, heading: str, cells: list[str], own: Reading) -> float:
    """Above 0 if the column could be `name`. Of several amounts, the largest is the likeliest sum assured."""
    units, hints = read_units(heading), resembles(heading)
    if name == "policy_id":
        is_code = all(any(map(str.isdigit, cell)) and " " not in cell.strip() for cell in cells)
        is_personal = has_sense(heading, "personal") or harmless_kind(heading) == "personal"
        return len(set(cells)) / len(cells) if is_code and not is_personal and 2 * len(set(cells)) > len(cells) else 0
    if name in ("plan", "birth_date"):  # any text, and any date, could be read as these
        if not (hints & {"plan", "product"} if name == "plan" else has_sense(heading, "personal")):
            return 0
    elif (
        harmless_kind(heading)
        or units.percent
        or hints & _NOT_FOR.get(name, set()) - {name}
        or (units.months and name != "annuity")
    ):
        return 0
    if name not in ("issue_age", "annuity") and (units.years or has_sense(heading, "period")):
        return 0
    read = reader_for(name, SourceColumn(0, heading, units), own).read(pl.Series(cells))
    values = read.select(pl.coalesce(each for each in ("first", "second") if each in read).alias("value")).drop_nulls()
    if values.height < LEAST_READABLE * len(cells):
        return 0
    if name == "sum_assured":
        return float(values.select(col("value").median()).item())
    if name == "annuity":
        return float(values.select(col("value").median() > 100).item()) * (2 if name in hints else 1)
    return float(name != "issue_age" or values.select(col("value").max() <= 120).item())


def _candidates(
    names: tuple[str, ...], header: Row, records: list[list[str]], taken: set[int], own: Reading
) -> list[Setting]:
    """The likeliest first. A column is offered as the first of `names` that it fits, unless another fits far better."""
    found: list[tuple[float, Setting]] = []
    for position, heading in enumerate(header.cells):
        if records and position not in taken and heading.strip():
            fits = ((_fit(name, heading, [record[position] for record in records], own), name) for name in names)
            found += [(fit, {"columns": {name: heading}}) for fit, name in fits if fit > 0][:1]
    found.sort(key=lambda each: -each[0])
    return [setting for fit, setting in found if 1000 * fit > found[0][0]]


def _are_annuities(plans: set[str], settings: Settings, own: Reading) -> bool:
    given = {fold_plan(code): plan.product for code, plan in settings.plans.items()}
    names = [given.get(fold_plan(code)) or MEANINGS["product"].get(key(code)) or own.defaults.product for code in plans]
    return all(name and PRODUCTS[name].pays_annuity for name in names or [own.defaults.product])


def refuse_missing_columns(
    header: Row | None,
    rows: list[Row],
    claimed: dict[str, list[SourceColumn]],
    own: Reading,
    settings: Settings,
    place: str,
) -> None:
    """A file of excluded plans needs no sum assured. Any later row of another plan is rejected for want of it."""
    if not (missing := lacking(claimed, own)):
        return
    records = _records(header, rows) if header else []
    plans = _plans(records, claimed, own) if missing == [("sum_assured",)] else set()
    excluded = {fold_plan(code) for code, plan in settings.plans.items() if plan.exclude}
    if plans and set(map(fold_plan, plans)) <= excluded:
        return
    listed = [Message("extract.either", columns=names) for names in missing]
    if header is None or len(claimed) < 2:
        raise InputError(at(place, Message("extract.no_header", columns=listed)))
    message = at(place, Message("extract.no_column", row=header.line, columns=listed))
    names, taken = missing[0], {column.position for columns in claimed.values() for column in columns}
    columns = _candidates(names, header, records, taken, own)
    if names == ("sum_assured",):
        annuities = _candidates(("annuity",), header, records, taken, own)
        if _are_annuities(_plans(records, claimed, own), settings, own):
            message, columns = at(place, Message("extract.no_annuity", row=header.line)), annuities
        else:
            is_named_so = "annuity" in resembles(place)
            hinted = [each for each in annuities if is_named_so or "annuity" in resembles(each["columns"]["annuity"])]
            message, columns = sentences(message, Message("extract.or_annuity")), [*hinted, *columns]
    if columns:
        raise OpenQuestion(message, columns)
    if choices := FIELDS[names[0]].choices:
        likeliest_first = sorted(choices, key=lambda choice: not (choice == "annuity" and "annuity" in claimed))
        answers = [{"defaults": {names[0]: choice}} for choice in likeliest_first]
        raise OpenQuestion(sentences(message, Message("extract.default_must_fit_all")), answers)
    if 0 < len(plans) <= MOST_PLANS:
        reason = str(Message("draft.valued_elsewhere"))  # a setting to paste is the same in every language
        left_out = {"plans": {plan: {"exclude": reason} for plan in sorted(plans)}}
        raise OpenQuestion(sentences(message, Message("extract.excluded_plan_needs_none")), others=[left_out])
    raise OpenQuestion(message)
