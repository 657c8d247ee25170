"""The net premium reserves of `maths.net`, in amounts and by recursion from the end of the term.

First come each method's premiums, with the tests that make it fall back on another, and then the reserves.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from valuation.analysis.live import contract, parts
from valuation.analysis.live.contract import LivePolicy
from valuation.analysis.live.layout import (
    FixedCell,
    FormLine,
    InputCell,
    Kind,
    SheetColumn,
    TableSheet,
    column,
    counter,
    first_of,
    line,
)
from valuation.errors import InputError
from valuation.ingest.tables.life_table import describe_mortality
from valuation.maths.net.methods import METHODS
from valuation.messages import Message

_TWENTY = "MIN(premium_term,20)"
_REFUND = "[rates.refund_on_death]*gross_premium*MIN([t]+1,premium_term)"
_CLAIMS = {"end_of_year": "1", "mid_year": "SQRT(1+{i})", "immediate": "IF({i}=0,1,{i}/LN(1+{i}))"}


@dataclass(frozen=True)
class PremiumFormulas:
    """k, alpha and beta. A name that begins with @ is the method's own."""

    name: str
    years: str
    first_year: str
    renewal: str


Cases = list[tuple[str, PremiumFormulas]]  # the first whose condition holds is applied


def renewals(years: str) -> str:
    """ä_0(k) - 1."""
    return f"INDEX([benefits.renewals:],{years})"


def exceeds(premium: str, yardstick: str) -> str:
    return f"{premium}>{yardstick}*(1+tie)"


def with_first_year(name: str, years: str, above_cost: str = "") -> PremiumFormulas:
    """alpha = c + `above_cost`, and beta pays for the rest."""
    left = "later_benefits" + (above_cost and f"-({above_cost})")
    if years != "premium_term":
        left += "-level*(renewal_annuity-@renewals)"
    return PremiumFormulas(name, years, "first_year_cost" + (above_cost and f"+{above_cost}"), f"({left})/@renewals")


def with_allowance(name: str, years: str, allowance: str) -> PremiumFormulas:
    """beta = P + E / ä_0(k), and alpha = beta - E."""
    return PremiumFormulas(name, years, f"@renewal-({allowance})", f"level+({allowance})/(1+@renewals)")


_NET_LEVEL, _FPT = PremiumFormulas("net_level", "0", "level", "level"), with_first_year("fpt", "premium_term")
_ILLINOIS = (
    exceeds("level", "twenty_pay_premium"),
    with_allowance("illinois", _TWENTY, "nineteen_pay_premium-first_year_cost"),
)


def _new_jersey(policy: LivePolicy) -> Cases:
    own = ("", with_first_year("new_jersey", _TWENTY))
    if not policy.basis.new_jersey_fallback or policy.plan.event:
        return [own]
    is_thin = f"AND(ISNUMBER(gross_premium),NOT({exceeds('gross_premium', '1.5*first_year_cost')}))"
    return [_ILLINOIS, (f"OR(NOT({exceeds('twenty_pay_premium', 'level')}),{is_thin})", _FPT), own]


def _canadian(_: LivePolicy) -> Cases:
    own = with_first_year("canadian", "premium_term", "level-whole_life_premium")
    return [(exceeds("level", "whole_life_premium"), own), ("", _FPT)]


def _crvm(_: LivePolicy) -> Cases:
    allowance = "MAX(0,MIN(later_benefits/renewal_annuity,nineteen_pay_premium)-first_year_cost)"
    return [("", with_allowance("crvm", "premium_term", allowance))]


def _zillmer(policy: LivePolicy) -> Cases:
    assert policy.basis.zillmer
    years = "MIN(zillmer_period,premium_term)" if policy.basis.zillmer.years else "premium_term"
    return [("", with_allowance("zillmer", years, "zillmer_rate*sum_assured"))]


def _premium_sufficiency(_: LivePolicy) -> Cases:
    costs = "acquisition+upkeep_after_premiums*(INDEX([benefits.term_annuity:],1)-annuity_due)"
    renewal = f"level+sum_assured*({costs})/annuity_due"
    return [("", PremiumFormulas("premium_sufficiency", "premium_term", "@renewal-acquisition*sum_assured", renewal))]


RULES: dict[str, Callable[[LivePolicy], Cases]] = {
    "net_level": lambda _: [("", _NET_LEVEL)],
    "fpt": lambda _: [("", _FPT)],
    "new_jersey": _new_jersey,
    "illinois": lambda _: [_ILLINOIS, ("", _FPT)],
    "canadian": _canadian,
    "crvm": _crvm,
    "zillmer": _zillmer,
    "premium_sufficiency": _premium_sufficiency,
}


