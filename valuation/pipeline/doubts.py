"""The doubts and warnings that need more than a record: its basis, its value, the book's files or the previous run."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from statistics import median

import polars as pl
from polars import col

from valuation.basis.input import InputSettings
from valuation.basis.plans import LONGEST_RENEWING_TERM
from valuation.basis.settings import Settings
from valuation.engine.gpv.assumptions import GpvAssumptions
from valuation.engine.gpv.fit import lacks_surrender_value
from valuation.findings.rules import DoubtRule, Extent, Finding, WarningRule, observe
from valuation.ingest.vocabulary.spellings import key
from valuation.maths.contract.annuities import GUARANTEE_ENDS, HAS_SPOUSES_PENSION, D
from valuation.maths.contract.benefits import IS_LOAN, is_single_premium
from valuation.maths.contract.dates import HAS_EXPIRED, anniversary, end_of_cover, has_left, standing
from valuation.maths.contract.renewals import RENEWS
from valuation.maths.gpv.reserves import own_ceded_share
from valuation.maths.gpv.timing import open_months
from valuation.messages import Message
from valuation.money import from_cents, total_cents
from valuation.months import months_after
from valuation.spec.assumptions import BY_YEAR
from valuation.spec.fields import EXITS
from valuation.spec.products import IS_PURE_COVER, PAYS_ANNUITY, PRODUCTS, RUNS_TO_TABLE_END

Rules = Iterator[DoubtRule | WarningRule]

# Records that have been fitted to their basis


def age_rules(given: pl.Expr, worked_out: pl.Expr) -> Rules:
    """A difference of one year may be only another way to count ages, so it is no doubt."""
    yield WarningRule(given != worked_out, Message("book.records.age_disagrees"))
    yield DoubtRule("age_meaning", (given - worked_out).abs() > 1, Message("book.doubt.wrong_age"))


def cover_rules() -> Rules:
    yield WarningRule(
        RUNS_TO_TABLE_END & (col("given_term") != col("term")), Message("book.records.whole_life_with_term")
    )


def date_rules(rows: pl.DataFrame, on: date) -> Rules:
    def years_from_now(years: int) -> pl.Expr:
        return months_after(pl.lit(on), pl.lit(12 * years))

    left, end = col("exit_date"), end_of_cover()
    yield WarningRule(col("status").is_in(EXITS) & left.is_null(), Message("book.records.undated_exit"))
    if rows["exit_date"].count():
        is_at_end = (left >= end) | ((left > on) & (left >= end - pl.duration(days=1)))
        is_late = (is_at_end & ~(RENEWS & (left > end))) | (left > years_from_now(1))  # it may leave a later term
        has_left_early = col("status").is_in(["death", "lapse", "surrender"])
        yield DoubtRule("late_exit", has_left_early & is_late, Message("book.doubt.late_exit"))
    if rows["alive"].count():
        yield from _continuing_benefit_rules(on)
    if rows["says_in_force"].any():
        has_run_out = col("says_in_force") & (end < years_from_now(-1))
        may_renew = (col("term_months") <= LONGEST_RENEWING_TERM) & ~IS_LOAN
        yield DoubtRule("ran_out", has_run_out & ~may_renew, lambda plan: Message("book.doubt.ran_out", plan=plan))
        yield DoubtRule(
            "ran_out",
            has_run_out & may_renew,
            lambda plan: Message("book.doubt.may_renew", plan=plan),
            lambda plan: {"plans": {plan: {"renews": True}}},
        )
    is_likely = col("issue_date").is_between(years_from_now(-65), years_from_now(3))
    yield DoubtRule("issue_date", ~is_likely, Message("book.doubt.issue_date"))


def _continuing_benefit_rules(on: date) -> Rules:
    """A death's status releases the whole reserve, which is wrong if the plan still has something to pay."""
    has_spouse = HAS_SPOUSES_PENSION & col("sex_2").is_not_null() & col("alive").is_in(["both", "second"])
    had_started = col("exit_date").fill_null(on) >= anniversary(D)
    is_guaranteed = had_started & (col("guaranteed") > 0) & (anniversary(GUARANTEE_ENDS) > on)
    goes_on = has_spouse | is_guaranteed | (anniversary(col("last_certain")) > on)
    yield DoubtRule(
        "benefit_continues",
        (col("status") == "death") & has_left(on) & (end_of_cover() > on) & goes_on,
        lambda plan: Message("annuities.doubt.benefit_continues", plan=plan),
    )
    yield DoubtRule(
        "benefit_continues",
        col("is_life_annuity") & HAS_EXPIRED & has_left(on) & (col("alive") != "none") & (end_of_cover() > on),
        lambda plan: Message("annuities.doubt.life_annuity_ended", plan=plan),
    )


