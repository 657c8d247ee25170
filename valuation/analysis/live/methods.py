"""The rules of `maths.net.methods` as formulas, with each test that makes a method fall back on another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from valuation.analysis.live.layout import Kind, Line, first_of, line
from valuation.analysis.live.policy import Policy
from valuation.errors import InputError
from valuation.maths.net.methods import METHODS

_TWENTY = "MIN(premium_term,20)"


@dataclass(frozen=True)
class Rule:
    """k, alpha and beta. A name that begins with @ is the method's own."""

    name: str
    years: str
    first_year: str
    renewal: str


Cases = list[tuple[str, Rule]]


def renewals(years: str) -> str:
    """ä_0(k) - 1."""
    return f"INDEX([benefits.renewals:],{years})"


def exceeds(premium: str, yardstick: str) -> str:
    return f"{premium}>{yardstick}*(1+tie)"


def with_first_year(name: str, years: str, above_cost: str = "") -> Rule:
    """alpha = c + `above_cost`, and beta pays for the rest."""
    left = "later_benefits" + (above_cost and f"-({above_cost})")
    if years != "premium_term":
        left += "-level*(renewal_annuity-@renewals)"
    return Rule(name, years, "first_year_cost" + (above_cost and f"+{above_cost}"), f"({left})/@renewals")


def with_allowance(name: str, years: str, allowance: str) -> Rule:
    """beta = P + E / ä_0(k), and alpha = beta - E."""
    return Rule(name, years, f"@renewal-({allowance})", f"level+({allowance})/(1+@renewals)")


_NET_LEVEL, _FPT = Rule("net_level", "0", "level", "level"), with_first_year("fpt", "premium_term")
_ILLINOIS = (
    exceeds("level", "twenty_pay_premium"),
    with_allowance("illinois", _TWENTY, "nineteen_pay_premium-first_year_cost"),
)


def _new_jersey(policy: Policy) -> Cases:
    own = ("", with_first_year("new_jersey", _TWENTY))
    if not policy.basis.new_jersey_fallback:
        return [own]
    is_thin = f"AND(ISNUMBER(gross_premium),NOT({exceeds('gross_premium', '1.5*first_year_cost')}))"
    return [_ILLINOIS, (f"OR(NOT({exceeds('twenty_pay_premium', 'level')}),{is_thin})", _FPT), own]


def _canadian(_: Policy) -> Cases:
    own = with_first_year("canadian", "premium_term", "level-whole_life_premium")
    return [(exceeds("level", "whole_life_premium"), own), ("", _FPT)]


def _crvm(_: Policy) -> Cases:
    allowance = "MAX(0,MIN(later_benefits/renewal_annuity,nineteen_pay_premium)-first_year_cost)"
    return [("", with_allowance("crvm", "premium_term", allowance))]


def _zillmer(policy: Policy) -> Cases:
    assert policy.basis.zillmer
    years = "MIN(zillmer_period,premium_term)" if policy.basis.zillmer.years else "premium_term"
    return [("", with_allowance("zillmer", years, "zillmer_rate*sum_assured"))]


def _premium_sufficiency(_: Policy) -> Cases:
    costs = "acquisition+upkeep_after_premiums*(INDEX([benefits.term_annuity:],1)-annuity_due)"
    renewal = f"level+sum_assured*({costs})/annuity_due"
    return [("", Rule("premium_sufficiency", "premium_term", "@renewal-acquisition*sum_assured", renewal))]


RULES: dict[str, Callable[[Policy], Cases]] = {
    "net_level": lambda _: [("", _NET_LEVEL)],
    "fpt": lambda _: [("", _FPT)],
    "new_jersey": _new_jersey,
    "illinois": lambda _: [_ILLINOIS, ("", _FPT)],
    "canadian": _canadian,
    "crvm": _crvm,
    "zillmer": _zillmer,
    "premium_sufficiency": _premium_sufficiency,
}


def _cases(policy: Policy, method: str) -> Cases:
    if method not in RULES:
        raise InputError(f"The method {method} has no spreadsheet formulas. Explain the policy without --output.")
    if policy.is_paid_up:
        return [("", Rule("paid_up", "0", "0", "0"))]
    if METHODS[method].modifies_single_premium:
        return RULES[method](policy)
    if policy.is_whole_life:
        return [("premium_term=1", _NET_LEVEL), *RULES[method](policy)]
    return [("", _NET_LEVEL)] if policy["premium_term"] == 1 else RULES[method](policy)


def premiums(policy: Policy, method: str) -> Iterator[Line]:
    cases, stored = _cases(policy, method), policy.stored("premiums", method=method)

    def own(name: str, formula: str, kind: Kind = "amount") -> Line:
        return line(f"{method}_{name}", formula.replace("@", f"{method}_"), kind, name, stored.get(name))

    def applied(part: Callable[[Rule], str]) -> str:
        return first_of([(f'@method_applied="{rule.name}"', part(rule)) for _, rule in cases])

    yield own("method_applied", first_of([(test, f'"{rule.name}"') for test, rule in cases]), "text")
    yield own("modified_years", applied(lambda rule: rule.years), "whole")
    if any("@renewals" in rule.renewal for _, rule in cases):
        yield own("renewals", renewals("MAX(@modified_years,1)"), "factor")
    yield own("first_year", applied(lambda rule: rule.first_year))
    yield own("renewal", applied(lambda rule: rule.renewal))
    yield own("level", "0" if policy.is_paid_up else "level")
