"""The gross premium valuation: its discount, its assumptions by year, a row for each step, and the reserve."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from valuation.analysis.live import contract, parts
from valuation.analysis.live.contract import LivePolicy
from valuation.analysis.live.layout import (
    FixedCell,
    FormLine,
    InputCell,
    Kind,
    SheetColumn,
    TableSheet,
    by_year,
    column,
    counter,
    first_of,
    line,
)
from valuation.basis.gpv import GPV, CurveFile, GpvBasis
from valuation.engine.gpv.trace import Traced
from valuation.ingest.tables.life_table import describe_mortality
from valuation.maths.gpv.timing import CLAIMS_AT
from valuation.spec.assumptions import ASSUMPTIONS, CONVENTIONS, Assumption
from valuation.spec.datasets import PRESENT_VALUES

SHOCKS = ("best", "margin")
# The acquisition cost that goes by the first year's premium, in instalments.
_AT_ISSUE = (
    "IF([steps.step]=0,[steps.opens]*acquisition_of_premium*ROUNDUP(MIN(steps_a_year,paying_steps)/steps_apart,0),0)"
)
_CELL_NAMES = {"reinsurance_quota_share": "quota_share", "reinsurance_retention": "retention"}


def _discount_inputs(basis: GpvBasis) -> Iterator[FormLine]:
    if isinstance(basis.discount, CurveFile):
        yield FormLine("spread", InputCell(basis.discount.spread), "rate")
    elif is_flat(basis):
        yield FormLine("discount", InputCell(basis.discount[0]), "rate")


def is_flat(basis: GpvBasis) -> bool:
    return isinstance(basis.discount, list) and len(basis.discount) == 1


def _par_yields(points: pl.DataFrame, spread: float) -> Iterator[float]:
    """The par yields. The run does not store those that it interpolated, so they are worked back from spot rates."""
    annuity = 0.0
    for tenor, given, rate in points.select("tenor", "given", "rate").rows():
        factor = (1 + rate - spread) ** -tenor
        annuity += factor * (tenor >= 1)
        yield (1 - factor) / annuity if given is None else given


def _spot_rates(curve: CurveFile, points: pl.DataFrame) -> Iterator[SheetColumn]:
    yield SheetColumn("tenor", [*map(FixedCell, points["tenor"])], "factor")
    if curve.kind == "par":
        yield SheetColumn("par_yield", [*map(InputCell, _par_yields(points, curve.spread))], "rate")
        yield column("bond", "IF([tenor]<1,0,(1-[par_yield]*[coupons-1])/(1+[par_yield]))", "factor")
        yield column("coupons", "[coupons-1]+[bond]", "factor")
        yield column("spot", "IF([tenor]<1,[par_yield],[bond]^(-1/[tenor])-1)+spread", "rate")
    else:
        yield SheetColumn("given", [*map(InputCell, points["given"])], "rate")
        yield column("spot", "[given]+spread", "rate")
    yield column("slope", "IF([tenor+1]>[tenor],([spot+1]-[spot])/([tenor+1]-[tenor]),0)", "factor")


def curve(basis: GpvBasis, points: pl.DataFrame) -> TableSheet:
    if isinstance(basis.discount, CurveFile):
        return TableSheet("curve", points.height, list(_spot_rates(basis.discount, points)), basis.discount.kind)
    columns = [
        counter("t"),
        SheetColumn("forward", [*map(InputCell, basis.discount)], "rate"),
        column("best_factor", "[best_factor-1]/(1+[forward-1])", "factor", first="1"),
        column("margin_factor", "[margin_factor-1]/(1+[forward-1]+margin_discount)", "factor", first="1"),
    ]
    return TableSheet("curve", len(basis.discount), columns, "forward")


def _curve_lookups(basis: GpvBasis, when: str) -> Iterator[SheetColumn]:
    """For the sheet of steps: the row of the curve that holds a time, and any spot rate there."""
    time, row = f"[time_{when}]", f"[row_{when}]"
    if isinstance(basis.discount, CurveFile):
        yield column(f"row_{when}", f"MATCH(MAX({time},MIN([curve.tenor:])),[curve.tenor:],1)", "whole")
        beyond = f"MAX({time}-INDEX([curve.tenor:],{row}),0)"
        yield column(f"spot_{when}", f"INDEX([curve.spot:],{row})+INDEX([curve.slope:],{row})*{beyond}", "rate")
    elif not is_flat(basis):
        yield column(f"row_{when}", f"MIN(INT({time})+1,ROWS([curve.t:]))", "whole")


def _discount_factor(basis: GpvBasis, when: str, shock: str) -> str:
    """D at a step's claims or at its end."""
    time, row = f"[steps.time_{when}]", f"[steps.row_{when}]"
    shift = "+margin_discount" if shock == "margin" else ""
    if isinstance(basis.discount, CurveFile):
        return f"1/(1+[steps.spot_{when}]{shift})^{time}"
    if is_flat(basis):
        return f"1/(1+discount{shift})^{time}"
    return f"INDEX([curve.{shock}_factor:],{row})/(1+INDEX([curve.forward:],{row}){shift})^({time}-{row}+1)"


