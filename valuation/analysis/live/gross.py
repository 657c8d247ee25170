"""The projection of `maths.gpv.kernel`, a row for each step, and the reserve that comes of it."""

from collections.abc import Iterator

from valuation.analysis.live import discount
from valuation.analysis.live.layout import Column, Line, Table, column, counter, line
from valuation.analysis.live.policy import Policy
from valuation.analysis.trace import Traced
from valuation.basis.gpv import GPV, GpvBasis
from valuation.maths.gpv.steps import CLAIMS_AT
from valuation.spec.datasets import PRESENT_VALUES

SHOCKS = ("best", "margin")


def _of_year(name: str) -> str:
    return f"INDEX([{name}:],[steps.t]+1)"


def _rows(policy: Policy, gross: Traced) -> int:
    months = 12 * policy.most_years if policy.is_whole_life else policy["term_months"]
    return int(months * gross.basis.steps_a_year // 12 - gross.steps["step"][0])


def _breaks_even(policy: Policy) -> bool:
    return policy.on is None and policy["gross_premium"] is None


def clock(policy: Policy) -> Iterator[Line]:
    yield line("step_months", "12/steps_a_year", "whole")
    yield line("step_count", "term_months/step_months", "whole")
    paying = "0" if policy.is_paid_up else "MIN(12*premium_term,term_months)/step_months"
    yield line("paying_steps", paying, "whole")
    yield line("months_apart", f"12/{policy.instalments_a_year}", "whole")
    yield line("steps_apart", "MAX(months_apart/step_months,1)", "whole")
    yield line("first_step", "INT(months_gone/step_months)" if policy.on else "0", "whole")
    if policy.on:
        yield line("step_began", "EDATE(issue_date,first_step*step_months)", "date")
        yield line("step_ends", "EDATE(issue_date,(first_step+1)*step_months)", "date")
    yield line("step_gone", "(valuation_date-step_began)/(step_ends-step_began)" if policy.on else "0", "factor")
    charged = "N(gross_premium)"
    if _breaks_even(policy):
        worth = "SUM([margin.premium_worth:])"
        yield line("break_even", f"IF({worth}>0,SUM([margin.without_premium:])/{worth},0)")
        charged = "IF(ISNUMBER(gross_premium),gross_premium,break_even)"
    yield line("charged", charged)
    yield line("instalment", "charged*steps_apart/steps_a_year")
    yield line("margin_on_expenses", "MAX(1+margin_expenses,0)", "factor")


def steps(policy: Policy, gross: Traced) -> Table:
    """When each step falls, and what falls due in it."""
    basis = gross.basis
    columns = [
        counter("step", "first_step"),
        column("t", "INT([step]/steps_a_year)", "whole"),
        column("within", "[step]-[t]*steps_a_year", "whole"),
        *([column("begins", "EDATE(issue_date,[step]*step_months)", "date")] if policy["issue_date"] else []),
        column("gone", "0", "factor", first="step_gone"),
        column("opens", "1", "whole", first="0" if policy.on else "1"),
        column("due", "IF(AND(MOD([step],steps_apart)=0,[step]<paying_steps),[opens],0)", "whole"),
        column("paid", "ROUNDUP(MIN([step]+1,paying_steps)/steps_apart,0)", "whole"),
        column("time_start", "[time_end-1]", "factor", first="0"),
        column("time_claims", f"[time_start]+{CLAIMS_AT[basis.claims]}*([time_end]-[time_start])", "factor"),
        column("time_end", "([step]-first_step+1-step_gone)/steps_a_year", "factor"),
        *discount.lookups(basis, "claims"),
        *discount.lookups(basis, "end"),
    ]
    return Table("steps", _rows(policy, gross), columns)


def _surrender_value(basis: GpvBasis) -> Iterator[Column]:
    if basis.unexpired_share is not None:
        yield column("unexpired", "unexpired_share*MAX(step_count-[step]-1,0)/step_count", "factor")
        yield column("surrender", "instalment*[unexpired]")
    elif basis.surrender_method:
        yield column(
            "reached", "([steps.within]+1)/MAX(MIN(steps_a_year,step_count-[steps.t]*steps_a_year),1)", "factor"
        )
        start, end = _of_year("gpv_years.surrender_start"), _of_year("gpv_years.surrender_end")
        yield column("surrender", f"MAX((1-[reached])*{start}+[reached]*{end},0)")
    else:
        yield column("surrender", f"sum_assured*{_of_year('gpv_rates.surrender_value')}")


def amounts(policy: Policy, gross: Traced) -> Table:
    """What is paid in each step if it happens, on best estimates."""
    plan = policy.plan
    follows_loan = plan.loan_repayments == "monthly" and gross.basis.step == "month"
    death = "sum_assured*" + ("INDEX([loan.balance:],[step]+1)" if follows_loan else _of_year("gpv_years.cover"))
    maturity = "sum_assured*maturity"
    if plan.refunds:
        death += f"+{_of_year('rates.refund_on_death')}*instalment*[steps.paid]"
        maturity += "+refund_at_end*instalment*[steps.paid]"
    staged = f"IF([steps.within]=0,[steps.opens]*sum_assured*{_of_year('rates.staged')},0)"
    acquisition = "IF([step]=0,acquisition_per_policy*policy_count+acquisition_of_sum_assured*sum_assured,0)"
    upkeep = f"{_of_year('gpv_rates.upkeep_of_sum_assured')}*sum_assured"
    upkeep += f"+{_of_year('gpv_rates.upkeep_per_policy')}*policy_count*(1+inflation)^[steps.time_start]"
    columns = [
        column("step", "[steps.step]", "whole"),
        column("premium", "[steps.due]*instalment"),
        column("commission_paid", f"[premium]*{_of_year('gpv_rates.commission')}"),
        column("premium_expense", f"[premium]*{_of_year('gpv_rates.upkeep_of_premium')}"),
        column("other_expense", f"[steps.opens]*({acquisition}+({upkeep})/steps_a_year)"),
        column("survival", staged if plan.survival_benefit else "0"),
        column("death", death),
        column("claim_cost", "claim_expense*policy_count*(1+inflation)^[steps.time_claims]"),
        *_surrender_value(gross.basis),
        column("at_maturity", f"IF([step]=step_count-1,{maturity},0)"),
    ]
    return Table("amounts", _rows(policy, gross), columns)


def _dying(basis: GpvBasis, shock: str) -> str:
    """(b - a) q / (1 - a q), or 1 - (1 - q)^(b - a)."""
    q, left = _of_year(f"gpv_years.{shock}_q"), "(1-[steps.gone])/steps_a_year"
    if basis.fractional_ages == "udd":
        return f"{left}*{q}/(1-([steps.within]+[steps.gone])/steps_a_year*{q})"
    return f"1-(1-{q})^({left})"


def _break_even(basis: GpvBasis) -> Iterator[Column]:
    """The value is linear in the premium. A plan that refunds premiums always has one, and so is not here."""
    is_refund = basis.unexpired_share is not None
    costs = "margin_on_expenses*([amounts.other_expense]*[at_start]+[q]*[amounts.claim_cost]*[at_claims])"
    yield column("without_premium", f"[pv_death]+[pv_survival]{'+[pv_surrender]' * (not is_refund)}+[in_force]*{costs}")
    kept = f"1-{_of_year('gpv_rates.commission')}-margin_on_expenses*{_of_year('gpv_rates.upkeep_of_premium')}"
    worth = f"[steps.due]*({kept})*[at_start]" + "-(1-[q])*[w]*[amounts.unexpired]*[at_end]" * is_refund
    yield column("premium_worth", f"[in_force]*({worth})*steps_apart/steps_a_year", "factor")


def projection(policy: Policy, gross: Traced, shock: str) -> Table:
    basis, loading = gross.basis, "margin_on_expenses*" * (shock == "margin")
    costs = "([amounts.premium_expense]+[amounts.other_expense])*[at_start]+[q]*[amounts.claim_cost]*[at_claims]"
    columns = [
        column("step", "[steps.step]", "whole"),
        column("in_force", "IF([step]<step_count,[in_force-1]*(1-[q-1])*(1-[w-1]),0)", "chance", first="1"),
        column("q", _dying(basis, shock), "chance", "step_q"),
        column("w", f"IF([step]<step_count-1,{_of_year(f'gpv_years.{shock}_w')},0)", "chance"),
        column("at_start", "[at_end-1]", "factor", first="1"),
        *(column(f"at_{when}", discount.factor(basis, when, shock), "factor") for when in ("claims", "end")),
        column("pv_premiums", "[in_force]*[amounts.premium]*[at_start]"),
        column("pv_death", "[in_force]*[q]*[amounts.death]*[at_claims]"),
        column("pv_survival", "[in_force]*([amounts.survival]*[at_start]+(1-[q])*[amounts.at_maturity]*[at_end])"),
        column("pv_surrender", "[in_force]*(1-[q])*[w]*[amounts.surrender]*[at_end]"),
        column("pv_commission", "[in_force]*[amounts.commission_paid]*[at_start]"),
        column("pv_expenses", f"[in_force]*{loading}({costs})"),
        *(_break_even(basis) if shock == "margin" and _breaks_even(policy) else ()),
    ]
    return Table(shock, _rows(policy, gross), columns, "projection")


def _unearned(policy: Policy) -> str:
    amount = "gpv_premium*months_apart/12*(1-unearned_deduction)"
    last = "INT(months_gone/months_apart)*months_apart"
    following = f"EDATE(issue_date,MIN({last}+months_apart,term_months))"
    return f"{amount}*({following}-valuation_date)/({following}-EDATE(issue_date,{last}))" if policy.on else amount


def results(policy: Policy, gross: Traced) -> Iterator[Line]:
    settings, stored = policy.found.model.settings.gross, policy.stored("gpv")
    assert settings

    def own(name: str, formula: str) -> Line:
        return line(f"gpv_{name}", formula, run=stored[name], label="" if name in ("calculated", "margin") else name)

    yield line(
        "gpv_premium", "0" if policy.is_paid_up else "charged", run=policy.stored("premiums", method=GPV)["level"]
    )
    yield from (own(name, f"SUM([best.{name}:])") for name in PRESENT_VALUES)
    income, *outgo = PRESENT_VALUES
    yield own("best_estimate", "+".join(f"gpv_{name}" for name in outgo) + f"-gpv_{income}")
    yield own("calculated", f"SUM({','.join(f'[margin.{name}:]' for name in outgo)})-SUM([margin.{income}:])")
    yield own("margin", "gpv_calculated-gpv_best_estimate")
    held = "MAX(gpv_calculated,0)" if settings.floor == "policy" else "gpv_calculated"
    if policy["term_months"] <= 12:
        yield own("unearned_premium", _unearned(policy))
        held = "gpv_unearned_premium"
    yield own(
        "reserve", f"IF(ISNUMBER(cash_value),MAX({held},cash_value),{held})" if settings.cash_value_floor else held
    )
    if gross.basis.reinsurance:
        kept = "MIN(1-quota_share,IF(ISNUMBER(retention),retention*policy_count/sum_assured,1))"
        yield own("reinsurance_asset", f"(1-{kept})*gpv_pv_death*(1-reinsurance_premium)")