def _cases(policy: LivePolicy, method: str) -> Cases:
    if method not in RULES:
        raise InputError(Message("explain.no_formulas", method=method))
    if policy.is_paid_up:
        return [("", PremiumFormulas("paid_up", "0", "0", "0"))]
    if policy.plan.annuity and METHODS[method].needs_cover:
        return [("", _NET_LEVEL)]
    if policy.plan.event and METHODS[method].needs_life_premiums:
        method = "fpt"
    if METHODS[method].modifies_single_premium:
        return RULES[method](policy)
    if policy.product.runs_to_table_end:
        return [("premium_term=1", _NET_LEVEL), *RULES[method](policy)]
    return [("", _NET_LEVEL)] if policy["premium_term"] == 1 else RULES[method](policy)


def premiums(policy: LivePolicy, method: str) -> Iterator[FormLine]:
    cases, stored = _cases(policy, method), policy.stored("premiums", method=method)

    def own(name: str, formula: str, kind: Kind = "amount") -> FormLine:
        return line(f"{method}_{name}", formula.replace("@", f"{method}_"), kind, name, stored.get(name))

    def applied(part: Callable[[PremiumFormulas], str]) -> str:
        return first_of([(f'@method_applied="{rule.name}"', part(rule)) for _, rule in cases])

    yield own("method_applied", first_of([(test, f'"{rule.name}"') for test, rule in cases]), "text")
    yield own("modified_years", applied(lambda rule: rule.years), "whole")
    if any("@renewals" in rule.renewal for _, rule in cases):
        yield own("renewals", renewals("MAX(@modified_years,1)"), "factor")
    yield own("first_year", applied(lambda rule: rule.first_year))
    yield own("renewal", applied(lambda rule: rule.renewal))
    yield own("level", "0" if policy.is_paid_up else "level")


def inputs(policy: LivePolicy) -> Iterator[FormLine]:
    basis = policy.basis
    yield FormLine("basis", FixedCell(basis.name), "text")
    yield FormLine("mortality", FixedCell(describe_mortality(basis.mortality)), "text")
    if basis.improvement:
        yield FormLine("table_scale", InputCell(basis.mortality_scale), "rate", "scale_on_table")
        yield from contract.improvement_inputs(policy, basis.improvement)
    else:
        yield FormLine("table_scale", FixedCell(basis.mortality_scale), "rate")
    if policy.methods:
        yield FormLine("claims", FixedCell(basis.claims, f"code.{basis.claims}"), "text")
        yield FormLine("interest", InputCell(basis.interest), "rate")
    if "zillmer" in policy.methods and basis.zillmer:
        yield FormLine("zillmer_rate", InputCell(basis.zillmer.rate), "rate")
        if basis.zillmer.years:
            yield FormLine("zillmer_period", FixedCell(basis.zillmer.years), "whole")
    if "premium_sufficiency" in policy.methods and basis.premium_sufficiency:
        yield from (FormLine(name, InputCell(rate), "rate") for name, rate in basis.premium_sufficiency)


def _annuity(name: str, until: str, sheet: str = "") -> SheetColumn:
    """ä_t(k) = 1 + v p ä_(t+1)(k)."""
    return column(name, f"IF([t]<{until},1+[{sheet}v]*(1-[{sheet}q])*[{name}+1],0)", "factor")


def _death_benefit(policy: LivePolicy) -> str:
    """b, before its claims factor."""
    plan, terms = policy.plan, []
    if policy.first_is_alive and not plan.annuity:
        terms.append(f"sum_assured*{contract.cover(policy)}")
    if policy.refunds and plan.annuity and plan.premium_refund.less_payments:
        left = (f"MAX([refund_left]-{j}*[payments.full_payment],0)" for j in range(plan.annuity.frequency))
        terms.append(f"({'+'.join(left)})/payments_a_year")
    elif policy.refunds:
        terms.append(_REFUND)
    return f"({'+'.join(terms) or 0})" + "*[life.share_paid]" * bool(plan.event)


def _survival_benefit(policy: LivePolicy, part: str) -> str:
    if policy.plan.annuity:
        return "[payments.due_at_t_@]"
    if part == "certain":
        return "sum_assured*[rates.certain_benefit]"
    at_end = "sum_assured*maturity" + "+refund_at_end*gross_premium*premium_term" * policy.refunds
    staged = "IF([t]<term,sum_assured*[rates.staged],0)" if policy.plan.survival_benefit else "0"
    return f"IF([t]=term,{at_end},{staged})"


def _q(policy: LivePolicy, part: str) -> str:
    q = f"[benefits.length]*[life.{parts.q_column(policy, part)}]"
    return parts.q_of_certain(policy, "[t]", q) if part == "certain" else q