def scale_rules(settings: Settings) -> Rules:
    """A scale that is typed may be a margin. One from a table is judged with its table."""
    gross = settings.gross.basis if settings.gross else []
    scales = [("[[basis]]", "basis", each.name, each.mortality_scale) for each in settings.basis]
    for heading, column, name, given in (
        *scales,
        *(("[[gpv.basis]]", "gpv_basis", each.name, each.by_year["mortality_scale"]) for each in gross),
    ):
        value = median(given) if isinstance(given, list) else given
        if isinstance(value, float) and value < BY_YEAR["mortality_scale"].usual.mostly_from:
            seen = Message("book.doubt.low_scale", heading=heading, basis=name, value=value)
            yield DoubtRule("low_scale", col(column) == name, seen, whole_book=True)


def gpv_rules(gpv: GpvAssumptions, on: date | None) -> Rules:
    is_nil = col("needs_premium") & (col("gross_premium") == 0)
    yield DoubtRule("premium_level", is_nil, Message("book.doubt.nil_premiums"))
    # A record that pays to an age contradicts nothing, even where that age is only a year away.
    by_instalments = is_single_premium() & col("has_instalments") & ~col("pays_to_age")
    by_instalments &= D.ne_missing(0)  # beside an immediate annuity, a frequency is that of its payments
    yield DoubtRule("single_premium", by_instalments, Message("book.doubt.single_by_instalments"))
    yield from _cession_rules(gpv)
    if gpv.settings.cash_value_floor:
        yield from _cash_value_rules(gpv, on)


def _cession_rules(gpv: GpvAssumptions) -> Rules:
    ceded, treaties = own_ceded_share(), {name: basis.reinsurance for name, basis in gpv.bases.items()}
    has_treaty = col("gpv_basis").is_in([name for name, treaty in treaties.items() if treaty])
    yield WarningRule((ceded > 0) & ~has_treaty, Message("gpv.cession_without_treaty"))
    if any(treaties.values()):
        yield DoubtRule("cession", ceded <= 0.01, Message("gpv.tiny_cessions"), among=has_treaty & (ceded > 0), share=1)
    for name in (name for name, treaty in treaties.items() if treaty and not treaty.has_terms):
        seen, on_it = Message("gpv.nothing_ceded", basis=name), (col("gpv_basis") == name) & ~PAYS_ANNUITY
        yield DoubtRule("cession", ceded.is_null(), seen, among=on_it, share=1, whole_book=True)


def _cash_value_rules(gpv: GpvAssumptions, on: date | None) -> Rules:
    lacks_value, in_force = col("cash_value").is_null(), standing(on) == "in_force" if on else None
    if gpv.settings.floors_at_surrender_value:
        has_no_floor = lacks_value & lacks_surrender_value(gpv)
        yield DoubtRule(
            "no_cash_values", has_no_floor, lambda plan: Message("gpv.no_surrender_floor", plan=plan), among=in_force
        )
        return
    seen = Message("book.doubt.no_cash_values")
    yield DoubtRule("no_cash_values", lacks_value, seen, among=in_force, share=1, whole_book=True)
    if in_force is not None:
        yield WarningRule(
            in_force & lacks_value & ~IS_PURE_COVER & (open_months() > 0), Message("book.records.no_cash_value")
        )


# Gross premiums beside net premiums, which shows mistakes of unit, instalment and premium term

ALWAYS_PLAUSIBLE = 0.01  # of the sum assured
_GROSS, _RATIO = col("gross_premium"), col("ratio")


def _with_ratios(policies: pl.DataFrame) -> pl.DataFrame:
    """The policies that have a premium to judge, with its `ratio` to the net and the limits of their product."""
    limits = pl.DataFrame([product.premium_ratios for product in PRODUCTS.values()])
    net = col("net_single_premium") / col("annuity_due")
    wanted = (
        "plan",
        "product",
        "currency",
        "sum_assured",
        "policy_count",
        "source_file",
        "source_row",
        "gross_premium",
    )
    product = policies["product"].cast(pl.Enum(list(PRODUCTS))).to_physical()
    return policies.select(
        *wanted,
        *("premium_frequency", "premium_term", "premium_per", "pays_for_term", "annuity_due"),
        *limits[product],
        is_single=is_single_premium(),
        ratio=pl.when((_GROSS > 0) & (net > 0) & ~col("paid_up")).then(_GROSS / net),
    )