def _kind(assumption: Assumption) -> Kind:
    return "amount" if assumption.limits.kind == "amount" else "rate"


def _is_reinsured(policy: LivePolicy, basis: GpvBasis) -> bool:
    return basis.reinsurance is not None and not policy.plan.annuity


def _improvement_prefix(policy: LivePolicy, basis: GpvBasis) -> str:
    """It shares the inputs of the net basis's improvement, where it takes that and the workbook has them."""
    return "gpv_" if basis.improvement or not policy.needs_net_table else ""


def _bears_on(assumption: Assumption, policy: LivePolicy, basis: GpvBasis) -> bool:
    if assumption.setting.startswith("reinsurance."):
        return _is_reinsured(policy, basis)
    if assumption.name == "unearned_deduction":
        return policy.is_short
    if assumption.name in ("lapse", "margin_lapse", "surrender_value"):
        return policy.can_lapse
    is_first_lifes = assumption.is_paid_at_issue or assumption.base == "premium" or assumption.name == "claim_expense"
    return policy.first_is_alive or not is_first_lifes


def _is_one_cell(assumption: Assumption) -> bool:
    """The discount is laid out apart."""
    return assumption.is_paid_at_issue or not (assumption.by_year or assumption.name == "discount")


def inputs(policy: LivePolicy, gross: Traced) -> Iterator[FormLine]:
    basis, as_taken = gross.basis, gross.basis.model_copy(update={"margin": gross.margin})
    texts = {
        "gpv_basis": basis.name,
        "gpv_mortality": describe_mortality(basis.mortality or policy.basis.mortality),
    }
    yield from (FormLine(name, FixedCell(text), "text") for name, text in texts.items())
    for name, setting in {"gpv_claims": "claims", "fractional_ages": "fractional_ages"}.items():
        choice = getattr(basis, setting)
        yield FormLine(name, FixedCell(choice, CONVENTIONS[setting].label_of(choice)), "text")
    yield FormLine("steps_a_year", FixedCell(basis.steps_a_year), "whole")
    yield from _discount_inputs(basis)
    if (improvement := basis.improvement or policy.basis.improvement) and _improvement_prefix(policy, basis):
        yield from contract.improvement_inputs(policy, improvement, "gpv_")
    yield FormLine("policy_count", InputCell(policy["policy_count"]))
    if basis.unexpired_share is not None and policy.can_lapse:
        yield FormLine("unexpired_share", InputCell(basis.unexpired_share), "rate")
    for name, each in ASSUMPTIONS.items():
        if _is_one_cell(each) and _bears_on(each, policy, basis):
            value = gross.years[name][0] if each.by_year else as_taken.given(each)
            yield FormLine(_CELL_NAMES.get(name, name), InputCell(value), _kind(each))
    if basis.prices_at:
        yield FormLine("prices_at", FixedCell(basis.prices_at), "date")
    if _is_reinsured(policy, basis):
        yield FormLine("ceded_sum_assured", InputCell(policy["ceded_sum_assured"]))
        yield FormLine("ceded_share", InputCell(policy["ceded_share"]), "rate")


