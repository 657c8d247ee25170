"""Doubts about records that have been fitted to their basis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from valuation.engine.model import Model
from valuation.findings.doubts import DoubtRule, Finding
from valuation.ingest.tables.mortality.oddities import TableOddity
from valuation.maths.contract.dates import end_of_cover
from valuation.months import months_after
from valuation.spec.assumptions import BY_YEAR


def _a_year_from(on: date, sign: int) -> pl.Expr:
    return months_after(pl.lit(on), pl.lit(12 * sign))


def late_exits(rows: pl.DataFrame, on: date) -> Iterator[DoubtRule]:
    if rows["exit_date"].count():
        left, end = col("exit_date"), end_of_cover()
        is_late = (left >= end) | ((left > on) & (left >= end - pl.duration(days=1))) | (left > _a_year_from(on, 1))
        seen = (
            "deaths, lapses or surrenders are dated at the end of cover, or over a year after the valuation date. "
            "Until then they count as in force. The column may hold the end of cover, and not the exit."
        )
        yield DoubtRule("late_exit", col("status").is_in(["death", "lapse", "surrender"]) & is_late, (seen, {}))


def cover_that_ran_out(rows: pl.DataFrame, on: date) -> Iterator[DoubtRule]:
    if rows["says_in_force"].any():
        seen = (
            "records of plan {} say that they are in force, but their cover ended over a year ago, so they hold no "
            "reserve. If it is renewable, give the date of the last renewal as the issue date."
        )
        yield DoubtRule(
            "ran_out",
            col("says_in_force") & (end_of_cover() < _a_year_from(on, -1)),
            lambda plan: (seen.format(plan), {}),
        )


def unlikely_issue_dates(rows: pl.DataFrame, on: date) -> Iterator[DoubtRule]:
    issued = col("issue_date")
    seen = "policies were issued over 65 years before the valuation date, or over 3 years after it. Check the dates."
    yield DoubtRule("issue_date", ~issued.is_between(_a_year_from(on, -65), _a_year_from(on, 3)), (seen, {}))


def dated_signs(rows: pl.DataFrame, on: date) -> list[DoubtRule]:
    return [sign for each in (late_exits, cover_that_ran_out, unlikely_issue_dates) for sign in each(rows, on)]


def wrong_age(given: pl.Expr, worked_out: pl.Expr) -> DoubtRule:
    """A difference of one year may be only another way to count ages."""
    seen = "ages differ by more than a year from those that the birth dates give at issue. The given ages were used."
    return DoubtRule("age_meaning", (given - worked_out).abs() > 1, (seen, {}))


def lacks_cash_value() -> DoubtRule:
    """It is a doubt only if it touches every policy that is projected."""
    seen = (
        "cash_value_floor is true, but no policy has a cash value, so no reserve was raised to one. Give the extract "
        "a column cash_value, or set cash_value_floor to false."
    )
    return DoubtRule("no_cash_values", col("cash_value").is_null(), (seen, {}))


def with_blank_years(rows: pl.DataFrame, oddities: Sequence[TableOddity], model: Model) -> pl.DataFrame:
    """Add what `table_signs` needs in order to tell who reaches a table's blanks."""
    has_blanks = any(each.kind == "table_blanks" for each in oddities)
    return model.gross.with_series(rows) if model.gross and has_blanks else rows


def _reaches_blanks(assumption: str) -> pl.Expr:
    """A share of the premium is needed only while premiums are paid."""
    paying = col("premium_term") * (col("status") != "paid_up")
    return col(f"{assumption}.blank_after") < (paying if BY_YEAR[assumption].base == "premium" else col("term"))


def table_signs(oddities: Sequence[TableOddity]) -> list[DoubtRule]:
    def sign(oddity: TableOddity) -> DoubtRule:
        uses = (col(oddity.column) == oddity.basis) & pl.any_horizontal(col("sex", "sex_2").is_in(oddity.sexes))
        if oddity.kind == "table_blanks" and oddity.assumption:
            uses &= _reaches_blanks(oddity.assumption)
        names_basis = oddity.kind in ("one_sex", "zero_tail", "select_jump")
        return DoubtRule(oddity.code, uses, (f"Basis '{oddity.basis}': " * names_basis + oddity.seen, {}))

    return list(map(sign, oddities))


def table_counts(
    counts: Sequence[Finding], oddities: Sequence[TableOddity], lives: set[tuple[str, str, str]]
) -> list[Finding]:
    """One sex's table is in doubt only on a basis that has both. `lives` are each kind of basis, name and sex."""
    sound = [
        each
        for each in oddities
        if each.kind == "one_sex" and not {(each.column, each.basis, sex) for sex in "MF"} <= lives
    ]
    settled = [sign.finding for sign in table_signs(sound)]
    return [replace(each, file=None, first_row=None) for each in counts if (each.seen, {}) not in settled]