def _is_plausible(ratio: pl.Expr) -> pl.Expr:
    return ratio.is_between("lowest", "highest")


def _premium_rules(scaled: set[str]) -> list[DoubtRule]:
    """Each is raised for a plan where it touches most policies. Where one mistake explains the ratio, it is named.

    No scale is suggested for the amounts that the basis file has already `scaled`, since it would replace theirs.
    """
    priced, frequency = _RATIO.is_not_null(), col("premium_frequency")
    low, high = col("lowest") > _RATIO, (col("highest") < _RATIO) & (ALWAYS_PLAUSIBLE * col("sum_assured") < _GROSS)
    by_instalments = (frequency > 1) & ~col("is_single") & col("premium_per").is_null()
    one_instalment = by_instalments & (col("lowest_by_instalments") > _RATIO) & _is_plausible(_RATIO * frequency)
    single = high & col("pays_for_term") & (col("premium_term") > 1) & _is_plausible(_RATIO / col("annuity_due"))
    premiums_scaled = low & _is_plausible(_RATIO * 1000) & ("gross_premium" not in scaled)
    sums_scaled = high & _is_plausible(_RATIO / 1000) & ("sum_assured" not in scaled)

    like_monthly = PAYS_ANNUITY & high & _is_plausible(_RATIO / 12) & ~single
    like_yearly = PAYS_ANNUITY & low & _is_plausible(_RATIO * 12) & ~one_instalment

    unexplained = (low | high) & ~(one_instalment | single | premiums_scaled | sums_scaled | like_monthly | like_yearly)
    in_most_policies = partial(DoubtRule, "premium_level", among=priced, share=0.5)
    return [
        in_most_policies(
            one_instalment,
            lambda plan: Message("book.doubt.premiums_like_instalments", plan=plan),
            {"input": {"premium_per": "instalment"}},
            among=priced & by_instalments,
        ),
        in_most_policies(
            single,
            lambda plan: Message("book.doubt.premiums_like_single", plan=plan),
            lambda plan: {"plans": {plan: {"premium_term": 1}}},
        ),
        in_most_policies(
            premiums_scaled,
            lambda plan: Message("book.doubt.premiums_in_thousands", plan=plan),
            {"input": {"scale": {"gross_premium": 1000}}},
        ),
        in_most_policies(
            sums_scaled,
            lambda plan: Message("book.doubt.sums_in_thousands", plan=plan),
            {"input": {"scale": {"sum_assured": 1000}}},
        ),
        in_most_policies(
            like_monthly,
            lambda plan: Message("annuities.doubt.like_monthly", plan=plan),
            {"input": {"annuity_per": "month"}},
        ),
        in_most_policies(
            like_yearly,
            lambda plan: Message("annuities.doubt.like_yearly", plan=plan),
            {"input": {"annuity_per": "year"}},
        ),
        in_most_policies(unexplained, lambda plan: Message("book.doubt.premiums_far_from_net", plan=plan)),
    ]


def premium_findings(policies: pl.DataFrame, settings: InputSettings) -> list[Finding]:
    scaled = {name for each in (settings, *settings.files) for name, scale in each.scale.items() if scale > 1}
    return observe(_with_ratios(policies), _premium_rules(scaled)) if policies["gross_premium"].count() else []


# Which files were read

_DOCUMENTS = {".pdf", ".doc", ".docx"}


def _not_ignored(passed_over: Sequence[Path], settings: InputSettings) -> list[Path]:
    return [path for path in passed_over if key(path.name) not in map(key, settings.ignore)]


def unread_documents(passed_over: Sequence[Path], settings: InputSettings) -> Iterator[Message]:
    """Warnings. A letter or a report beside the extracts is no cause for doubt."""
    for path in _not_ignored(passed_over, settings):
        if path.suffix.lower() in _DOCUMENTS:
            yield Message("book.warning.unread_document", file=path.name, folder=path.parent.name)