def _given(policy: LivePolicy, gross: Traced) -> Iterator[SheetColumn]:
    assumptions = policy.found.model.gross
    assert assumptions
    yearly = assumptions.look_up(gross.policy)
    for life, net in zip(policy.lives, policy.mortality, strict=True):
        own = assumptions.life_tables.whole_table(gross.policy[f"life_{life}"].item()).tolist()
        if policy.needs_net_table and own == net:
            yield column(f"gpv_q_{life}", f"[rates.table_q_{life}]", "chance")
        else:
            yield contract.mortality("gpv_q", life, own)
        if improvement := gross.basis.improvement or policy.basis.improvement:
            prefix = _improvement_prefix(policy, gross.basis)
            yield contract.improved(policy, improvement, life, f"[gpv_q_{life}]", "", prefix)
    if policy.plan.event and policy.needs_net_table and gross.basis.incidence is None:
        yield column("incidence", "[rates.incidence]", "chance")
    elif policy.plan.event:
        given = policy.basis.incidence if gross.basis.incidence is None else gross.basis.incidence
        yield contract.incidence(policy, given, gross.policy["incidence_life"].item())
    for name in gross.basis.by_year:
        kind = _kind(ASSUMPTIONS[name])
        if _is_one_cell(ASSUMPTIONS[name]) or not _bears_on(ASSUMPTIONS[name], policy, gross.basis):
            continue
        if name != "surrender_value" or gross.basis.unexpired_share is None:
            label = "surrender_share" if name == "surrender_value" and gross.basis.surrender_method else ""
            yield replace(by_year(name, yearly.as_given(name, 0), kind), label=label)


def rates(policy: LivePolicy, gross: Traced) -> TableSheet:
    return TableSheet("gpv_rates", policy.most_years, [counter("t"), *_given(policy, gross)])


def _decrements(policy: LivePolicy, basis: GpvBasis, shock: str) -> Iterator[SheetColumn]:
    """The year's q for the status, and a step's rate of lapse: 1 - (1 - w)^(1/N)."""
    table = "[gpv_rates.improved_q_{}]" if basis.improvement or policy.basis.improvement else "[gpv_rates.gpv_q_{}]"
    margin, lapse = "", "[gpv_rates.lapse]"
    if shock == "margin":
        margin, lapse = "*MAX(1+margin_mortality,0)", f"MIN({lapse}*MAX(1+margin_lapse,0),1)"
    yield from contract.status(policy, table, "*[gpv_rates.mortality_scale]", margin, f"{shock}_")
    if policy.can_lapse:
        yield column(f"{shock}_w", f"1-(1-{lapse})^(1/steps_a_year)", "chance")


def _surrender_by_year(policy: LivePolicy, gross: Traced) -> Iterator[SheetColumn]:
    if method := gross.basis.surrender_method:
        share, opening = "[gpv_rates.surrender_value]", f"[{method}.terminal]"
        at_issue = f"{share}*{'[benefits.benefit_value]' if policy.is_single_premium else opening}"
        yield column("surrender_start", f"{share}*({opening}-[benefits.survival_benefit])", first=at_issue)
        yield column("surrender_end", f"{share}*[{method}.terminal+1]")
    elif gross.basis.interpolates_surrender:
        paid = "-[rates.staged]" * bool(policy.plan.survival_benefit)
        paid += "-[rates.certain_benefit]" * bool(policy.plan.certain_benefit)
        opening, at_issue = f"sum_assured*MAX([gpv_rates.surrender_value-1]{paid},0)", "[surrender_end]"
        yield column("surrender_start", opening, first=at_issue if policy.is_single_premium else "0")
        yield column("surrender_end", "sum_assured*[gpv_rates.surrender_value]")


def years(policy: LivePolicy, gross: Traced) -> TableSheet:
    columns = [counter("t"), *(each for shock in SHOCKS for each in _decrements(policy, gross.basis, shock))]
    if not policy.plan.annuity:
        columns.append(column("cover", contract.cover(policy), "rate"))
    if policy.can_lapse:
        columns += _surrender_by_year(policy, gross)
    return TableSheet("gpv_years", policy.most_years, columns)


def _of_year(name: str) -> str:
    return f"INDEX([{name}:],[steps.t]+1)"


def _rows(policy: LivePolicy, gross: Traced) -> int:
    months = 12 * policy.most_years if policy.is_for_life else policy["term_months"]
    return int(months * gross.basis.steps_a_year // 12 - gross.first_step)


def _breaks_even(policy: LivePolicy) -> bool:
    return policy.on is None and policy["gross_premium"] is None and policy.first_is_alive


def clock(policy: LivePolicy, basis: GpvBasis) -> Iterator[FormLine]:
    yield line("step_months", "12/steps_a_year", "whole")
    yield line("step_count", "term_months/step_months", "whole")
    if policy.plan.annuity:
        yield line("steps_per_payment", "steps_a_year/payments_a_year", "whole")
    if policy.can_lapse:
        yield line("open_steps", "deferral*steps_a_year" if policy.plan.annuity else "step_count", "whole")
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
    yield line("price_level", "(1+inflation)^((valuation_date-prices_at)/365.25)" if basis.prices_at else "1", "factor")
    yield line("margin_on_expenses", "MAX(1+margin_expenses,0)", "factor")


def steps(policy: LivePolicy, gross: Traced) -> TableSheet:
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
        *_curve_lookups(basis, "claims"),
        *_curve_lookups(basis, "end"),
    ]
    return TableSheet("steps", _rows(policy, gross), columns)


