"""Blank cells that were given a default which moves the reserve, in a column that the plan's other rows fill."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import polars as pl
from polars import col

from valuation.findings.doubts import DoubtRule, Finding, Seen, observe
from valuation.ingest.portfolio.step3_cells.typed_cells import is_absent, sign, unit
from valuation.ingest.portfolio.step4_records.context import Context
from valuation.spec.fields import AMOUNTS, EXITS

RARE = 0.1  # blanks on no more than this share of a plan's rows are not how the file writes the default
_PAYS = (col("status") != "paid_up") & (col("term_months") > 12).fill_null(True)


@dataclass(frozen=True)
class Default:
    """`holds` is true of a resolved record that has the default, and `matters` where another value would count."""

    column: str
    taken_as: str
    holds: pl.Expr
    matters: pl.Expr


def _defaults(context: Context) -> Iterator[Default]:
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


_WATCHED = (
    "premium_term",
    "premium_frequency",
    "status",
    "currency",
    "policy_count",
    "lives",
    "sex_2",
    "loan_interest",
)


def with_blanks_marked(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """Before any rule fills them. A premium term "for life" has a unit and no number."""
    blank = {name: is_absent(name) for name in _WATCHED}
    blank["premium_term"] &= unit("premium_term").is_null()
    blank["sex_2"] &= is_absent("lives")
    return rows.with_columns(each.alias(f"blank.{name}") for name, each in blank.items())


@dataclass(frozen=True)
class Tally:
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


def _is_given(name: str, context: Context) -> pl.Expr:
    """Whether the basis file says what a blank is."""
    name = name.replace("sex_2", "lives")
    if getattr(context.input.defaults, name) is not None:
        return pl.lit(True)
    return _is_among([code for code, plan in context.settings.plans.items() if name in plan.model_fields_set])


def _seen(default: Default, context: Context, plan: str) -> Seen:
    if default.column == "loan_interest":
        return (
            f"loans of plan {plan} have no rate, though other rows have one, so they were valued at 0%. Fill the "
            "cells, or give the plan its loan_interest.",
            {},
        )
    return (
        f"'{context.columns[default.column].heading}' is blank on rows of plan {plan}, though its other rows fill "
        f"it. They were taken as {default.taken_as}. If that is wrong, fill the cells.",
        {},
    )


def tally_blanks(rows: pl.DataFrame, context: Context) -> list[Tally]:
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
            counts[count.file, count.seen].append(count)
        tallies += [
            Tally(file, plan, name, empty, usual, others, counts[file, _seen(each, context, plan)[0]] if empty else [])
            for file, plan, empty, usual, others in numbers.iter_rows()
        ]
    return tallies


def blank_doubts(tallies: Iterable[Tally]) -> Iterator[Finding]:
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