def unread_files(passed_over: Sequence[Path], settings: InputSettings) -> Iterator[Finding]:
    for path in _not_ignored(passed_over, settings):
        if path.suffix.lower() not in _DOCUMENTS:
            seen = Message("book.doubt.unread_file", file=path.name, folder=path.parent.name)
            yield Finding("unread_data", seen, setting={"input": {"ignore": [path.name]}})


def absent_files(patterns: Sequence[str]) -> Iterator[Finding]:
    for pattern in patterns:
        yield Finding("unread_data", Message("book.doubt.absent_file", pattern=pattern))


# The book beside the previous run's

MOST_MISSING = 0.01


def same_extracts(
    inputs: Mapping[str, str], before: Mapping[str, str], extents: Mapping[str, list[Extent]]
) -> Iterator[Finding]:
    """Both mappings give each file's SHA-256. One whose rows are all excluded may well stay the same."""
    for name, digest in inputs.items():
        for extent in extents[name] if digest in before.values() else ():
            if extent.policies:
                yield Finding("same_extract", Message("book.doubt.same_extract"), extent)


def held_and_missing(opening: pl.DataFrame, method: str) -> pl.DataFrame:
    """Some of the previous run's policies in force, added up by file, currency and whether they are `missing`."""
    held = col(f"opening.{method}").fill_null(0)
    return (
        opening.with_columns(held=held)
        .group_by("source_file", "currency", "missing")
        .agg(col("policy_count").sum(), total_cents(col("sum_assured")), reserve=total_cents(col("held")))
    )


def missing_policies(parts: list[pl.DataFrame]) -> Iterator[Finding]:
    by_file = pl.concat(parts)
    held = by_file.drop("source_file").group_by("currency", "missing").sum().sort("currency")
    gone = held.filter("missing")
    if gone.is_empty():
        return
    reserves = col("reserve").cast(pl.Float64)
    shares = held.group_by("currency").agg(share=(reserves.filter("missing").sum() / reserves.sum()).fill_nan(0))
    policies = float(gone["policy_count"].sum())
    of_policies, of_reserve = policies / float(held["policy_count"].sum()), max(shares["share"])
    if max(of_policies, of_reserve) > MOST_MISSING:
        files = by_file.filter("missing").group_by("source_file").agg(col("policy_count").sum())
        file = files.sort("policy_count", "source_file", descending=[True, False])["source_file"][0]
        seen = Message("book.doubt.missing_policies", of_policies=of_policies, of_reserve=of_reserve, file=file)
        amounts = {currency: from_cents(cents) for currency, cents in gone.select("currency", "sum_assured").rows()}
        yield Finding("missing_policies", seen, Extent(policies=policies, sum_assured=amounts))


def movement_warnings(
    policies: pl.DataFrame, opening: pl.DataFrame, paths: pl.DataFrame, on: date
) -> Iterator[Finding]:
    leaving_later = policies.filter(col("status").is_in(EXITS), col("exit_date") > on).select("policy_id")
    was_paid_up = leaving_later.join(opening.filter(status="paid_up", renewed=False), on="policy_id", how="semi")
    for seen, rows in (
        (Message("book.policies.missing"), paths.filter(went_to="missing")),
        (Message("book.policies.no_longer_paid_up"), was_paid_up),
    ):
        if rows.height:
            yield Finding("", seen, Extent(rows=rows.height), kind="warning")


def bereavement_findings(policies: pl.DataFrame, opening: pl.DataFrame) -> list[Finding]:
    """A widow's row must still describe the annuitant. With her own pension or age, she would be valued wrongly."""
    if not opening["alive"].count():
        return []
    married = opening.filter(alive="both").select("policy_id", "sex", "issue_age", "sum_assured")
    widows = policies.filter(alive="second").join(married, on="policy_id", suffix="_before")
    is_another_life = (col("sex") != col("sex_before")) | (col("issue_age") != col("issue_age_before"))
    is_her_own = is_another_life | (col("sum_assured") < 0.99 * col("sum_assured_before"))
    return observe(
        widows, [DoubtRule("spouse", is_her_own, lambda plan: Message("annuities.doubt.widows_own", plan=plan))]
    )


def exposure_warnings(terms_without_rates: int) -> Iterator[Finding]:
    if terms_without_rates:
        yield Finding("", Message("book.policies.term_without_rates"), Extent(rows=terms_without_rates), kind="warning")
