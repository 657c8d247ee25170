"""What rejects a record by itself, without its basis or any other record; and what a reject may quote."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from math import log10

import polars as pl
from polars import col

from valuation.basis.plans import LONGEST_RENEWING_TERM
from valuation.findings.rejects import RejectRule, RowMessage
from valuation.ingest.files.grid import TYPED
from valuation.ingest.portfolio.annuities import IS_ANNUITY, annuity_rejects
from valuation.ingest.portfolio.by_file import is_among
from valuation.ingest.portfolio.column_meaning import is_attained
from valuation.ingest.portfolio.context import SECOND_LIFE, RecordContext
from valuation.ingest.portfolio.readers import ColumnReader
from valuation.ingest.portfolio.records import LIVES, is_within
from valuation.ingest.portfolio.typed_cells import currency_sign, is_absent, unread
from valuation.ingest.vocabulary.spellings import DOLLARS
from valuation.ingest.vocabulary.titles import is_vocabulary
from valuation.maths.contract.dates import end_of_cover
from valuation.messages import Message
from valuation.spec.fields import AMOUNTS, DATES, EXITS, FIELDS, SOURCE, Field
from valuation.spec.products import RUNS_TO_TABLE_END


def is_needed(name: str, context: RecordContext) -> pl.Expr:
    """Whether the policy cannot be valued without this column's cell."""
    if not FIELDS[name].tolerated:
        return pl.lit(True)
    lacks_term = col("term").is_null() & col("term_to_age").is_null() & ~RUNS_TO_TABLE_END
    needs = {
        "term_months": lacks_term if context.has("term") else pl.lit(True),
        "end_date": lacks_term,
        "duration_months": col("issue_date").is_null() & (context.on is not None),
        "policy_count": pl.lit(context.amounts_are_per_policy),
    }
    return needs.get(name, pl.lit(False))


def _unreadable(name: str, reader: ColumnReader, context: RecordContext) -> RejectRule:
    fails, cell = unread(name).is_not_null() & is_needed(name, context), unread(name).str.strip_suffix(TYPED)
    return RejectRule(reader.code, name, fails, reader.complaint, cell.str.head(100))


@cache
def _missing(is_dated: bool, ages_are_attained: bool) -> list[RejectRule]:
    """Each of these fails only where its own column is null."""
    two_lives = SECOND_LIFE | (col("lives") != "single")
    no_term = is_absent("term", "term_months") & unread("end_date").is_null() & col("term_to_age").is_null()
    no_date = is_absent("issue_date", "issue_year")
    if is_dated:
        no_date, why_date = no_date & unread("duration_months").is_null(), Message("record.missing.issue_date")
    else:
        by_birth = (is_absent(f"issue_age{life}") & col(f"birth_date{life}").is_not_null() for life in LIVES)
        no_date, why_date = no_date & pl.any_horizontal(by_birth), Message("record.missing.issue_date_for_age")
    no_age = Message("record.missing.issue_age_from_attained" if ages_are_attained else "record.missing.issue_age")
    may_be_annuity = IS_ANNUITY | (is_absent("product") & col("plan").is_not_null())
    rules = (
        ("policy_id", is_absent("policy_id"), Message("record.missing.policy_id")),
        ("product", is_absent("product"), Message("record.missing.product")),
        ("sex", is_absent("sex"), Message("record.missing.sex")),
        ("issue_age", is_absent("issue_age", "birth_date"), no_age),
        ("sex_2", two_lives & is_absent("sex_2") & ~IS_ANNUITY, Message("record.missing.sex_2")),
        ("issue_age_2", two_lives & is_absent("issue_age_2", "birth_date_2"), Message("record.missing.issue_age_2")),
        ("term", ~RUNS_TO_TABLE_END & ~IS_ANNUITY & no_term, Message("record.missing.term")),
        ("sum_assured", is_absent("sum_assured") & ~may_be_annuity, Message("record.missing.sum_assured")),
        ("issue_date", no_date, why_date),
    )
    return [RejectRule("missing", *rule) for rule in rules]


