"""From typed cells to whole records. `resolved`, at the end, lists the steps in their order."""

from datetime import date
from operator import attrgetter

import polars as pl
from polars import col

from valuation.basis.plans import fold_plan, folded_plans, respelled
from valuation.ingest.portfolio.annuities import (
    IS_ANNUITY,
    shows_a_death,
    with_alive,
    with_annuities,
    with_claims,
    with_spouses,
)
from valuation.ingest.portfolio.by_file import within_file
from valuation.ingest.portfolio.column_meaning import is_attained, premium_per, term_unit
from valuation.ingest.portfolio.context import SECOND_LIFE, RecordContext
from valuation.ingest.portfolio.typed_cells import currency_sign, is_absent, unit, unread
from valuation.ingest.values.words import MEANINGS
from valuation.ingest.vocabulary.headings import is_bare_age
from valuation.ingest.vocabulary.spellings import key
from valuation.ingest.vocabulary.titles import status_in
from valuation.maths.contract.dates import months_to_reach, policy_years
from valuation.messages import Message
from valuation.months import months_after, whole_months
from valuation.spec.fields import AMOUNTS, EXITS, FIELDS, TEXT, WHOLE
from valuation.spec.products import IS_PURE_COVER, RUNS_TO_TABLE_END

LIVES = ("", "_2")  # the endings of each life's columns
NO_POLICIES = Message("record.no_policies")  # why a row with a policy count of 0 is excluded
_TERM, _MONTHS, _ISSUED, _STATUS = col("term"), col("term_months"), col("issue_date"), col("status")
_WHOLE_LIFE = RUNS_TO_TABLE_END.fill_null(False)


def unless_usable(rows: pl.DataFrame, name: str, usable: pl.Expr) -> pl.DataFrame:
    """Treat a value that makes no sense as a cell that could not be read."""
    fails = ~usable.fill_null(True) & col(name).is_not_null()
    return rows.with_columns(
        pl.when(~fails).then(name).alias(name),
        pl.when(fails).then(col(name).cast(pl.String)).otherwise(f"unread.{name}").alias(f"unread.{name}"),
    )


def is_within(name: str) -> pl.Expr:
    """Whether a value is within its field's limits."""
    field = FIELDS[name]
    assert field.limits
    value = col(name).dt.year() if field.kind == "date" else col(name)
    lowest, highest, above_lowest = field.limits
    return (value > lowest if above_lowest else value >= lowest) & (value <= highest)