def _surrender_value(basis: GpvBasis) -> Iterator[SheetColumn]:
    if basis.unexpired_share is not None:
        yield column("unexpired", "unexpired_share*MAX(step_count-[step]-1,0)/step_count", "factor")
        yield column("surrender", "instalment*[unexpired]")
    elif basis.surrender_method or basis.interpolates_surrender:
        yield column(
            "reached", "([steps.within]+1)/MAX(MIN(steps_a_year,step_count-[steps.t]*steps_a_year),1)", "factor"
        )
        start, end = _of_year("gpv_years.surrender_start"), _of_year("gpv_years.surrender_end")
        yield column("surrender", f"MAX((1-[reached])*{start}+[reached]*{end},0)")
    else:
        yield column("surrender", f"sum_assured*{_of_year('gpv_rates.surrender_value')}")


def _death(policy: LivePolicy, basis: GpvBasis) -> str:
    plan, terms = policy.plan, []
    if not plan.annuity:
        follows_loan = plan.loan_repayments == "monthly" and basis.step == "month"
        cover = "INDEX([loan.balance:],[step]+1)" if follows_loan else _of_year("gpv_years.cover")
        terms.append(f"sum_assured*{cover}")
    refund = f"{_of_year('rates.refund_on_death')}*instalment*[steps.paid]"
    if plan.premium_refund.less_payments:
        this_year = f"{_of_year('payments.full_payment')}*INT([steps.within]/steps_per_payment)"
        refund = f"MAX({refund}-{_of_year('payments.payments_made')}-{this_year},0)"
    return "+".join([*terms, *[refund] * plan.refunds]) or "0"


def _on_survival(policy: LivePolicy, part: str) -> Iterator[SheetColumn]:
    """What one part pays at the start of a step, and at the end of the last."""
    on_anniversary = between = "0"
    if policy.plan.annuity:
        on_anniversary, at_end = _of_year("payments.due_at_t_@"), "INDEX([payments.due_at_t_@:],term+1)"
        between = f"IF(MOD([steps.within],steps_per_payment)=0,{_of_year('payments.payment_@')},0)"
    elif part == "certain":
        on_anniversary = f"sum_assured*{_of_year('rates.certain_benefit')}"
        at_end = "sum_assured*INDEX([rates.certain_benefit:],term+1)"
    else:
        at_end = "sum_assured*maturity" + "+refund_at_end*instalment*[steps.paid]" * policy.refunds
        if policy.plan.survival_benefit:
            on_anniversary = f"sum_assured*{_of_year('rates.staged')}"
    due = first_of([("[steps.within]=0", on_anniversary), ("", between)])
    yield parts.of_part(policy, part, "survival", f"[steps.opens]*{due}")
    yield parts.of_part(policy, part, "at_maturity", f"IF([step]=step_count-1,{at_end},0)")


def amounts(policy: LivePolicy, gross: Traced) -> TableSheet:
    """What is paid in each step if it happens, on best estimates."""
    acquisition = "IF([step]=0,acquisition_per_policy*policy_count+acquisition_of_sum_assured*sum_assured,0)+"
    upkeep = f"{_of_year('gpv_rates.upkeep_of_sum_assured')}*sum_assured"
    upkeep += f"+{_of_year('gpv_rates.upkeep_per_policy')}*policy_count*price_level*(1+inflation)^[steps.time_start]"
    claim_cost = f"{_of_year('gpv_rates.claim_expense')}*policy_count*price_level*(1+inflation)^[steps.time_claims]"
    of_first = [
        column("premium", "[steps.due]*instalment"),
        column("commission_paid", f"[premium]*{_of_year('gpv_rates.commission')}"),
        column("premium_expense", f"[premium]*{_of_year('gpv_rates.upkeep_of_premium')}+instalment*{_AT_ISSUE}"),
        column("death", _death(policy, gross.basis)),
        column("claim_cost", claim_cost),
    ]
    other = column("other_expense", f"[steps.opens]*({acquisition * policy.first_is_alive}({upkeep})/steps_a_year)")
    columns = [
        column("step", "[steps.step]", "whole"),
        *of_first * policy.first_is_alive,
        *[other] * (policy["alive"] != "none"),
        *(_surrender_value(gross.basis) if policy.can_lapse else ()),
        *(each for part in policy.parts for each in _on_survival(policy, part)),
    ]
    return TableSheet("amounts", _rows(policy, gross), columns)


