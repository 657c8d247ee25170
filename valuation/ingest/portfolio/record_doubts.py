"""The doubts that the records of one file can raise by themselves."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, partial

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.findings.rules import DoubtRule, Finding, observe
from valuation.ingest.portfolio.annuities import annuity_doubts
from valuation.ingest.portfolio.by_file import is_among, within_file
from valuation.ingest.portfolio.column_meaning import amounts_per, is_attained
from valuation.ingest.portfolio.context import RecordContext
from valuation.ingest.portfolio.readers import reader_for
from valuation.ingest.portfolio.records import LIVES, completed_years, fits_end_date
from valuation.ingest.portfolio.rejects import is_needed
from valuation.ingest.portfolio.typed_cells import currency_sign, unread
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import has_sense, is_bare_age
from valuation.ingest.vocabulary.spellings import key
from valuation.messages import Message, sentences, verbatim
from valuation.spec.fields import AMOUNTS, DATES, EXITS, OPTIONAL, WHOLE
from valuation.spec.products import IS_PURE_COVER, PRODUCTS, RUNS_TO_TABLE_END

_TERM = col("term")
MOST_LIKE_MONTHS = 0.7  # the share of a plan's terms that may look like months without a doubt


def unreadable_cells(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for name, column in context.columns.items():
        if name in OPTIONAL and rows[f"unread.{name}"].count():
            reason = reader_for(name, column, context.input).complaint
            seen = Message("extract_doubt.unread.cells", heading=column.heading, reason=reason)
            yield DoubtRule("unread_cell", unread(name).is_not_null() & ~is_needed(name, context), seen)


def _by_number_of_plans(rows: pl.DataFrame) -> list[tuple[bool, pl.Expr]]:
    """Whether a file has just one plan, and the rows of the files of which that is so."""
    has_one = rows.select(within_file(rows, col("plan").n_unique() == 1)).to_series()
    if has_one.all() or not has_one.any():
        return [(has_one.all(), pl.lit(True))]
    in_those = is_among(rows.filter(has_one), "source_file")
    return [(True, in_those), (False, ~in_those)]


def _in_months(has_one_plan: bool, plan: str) -> Setting:
    months = {"term_unit": "months"}
    return {"input": months} if has_one_plan or not plan else {"plans": {plan: months}}


def terms_like_months(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    """Terms with no stated unit, most of which look like months, and one of which is implausible as years.

    Loans run for multiples of six months. Years of cover seldom keep to those, and never reach 36 on one premium.
    """
    if not context.has("term"):
        return
    heading = context.columns["term"].heading
    unconfirmed = col("term_unit").is_null() & col("given_months").is_not_null() & ~RUNS_TO_TABLE_END.fill_null(False)
    is_loan = IS_PURE_COVER & (col("premium_term") == 1)
    is_long = ((_TERM >= 36) & (_TERM % 12 == 0)) | (col("issue_age") + _TERM > 100)
    like_months, implausible = _TERM % 6 == 0, is_long
    if context.has("end_date"):  # the end dates of other rows may have shown the plan to be in months
        unconfirmed &= ~fits_end_date(col("term_months")).fill_null(False)
        in_months = is_among(rows.filter(~col("status").is_in(EXITS), term_unit="months"), "source_file", "plan")
        like_months, implausible = like_months | in_months, implausible | in_months
    if key(heading) != "term":  # our own heading means years, so under it only a long term is implausible
        is_tenor = has_sense(heading, "loan")
        like_months |= is_loan
        implausible |= IS_PURE_COVER & (_TERM % 6 == 0) & (_TERM <= 24) & (is_loan | (_TERM == 24) | is_tenor)
        implausible |= is_loan & is_tenor
    for has_one_plan, in_files in _by_number_of_plans(rows):
        yield DoubtRule(
            "term_unit",
            like_months,
            lambda plan: Message("extract_doubt.term.like_months", heading=heading, plan=plan),
            partial(_in_months, has_one_plan),
            among=unconfirmed & in_files,
            share=MOST_LIKE_MONTHS,
            only_if=[like_months & implausible],
        )
    is_long_loan = unconfirmed & is_loan & is_long & (_TERM % 12 == 0)
    if rows.select(is_long_loan.any()).item():  # loans in months, in a plan whose other terms are years
        shares = rows.filter(unconfirmed).group_by("source_file", "plan").agg(share=like_months.mean())
        is_mixed = is_among(shares.filter(col("share") <= MOST_LIKE_MONTHS), "source_file", "plan")
        yield DoubtRule(
            "term_unit", is_long_loan & is_mixed, lambda plan: Message("extract_doubt.term.long_loans", plan=plan)
        )


def terms_that_disagree(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("end_date"):
        months, slack = col("term_months"), 6 * col("in_mid_year").cast(WHOLE)
        terms = pl.when("renews").then(((col("months_to_end") + slack) // months).clip(1)).otherwise(1)
        fits = fits_end_date(terms * months, slack)
        may_be_exit_date = col("status").is_in(EXITS) & (col("months_to_end") < col("term_months"))
        yield DoubtRule(
            "term_unit",
            ~fits & ~may_be_exit_date,
            lambda plan: Message("extract_doubt.term.against_end_date", plan=plan),
        )
    if context.has("term_months") and context.has("term"):
        yield DoubtRule("term_unit", col("terms_differ"), Message("extract_doubt.term.against_months"))


def exits_under_the_end_date(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("end_date") and context.on:
        is_undated = col("status").is_in(EXITS) & col("exit_date").is_null()
        is_later = (col("end_date") > context.on) & (col("months_to_end") < col("term_months"))
        seen = Message("extract_doubt.date.exit_as_end_date", heading=context.columns["end_date"].heading)
        yield DoubtRule("late_exit", is_undated & is_later, seen)


def renewals_past_the_end_date(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    """Where no end date of a plan is past the first term's, the column says nothing of renewals."""
    if context.has("end_date") and context.on and rows["renews"].any():
        heading = context.columns["end_date"].heading
        yield DoubtRule(
            "ran_out",
            ~col("status").is_in(EXITS) & (col("end_date") < context.on),
            lambda plan: Message("extract_doubt.date.renewed_past_end_date", heading=heading, plan=plan),
            among=col("renews"),
            only_if=[col("months_within") > col("term_months")],
        )


