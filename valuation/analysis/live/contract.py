"""The policy itself, whatever values it: its record, its dates, its lives and its benefits."""

from collections.abc import Iterator

from valuation.analysis.live.layout import Column, Fixed, Formula, Input, Line, Table, by_year, column, counter, line
from valuation.analysis.live.policy import Policy
from valuation.maths.net.methods import METHODS

RATINGS = {1: "rating", 2: "rating_2"}


def facts(policy: Policy) -> Iterator[Line]:
    for name in ("policy_id", "plan", "product", "lives", "status", "sex", "sex_2", "currency"):
        if policy[name] is not None:
            yield Line(name, Fixed(policy[name]), "text")
    wholes = ["issue_age", "issue_age_2", "premium_frequency"]
    for name in wholes if policy.is_whole_life else [*wholes, "term_months", "premium_term"]:
        if policy[name] is not None:
            yield Line(name, Fixed(policy[name]), "whole")
    for name, day in {"issue_date": policy["issue_date"], "valuation_date": policy.found.timing.get("on")}.items():
        if day:
            yield Line(name, Fixed(day), "date")


def inputs(policy: Policy) -> Iterator[Line]:
    for name in ("sum_assured", "gross_premium", "cash_value"):
        yield Line(name, Input(policy[name]))
    for life in policy.lives:
        yield Line(RATINGS[life], Input(policy[RATINGS[life]]), "rate")
    plan = policy.plan
    yield Line("maturity", Input(plan.survival_benefit.get(policy["term"], float(policy["product"] != "term"))), "rate")
    if plan.refunds:
        yield Line("refund_at_end", Input(plan.premium_refund.at_end), "rate")
    if plan.is_loan:
        yield Line("loan_interest", Input(policy.cell["loan_rate"]), "rate")


def timing(policy: Policy) -> Iterator[Line]:
    if policy.is_whole_life:
        limit = "term" if policy["premium_term"] == policy["term"] else f"MIN({policy['premium_term']},term)"
        yield line("term", "SUM([life.possible:])", "whole")
        yield line("term_months", "12*term", "whole")
        yield line("premium_term", limit, "whole")
    else:
        yield line("term", "ROUNDUP(term_months/12,0)", "whole")
    if policy.on:
        months = "12*(YEAR(valuation_date)-YEAR(issue_date))+MONTH(valuation_date)-MONTH(issue_date)"
        yield line("months_gone", f"{months}-IF(EDATE(issue_date,{months})>valuation_date,1,0)", "whole")
        yield line("years_gone", "INT(months_gone/12)", "whole")


def mortality(name: str, life: int, table: list[float]) -> Column:
    """Nothing is typed beyond the end of the table, where its last rate stands."""
    return Column(f"{name}_{life}", [*map(Input, table), Formula(f"[{name}_{life}-1]")], "chance")


def rates(policy: Policy) -> Table:
    """The inputs by policy year that every method shares."""
    columns, plan = [counter("t")], policy.plan
    for life, table in zip(policy.lives, policy.mortality, strict=True):
        columns.append(column(f"age_{life}", f"issue_age{'_2' * (life == 2)}+[t]", "whole"))
        if policy.needs_net_table:
            columns.append(mortality("table_q", life, table))
    if not plan.is_loan:
        level = [float(policy["product"] != "pure_endowment")]
        columns.append(by_year("cover", plan.death_benefit if isinstance(plan.death_benefit, list) else level, "rate"))
    if plan.survival_benefit:
        stages = [plan.survival_benefit.get(t, 0.0) for t in range(1, policy["term"])]
        columns.append(Column("staged", [Fixed(0), *map(Input, stages), Fixed(0)], "rate"))
    if plan.refunds:
        columns.append(by_year("refund_on_death", plan.premium_refund.on_death, "rate"))
    return Table("rates", _rows(policy), columns)


def _rows(policy: Policy) -> int:
    return (policy.table_years if has_yardsticks(policy) else policy.most_years) + 1


def has_yardsticks(policy: Policy) -> bool:
    """Whether a method may compare the premium with those of whole life."""
    fallback = "new_jersey" in policy.methods and policy.basis.new_jersey_fallback
    compares = fallback or any(METHODS[name].needs_life_premiums for name in policy.methods)
    return compares and policy.cell["whole_life_premium"] is not None


def status(policy: Policy, table: str, multiplier: str = "", prefix: str = "") -> Iterator[Column]:
    """Each life's rated q, and from them the q and survival of the status. `table` takes the life's number."""

    def own(name: str, formula: str, first: str | None = None) -> Column:
        return column(prefix + name, formula.replace("[@", f"[{prefix}"), "chance", first=first)

    def rated(life: int) -> str:
        given = table.format(life)
        return f"IF({given}=1,1,MIN({given}*{RATINGS[life]}{multiplier},1))"

    if len(policy.lives) == 2:
        yield from (own(f"q_{life}", rated(life)) for life in policy.lives)
    if policy["lives"] == "last_survivor":
        yield from (own(f"p_{life}", f"[@p_{life}-1]*(1-[@q_{life}-1])", "1") for life in policy.lives)
        yield own("p", "[@p_1]+[@p_2]-[@p_1]*[@p_2]")
        ends = "[@p_1]*[@q_1]*(1-[@p_2])+[@p_2]*[@q_2]*(1-[@p_1])+[@p_1]*[@q_1]*[@p_2]*[@q_2]"
        yield own("q", f"IF(SIGN([@p])=1,MIN(({ends})/[@p],1),1)")
    else:
        yield own("q", rated(1) if len(policy.lives) == 1 else "[@q_1]+(1-[@q_1])*[@q_2]")
        if not prefix:
            yield own("p", "[p-1]*(1-[q-1])", "1")


def life(policy: Policy) -> Table:
    columns = [counter("t"), *status(policy, "[rates.table_q_{}]")]
    if policy.is_whole_life:
        columns.append(column("possible", "SIGN([p])", "whole"))
    if has_yardsticks(policy):
        columns.append(column("comm_d", "[p]/(1+interest)^[t]", "chance"))
        columns.append(column("comm_c", "[comm_d]*[q]/(1+interest)", "chance"))
    return Table("life", _rows(policy), columns)


def loan(policy: Policy) -> Table:
    """a_(M-j) / a_M, after j of M repayments."""
    is_monthly = policy.plan.loan_repayments == "monthly"
    count, rate = ("term_months", "loan_interest/12") if is_monthly else ("term", "loan_interest")
    balance = f"IF(loan_interest=0,1-[repaid]/{count},(1-(1+{rate})^([repaid]-{count}))/(1-(1+{rate})^(-{count})))"
    year = column("t", "INT([repaid]/12)" if is_monthly else "[repaid]", "whole")
    return Table("loan", policy[count], [counter("repaid"), year, column("balance", balance, "factor")])


def cover(policy: Policy) -> str:
    """What is paid on death in this row's year, per unit and apart from any refund."""
    return "AVERAGEIF([loan.t:],[t],[loan.balance:])" if policy.plan.is_loan else "[rates.cover]"