def _dying(basis: GpvBasis, q: str) -> str:
    """(b - a) q / (1 - a q), or 1 - (1 - q)^(b - a)."""
    left = "(1-[steps.gone])/steps_a_year"
    if basis.fractional_ages == "udd":
        return f"{left}*{q}/(1-([steps.within]+[steps.gone])/steps_a_year*{q})"
    return f"1-(1-{q})^({left})"


def _chances(policy: LivePolicy, basis: GpvBasis, shock: str) -> Iterator[SheetColumn]:
    """Each part's l and q. Only the first life can lapse, and it then gives up what is certain too."""
    for part in policy.parts:
        q = _dying(basis, _of_year(f"gpv_years.{shock}_{parts.q_column(policy, part)}"))
        stays = "[in_force_@-1]*(1-[step_q_@-1])"
        if part == "certain":
            q = parts.q_of_certain(policy, "[steps.t]", "[step_q_first]")
            stays += "-[in_force_first-1]*(1-[step_q_first-1])*[w-1]" * policy.can_lapse
        else:
            stays += "*(1-[w-1])" * policy.can_lapse
        yield parts.of_part(policy, part, "in_force", f"IF([step]<step_count,{stays},0)", "chance", first="1")
        yield parts.of_part(policy, part, "step_q", q, "chance")
    if policy.can_lapse:
        yield column("w", f"IF([step]<open_steps-1,{_of_year(f'gpv_years.{shock}_w')},0)", "chance")


def _claims(policy: LivePolicy, shock: str) -> str:
    """The chance of a claim in the step."""
    return "[in_force_first]*[step_q_first]" + f"*{_of_year(f'gpv_years.{shock}_share_paid')}" * bool(policy.plan.event)


def _costs(policy: LivePolicy, shock: str) -> str:
    """The value of the expenses that do not go by the premium. Upkeep is borne for a spouse who has a pension."""
    spouse = "SIGN(spouse_share)*([in_force_second]" + "-[in_force_joint]" * ("joint" in policy.parts) + ")"
    lives = [term for part, term in (("first", "[in_force_first]"), ("second", spouse)) if part in policy.parts]
    upkeep = f"({'+'.join(lives)})*[amounts.other_expense]*[at_start]" if lives else "0"
    return upkeep + f"+{_claims(policy, shock)}*[amounts.claim_cost]*[at_claims]" * policy.first_is_alive


def _break_even(policy: LivePolicy, basis: GpvBasis) -> Iterator[SheetColumn]:
    """The value is linear in the premium. A plan that refunds premiums must be given one, so it needs no term here."""
    is_refund = basis.unexpired_share is not None and policy.can_lapse
    costs = f"margin_on_expenses*({_costs(policy, 'margin')})"
    yield column("without_premium", f"[pv_death]+[pv_survival]{'+[pv_surrender]' * (not is_refund)}+{costs}")
    kept = f"1-{_of_year('gpv_rates.commission')}-margin_on_expenses*{_of_year('gpv_rates.upkeep_of_premium')}"
    worth = (
        f"([steps.due]*({kept})-margin_on_expenses*{_AT_ISSUE})*[at_start]"
        + "-(1-[step_q_first])*[w]*[amounts.unexpired]*[at_end]" * is_refund
    )
    yield column("premium_worth", f"[in_force_first]*({worth})*steps_apart/steps_a_year", "factor")