def unconfirmed_ages(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for life in LIVES if context.on else ():
        age = f"issue_age{life}"
        if not (column := context.columns.get(age)):
            continue
        if is_bare_age(column.heading) and not context.input.age_is:
            seen, instead = Message("extract_doubt.age.unconfirmed", heading=column.heading), "attained"
        elif is_attained(column, context.input) and has_sense(column.heading, "entry_age"):
            seen, instead = Message("extract_doubt.age.made_attained", heading=column.heading), "issue"
        else:
            continue
        matters = col(f"birth_date{life}").is_null() & col(age).is_not_null() & (completed_years(context.on) > 0)
        if f"confirmed.{age}" in rows:
            matters &= ~col(f"confirmed.{age}")
        yield DoubtRule("age_meaning", matters, seen, {"input": {"age_is": instead}})


def counts_beside_amounts(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    has_counts = context.has("policy_count") or context.input.defaults.policy_count
    if has_counts and not amounts_per(context.columns.get("policy_count"), context.input):
        seen = Message("extract_doubt.amount.beside_counts")
        yield DoubtRule("count_amounts", col("policy_count") > 1, seen, {"input": {"amounts_per": "policy"}})


def _loosely(code: str) -> str:
    """A plan's code without its punctuation or leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", key(code))


def unknown_plans(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    """A plan with no entry is doubted if it nearly matches one, or if the basis file shapes other plans' benefits."""
    settings = context.settings
    if not (codes := set(settings.plan_codes)):
        return
    by_loose_code = {_loosely(code): code for code in settings.plan_codes}
    others = [plan for plan in rows["plan"].drop_nulls().unique() if plan not in codes]
    near = {plan: by_loose_code[_loosely(plan)] for plan in others if _loosely(plan) in by_loose_code}
    doubted = others if any(plan.is_shaped for plan in settings.plans.values()) else list(near)
    unknown = [plan for plan in doubted if key(plan) not in MEANINGS["product"]]

    def setting(plan: str) -> Setting:
        return {"input": {"values": {"plan": {plan: near[plan]}}}} if plan in near else {"plans": {plan: {}}}

    def seen(plan: str) -> Message:
        if plan in near:
            return Message("extract_doubt.plan.near_miss", plan=plan, near=near[plan])
        return sentences(
            Message("extract_doubt.plan.no_entry", plan=plan),
            *(Message("extract_doubt.plan.map_it", code=code) for code in get_close_matches(plan, settings.plans, 1)),
            Message("extract_doubt.plan.give_entry"),
        )

    yield DoubtRule("unknown_plan", col("plan").is_in(unknown), seen, setting)


def loans_without_a_plan(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if not context.has("loan_interest"):
        return
    if any(plan.is_loan for plan in context.settings.plans.values()):
        codes = set(context.settings.plan_codes)
        plans = rows["plan"].drop_nulls().unique()
        bare = [plan for plan in plans if plan not in codes and key(plan) in MEANINGS["product"]]
        seen = Message("extract_doubt.loan.no_plan")
        yield DoubtRule("unknown_plan", (col("loan_interest") > 0) & col("plan").is_in(bare), seen)
        return
    heading, has_rate = context.columns["loan_interest"].heading, col("loan_interest").is_not_null()
    may_be_loan = IS_PURE_COVER.fill_null(True) & col("plan").is_not_null()
    yield DoubtRule(
        "unread_column",
        has_rate & may_be_loan,
        lambda plan: Message("extract_doubt.loan.level_plan", heading=heading, plan=plan),
        lambda plan: {"plans": {plan: {"death_benefit": "decreasing", "loan_repayments": "monthly"}}},
    )
    seen = Message("extract_doubt.loan.no_decreasing_plan", heading=heading)
    yield DoubtRule("unread_column", has_rate & ~may_be_loan, seen, {"input": {"ignore": [heading]}})


def deaths_beside_other_statuses(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("death_date"):
        seen = Message("extract_doubt.date.death_beside_status")
        is_explained = (col("status") == "death") | (col("shows_death") if context.has("alive") else False)
        yield DoubtRule("death_date", col("death_date").is_not_null() & ~is_explained, seen)


def both_premiums(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if column := context.columns.get("single_premium"):
        seen = Message("extract_doubt.amount.both_premiums", heading=column.heading)
        yield DoubtRule("premium_level", col("has_both_premiums"), seen, {"input": {"ignore": [column.heading]}})


def low_ratings(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for name in filter(context.has, ("rating", "rating_2")):
        heading = context.columns[name].heading
        can_be_extra = name == "rating" and not context.has("extra_mortality")
        setting = {"input": {"columns": {"extra_mortality": heading}}} if can_be_extra else {}
        yield DoubtRule(
            "low_rating", col(name) < 1, Message("extract_doubt.rating.below_one", heading=heading), setting
        )
    if context.has("extra_mortality") and context.has("rating"):
        differ = (col("extra_mortality") > 0) & ((col("rating") - 1 - col("extra_mortality")).abs() > 1e-9)
        yield DoubtRule("low_rating", differ, Message("extract_doubt.rating.against_extra"))


def rounded_amounts(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for name in filter(context.has, AMOUNTS):
        yield DoubtRule("rounded_amounts", col(f"rounded.{name}"), Message("extract_doubt.amount.rounded", column=name))


def times_of_day(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if zoned := [f"zoned.{name}" for name in DATES if context.has(name)]:
        seen = Message("extract_doubt.date.time_of_day")
        yield DoubtRule("time_of_day", pl.any_horizontal(zoned), seen, {"input": {"timezone": "Asia/Jakarta"}})


_DOUBTS = (
    unreadable_cells,
    terms_like_months,
    terms_that_disagree,
    exits_under_the_end_date,
    renewals_past_the_end_date,
    unconfirmed_ages,
    counts_beside_amounts,
    unknown_plans,
    loans_without_a_plan,
    deaths_beside_other_statuses,
    annuity_doubts,
    both_premiums,
    low_ratings,
    rounded_amounts,
    times_of_day,
)


def doubt_rules(rows: pl.DataFrame, context: RecordContext) -> list[DoubtRule]:
    return [rule for each in _DOUBTS for rule in each(rows, context)]


# Blank cells that were given a default which moves the reserve, in a column that the plan's other rows fill.

RARE = 0.1  # blanks on no more than this share of a plan's rows are not how the file writes the default
_COUNTS = ("blanks", "usual", "others", "singles")


@dataclass(frozen=True)
class BlankDefault:
    """`holds` is true of a resolved record that has the default, and `matters` where another value would count."""

    column: str
    taken_as: Message
    holds: pl.Expr
    matters: pl.Expr


@cache
def _blank_defaults(currency: str) -> tuple[BlankDefault, ...]:
    """A blank rating is left out, since it nearly always means a standard life."""
    always, paying, two_lives = pl.lit(True), col("premium_term"), col("lives") != "single"
    whole_term = (paying.is_null() & col("premium_to_age").is_null()) | (paying == _TERM)
    pays_for_years = (col("status") != "paid_up") & (col("term_months") > 12).fill_null(True)
    pays_again = (col("status") != "paid_up") & paying.ne_missing(1)
    unmarked = pl.all_horizontal(currency_sign(name).is_null() for name in AMOUNTS)
    is_yearly = col("premium_frequency") == 1
    return (
        BlankDefault("premium_term", Message("extract_doubt.blank.whole_term"), whole_term, pays_for_years),
        BlankDefault("premium_frequency", Message("extract_doubt.blank.yearly"), is_yearly, pays_again),
        BlankDefault("status", Message("extract_doubt.blank.in_force"), col("status") == "in_force", always),
        BlankDefault("currency", verbatim(currency), col("currency") == currency, unmarked),
        BlankDefault("policy_count", Message("extract_doubt.blank.one_policy"), col("policy_count") == 1, always),
        BlankDefault("lives", Message("extract_doubt.blank.first_death"), col("lives") == "joint_life", two_lives),
        BlankDefault("sex_2", Message("extract_doubt.blank.one_life"), ~two_lives, always),
    )


@dataclass(frozen=True)
class BlankTally:
    """One column of one plan, in some rows of a file. `usual` cells spell out the default, and `others` differ."""

    file: str
    plan: str
    column: str
    blanks: int
    usual: int
    others: int
    singles: int  # the `others` that are a premium term of 1
    findings: list[Finding]  # what is raised if the blanks prove doubtful


def _has_plan(plans: list[str]) -> pl.Expr:
    return col("plan").is_in(plans) if plans else pl.lit(False)


def _is_given(name: str, context: RecordContext) -> pl.Expr:
    """Whether the basis file says what a blank is."""
    name = name.replace("sex_2", "lives")
    if getattr(context.input.defaults, name) is not None:
        return pl.lit(True)
    return _has_plan([code for code, plan in context.settings.plans.items() if name in plan.model_fields_set])


def _seen(default: BlankDefault, context: RecordContext, plan: str) -> Message:
    if default.column == "loan_interest":
        return Message("extract_doubt.blank.loan_rate", plan=plan)
    heading = context.columns[default.column].heading
    return Message("extract_doubt.blank.cells", heading=heading, plan=plan, default=default.taken_as)


def _kinds_of_cell(default: BlankDefault, context: RecordContext) -> dict[str, pl.Expr]:
    """The counts of a tally. A blank is harmless on a policy that has left."""
    name, holds = default.column, default.holds.fill_null(False)
    is_held = ~col("status").is_in(EXITS) | (col("exit_date") > context.on if context.on else False)
    is_single = pl.lit(False)
    if name == "premium_term":  # for whole life, a blank is the usual way to write premiums for life
        is_single = ~col(f"blank.{name}") & (col(name) == 1) & ~RUNS_TO_TABLE_END
    return {
        f"{name}.blanks": col(f"blank.{name}") & holds & default.matters & is_held & ~_is_given(name, context),
        f"{name}.usual": ~col(f"blank.{name}") & holds & default.matters,
        f"{name}.others": ~holds & default.matters,
        f"{name}.singles": ~holds & default.matters & is_single,
    }


def tally_blanks(rows: pl.DataFrame, context: RecordContext) -> list[BlankTally]:
    """Count the cells of each watched column, by file and plan. A rejected row is no evidence."""
    watched = [each for each in _blank_defaults(context.settings.currency) if context.has(each.column)]
    if loans := [code for code, plan in context.settings.plans.items() if plan.is_loan]:
        watched.append(BlankDefault("loan_interest", verbatim("0%"), col("loan_interest").is_null(), _has_plan(loans)))
    if not watched:
        return []
    flags = {name: flag for default in watched for name, flag in _kinds_of_cell(default, context).items()}
    rows = rows.filter(~col("rejected")) if rows["rejected"].any() else rows
    sums = rows.lazy().select("source_file", "plan", **flags).group_by("source_file", "plan").sum().collect()
    groups = [group for group in sums.iter_rows(named=True) if group["plan"] is not None]
    tallies = []
    for default in watched:
        name, findings = default.column, defaultdict(list)
        if sums[f"{name}.blanks"].sum():
            rule = DoubtRule("blank_cell", flags[f"{name}.blanks"], partial(_seen, default, context))
            for finding in observe(rows, [rule]):
                findings[finding.extent.file, finding.plan].append(finding)
        for group in groups:
            file, plan = group["source_file"], group["plan"]
            blanks, usual, others, singles = (group[f"{name}.{kind}"] for kind in _COUNTS)
            tallies.append(BlankTally(file, plan, name, blanks, usual, others, singles, findings[file, plan]))
    return tallies


def blank_doubts(tallies: Iterable[BlankTally]) -> Iterator[Finding]:
    """The blanks that are doubted, once the whole book has been tallied.

    Many files leave the default blank, as the manual allows. So a blank is doubted only if the plan has other values,
    and its rows are seldom blank. A loan's rate has no true default, nor has the premium term of a named plan whose
    other rows are all single premiums.
    """
    groups = defaultdict(list)
    for each in tallies:
        groups[each.file, each.plan, each.column].append(each)
    rated = [key for key, group in groups.items() if key[2] == "loan_interest" and any(each.others for each in group)]
    rated_files, rated_plans = {key[0] for key in rated}, {key[1] for key in rated}
    for (file, plan, column), group in groups.items():
        blanks, usual, others, singles = (sum(getattr(each, kind) for each in group) for kind in _COUNTS)
        if column == "loan_interest":
            is_doubted = file in rated_files or plan in rated_plans
        else:
            is_stray = others > 0 and blanks <= RARE * (blanks + usual + others)
            is_doubted = is_stray or (blanks < singles == others and plan not in PRODUCTS)
        if is_doubted:
            yield from (finding for each in group for finding in each.findings)