# What is said of a value outside its field's limits, where there is more to say than the limits themselves.
_OUT_OF_RANGE = {
    "term": "record.out_of_range.term",
    "premium_term": "record.out_of_range.premium_term",
    "rating": "record.out_of_range.rating",
    "rating_2": "record.out_of_range.rating",
    "issue_year": "record.out_of_range.issue_year",
    "issue_date": "record.out_of_range.issue_date",
}


def _too_small(field: Field) -> tuple[pl.Expr, Message]:
    if field.limits and field.limits.above_lowest:
        return col(field.name) <= 0, Message("record.out_of_range.not_above_zero", label=field.label)
    return col(field.name) < 0, Message("record.out_of_range.negative")


@cache
def _out_of_range() -> list[RejectRule]:
    """The limits of every field that is not tolerated. An amount has a rule for each end."""
    limits = {name: field.limits for name, field in FIELDS.items() if field.limits and not field.tolerated}
    amounts = [name for name in AMOUNTS if name in limits]
    rules = [(name, *_too_small(FIELDS[name])) for name in amounts]
    for name in amounts:
        highest = limits[name].highest
        rules.append((name, col(name) > highest, Message("record.out_of_range.too_large", power=round(log10(highest)))))
    for name in dict.fromkeys([*_OUT_OF_RANGE, *limits]):
        if name not in amounts:
            key = _OUT_OF_RANGE.get(name, "record.out_of_range.other")
            rules.append(
                (name, ~is_within(name), Message(key, lowest=limits[name].lowest, highest=limits[name].highest))
            )
    return [RejectRule("out_of_range", *rule) for rule in rules]


@cache
def _conflicts() -> list[RejectRule]:
    issued = col("issue_date")
    rules = (
        ("lives", SECOND_LIFE & (col("lives") == "single") & ~IS_ANNUITY, Message("record.conflict.second_life")),
        ("rating_2", ~SECOND_LIFE & col("rating_2").is_not_null(), Message("record.conflict.second_rating")),
        ("premium_term", col("paid_at_once") & (col("premium_term") > 1), Message("record.conflict.single_premium")),
        ("exit_date", col("exit_date") < issued, Message("record.conflict.exit_before_issue")),
        ("issue_year", col("issue_year") != issued.dt.year(), Message("record.conflict.issue_year")),
        ("birth_date", col("birth_date") > issued, Message("record.conflict.birth_after_issue")),
        ("ceded_sum_assured", col("ceded_sum_assured") > col("sum_assured"), Message("gpv.ceded_above_sum_assured")),
        (
            "ceded_share",
            col("ceded_sum_assured").is_null() & (col("ceded_share") > 1),
            Message("gpv.ceded_above_sum_assured"),
        ),
        ("birth_date_2", col("birth_date_2") > issued, Message("record.conflict.birth_after_issue")),
    )
    return [RejectRule("conflict", *rule) for rule in rules]


def _in_another_currency(name: str) -> RejectRule:
    sign = currency_sign(name)
    agrees = (sign == col("currency")) | ((sign == "$") & col("currency").is_in(DOLLARS))
    message = RowMessage("record.conflict.currency", mark=sign, currency="currency")
    return RejectRule("currency_conflict", name, ~agrees, message)


def _left_while_in_force(on: date) -> RejectRule:
    has_left = (col("exit_date") <= on) & (col("renews") | (col("exit_date") < end_of_cover()).fill_null(True))
    is_in_force = ~col("status").is_in(EXITS) & unread("status").is_null()
    return RejectRule("conflict", "status", has_left & is_in_force, Message("record.conflict.exit_in_force"))


def _too_long_to_renew() -> RejectRule:
    is_long = (col("term_months") > LONGEST_RENEWING_TERM) | col("term_to_age").is_not_null() | RUNS_TO_TABLE_END
    message = Message("record.conflict.too_long_to_renew", months=LONGEST_RENEWING_TERM)
    return RejectRule("conflict", "term_months", col("renews") & is_long, message)