def projection(policy: LivePolicy, gross: Traced, shock: str) -> TableSheet:
    basis, loading = gross.basis, "margin_on_expenses*" * (shock == "margin")

    def of_first(formula: str) -> str:
        return formula if policy.first_is_alive else "0"

    def at_start(amount: str) -> str:
        return of_first(f"[in_force_first]*[amounts.{amount}]*[at_start]")

    survival = "[in_force_@]*([amounts.survival_@]*[at_start]+(1-[step_q_@])*[amounts.at_maturity_@]*[at_end])"
    surrender = "[in_force_first]*(1-[step_q_first])*[w]*[amounts.surrender]*[at_end]"
    columns = [
        column("step", "[steps.step]", "whole"),
        *_chances(policy, basis, shock),
        column("at_start", "[at_end-1]", "factor", first="1"),
        *(column(f"at_{when}", _discount_factor(basis, when, shock), "factor") for when in ("claims", "end")),
        column("pv_premiums", at_start("premium")),
        column("pv_death", of_first(f"{_claims(policy, shock)}*[amounts.death]*[at_claims]")),
        column("pv_survival", parts.total(policy, survival)),
        column("pv_surrender", surrender if policy.can_lapse else "0"),
        column("pv_commission", at_start("commission_paid")),
        column("pv_expenses", f"{loading}({at_start('premium_expense')}+{_costs(policy, shock)})"),
        *(_break_even(policy, basis) if shock == "margin" and _breaks_even(policy) else ()),
    ]
    return TableSheet(
        shock, _rows(policy, gross), columns, "by_parts" if policy.plan.outlives_a_death else "projection"
    )


def _unearned(policy: LivePolicy) -> str:
    amount = "gpv_premium*months_apart/12*(1-unearned_deduction)"
    last = "INT(months_gone/months_apart)*months_apart"
    following = f"EDATE(issue_date,MIN({last}+months_apart,term_months))"
    return f"{amount}*({following}-valuation_date)/({following}-EDATE(issue_date,{last}))" if policy.on else amount


def _surrender_today(basis: GpvBasis) -> str:
    """As `_surrender_value`, with the steps gone counted to the valuation date."""
    t = "INT(first_step/steps_a_year)"
    if basis.unexpired_share is not None:
        return "instalment*unexpired_share*(step_count-first_step-step_gone)/step_count"
    if not (basis.surrender_method or basis.interpolates_surrender):
        return f"sum_assured*INDEX([gpv_rates.surrender_value:],{t}+1)"
    g = f"(MOD(first_step,steps_a_year)+step_gone)/MIN(steps_a_year,step_count-{t}*steps_a_year)"
    start, end = (f"INDEX([gpv_years.surrender_{when}:],{t}+1)" for when in ("start", "end"))
    return f"MAX({start}+{g}*({end}-{start}),0)"


def results(policy: LivePolicy, gross: Traced) -> Iterator[FormLine]:
    settings, stored = policy.found.model.settings.gross, policy.stored("gpv")
    assert settings

    labels = {"calculated": "gpv_calculated", "margin": "label.margin", "surrender_value": "surrender_today"}

    def own(name: str, formula: str) -> FormLine:
        return line(f"gpv_{name}", formula, run=stored[name], label=labels.get(name, name))

    yield line(
        "gpv_premium", "0" if policy.is_paid_up else "charged", run=policy.stored("premiums", method=GPV)["level"]
    )
    yield from (own(name, f"SUM([best.{name}:])") for name in PRESENT_VALUES)
    income, *outgo = PRESENT_VALUES
    yield own("best_estimate", "+".join(f"gpv_{name}" for name in outgo) + f"-gpv_{income}")
    yield own("calculated", f"SUM({','.join(f'[margin.{name}:]' for name in outgo)})-SUM([margin.{income}:])")
    yield own("margin", "gpv_calculated-gpv_best_estimate")
    held = "MAX(gpv_calculated,0)" if settings.floor == "policy" else "gpv_calculated"
    if policy.is_short:
        yield own("unearned_premium", _unearned(policy))
        held = "gpv_unearned_premium"
    otherwise = held
    if settings.floors_at_surrender_value:
        today = f"IF(first_step<open_steps,{_surrender_today(gross.basis)},0)" if policy.can_lapse else "0"
        yield own("surrender_value", today)
        otherwise = f"MAX({held},gpv_surrender_value)"
    floored = f"IF(ISNUMBER(cash_value),MAX({held},cash_value),{otherwise})"
    yield own("reserve", floored if settings.cash_value_floor else held)
    if _is_reinsured(policy, gross.basis):
        by_treaty = "1-MIN(1-quota_share,IF(ISNUMBER(retention),retention*policy_count/sum_assured,1))"
        by_share = f"IF(ISNUMBER(ceded_share),ceded_share,{by_treaty})"
        ceded = f"IF(ISNUMBER(ceded_sum_assured),ceded_sum_assured/sum_assured,{by_share})"
        yield own("reinsurance_asset", f"{ceded}*gpv_pv_death*(1-reinsurance_premium)")