def with_limits(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """In a tolerated column, a value outside the limits counts as unreadable. In any other it rejects its row."""
    for name in context.columns:
        if FIELDS[name].tolerated and FIELDS[name].limits:
            rows = unless_usable(rows, name, is_within(name))
    return rows


# The columns whose blanks may be doubted, in record_doubts.py.
_WATCHED = ("premium_term", "premium_frequency", "status", "currency", "policy_count", "lives", "sex_2")


def with_blanks_marked(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """Set `blank.status` and the like, before any step fills the blanks."""
    blank = {name: is_absent(name) for name in (*filter(context.has, _WATCHED), "loan_interest", "gross_premium")}
    if "premium_term" in blank:  # one "for life" has a unit and no number
        blank["premium_term"] &= unit("premium_term").is_null()
    if "sex_2" in blank:
        blank["sex_2"] &= is_absent("lives")
    return rows.with_columns(each.alias(f"blank.{name}") for name, each in blank.items())


# Plans and defaults

# Other columns or rules come before the default of these, so their own steps apply it.
_DEFAULTED_APART = {"plan", "term", "term_months", "premium_term", "issue_date", "status", "issue_age", "rating"}
_FROM_DEFAULTS = [name for name, each in FIELDS.items() if "defaults" in each.given_by and name not in _DEFAULTED_APART]
_FROM_PLAN = [name for name, each in FIELDS.items() if "plan" in each.given_by and each.kind != "term"]


def _with_codes(rows: pl.DataFrame, codes: list[str]) -> pl.DataFrame:
    """A plan's code may stand in the product column, whose own text is `product_cell`."""
    is_plan = folded_plans(col("product_cell")).is_in(codes).fill_null(False)
    has_own = folded_plans(col("plan")).is_in(codes).fill_null(False)
    # A product's name is a plan code only for a record that has no other.
    # Annuities were no product until 1.2.0, so an older basis file may have that name for a plan that it excludes.
    stands_in = is_plan & ~has_own & (col("plan").is_null() | col("product").is_null() | IS_ANNUITY)
    return rows.with_columns(
        pl.when(stands_in).then("product_cell").otherwise("plan").alias("plan"),
        pl.when(~is_plan).then("unread.product"),
        pl.when(~(stands_in & IS_ANNUITY)).then("product"),
    )


def with_plans(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """Settle each record's plan, and fill its blanks from the plan and then from `[input] defaults`.

    From here on a plan has one spelling. Later steps get its term and that term's unit, `renews`, and `excluded`.
    """
    settings = context.settings
    if codes := list(map(fold_plan, settings.plan_codes)):
        rows = _with_codes(rows, codes)
    rows = context.with_defaults(rows, "plan")
    takes_premium_term = col("premium_frequency").ne_missing("single") & unit("premium_term").is_null()
    if settings.plans:
        code = folded_plans(pl.coalesce("plan", "product", pl.lit(context.input.defaults.product, TEXT)))
        given = {name: context.of_plan(attrgetter(name), rows[name].dtype) for name in _FROM_PLAN}
        given["premium_term"] = pl.when(takes_premium_term).then(given["premium_term"])
        rows = rows.with_columns(code=code).with_columns(col(name).fill_null(each) for name, each in given.items())
    if rows["product"].has_nulls():  # a product's name may stand in the plan column
        products = {plan: MEANINGS["product"].get(key(plan)) for plan in rows["plan"].drop_nulls().unique()}
        named = col("plan").replace_strict(products, default=None, return_dtype=TEXT)
        rows = rows.with_columns(col("product").fill_null(named))
    rows = context.with_defaults(rows, "premium_term", where=takes_premium_term)
    return context.with_defaults(rows, *_FROM_DEFAULTS).with_columns(
        plan=respelled(col("plan").fill_null(col("product")), context.plans),
        plan_months=context.of_plan(attrgetter("months"), WHOLE),
        plan_term_unit=context.of_plan(attrgetter("term_unit"), TEXT),
        renews=context.of_plan(attrgetter("renews"), pl.Boolean()).fill_null(False),
        excluded=context.of_plan(attrgetter("exclude"), TEXT),
    )


# The date of issue


def with_issue_date(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """The date given; else the 15th of the month; else so many months ago; else 1 July, which sets `in_mid_year`."""
    in_mid_year = pl.lit(False)
    if context.has("issue_year", "duration_months"):
        year = pl.when(is_within("issue_year")).then("issue_year")
        ago = months_after(pl.lit(context.on, pl.Date), -col("duration_months"))
        closer = pl.coalesce(
            "issue_date",
            pl.date(year, "issue_month", 15),
            pl.when((ago.dt.year() == col("issue_year")).fill_null(True)).then(ago),
        )
        in_mid_year = closer.is_null() & year.is_not_null()
        rows = rows.with_columns(issue_date=closer.fill_null(pl.date(year, 7, 1)), in_mid_year=in_mid_year)
    else:
        rows = rows.with_columns(in_mid_year=in_mid_year)
    return context.with_defaults(rows, "issue_date").with_columns(first_issue_date=pl.when("renews").then(_ISSUED))


# The term in months, from the term, its unit, the plan and the end date


def fits_end_date(months: pl.Expr, slack: pl.Expr | int = 0) -> pl.Expr:
    """Whether cover of so many months ends within a month of the end date. Null without one."""
    return months.is_between(col("months_within") - slack, col("months_to_end") + slack)


def _with_end_dates(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """The months from issue to the end date: rounded down in `months_within`, and up in `months_to_end`."""
    if not context.has("end_date"):
        return rows.with_columns(months_within=pl.lit(None, WHOLE), months_to_end=pl.lit(None, WHOLE))
    end = pl.when(~_WHOLE_LIFE).then("end_date")
    return unless_usable(rows, "end_date", (col("end_date") > _ISSUED) | _WHOLE_LIFE).with_columns(
        months_within=whole_months(_ISSUED, end), months_to_end=months_to_reach(_ISSUED, end)
    )


def _with_unit(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """`term_unit` is null where nothing says what the extract's term is in."""
    stated = pl.coalesce(
        unit("term"), "plan_term_unit", pl.lit(term_unit(context.columns.get("term"), context.input), TEXT)
    )
    if context.has("end_date"):
        is_number = ~unit("term").is_in(["life", "age"]).fill_null(False)
        # Some systems end an exit's cover at the exit, which may by chance be as many months as its term has years.
        is_cut_short = col("status").is_in(EXITS[:3]) & (
            (stated == "years")
            | ~IS_PURE_COVER
            | (col("premium_term") * 12 > _TERM + 11)
            | (col("end_date") == pl.coalesce("exit_date", "status_date"))
        )
        stated = (
            pl.when(is_number & fits_end_date(_TERM) & ~is_cut_short.fill_null(False))
            .then(pl.lit("months"))
            .otherwise(stated)
        )
    return rows.with_columns(term_unit=stated)


def _in_months(number: pl.Expr, kind: pl.Expr) -> pl.Expr:
    """Null for a term that is for life, or to an age."""
    return pl.when(kind == "years").then(12 * number).when(kind == "months").then(number)


def _with_given_months(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """What the term's own columns say. Where there are two, the one in months stands if it is within a year."""
    if context.has("term_months"):
        rows = rows.with_columns(
            stated=_in_months(_TERM, col("term_unit").fill_null("years")),
            own=_in_months(_MONTHS, unit("term_months").fill_null("months")),
        )
        stated, own = col("stated"), col("own")
        differ = (own > 0) & (((own - stated).abs() >= 12) | ((own < 12) & (stated > 12)))
        given = pl.when((own > 0) & ~differ).then(own).otherwise(pl.coalesce(stated, own))
        return rows.with_columns(given_months=given, terms_differ=differ)
    return rows.with_columns(given_months=_in_months(_TERM, col("term_unit").fill_null("years")))


def with_terms(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """`term_months` and `term`. One that runs to an age stays in `term_to_age` until the issue age is known."""
    rows = _with_given_months(_with_unit(_with_end_dates(rows, context), context), context)
    is_blank = _TERM.is_null() & _MONTHS.is_null()
    may_be_for_life = _WHOLE_LIFE | IS_ANNUITY
    default = pl.when(~may_be_for_life).then(pl.lit(context.input.defaults.months, WHOLE))
    months = pl.when(is_blank).then(pl.coalesce("plan_months", "months_to_end", default)).otherwise("given_months")
    return rows.with_columns(
        term_months=pl.when(~(may_be_for_life & (months == 0))).then(months),
        term_to_age=pl.coalesce(pl.when(unit(name) == "age").then(name) for name in ("term", "term_months")),
        premium_to_age=pl.when(unit("premium_term") == "age").then("premium_term"),
        premium_term=pl.when(unit("premium_term").is_null()).then("premium_term"),
    ).with_columns(term=policy_years(_MONTHS))


# The status and the exit date


def with_status(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """`says_in_force` is set where the record itself does, and not merely for want of a status."""
    if context.has("death_date"):
        rows = unless_usable(rows, "death_date", col("death_date") >= col("issue_date"))
        died = col("death_date").is_not_null() & (
            (is_absent("status") & ~shows_a_death(context)) | _STATUS.eq_missing("death")
        )
        # On a widow's row, a death before the exit is her husband's.
        was_outlived = shows_a_death(context) & (col("alive") == "second") & (col("exit_date") > col("death_date"))
        rows = rows.with_columns(
            status=pl.when(died).then(pl.lit("death")).otherwise(_STATUS),
            exit_date=pl.when(died & ~was_outlived.fill_null(False)).then("death_date").otherwise("exit_date"),
        )
    if context.has("status_date"):
        is_wanted = _STATUS.is_in(EXITS) & col("exit_date").is_null()
        rows = unless_usable(rows, "status_date", ~is_wanted | (col("status_date") >= col("issue_date")))
        rows = rows.with_columns(exit_date=pl.when(is_wanted).then("status_date").otherwise("exit_date"))
    if (
        not context.has("status")
        and context.has("exit_date")
        and (exit := status_in(context.columns["exit_date"].heading)) in EXITS
    ):
        # The heading of the exit date gives the status, as "Tgl Lapse" does.
        rows = rows.with_columns(_STATUS.fill_null(pl.when(col("exit_date").is_not_null()).then(pl.lit(exit))))
    rows = rows.with_columns(says_in_force=_STATUS.is_in(["in_force", "paid_up"]) if context.has("status") else False)
    if context.has("paid_up"):
        is_paid_up = (col("paid_up") == "yes") & (_STATUS.fill_null("in_force") == "in_force")
        rows = rows.with_columns(status=pl.when(is_paid_up).then(pl.lit("paid_up")).otherwise(_STATUS))
    return context.with_defaults(rows, "status").with_columns(_STATUS.fill_null("in_force"))


# The lives: ages, at issue or attained by the valuation date, and ratings


def completed_years(on: date | None) -> pl.Expr:
    return (whole_months(_ISSUED, pl.lit(on, pl.Date)) // 12).clip(0)


def _by_birth_dates(rows: pl.DataFrame, life: str, on: date) -> pl.DataFrame:
    """A bare age that fits the birth date at the valuation date, and not at issue, is the attained age.

    An age one above the last birthday's may be the nearest or the next. Such a row goes with most others of its file,
    as does a row with no birth date.
    """
    name = f"issue_age{life}"
    age, born = col(name), col(f"birth_date{life}")
    then, now = (whole_months(born, day) // 12 for day in (_ISSUED, pl.lit(on)))
    fits_then = (age - then).is_between(0, 1)
    fits_now = (age - now).is_between(0, 1) | (age == then + completed_years(on))
    rows = rows.with_columns(fits_then=fits_then, fits_now=fits_now)
    fits_then, fits_now = col("fits_then"), col("fits_now")
    only_now, only_then = (within_file(rows, only.sum()) for only in (fits_now & ~fits_then, fits_then & ~fits_now))
    is_attained_age = (fits_now & pl.when(only_now >= only_then).then(age != then).otherwise(~fits_then)).fill_null(
        False
    )
    unborn = pl.when(only_now > only_then).then(age - completed_years(on)).otherwise(age)
    return rows.with_columns(
        pl.when(born.is_null()).then(unborn).when(~is_attained_age).then(age).alias(name),
        ((only_now > 0) != (only_then > 0)).alias(f"confirmed.{name}"),
    )


def _with_age(rows: pl.DataFrame, life: str, context: RecordContext) -> pl.DataFrame:
    """A null age is worked out from the birth date later, once the basis says how ages are counted."""
    name, born = f"issue_age{life}", col(f"birth_date{life}")
    if context.has(f"birth_date{life}"):  # a two-digit year of birth belongs to the century before the issue date
        too_late = col(f"short_year.birth_date{life}") & (born > _ISSUED)
        rows = rows.with_columns(pl.when(too_late).then(born.dt.offset_by("-100y")).otherwise(born))
    column = context.columns.get(name)
    if column and is_attained(column, context.input):
        return rows.with_columns(pl.when(born.is_null()).then(col(name) - completed_years(context.on)).alias(name))
    if (
        column
        and context.on
        and context.has(f"birth_date{life}")
        and not context.input.age_is
        and is_bare_age(column.heading)
    ):
        return _by_birth_dates(rows, life, context.on)
    return rows


def with_ages(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    for life in LIVES:
        rows = _with_age(rows, life, context)
    rows = context.with_defaults(rows, "issue_age", where=col("birth_date").is_null())
    return rows.with_columns(
        col("lives").fill_null(pl.when(SECOND_LIFE).then(pl.lit("joint_life")).otherwise(pl.lit("single")))
    )


def with_ratings(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """An extra of 50% is a rating of 1.5. A rating of the record's own, other than 1, stands."""
    if context.has("extra_mortality"):
        has_extra = col("extra_mortality").is_not_null() & (col("rating").fill_null(1) == 1)
        rows = rows.with_columns(rating=pl.when(has_extra).then(1 + col("extra_mortality")).otherwise("rating"))
    return context.with_defaults(rows, "rating").with_columns(
        col("rating").fill_null(1.0),
        rating_2=pl.when(SECOND_LIFE | (col("rating_2") != 1)).then(col("rating_2").fill_null(1.0)),
    )


# Premiums, amounts for the whole row, and their currency


def with_premiums(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """A premium per instalment stays so until the term is known, since a single premium is not multiplied."""
    rows = rows.with_columns(
        paid_at_once=col("premium_frequency") == "single",
        premium_frequency=col("premium_frequency").cast(WHOLE, strict=False).fill_null(1),
        premium_per=pl.lit(premium_per(context.columns.get("gross_premium"), context.input), TEXT),
    )
    if context.has("gross_premium") and context.columns["gross_premium"].units.months:
        is_monthly = ~col("blank.gross_premium") & col("paid_at_once").ne_missing(True)
        rows = rows.with_columns(col("gross_premium") * pl.when(is_monthly).then(12).otherwise(1))
    pays_once = col("paid_at_once") & (col("premium_term").fill_null(0) == 0)
    rows = rows.with_columns(
        premium_term=pl.when(pays_once).then(1).otherwise("premium_term").cast(WHOLE),
        has_instalments=col("premium_frequency") > 1,
    )
    if context.has("single_premium"):
        single = col("single_premium")
        rows = unless_usable(rows, "single_premium", (single == 0) | (single > 1))  # a 1 is a flag, and no amount
        is_regular = (
            (col("gross_premium") > 0) & (col("gross_premium") != single) & (col("premium_term") != 1).fill_null(True)
        )
        rows = rows.with_columns(has_both_premiums=(single > 0) & is_regular)
        instead: dict[str, pl.Expr | int | None] = {
            "gross_premium": single,
            "premium_term": 1,
            "premium_frequency": 1,
            "premium_to_age": None,
        }
        rows = rows.with_columns(
            pl.when(single > 0).then(value).otherwise(name).cast(rows[name].dtype).alias(name)
            for name, value in instead.items()
        )
    return rows


def with_counts(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    """From here on, amounts are those of the whole row."""
    count = col("policy_count")
    if context.has("policy_count"):
        rows = rows.with_columns(col("excluded").fill_null(pl.when(count == 0).then(pl.lit(str(NO_POLICIES)))))
    rows = rows.with_columns(count.fill_null(1.0))
    return rows.with_columns(col(*AMOUNTS) * count) if context.amounts_are_per_policy else rows


def with_currency(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    signed = (pl.when(currency_sign(name) != "$").then(currency_sign(name)) for name in AMOUNTS if context.has(name))
    currency = pl.coalesce("currency", *signed, pl.lit(context.settings.currency))
    return rows.with_columns(currency=pl.when(unread("currency").is_null()).then(currency))


_STEPS = (
    with_limits,
    with_blanks_marked,
    with_plans,
    with_issue_date,
    with_terms,
    with_spouses,
    with_claims,
    with_status,
    with_alive,
    with_ages,
    with_ratings,
    with_premiums,
    with_annuities,
    with_counts,
    with_currency,
)


def resolved(rows: pl.DataFrame, context: RecordContext) -> pl.DataFrame:
    for step in _STEPS:
        rows = step(rows, context)
    return rows