def _rules(rows: pl.DataFrame, readers: dict[str, ColumnReader], context: RecordContext) -> Iterator[RejectRule]:
    """A rule about blanks is needless where a column has none, and a rule about values where it has only blanks."""
    nulls = rows.null_count().row(0, named=True)
    filled = {name for name, count in nulls.items() if count < rows.height}
    ages = context.columns.get("issue_age")
    missing = _missing(context.on is not None, bool(ages and is_attained(ages, context.input)))
    yield from (_unreadable(name, reader, context) for name, reader in readers.items() if f"unread.{name}" in filled)
    yield from (rule for rule in missing if nulls[str(rule.column)])
    yield from (rule for rule in (*_out_of_range(), *_conflicts()) if rule.column in filled)
    yield from (_in_another_currency(name) for name in AMOUNTS if f"sign.{name}" in filled)
    if context.on and "exit_date" in filled:
        yield _left_while_in_force(context.on)
    yield from annuity_rejects(context)
    if rows["renews"].any():
        yield _too_long_to_renew()


def reject_rules(
    rows: pl.DataFrame, readers: dict[str, ColumnReader], context: RecordContext, width: int
) -> list[RejectRule]:
    """Those that could fail one of these resolved rows. A row that is not `width` fields wide fails for that alone."""
    is_ragged = col("fields").is_not_null()
    message = RowMessage("record.field_count", found="fields", expected=pl.lit(width))
    rules = _rules(rows, readers, context)
    if rows["fields"].count():
        rules = (rule.only_where(~is_ragged) for rule in rules)
    return [RejectRule("field_count", None, is_ragged, message), *rules]


# Keeping names and birth dates out of `rejects`. A shifted row, a wrapped name or a signature can put them anywhere.

_UNREADABLE = ["not_a_number", "not_whole_years", "not_a_date", "unknown_value"]
_SHORT_CODE = r"^\W*(\p{L}{0,2}\d{0,3}|\d{1,4}([.,]\d+)?|#[A-Z/0-9]+[!?]?)\W*$"
_DATE = r"\d{1,4}[-/. ]+(\d{1,2}|\p{L}{3,9})[-/. ]+\d{2,4}|^\d{5,8}$|\d{16}"
_TWO_WORDS = r"\p{L}{2}[\s,.]+\p{L}"
USUAL = 20  # a value on this many rows of a file is a code, and nobody's name


def broken_rows(problems: pl.DataFrame) -> pl.Expr:
    """True of the rows that are so far from a record that their cells may be in the wrong columns."""
    faults = problems.filter(col("code").is_in([*_UNREADABLE, "missing", "field_count"]))
    return is_among(faults.filter((pl.len().over(*SOURCE) > 1) | (col("code") == "field_count")), *SOURCE)


def without_personal_data(problems: pl.DataFrame, is_broken: pl.Expr, after_names: list[str]) -> pl.DataFrame:
    """Blank every value and policy number that could be personal. `after_names` are the columns that follow one."""
    value, column, policy_id = col("value"), col("column"), col("policy_id")
    worded = problems.filter(value.str.contains(r"\p{L}{3}"))["value"].unique()
    is_known = value.is_in([text for text in worded if all(map(is_vocabulary, text.split()))])
    is_safe = (
        value.str.contains(_SHORT_CODE)
        | is_known
        | (pl.len().over("source_file", column, value) >= USUAL) & ~value.str.contains(_DATE)
    )
    is_stray = col("code").is_in(_UNREADABLE) & (
        column.is_in(after_names)
        | (value.str.contains(_DATE) & ~column.is_in(DATES) & ~value.str.contains(r"^[\d.]+,|\.\d{3}\b"))
        | (value.str.contains(_TWO_WORDS) & (column != "product"))
    )
    is_numbered = policy_id.str.contains(r"^\S*\d\S*$|^[A-Z]+([-_][A-Z]+)+$") & ~policy_id.str.contains(
        r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}$"
    )
    return problems.with_columns(
        pl.when(is_safe | ~(is_broken | is_stray)).then(value),
        pl.when(is_numbered | policy_id.str.contains(_SHORT_CODE) | ~is_broken).then(policy_id),
    )
