"""The table of methods in docs/methods.md. Each is a rule that gives k, alpha and beta for the formulas of reserves.py.

A row is a cell, with the settings of its basis and its values at issue.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl
from polars import col

from valuation.basis.settings import Settings
from valuation.findings.rejects import RejectRule
from valuation.maths.contract.benefits import IS_RIDER, death_benefit_varies
from valuation.maths.contract.parts import FIRST_IS_DEAD, IS_PAID_UP
from valuation.messages.message import Message
from valuation.spec.products import PAYS_ANNUITY

P = col("level")  # the net level premium
C = col("first_year_cost")  # v q b, the first year's cost of cover
M = col("premium_term")
UPKEEP = col("premium_sufficiency").struct["upkeep_after_premiums"]  # g
TWENTY = pl.min_horizontal(M, 20)
WHOLE_LIFE, TWENTY_PAY, NINETEEN_PAY = (col(f"{name}_premium") for name in ("whole_life", "twenty_pay", "nineteen_pay"))


def renewals(years: pl.Expr) -> pl.Expr:
    """ä(0,k) - 1, for k of at least 1."""
    return col("renewals").arr.get(years - 1)


def annuity(years: pl.Expr) -> pl.Expr:
    """ä(0,k)."""
    return 1 + renewals(years)


def exceeds(premium: pl.Expr, yardstick: pl.Expr) -> pl.Expr:
    """Strictly greater, by more than rounding could make it."""
    return premium > yardstick * (1 + 1e-11)


def rule(name: str, years: pl.Expr, alpha: pl.Expr, beta: pl.Expr) -> pl.Expr:
    """alpha in year 1, beta in years 2 to k, and P from then to the end of the premium term."""
    return pl.struct(
        method_applied=pl.lit(name),
        modified_years=years.cast(pl.Int32),
        first_year=alpha,
        renewal=beta,
    )


def with_first_year(name: str, years: pl.Expr, above_cost: pl.Expr | float = 0.0) -> pl.Expr:
    """alpha = c + `above_cost`, and beta pays for the rest: alpha + beta (ä(0,k) - 1) = P ä(0,k).

    B(0) - c and ä(0,k) - 1 come as sums from year 2. As differences, they would lose their digits where q is near 1.
    """
    left = col("later_benefits") - above_cost - P * (renewals(M) - renewals(years))
    return rule(name, years, C + above_cost, left / renewals(years))


def with_allowance(name: str, years: pl.Expr, allowance: pl.Expr) -> pl.Expr:
    """beta = P + E / ä(0,k), and alpha = beta - E."""
    beta = P + allowance / annuity(years)
    return rule(name, years, beta - allowance, beta)


def net_level() -> pl.Expr:
    """alpha = beta = P."""
    return rule("net_level", pl.lit(0), P, P)


def fpt() -> pl.Expr:
    """Full Preliminary Term: alpha = c, so that V(1) = 0."""
    return with_first_year("fpt", M)


def illinois() -> pl.Expr:
    """FPT, but a policy dearer than 20-pay life gets only that policy's allowance, over 20 years at most."""
    return pl.when(exceeds(P, TWENTY_PAY)).then(with_allowance("illinois", TWENTY, NINETEEN_PAY - C)).otherwise(fpt())


def new_jersey() -> pl.Expr:
    """alpha = c, made good within 20 years. With the fallback, an ineligible policy gets Illinois or FPT."""
    falls_back = col("new_jersey_fallback") & ~IS_RIDER
    return (
        pl.when(falls_back & ~exceeds(TWENTY_PAY, P))
        .then(illinois())
        .when(falls_back & col("thin_premium"))
        .then(fpt())
        .otherwise(with_first_year("new_jersey", TWENTY))
    )


def canadian() -> pl.Expr:
    """FPT, but a policy dearer than whole life has alpha = P - (P_x - c)."""
    return pl.when(exceeds(P, WHOLE_LIFE)).then(with_first_year("canadian", M, P - WHOLE_LIFE)).otherwise(fpt())


def crvm() -> pl.Expr:
    """E = max(0, min(FPT's beta, 19-pay life premium at time 1) - c)."""
    return with_allowance("crvm", M, (pl.min_horizontal(fpt().struct["renewal"], NINETEEN_PAY) - C).clip(0))


def zillmer() -> pl.Expr:
    """E is the Zillmer rate, recovered over the given years or the whole premium term."""
    setting = col("zillmer").struct
    return with_allowance("zillmer", pl.min_horizontal(setting["years"], M), setting["rate"])


