"""Records of annuities, and of other policies that a death need not end: their steps, rejects and doubts.

The traps here are of meaning. A month's pension may be read as a year's, a wife's columns as a joint life, and a
member's death as the end of the widow's pension.
"""

from collections.abc import Iterator

import polars as pl
from polars import col

from valuation.findings.questions import OpenQuestion
from valuation.findings.rejects import RejectRule, RowMessage
from valuation.findings.rules import DoubtRule
from valuation.ingest.portfolio.column_meaning import annuity_per
from valuation.ingest.portfolio.context import SECOND_LIFE, RecordContext
from valuation.ingest.portfolio.typed_cells import is_absent
from valuation.ingest.vocabulary.headings import has_sense
from valuation.ingest.vocabulary.spellings import SPELLINGS, key
from valuation.maths.contract.parts import FIRST_IS_DEAD
from valuation.messages import Message, at
from valuation.spec.fields import EXITS, WHOLE
from valuation.spec.products import PAYS_ANNUITY

IS_ANNUITY = PAYS_ANNUITY.fill_null(False)
_ALIVE, _HAS_SPOUSE, _OUTLIVES = col("alive"), col("plan_has_spouse"), col("plan_outlives")
_FLAG = pl.Boolean()
_OF_SPOUSE = ("sex_2", "issue_age_2", "birth_date_2", "rating_2")