def by_part(policy: LivePolicy) -> TableSheet:
    """Each part's B(t) = s + the value of the payments inside the year + v (q b + p B(t+1))."""
    columns = [counter("t")]
    inside = "+[payments.payment_@]*(inside_value-[q_@]*inside_at_risk)" * bool(policy.plan.annuity)
    for part in policy.parts:
        later = "[q_@]*[benefits.death_benefit]+" * (part == "first") + "(1-[q_@])*[benefit_value_@+1]"
        columns += [
            parts.of_part(policy, part, "q", _q(policy, part), "chance"),
            parts.of_part(policy, part, "survival_benefit", _survival_benefit(policy, part)),
            parts.of_part(policy, part, "benefit_value", f"[survival_benefit_@]{inside}+[benefits.v]*({later})"),
        ]
    return TableSheet("parts", policy.most_years + 1, columns)


def benefits(policy: LivePolicy) -> TableSheet:
    has_parts = policy.plan.outlives_a_death
    if has_parts:
        survival, value = (parts.total(policy, f"[parts.{name}_@]") for name in ("survival_benefit", "benefit_value"))
    else:
        survival = _survival_benefit(policy, "first")
        value = "[survival_benefit]+[v]*([q]*[death_benefit]+(1-[q])*[benefit_value+1])"
    is_reduced = policy.refunds and policy.plan.premium_refund.less_payments
    columns = [
        counter("t"),
        column("length", "MAX(0,MIN(12,term_months-12*[t]))/12", "factor"),
        column("q", _q(policy, policy.parts[0]), "chance"),
        column("i", "(1+interest)^[length]-1", "rate"),
        column("v", "1/(1+[i])", "factor"),
        column("claims_factor", _CLAIMS[policy.basis.claims].format(i="[i]"), "factor"),
        *[column("refund_left", f"{_REFUND}-[payments.payments_made]")] * is_reduced,
        column("death_benefit", f"IF([t]<term,{_death_benefit(policy)}*[claims_factor],0)"),
        column("survival_benefit", survival),
        column("benefit_value", value),
        _annuity("annuity", "premium_term"),
        _annuity("term_annuity", "term"),
        column("comm_d", "[comm_d-1]*[v-1]*(1-[q-1])", "chance", first="1"),
        column("renewals", "[renewals-1]+[comm_d]", "factor", "renewals_so_far", first="0"),
    ]
    return TableSheet("benefits", policy.most_years + 1, columns, "all_parts" * has_parts)


def _at(name: str, t: int | str) -> str:
    return f"INDEX([{name}:],{t + 1 if isinstance(t, int) else f'{t}+1'})"


def values(policy: LivePolicy) -> Iterator[FormLine]:
    """What every method starts from."""
    yield line("net_single_premium", _at("benefits.benefit_value", 0))
    yield line("annuity_due", _at("benefits.annuity", 0), "factor")
    yield line("level", "net_single_premium/annuity_due")
    if annuity := policy.plan.annuity:
        times = [f"{j}/{annuity.frequency}" for j in range(1, annuity.frequency)]
        yield line("inside_value", "+".join(f"1/(1+interest)^({x})" for x in times) or "0", "factor")
        yield line("inside_at_risk", "+".join(f"{x}/(1+interest)^({x})" for x in times) or "0", "factor")
        return
    v, q, cost = (_at(f"benefits.{name}", 0) for name in ("v", "q", "death_benefit"))
    if policy.plan.certain_benefit:
        cost = f"({cost}+{_at('parts.benefit_value_certain', 1)})"
    yield line("first_year_cost", f"{v}*{q}*{cost}")
    yield line("later_benefits", f"{_at('benefits.comm_d', 1)}*{_at('benefits.benefit_value', 1)}")
    yield line("renewal_annuity", renewals("premium_term"), "factor")
    if contract.has_yardsticks(policy):
        yield from _yardsticks(policy)


def _yardsticks(policy: LivePolicy) -> Iterator[FormLine]:
    yield line("life_benefit", f"sum_assured*{_CLAIMS[policy.basis.claims].format(i='interest')}")
    yield line("nineteen_annuity", 'SUMIFS([life.comm_d:],[life.t:],">0",[life.t:],"<20")', "factor")
    yield line("whole_life_premium", "life_benefit*SUM([life.comm_c:])/SUM([life.comm_d:])")
    yield line("twenty_pay_premium", "life_benefit*SUM([life.comm_c:])/(1+nineteen_annuity)")
    later = 'life_benefit*SUMIF([life.t:],">0",[life.comm_c:])'
    yield line("nineteen_pay_premium", f"IF(nineteen_annuity>0,{later}/nineteen_annuity,0)")
    yield FormLine("tie", FixedCell(1e-11), "tiny")


