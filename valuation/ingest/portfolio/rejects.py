"""What rejects a record by itself, without its basis or any other record; and what a reject may quote."""

import polars as pl
from polars import col

from valuation.findings.rejects import RejectRule
from valuation.ingest.files.grid import TYPED
from valuation.ingest.portfolio.by_file import is_among
from valuation.ingest.portfolio.column_meaning import is_attained
from valuation.ingest.portfolio.readers import ColumnReader
from valuation.ingest.portfolio.records import LIVES, SECOND_LIFE, RecordContext, is_per_policy
from valuation.ingest.portfolio.typed_cells import is_absent, sign, unread
from valuation.ingest.vocabulary.titles import is_vocabulary
from valuation.maths.contract.dates import end_of_cover
from valuation.spec.fields import AMOUNTS, DATES, EXITS, ISSUE_YEARS, LARGEST_AMOUNT, OPTIONAL, SOURCE

RATINGS = (0.1, 20.0)
DOLLARS = ["USD", "SGD", "AUD", "CAD", "HKD", "NZD"]


def _missing(context: RecordContext) -> list[RejectRule]:
    def required(name: str, condition: pl.Expr, message: str) -> RejectRule:
        return RejectRule("missing", name, condition, message)

    on = context.on
    needs_term = (
        (col("product") != "whole_life")
        & is_absent("term", "term_months")
        & unread("end_date").is_null()
        & col("term_to_age").is_null()
    )
    two_lives = SECOND_LIFE | (col("lives") != "single")
    ages_from_birth = pl.any_horizontal(
        is_absent(f"issue_age{life}") & col(f"birth_date{life}").is_not_null() for life in LIVES
    )
    undated = is_absent("issue_date", "issue_year") & (unread("duration_months").is_null() if on else True)
    no_age = "There is no issue age and no birth date."
    if (ages := context.columns.get("issue_age")) and is_attained(ages, context.input):
        no_age = "An attained age gives the issue age only with --date and the issue date."
    why = "A valuation at a date needs the issue date." if on else "The issue date is needed to work out the age."
    return [
        required("policy_id", is_absent("policy_id"), "The policy number is missing."),
        required("product", is_absent("product"), "The product is missing, and no [plans] entry gives it."),
        required("sex", is_absent("sex"), "The sex is missing."),
        required("issue_age", is_absent("issue_age", "birth_date"), no_age),
        required("sex_2", two_lives & is_absent("sex_2"), "The second life has no sex."),
        required("issue_age_2", two_lives & is_absent("issue_age_2", "birth_date_2"), "The second life has no age."),
        required("term", needs_term, "The term is missing; only whole life has none."),
        required("sum_assured", is_absent("sum_assured"), "The sum assured is missing."),
        required("issue_date", undated if on else undated & ages_from_birth, why),
    ]


def _out_of_range() -> list[RejectRule]:
    low, high = RATINGS
    amounts = ("sum_assured", "gross_premium", "cash_value")
    rules = [
        ("sum_assured", col("sum_assured") <= 0, "The sum assured must be above 0."),
        *((name, col(name) < 0, "This amount cannot be negative.") for name in amounts[1:]),
        *((name, col(name) > LARGEST_AMOUNT, "This amount is above the limit of 10^17.") for name in amounts),
        ("term", col("term") < 1, "The term must be above 0."),
        ("premium_term", col("premium_term") < 1, "This must be at least 1 year."),
        *(
            (
                name,
                ~col(name).is_between(low, high),
                f"A rating multiplies q, by {low:g} to {high:g}: write 1.5 or 150%.",
            )
            for name in ("rating", "rating_2")
        ),
        ("issue_year", ~col("issue_year").is_between(*ISSUE_YEARS), "This is not a year of issue."),
        ("issue_date", ~col("issue_date").dt.year().is_between(*ISSUE_YEARS), "This is not a date of issue."),
    ]
    return [RejectRule("out_of_range", *rule) for rule in rules]


def _conflicts(context: RecordContext) -> list[RejectRule]:
    agrees = (
        (name, (sign(name) == col("currency")) | ((sign(name) == "$") & col("currency").is_in(DOLLARS)))
        for name in AMOUNTS
        if context.has(name)
    )
    rules = [
        (
            "lives",
            SECOND_LIFE & (col("lives") == "single"),
            "The policy is on a single life, but has a second life.",
        ),
        (
            "rating_2",
            ~SECOND_LIFE & col("rating_2").is_not_null(),
            "There is a second rating, but no second life.",
        ),
        (
            "premium_term",
            col("paid_at_once") & (col("premium_term") > 1),
            "A single premium has a premium term of 1.",
        ),
        ("exit_date", col("exit_date") < col("issue_date"), "The exit is before the issue date."),
        (
            "issue_year",
            col("issue_year") != col("issue_date").dt.year(),
            "The issue year is not that of the issue date.",
        ),
        *(
            (name, col(name) > col("issue_date"), "The birth is after the issue date.")
            for name in ("birth_date", "birth_date_2")
        ),
    ]
    checks = [RejectRule("conflict", *rule) for rule in rules]
    for name, fits in agrees:
        message = pl.format("The amount is marked {}, but the policy's currency is {}.", sign(name), "currency")
        checks.append(RejectRule("currency_conflict", name, ~fits, message))
    if on := context.on:
        early = (col("exit_date") < end_of_cover()).fill_null(True)
        left = ~col("status").is_in(EXITS) & unread("status").is_null() & (col("exit_date") <= on) & early
        checks.append(
            RejectRule("conflict", "status", left, "The policy has an exit date, but its status gives no exit.")
        )
    return checks


def record_checks(context: RecordContext) -> list[RejectRule]:
    """Checks on a resolved record."""
    return [*_missing(context), *_out_of_range(), *_conflicts(context)]


def is_needed(name: str, context: RecordContext) -> pl.Expr:
    """Whether the policy cannot be valued without this column's cell."""
    needs_term = col("term").is_null() & col("term_to_age").is_null() & (col("product") != "whole_life")
    needs = {
        "term_months": needs_term if context.has("term") else pl.lit(True),
        "end_date": needs_term,
        "duration_months": col("issue_date").is_null() & (context.on is not None),
        "policy_count": pl.lit(is_per_policy(context)),
    }
    return needs.get(name, pl.lit(name not in OPTIONAL))


def reject_rules(fields: dict[str, ColumnReader], context: RecordContext) -> list[RejectRule]:
    unreadable = [
        RejectRule(
            field.code,
            name,
            unread(name).is_not_null() & is_needed(name, context),
            field.complaint,
            unread(name).str.strip_suffix(TYPED).str.head(100),
        )
        for name, field in fields.items()
    ]
    return [*unreadable, *record_checks(context)]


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