def with_spouses(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """An annuity is on one life. Its second life's columns give the spouse, if its plan has a spouse's pension."""
    if not context.settings.has_use_for("alive"):
        return rows
    rows = rows.with_columns(
        plan_has_spouse=context.of_plan(lambda plan: bool(plan.annuity and plan.annuity.spouse) or None, _FLAG),
        plan_outlives=context.of_plan(lambda plan: plan.outlives_a_death or None, _FLAG),
    ).with_columns(col("plan_has_spouse", "plan_outlives").fill_null(False))
    assumes = context.of_plan(lambda plan: plan.annuity and plan.annuity.husband_older_by, WHOLE).is_not_null()
    other_sex = col("sex").replace_strict({"M": "F", "F": "M"}, default=None)
    rows = rows.with_columns(
        col("sex_2").fill_null(pl.when(assumes & SECOND_LIFE & is_absent("sex_2")).then(other_sex)),
        is_married=_HAS_SPOUSE & (SECOND_LIFE | assumes),
    )
    on_one_life = IS_ANNUITY & ~_HAS_SPOUSE
    return rows.with_columns(
        *(pl.when(~on_one_life).then(name).alias(name) for name in _OF_SPOUSE),
        pl.when(~(IS_ANNUITY & _HAS_SPOUSE)).then("unread.lives"),
        lives=pl.when(IS_ANNUITY).then(pl.lit("single")).otherwise("lives"),
        is_on_two_lives=on_one_life & (col("lives") != "single"),
        has_idle_spouse=on_one_life & SECOND_LIFE,
    )


def shows_a_death(context: RecordContext) -> pl.Expr:
    """Then a `death_date` is the date of that death, and no exit."""
    if not context.has("alive"):
        return pl.lit(False)
    return _OUTLIVES & (FIRST_IS_DEAD | (_HAS_SPOUSE & _ALIVE.eq_missing("first")))


def with_claims(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """A rider's status of claim is `death`. Under another product it might be a maturity, so it stays unread."""
    if not (rows["unread.status"].count() and any(plan.event for plan in context.settings.plans.values())):
        return rows
    claims = [cell for cell in rows["unread.status"].drop_nulls().unique() if key(cell) in map(key, SPELLINGS["claim"])]
    is_claim = col("unread.status").is_in(claims) & context.of_plan(lambda plan: plan.event, pl.String()).is_not_null()
    return rows.with_columns(
        pl.when(is_claim).then(None).otherwise("unread.status").alias("unread.status"),
        status=pl.when(is_claim).then(pl.lit("death")).otherwise("status"),
    )


def with_alive(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """Who is alive on the valuation date. It is null under a plan that any death ends."""
    if not context.settings.has_use_for("alive"):
        return rows
    as_married = pl.when("is_married").then(pl.lit("both")).otherwise(pl.lit("first"))
    died_on = col("death_date").fill_null(pl.when(col("status") == "death").then("exit_date"))
    is_later = (shows_a_death(context) & (died_on > pl.lit(context.on, pl.Date))).fill_null(False)
    is_the_survivors = (col("status") == "death") & (_ALIVE != "none")  # that status is of the last life to die
    is_known = (~is_later | is_the_survivors) & (_HAS_SPOUSE | (_ALIVE != "both"))
    alive = (
        pl.when(_ALIVE == "member")
        .then(as_married)
        .when(is_known)
        .then(_ALIVE)
        .fill_null(pl.when(_HAS_SPOUSE).then(pl.lit("both")).otherwise(pl.lit("first")))
    )
    rows = rows.with_columns(
        pl.when(_OUTLIVES).then("unread.alive"),
        alive_given=_ALIVE,
        alive=pl.when(_OUTLIVES).then(alive),
        shows_death=shows_a_death(context),
        dies_later=is_later,
    )
    return rows.with_columns(pl.when(~FIRST_IS_DEAD).then("cash_value"))  # it can no longer be surrendered


def _escalates(context: RecordContext) -> pl.Expr:
    return context.of_plan(lambda plan: bool(plan.annuity and plan.annuity.escalation) or None, _FLAG)


def _ask(context: RecordContext, question: str, setting: str, *answers: str) -> OpenQuestion:
    evidence = Message(f"annuities.ask.{question}", heading=context.columns["annuity"].heading)
    return OpenQuestion(at(context.place, evidence), [{setting: answer} for answer in answers])


def with_annuities(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """An annuity's amount for a year takes the place of its sum assured, whose own cell is not read."""
    rows = rows.with_columns(annuity_is_current=False)
    if not (context.has("annuity") or context.settings.has_use_for("annuity")):
        return rows
    is_valued = IS_ANNUITY & col("excluded").is_null() & col("annuity").is_not_null()
    per = annuity_per(context.columns.get("annuity"), context.input)
    if not per and rows.select(is_valued.any()).item():
        raise _ask(context, "per", "annuity_per", "month", "year", "payment")
    if context.on and not context.input.annuity_is and rows.select((is_valued & _escalates(context)).any()).item():
        raise _ask(context, "escalated", "annuity_is", "current", "first")
    frequency = context.of_plan(lambda plan: plan.annuity and plan.annuity.frequency, WHOLE).fill_null(1)
    times = frequency if per == "payment" else 12 if per == "month" else 1
    instead = {f"{note}.sum_assured": col(f"{note}.annuity") for note in ("sign", "rounded")}
    instead |= {"sum_assured": col("annuity") * times, "unread.sum_assured": pl.lit(None)}
    return rows.with_columns(
        *(pl.when(IS_ANNUITY).then(value).otherwise(name).alias(name) for name, value in instead.items()),
        pl.when(IS_ANNUITY).then(col("annuity", "unread.annuity", "sign.annuity")).name.keep(),
        annuity_is_current=IS_ANNUITY & (context.input.annuity_is == "current"),
        has_idle_annuity=~PAYS_ANNUITY & (col("annuity") > 0) & (col("annuity") != col("sum_assured")),
    )


def annuity_rejects(context: RecordContext) -> Iterator[RejectRule]:
    if not context.settings.has_use_for("alive"):
        return
    if context.settings.has_use_for("annuity"):
        yield RejectRule("missing", "annuity", IS_ANNUITY & is_absent("annuity"), Message("annuities.reject.no_amount"))
        yield RejectRule(
            "unsound_benefit", "lives", col("is_on_two_lives"), Message("annuities.reject.joint"), pl.lit(None)
        )
        no_sex = IS_ANNUITY & SECOND_LIFE & is_absent("sex_2")
        yield RejectRule("missing", "sex_2", no_sex, Message("annuities.reject.no_spouse"))
    if context.has("alive"):
        given, is_in_force = col("alive_given"), ~col("status").is_in(EXITS)
        one_died = (given == "second") | ((given == "first") & (col("lives") == "joint_life"))
        has_ended = (given == "none") | (one_died & (col("lives") != "last_survivor"))
        ended, no_spouse = (RowMessage(f"annuities.reject.{each}", plan="plan") for each in ("ended", "no_pension"))
        yield RejectRule("conflict", "alive", is_in_force & ~_OUTLIVES & has_ended, ended, given)
        yield RejectRule("conflict", "alive", ~_HAS_SPOUSE & (_ALIVE == "second"), no_spouse)


def annuity_doubts(rows: pl.DataFrame, context: RecordContext) -> Iterator[DoubtRule]:
    if "has_idle_spouse" in rows:
        yield DoubtRule(
            "spouse", col("has_idle_spouse"), lambda plan: Message("annuities.doubt.idle_spouse", plan=plan)
        )
    if context.has("alive"):
        was_unknown = col("dies_later") & _HAS_SPOUSE & (col("alive_given") == "none")
        yield DoubtRule("spouse", was_unknown, Message("annuities.doubt.none_later"))
        may_be_his = col("dies_later") & (col("status") == "death") & (col("alive_given") == "second")
        yield DoubtRule("spouse", may_be_his, Message("annuities.doubt.survivor_later"))
    if guaranteed := {code: plan.annuity.guaranteed for code, plan in context.settings.plans.items() if plan.annuity}:
        ends_with_guarantee = (col("term") == col("plan").replace_strict(guaranteed, default=None)) & col(
            "plan_months"
        ).is_null()
        yield DoubtRule(
            "annuity_terms", ends_with_guarantee, lambda plan: Message("annuities.doubt.term_is_guarantee", plan=plan)
        )
    if column := context.columns.get("annuity"):
        if context.input.annuity_is == "first" and has_sense(column.heading, "attained_age"):
            seen = Message("annuities.doubt.sounds_current", heading=column.heading)
            yield DoubtRule("annuity_terms", _escalates(context), seen, {"input": {"annuity_is": "current"}})
        yield DoubtRule(
            "unread_column",
            col("has_idle_annuity"),
            lambda plan: Message("annuities.doubt.idle_annuity", heading=column.heading, plan=plan),
        )