def reserves(policy: LivePolicy, method: str) -> TableSheet:
    """V_t = B_t - P ä_t(m) - (beta - P) ä_t(k) + g (ä_t(n) - ä_t(m))."""
    has_upkeep = METHODS[method].upkeep is not None and policy.first_is_alive
    upkeep = "upkeep_after_premiums*sum_assured"
    premium = f"IF([t]<term,-{upkeep},0)" if has_upkeep else "0"
    if policy.is_paid_up:
        reserve = "[benefits.benefit_value]" + f"+{upkeep}*[benefits.term_annuity]" * has_upkeep
    else:
        premium = f"IF([t]=0,@first_year,IF([t]<@modified_years,@renewal,IF([t]<premium_term,level,{premium})))"
        reserve = "[benefits.benefit_value]-level*[benefits.annuity]-(@renewal-level)*[modified_annuity]"
        reserve += f"+{upkeep}*([benefits.term_annuity]-[benefits.annuity])" * has_upkeep
        reserve = f"IF([t]=0,0,{reserve})"
    reserve = f"MAX({reserve},0)" if METHODS[method].floored and not policy.plan.event else reserve
    columns = [
        counter("t"),
        column("net_premium", premium.replace("@", f"{method}_")),
        _annuity("modified_annuity", f"{method}_modified_years", "benefits."),
        column("terminal", reserve.replace("@", f"{method}_")),
    ]
    if policy.has_ledger(method):
        ledger = policy.found.stored["ledger"].sort("policy_year")[method]
        columns.append(SheetColumn("run", [*map(FixedCell, ledger), FixedCell(None)]))
        columns.append(column("difference", "ROUND([terminal]-[run],2)"))
    return TableSheet(method, policy.most_years + 1, columns, "method")


def _accrues(policy: LivePolicy) -> bool:
    """Whether the reserve at a date has the term h Y - paid."""
    return bool(policy.plan.annuity) and policy.found.model.settings.interim != "mean"


def position(policy: LivePolicy) -> Iterator[FormLine]:
    yield line("last_anniversary", "EDATE(issue_date,12*years_gone)", "date")
    yield line("next_anniversary", "EDATE(issue_date,MIN(12*years_gone+12,term_months))", "date")
    days = "(valuation_date-last_anniversary)/(next_anniversary-last_anniversary)"
    yield line("fraction", "1/2" if policy.found.model.settings.interim == "mean" else days, "factor")
    yield line("paid_on_survival", _at("benefits.survival_benefit", "years_gone"))
    if _accrues(policy):
        yield line("each_payment", parts.total(policy, _at("payments.payment_@", "years_gone")))
        yield line("inside_year", "each_payment*(payments_a_year-1)")
        yield line("paid_inside", "each_payment*INT(MOD(months_gone,12)*payments_a_year/12)")
    a_year = policy.instalments_a_year
    yield line("instalments", f"ROUNDUP(MIN(term_months-12*years_gone,12)*{a_year}/12,0)", "whole")
    unpaid = f"IF(years_gone<premium_term,1-(INT(MOD(months_gone,12)*{a_year}/12)+1)/instalments,0)"
    yield line("unpaid_share", "0" if policy.is_paid_up else unpaid, "factor")


def at_date(policy: LivePolicy, method: str) -> Iterator[FormLine]:
    stored = policy.stored("reserves", method=method)

    def own(name: str, formula: str, kind: Kind = "amount") -> FormLine:
        return line(f"{method}_{name}", formula.replace("@", f"{method}_"), kind, name, stored.get(name))

    yield own("terminal_start", _at(f"{method}.terminal", "years_gone"))
    yield own("net_premium", _at(f"{method}.net_premium", "years_gone"))
    yield own("terminal_end", _at(f"{method}.terminal", "years_gone+1"))
    between = "(1-fraction)*(@terminal_start-paid_on_survival+@net_premium)+fraction*@terminal_end"
    yield own("calculated", between + "+fraction*inside_year-paid_inside" * _accrues(policy))
    yield own("reserve", "MAX(@calculated,0,cash_value)")
    yield own("deferred_premium", "@net_premium*unpaid_share")
    modified, annuity = (_at(name, "years_gone+1") for name in (f"{method}.modified_annuity", "benefits.annuity"))
    short = f"MAX(@renewal-gross_premium,0)*{modified}+MAX(@level-gross_premium,0)*({annuity}-{modified})"
    back = f"(1-fraction)*{_at('benefits.v', 'years_gone')}*(1-{_at('benefits.q', 'years_gone')})+fraction"
    yield own("deficiency", f'IF(ISNUMBER(gross_premium),({short})*({back}),"")')
