"""Gross against net premiums: the net under mistakes of unit, instalment and premium term."""

import polars as pl
from polars import col

from valuation.basis.write import Setting
from valuation.findings.doubts import DoubtRule, Finding, Seen, observe
from valuation.maths.contract.benefits import is_single_premium

# The gross premium as a multiple of the net, by product. Term cover has the widest range, since its net premium is
# small beside costs, and insurers price it on lighter tables than they reserve on.
LOWEST = {"endowment": 0.55, "pure_endowment": 0.55, "whole_life": 0.4, "term": 0.3}
LOWEST_BY_INSTALMENTS = {"endowment": 0.75, "pure_endowment": 0.75, "whole_life": 0.65, "term": 0.5}
HIGHEST = {"endowment": 3.0, "pure_endowment": 3.0, "whole_life": 3.5, "term": 8.0}
ALWAYS_PLAUSIBLE = 0.01  # of the sum assured
_GROSS, _RATIO = col("gross_premium"), col("ratio")


def with_ratios(policies: pl.DataFrame) -> pl.DataFrame:
    """The policies that have a premium to judge, with its `ratio` to the net and the limits of their product."""
    limits = {"lowest": LOWEST, "lowest_by_instalments": LOWEST_BY_INSTALMENTS, "highest": HIGHEST}
    net = col("net_single_premium") / col("annuity_due")
    wanted = ("plan", "currency", "sum_assured", "policy_count", "source_file", "source_row", "gross_premium")
    product = policies["product"].cast(pl.Enum(list(LOWEST))).to_physical()
    return policies.select(
        *wanted,
        *("premium_frequency", "premium_term", "premium_per", "pays_for_term", "annuity_due"),
        **{name: pl.Series([each[kind] for kind in LOWEST]).gather(product) for name, each in limits.items()},
        is_single=is_single_premium(),
        ratio=pl.when((_GROSS > 0) & (net > 0) & ~col("paid_up")).then(_GROSS / net),
    )


def _is_plausible(ratio: pl.Expr) -> pl.Expr:
    return ratio.is_between("lowest", "highest")


def premium_signs() -> list[DoubtRule]:
    """Each is raised for a plan where it touches most policies. Where one mistake explains the ratio, it is named."""
    priced, frequency = _RATIO.is_not_null(), col("premium_frequency")
    low, high = col("lowest") > _RATIO, (col("highest") < _RATIO) & (ALWAYS_PLAUSIBLE * col("sum_assured") < _GROSS)
    by_instalments = (frequency > 1) & ~col("is_single") & col("premium_per").is_null()
    one_instalment = by_instalments & (col("lowest_by_instalments") > _RATIO) & _is_plausible(_RATIO * frequency)
    single = high & col("pays_for_term") & (col("premium_term") > 1) & _is_plausible(_RATIO / col("annuity_due"))
    premiums_scaled, sums_scaled = low & _is_plausible(_RATIO * 1000), high & _is_plausible(_RATIO / 1000)

    def sign(touches: pl.Expr, seen: str, setting: Setting, among: pl.Expr = priced) -> DoubtRule:
        def finding(plan: str) -> Seen:
            own = {"plans": {plan: setting["plans"]}} if "plans" in setting else setting
            return f"the gross premiums of plan {plan} are far {seen}", own

        return DoubtRule("premium_level", touches, finding, among=among, share=0.5)

    return [
        sign(
            one_instalment,
            "below the net premiums. They were read as a year's, not one instalment, but look like one.",
            {"input": {"premium_per": "instalment"}},
            priced & by_instalments,
        ),
        sign(
            single,
            "above the net premiums. They look like single premiums, and were read as yearly.",
            {"plans": {"premium_term": 1}},
        ),
        sign(
            premiums_scaled,
            "below the net premiums, as if they were in thousands.",
            {"input": {"scale": {"gross_premium": 1000}}},
        ),
        sign(
            sums_scaled,
            "above the net premiums, as if the sums assured were in thousands.",
            {"input": {"scale": {"sum_assured": 1000}}},
        ),
        sign(
            (low | high) & ~(one_instalment | single | premiums_scaled | sums_scaled),
            "from the net premiums. Check the units of the amounts and the term, the premium term and the plan's "
            "benefits.",
            {},
        ),
    ]


def nil_premiums() -> DoubtRule:
    seen = (
        "gross premiums of 0 were projected as they stand, on policies whose value depends on them. A 0 may mean "
        "unknown."
    )
    return DoubtRule("premium_level", col("needs_premium") & (_GROSS == 0), (seen, {}))


def single_premiums_by_instalments() -> DoubtRule:
    """A record that pays to an age contradicts nothing, even where that age is only a year away."""
    seen = "single premiums have a frequency above 1. They were taken as paid whole at issue."
    return DoubtRule("single_premium", is_single_premium() & col("has_instalments") & ~col("pays_to_age"), (seen, {}))


def premium_counts(policies: pl.DataFrame) -> list[Finding]:
    return observe(with_ratios(policies), premium_signs()) if policies["gross_premium"].count() else []
