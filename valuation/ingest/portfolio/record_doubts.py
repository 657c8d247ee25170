"""The doubts that the records of one file can raise by themselves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.findings.rules import DoubtRule, Finding, observe
from valuation.ingest.portfolio.by_file import is_among, within_file
from valuation.ingest.portfolio.column_meaning import amounts_per, is_attained
from valuation.ingest.portfolio.readers import reader_for
from valuation.ingest.portfolio.records import LIVES, RecordContext, completed_years, fits_end_date, near_misses
from valuation.ingest.portfolio.rejects import is_needed
from valuation.ingest.portfolio.typed_cells import sign, unread
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import has_sense, is_bare_age
from valuation.ingest.vocabulary.spellings import key
from valuation.spec.fields import AMOUNTS, DATES, EXITS, OPTIONAL, WHOLE

_TERM = col("term")


def unreadable_cells(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for name, column in context.columns.items():
        if name in OPTIONAL and rows[f"unread.{name}"].count():
            seen = (
                f"cells of '{column.heading}' were taken as blank. {reader_for(name, column, context.input).complaint}"
            )
            yield DoubtRule("unread_cell", unread(name).is_not_null() & ~is_needed(name, context), seen)


def _by_number_of_plans(rows: pl.DataFrame) -> list[tuple[bool, pl.Expr]]:
    """Whether a file has just one plan, and the rows of the files of which that is so."""
    has_one = rows.select(within_file(rows, col("plan").n_unique() == 1)).to_series()
    if has_one.all() or not has_one.any():
        return [(has_one.all(), pl.lit(True))]
    in_those = is_among(rows.filter(has_one), "source_file")
    return [(True, in_those), (False, ~in_those)]


def terms_like_months(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    """Loans run for multiples of six months. Years of cover seldom keep to those, and never reach 36 on one premium."""
    if not context.has("term"):
        return
    heading = context.columns["term"].heading
    unconfirmed = (
        col("term_unit").is_null()
        & col("given_months").is_not_null()
        & (col("product") != "whole_life").fill_null(True)
    )
    if context.has("end_date"):
        unconfirmed &= ~fits_end_date(col("term_months")).fill_null(False)
    is_loan = (col("product") == "term") & (col("premium_term") == 1)
    is_long = ((_TERM >= 36) & (_TERM % 12 == 0)) | (col("issue_age") + _TERM > 100)
    in_months = pl.lit(False)
    if context.has("end_date"):  # the end dates of other rows may have shown the plan to be in months
        shown = rows.filter(~col("status").is_in(EXITS), term_unit="months")
        in_months = is_among(shown, "source_file", "plan")
    like_months, telling = (_TERM % 6 == 0) | in_months, is_long | in_months
    if key(heading) != "term":  # the contract's own heading means years, so only a long term tells against that
        is_tenor = has_sense(heading, "loan")
        like_months |= is_loan
        telling |= (col("product") == "term") & (_TERM % 6 == 0) & (_TERM <= 24) & (is_loan | (_TERM == 24) | is_tenor)
        telling |= is_loan & is_tenor

    def seen(plan: str) -> str:
        return (
            f"'{heading}' was read as years, but the terms of plan {plan} look like months. If they are years, set "
            'term_unit to "years" instead.'
        )

    def setting(has_one_plan: bool, plan: str) -> Setting:
        months = {"term_unit": "months"}
        return {"input": months} if has_one_plan or not plan else {"plans": {plan: months}}

    def among_others(plan: str) -> str:
        return (
            f"plan {plan} has single premiums for term cover of 36 years or more. If those are loans in months, "
            "give them a plan of their own."
        )

    for has_one_plan, in_files in _by_number_of_plans(rows):
        among = unconfirmed & in_files
        yield DoubtRule(
            "term_unit",
            like_months,
            seen,
            partial(setting, has_one_plan),
            among=among,
            share=0.7,
            only_if=[like_months & telling],
        )
    is_long_loan = unconfirmed & is_loan & is_long & (_TERM % 12 == 0)
    if rows.select(is_long_loan.any()).item():
        shares = rows.filter(unconfirmed).group_by("source_file", "plan").agg(share=like_months.mean())
        is_mixed = is_among(shares.filter(col("share") <= 0.7), "source_file", "plan")
        yield DoubtRule("term_unit", is_long_loan & is_mixed, among_others)


def terms_that_disagree(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("end_date"):
        fits = fits_end_date(col("term_months"), 6 * col("in_mid_year").cast(WHOLE))
        left_early = col("status").is_in(EXITS) & (
            col("months_to_end") < col("term_months")
        )  # the exit's date, perhaps
        yield DoubtRule(
            "term_unit",
            ~fits & ~left_early,
            lambda plan: f"terms of plan {plan} disagree with their end dates. The terms were used.",
        )
    if context.has("term_months") and context.has("term"):
        yield DoubtRule("term_unit", col("terms_differ"), "the term in months disagrees with the term, which was used.")


def exits_under_the_end_date(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("end_date") and context.on:
        is_undated = col("status").is_in(EXITS) & col("exit_date").is_null()
        is_later = (col("end_date") > context.on) & (col("months_to_end") < col("term_months"))
        heading = context.columns["end_date"].heading
        seen = (
            f"exits with no date were taken as past, but '{heading}' ends their cover early, after the valuation "
            "date. It may be their exit date."
        )
        yield DoubtRule("late_exit", is_undated & is_later, seen)


def unconfirmed_ages(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for life in LIVES if context.on else ():
        if not (column := context.columns.get(f"issue_age{life}")):
            continue
        matters = (
            col(f"birth_date{life}").is_null()
            & col(f"issue_age{life}").is_not_null()
            & (completed_years(context.on) > 0)
        )
        if f"confirmed.issue_age{life}" in rows:
            matters &= ~col(f"confirmed.issue_age{life}")
        if is_bare_age(column.heading) and not context.input.age_is:
            seen = (
                f"'{column.heading}' was read as the age at issue, and nothing confirms that. If it is, set age_is "
                'to "issue" instead.'
            )
            yield DoubtRule("age_meaning", matters, seen, {"input": {"age_is": "attained"}})
        elif is_attained(column, context.input) and has_sense(column.heading, "entry_age"):
            seen = f"'{column.heading}' reads like the age at issue, but [input] age_is made it the attained age."
            yield DoubtRule("age_meaning", matters, seen, {"input": {"age_is": "issue"}})


def counts_beside_amounts(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if (context.has("policy_count") or context.input.defaults.policy_count) and not amounts_per(
        context.columns.get("policy_count"), context.input
    ):
        seen = (
            "rows stand for several policies, and their amounts were taken as the totals of each row. If they are, "
            'set amounts_per to "row" instead.'
        )
        yield DoubtRule("count_amounts", col("policy_count") > 1, seen, {"input": {"amounts_per": "policy"}})


def unknown_plans(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    settings = context.settings
    if not (codes := set(settings.plan_codes)):
        return
    near = dict(near_misses(rows["plan"], settings))
    found = rows["plan"].drop_nulls().unique() if any(plan.is_shaped for plan in settings.plans.values()) else near
    unknown = [plan for plan in found if plan not in codes and key(plan) not in MEANINGS["product"]]

    def setting(plan: str) -> Setting:
        return {"input": {"values": {"plan": {plan: near[plan]}}}} if plan in near else {"plans": {plan: {}}}

    def seen(plan: str) -> str:
        if plan in near:
            return f"plan '{plan}' is not the basis file's '{near[plan]}', though it may be meant for it."
        like = "".join(
            f" If it is '{code}', map it under [input] values." for code in get_close_matches(plan, settings.plans, 1)
        )
        return (
            f"plan '{plan}' has no entry, so it was valued as its plain product.{like} If that is right, give it an "
            "empty entry."
        )

    yield DoubtRule("unknown_plan", col("plan").is_in(unknown), seen, setting)


def loans_without_a_plan(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if not context.has("loan_interest"):
        return
    if any(plan.is_loan for plan in context.settings.plans.values()):
        codes = set(context.settings.plan_codes)
        plans = rows["plan"].drop_nulls().unique()
        bare = [plan for plan in plans if plan not in codes and key(plan) in MEANINGS["product"]]
        seen = "rows with a loan's rate have no plan, so their cover was taken as level. Give each its plan."
        yield DoubtRule("unknown_plan", (col("loan_interest") > 0) & col("plan").is_in(bare), seen)
    else:
        heading = context.columns["loan_interest"].heading
        has_rate, may_be_loan = col("loan_interest").is_not_null(), (col("product") == "term").fill_null(True)

        def has_level_cover(plan: str) -> str:
            return (
                f"'{heading}' has no effect, since plan {plan} has level cover. If the cover follows a loan, use this "
                "setting, with the loan's own repayments; if it is level, list the column under [input] ignore."
            )

        def as_loan(plan: str) -> Setting:
            return {"plans": {plan: {"death_benefit": "decreasing", "loan_repayments": "monthly"}}}

        yield DoubtRule("unread_column", has_rate & may_be_loan & col("plan").is_not_null(), has_level_cover, as_loan)
        seen = (
            f"'{heading}' has no effect, since no plan has death_benefit = \"decreasing\". If the cover is level, "
            "ignore it."
        )
        is_other = ~may_be_loan | col("plan").is_null()
        yield DoubtRule("unread_column", has_rate & is_other, seen, {"input": {"ignore": [heading]}})


def deaths_beside_other_statuses(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("death_date"):
        seen = "a date of death stands beside a status other than death. The status was used."
        yield DoubtRule("death_date", col("death_date").is_not_null() & (col("status") != "death"), seen)


def both_premiums(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if context.has("single_premium"):
        seen = (
            f"'{context.columns['single_premium'].heading}' stands beside another premium, and made the policy a "
            "single premium one. If it is a top-up, ignore it."
        )
        yield DoubtRule(
            "premium_level",
            col("has_both_premiums"),
            seen,
            {"input": {"ignore": [context.columns["single_premium"].heading]}},
        )


def low_ratings(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for name in filter(context.has, ("rating", "rating_2")):
        heading = context.columns[name].heading
        seen = (
            f"'{heading}' has ratings below 1, which lower mortality. It may hold extras, where 50% means a rating "
            "of 1.5."
        )
        is_free = name == "rating" and not context.has("extra_mortality")
        yield DoubtRule(
            "low_rating", col(name) < 1, seen, {"input": {"columns": {"extra_mortality": heading}}} if is_free else {}
        )
    if context.has("extra_mortality") and context.has("rating"):
        differ = (col("extra_mortality") > 0) & ((col("rating") - 1 - col("extra_mortality")).abs() > 1e-9)
        yield DoubtRule("low_rating", differ, "the rating is not 1 plus the extra mortality. The rating was used.")


def rounded_amounts(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    for name in filter(context.has, AMOUNTS):
        seen = f"{name} has amounts such as 1.23E+11, which Excel may have rounded. Export them in full."
        yield DoubtRule("rounded_amounts", col(f"rounded.{name}"), seen)


def times_of_day(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if names := list(filter(context.has, DATES)):
        seen = (
            "timestamps may fall on another local date than the one that was read. Name the zone that they are meant "
            "in."
        )
        yield DoubtRule(
            "time_of_day",
            pl.any_horizontal(f"zoned.{name}" for name in names),
            seen,
            {"input": {"timezone": "Asia/Jakarta"}},
        )


_DOUBTS = (
    unreadable_cells,
    terms_like_months,
    terms_that_disagree,
    exits_under_the_end_date,
    unconfirmed_ages,
    counts_beside_amounts,
    unknown_plans,
    loans_without_a_plan,
    deaths_beside_other_statuses,
    both_premiums,
    low_ratings,
    rounded_amounts,
    times_of_day,
)


def doubt_rules(rows: pl.DataFrame, context: RecordContext) -> list[DoubtRule]:
    return [sign for each in _DOUBTS for sign in each(rows, context)]


RARE = 0.1  # blanks on no more than this share of a plan's rows are not how the file writes the default
_PAYS = (col("status") != "paid_up") & (col("term_months") > 12).fill_null(True)


@dataclass(frozen=True)
class Default:
    """`holds` is true of a resolved record that has the default, and `matters` where another value would count."""

    column: str
    taken_as: str
    holds: pl.Expr
    matters: pl.Expr


def _defaults(context: RecordContext) -> Iterator[Default]:
    """A blank rating is left out, since it nearly always means a standard life."""
    always, home = pl.lit(True), context.settings.currency
    whole_term = (col("premium_term").is_null() & col("premium_to_age").is_null()) | (
        col("premium_term") == col("term")
    )
    unmarked = pl.all_horizontal(sign(name).is_null() for name in AMOUNTS)
    second_life = col("lives") != "single"
    yield Default("premium_term", "paying for the whole term", whole_term, _PAYS)
    regular = (col("status") != "paid_up") & col("premium_term").ne_missing(1)
    yield Default("premium_frequency", "paying yearly", col("premium_frequency") == 1, regular)
    yield Default("status", "still in force", col("status") == "in_force", always)
    yield Default("currency", home, col("currency") == home, unmarked)
    yield Default("policy_count", "one policy each", col("policy_count") == 1, always)
    yield Default("lives", "payable on the first death", col("lives") == "joint_life", second_life)
    yield Default("sex_2", "covering one life", ~second_life, always)


@dataclass(frozen=True)
class BlankTally:
    """One column of one plan, in some rows of a file. `usual` cells spell out the default, and `others` differ."""

    file: str
    plan: str
    column: str
    blanks: int
    usual: int
    others: int
    counts: list[Finding]  # of the blanks


def _is_among(plans: list[str]) -> pl.Expr:
    return col("plan").is_in(plans) if plans else pl.lit(False)


def _is_given(name: str, context: RecordContext) -> pl.Expr:
    """Whether the basis file says what a blank is."""
    name = name.replace("sex_2", "lives")
    if getattr(context.input.defaults, name) is not None:
        return pl.lit(True)
    return _is_among([code for code, plan in context.settings.plans.items() if name in plan.model_fields_set])


def _seen(default: Default, context: RecordContext, plan: str) -> str:
    if default.column == "loan_interest":
        return (
            f"loans of plan {plan} have no rate, though other rows have one, so they were valued at 0%. Fill the "
            "cells, or give the plan its loan_interest."
        )
    return (
        f"'{context.columns[default.column].heading}' is blank on rows of plan {plan}, though its other rows fill "
        f"it. They were taken as {default.taken_as}. If that is wrong, fill the cells."
    )


def tally_blanks(rows: pl.DataFrame, context: RecordContext) -> list[BlankTally]:
    """A policy that has left holds no reserve, so its blanks do no harm. A rejected row is no evidence."""
    held = ~col("status").is_in(EXITS) | (col("exit_date") > context.on if context.on else False)
    watched = [each for each in _defaults(context) if context.has(each.column)]
    if loans := [code for code, plan in context.settings.plans.items() if plan.is_loan]:
        watched.append(Default("loan_interest", "", col("loan_interest").is_null(), _is_among(loans)))
    flags: dict[str, pl.Expr] = {}
    blanks = {}
    for each in watched:
        name, blank, holds = each.column, col(f"blank.{each.column}"), each.holds.fill_null(False)
        blanks[name] = blank & holds & each.matters & held & ~_is_given(name, context)
        kinds = (blanks[name], ~blank & holds & each.matters, ~holds & each.matters)
        flags |= {f"{name}.{place}": kind for place, kind in enumerate(kinds)}
    if not flags:
        return []
    rows = rows.filter(~col("rejected")) if rows["rejected"].any() else rows
    sums = rows.lazy().select("source_file", "plan", **flags).group_by("source_file", "plan").sum().collect()
    tallies = []
    for each in watched:
        name = each.column
        numbers = sums.drop_nulls("plan").select("source_file", "plan", *(f"{name}.{place}" for place in range(3)))
        signs = (
            [DoubtRule("blank_cell", blanks[name], partial(_seen, each, context))] if sums[f"{name}.0"].sum() else []
        )
        counts = defaultdict(list)
        for count in observe(rows, signs):
            counts[count.extent.file, count.plan].append(count)
        tallies += [
            BlankTally(file, plan, name, empty, usual, others, counts[file, plan] if empty else [])
            for file, plan, empty, usual, others in numbers.iter_rows()
        ]
    return tallies


def blank_doubts(tallies: Iterable[BlankTally]) -> Iterator[Finding]:
    """Many files leave the default blank, and fill only the exceptions. So a blank is doubted only if the plan has
    other values, and its rows either spell the default out or are seldom blank. A loan's rate has no true default.
    """
    groups = defaultdict(list)
    for each in tallies:
        groups[each.file, each.plan, each.column].append(each)
    rated = [key for key, group in groups.items() if key[2] == "loan_interest" and any(each.others for each in group)]
    rated_files, rated_plans = {key[0] for key in rated}, {key[1] for key in rated}
    for (file, plan, column), group in groups.items():
        blanks, usual, others = map(sum, zip(*((each.blanks, each.usual, each.others) for each in group), strict=True))
        if column == "loan_interest":
            is_doubted = file in rated_files or plan in rated_plans
        else:
            is_doubted = others > 0 and (usual > 0 or blanks <= RARE * (blanks + others))
        if is_doubted:
            yield from (count for each in group for count in each.counts)