def premium_sufficiency() -> pl.Expr:
    """beta = P + (Z + g (ä(0,n) - ä(0,m))) / ä(0,m), and alpha = beta - Z."""
    acquisition = col("premium_sufficiency").struct["acquisition"]
    beta = P + (acquisition + UPKEEP * (annuity(col("term")) - annuity(M))) / annuity(M)
    return rule("premium_sufficiency", M, beta - acquisition, beta)


@dataclass(frozen=True)
class Method:
    """Its title is in messages/catalogue/method.toml."""

    rule: Callable[[], pl.Expr]
    setting: str | None = None  # the key that every basis must then have
    needs_cover: bool = False  # its rule is written in c, which an annuity lacks. So that is net level
    needs_life_premiums: bool = False  # which are no yardstick for a rider. So that is FPT
    needs_level_benefit: bool = False
    floored: bool = False  # terminal reserves are never below 0
    modifies_single_premium: bool = False
    upkeep: pl.Expr | None = None  # g, a yearly cost that goes on when premiums stop, on a paid-up policy too

    @cached_property
    def premiums(self) -> dict[str, pl.Expr]:
        """The rule, after the cases that every method treats alike, with the P, g and m that go with it."""
        nothing, pays = pl.lit(0.0), ~col("paid_up")
        applied = (
            pl.when(~pays)
            .then(rule("paid_up", pl.lit(0), nothing, nothing))
            .when(((M == 1) & (not self.modifies_single_premium)) | (PAYS_ANNUITY & self.needs_cover))
            .then(net_level())
            .otherwise(
                pl.when(IS_RIDER).then(fpt()).otherwise(self.rule()) if self.needs_life_premiums else self.rule()
            )
        )
        return {
            "rule": applied,
            "level": pl.when(pays).then(P).otherwise(nothing),
            "upkeep": nothing if self.upkeep is None else self.upkeep * ~FIRST_IS_DEAD,
            "is_floored": ~IS_RIDER & self.floored,
            "paying_years": M * pays,
        }


METHODS = {
    "net_level": Method(net_level),
    "fpt": Method(fpt, needs_cover=True),
    "new_jersey": Method(new_jersey, needs_cover=True),
    "illinois": Method(illinois, needs_cover=True, needs_life_premiums=True),
    "canadian": Method(canadian, needs_cover=True, needs_life_premiums=True),
    "crvm": Method(crvm, needs_cover=True, needs_life_premiums=True, needs_level_benefit=True, floored=True),
    "zillmer": Method(zillmer, setting="zillmer"),
    "premium_sufficiency": Method(
        premium_sufficiency, setting="premium_sufficiency", modifies_single_premium=True, upkeep=UPKEEP
    ),
}


def premium_is_thin() -> pl.Expr:
    """New Jersey's second test fails: the gross premium is no more than 1.5 c. Null without a gross premium."""
    return ~exceeds(col("gross_premium"), 1.5 * C * col("sum_assured"))


def new_jersey_eligible() -> pl.Expr:
    """P is below the 20-pay life premium, and the gross premium exceeds 1.5 c."""
    return exceeds(TWENTY_PAY, P) & ~premium_is_thin()


def method_checks(settings: Settings, methods: list[str] | None = None) -> list[RejectRule]:
    """Policies on which one of these methods, or else of the chosen ones, has no sound meaning."""
    methods = settings.net_methods if methods is None else methods
    modified = (M > 1) & ~(IS_PAID_UP | PAYS_ANNUITY | IS_RIDER)
    on_open_table = modified & ~col("closed")
    checks = []
    for name in methods:
        if METHODS[name].needs_life_premiums:
            message = Message("cover.method_needs_closed_table", method=name)
            checks.append(RejectRule("open_table", "basis", on_open_table, message))
        if METHODS[name].needs_level_benefit:
            message = Message("cover.method_needs_level_benefit", method=name)
            checks.append(RejectRule("unsound_method", "plan", modified & death_benefit_varies(), message))
    if "new_jersey" in methods:
        falls_back = col("basis").is_in([basis.name for basis in settings.basis if basis.new_jersey_fallback])
        message = Message("cover.method_needs_closed_table", method="new_jersey_fallback")
        checks.append(RejectRule("open_table", "basis", on_open_table & falls_back, message))
    return checks
