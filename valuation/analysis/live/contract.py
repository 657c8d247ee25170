"""The policy itself, whatever values it: its record, its dates, its lives and its benefits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from valuation.analysis.explain import Explanation
from valuation.analysis.live.layout import (
    FixedCell,
    FormLine,
    Formula,
    InputCell,
    SheetColumn,
    TableSheet,
    by_year,
    column,
    counter,
    line,
)
from valuation.basis.mortality import BySex, Improvement, Incidence
from valuation.basis.plans import Plan
from valuation.basis.settings import Basis
from valuation.ingest.tables.life_table import SEX_KEYS
from valuation.maths.contract.benefits import is_single_premium
from valuation.maths.net.methods import METHODS
from valuation.spec.fields import code_label
from valuation.spec.products import PRODUCTS, Product

RATINGS, SEXES = {1: "rating", 2: "rating_2"}, {1: "sex", 2: "sex_2"}
# For each event of a rider: the chance that the cover ends, and the chance that it pays.
_EITHER = "[@q_1]+(1-[@q_1])*[@event_q]"
_EVENTS = {
    "accident": ("[@q_1]", "MIN([@event_q],[@q_1])"),
    "illness": (_EITHER, "[@event_q]*(1-[@q_1]/2)"),
    "illness_or_death": (_EITHER, "[@q]"),
}


@dataclass(frozen=True)
class LivePolicy:
    found: Explanation

    def __getitem__(self, name: str) -> Any:
        return self.found.record[name]

    @cached_property
    def cell(self) -> dict[str, Any]:
        return self.found.factors.cells.row(0, named=True)

    @cached_property
    def basis(self) -> Basis:
        return self.found.basis

    @cached_property
    def plan(self) -> Plan:
        return self.found.plan

    @property
    def parts(self) -> list[str]:
        return [*self.found.factors.parts]

    @property
    def first_is_alive(self) -> bool:
        return "first" in self.parts

    @property
    def has_spouse(self) -> bool:
        return bool(self.plan.annuity and self["sex_2"])

    @property
    def refunds(self) -> bool:
        return self.plan.refunds and self.first_is_alive

    @property
    def can_lapse(self) -> bool:
        """At any time from issue. An annuity that starts then cannot."""
        return self.first_is_alive and self.cell["deferral"] != 0

    @property
    def is_for_life(self) -> bool:
        return self.product.runs_to_table_end or bool(self["is_life_annuity"])

    @property
    def is_short(self) -> bool:
        return self.stored("gpv").get("unearned_premium") is not None

    @property
    def on(self) -> date | None:
        """The valuation date, if the policy is then in force."""
        timing = self.found.timing
        return timing["on"] if timing.get("standing") == "in_force" else None

    @property
    def product(self) -> Product:
        return PRODUCTS[self["product"]]

    @property
    def is_paid_up(self) -> bool:
        return bool(self.cell["paid_up"])

    @cached_property
    def is_single_premium(self) -> bool:
        return bool(pl.DataFrame([self.found.record]).select(is_single_premium()).item())

    @property
    def instalments_a_year(self) -> str:
        """The number of instalments a year, as a term of a formula."""
        return "1" if self.is_single_premium else "premium_frequency"

    @property
    def lives(self) -> list[int]:
        return [1, 2] if self["sex_2"] else [1]

    @cached_property
    def methods(self) -> list[str]:
        """The run's net methods, and any that a surrender value is a share of."""
        shared = self.can_lapse and self.found.gross and self.found.gross.basis.surrender_method
        return list(dict.fromkeys([*self.found.factors.methods, *([shared] if shared else [])]))

    @cached_property
    def mortality(self) -> list[list[float]]:
        """Each life's q on the net basis, before its rating, from issue to the end of its table."""
        tables = self.found.model.life_tables
        return [tables.whole_table(self.cell[f"life_{number}"]).tolist() for number in self.lives]

    @property
    def table_years(self) -> int:
        return (max if self["lives"] == "last_survivor" or self.has_spouse else min)(map(len, self.mortality))

    @property
    def most_years(self) -> int:
        """Cover for life ends where q reaches 1, which a lower rating can put off until the end of the table."""
        return max(self.table_years * self.is_for_life, int(self["term"]))

    @property
    def needs_net_table(self) -> bool:
        return bool(self.methods) or self.is_for_life

    def has_ledger(self, method: str) -> bool:
        return "ledger" in self.found.stored and method in self.found.factors.methods

    def stored(self, dataset: str, **where: str) -> dict[str, Any]:
        """The policy's row of one of the run's datasets. It is empty if there is none."""
        rows = self.found.stored.get(dataset)
        rows = rows.filter(**where) if rows is not None and where else rows
        return {} if rows is None or rows.is_empty() else rows.row(0, named=True)


def facts(policy: LivePolicy) -> Iterator[FormLine]:
    for name in ("policy_id", "plan", "product", "lives", "status", "alive", "sex", "sex_2", "risk_class", "currency"):
        if policy[name] is not None:
            yield FormLine(name, FixedCell(policy[name], code_label(name, policy[name])), "text")
    wholes = ["issue_age", "issue_age_2", "premium_frequency", *["term_months"] * (not policy.is_for_life)]
    for name in wholes if policy.product.runs_to_table_end else [*wholes, "premium_term"]:
        if policy[name] is not None:
            yield FormLine(name, FixedCell(policy[name]), "whole")
    for name, day in {"issue_date": policy["issue_date"], "valuation_date": policy.found.timing.get("on")}.items():
        if day:
            yield FormLine(name, FixedCell(day), "date")
    if policy.plan.event:
        yield FormLine("event", FixedCell(policy.plan.event, f"spec.event.{policy.plan.event}"), "text")
    if annuity := policy.plan.annuity:
        yield FormLine("annuity_timing", FixedCell(annuity.timing, f"spec.timing.{annuity.timing}"), "text")
        yield FormLine("payments_a_year", FixedCell(annuity.frequency), "whole")
        yield FormLine("deferral", FixedCell(policy.cell["deferral"]), "whole")
        yield FormLine("guaranteed", FixedCell(annuity.guaranteed), "whole")


def inputs(policy: LivePolicy) -> Iterator[FormLine]:
    plan = policy.plan
    yield FormLine("sum_assured", InputCell(policy["sum_assured"]), label="first_annuity" * bool(plan.annuity))
    for name in ("gross_premium", "cash_value"):
        yield FormLine(name, (InputCell if policy.first_is_alive else FixedCell)(policy[name]))
    for life in policy.lives:
        yield FormLine(RATINGS[life], InputCell(policy[RATINGS[life]]), "rate")
    if plan.annuity:
        yield FormLine("escalation", InputCell(plan.annuity.escalation), "rate")
        if "second" in policy.parts:
            yield FormLine("spouse_share", InputCell(plan.annuity.spouse), "rate")
        return
    at_end = plan.survival_benefit.get(policy["term"], float(policy.product.pays_at_end))
    yield FormLine("maturity", InputCell(at_end), "rate")
    if plan.refunds:
        yield FormLine("refund_at_end", InputCell(plan.premium_refund.at_end), "rate")
    if plan.is_loan:
        yield FormLine("loan_interest", InputCell(policy.cell["loan_rate"]), "rate")


def timing(policy: LivePolicy) -> Iterator[FormLine]:
    if policy.product.runs_to_table_end:
        limit = "term" if policy["premium_term"] == policy["term"] else f"MIN({policy['premium_term']},term)"
        yield line("term", "SUM([life.possible:])", "whole")
        yield line("term_months", "12*term", "whole")
        yield line("premium_term", limit, "whole")
    elif policy.is_for_life:
        yield line("term", "MAX(SUM([life.possible:]),deferral+guaranteed)", "whole")
        yield line("term_months", "12*term", "whole")
    else:
        yield line("term", "ROUNDUP(term_months/12,0)", "whole")
    if policy.on:
        months = "12*(YEAR(valuation_date)-YEAR(issue_date))+MONTH(valuation_date)-MONTH(issue_date)"
        yield line("months_gone", f"{months}-IF(EDATE(issue_date,{months})>valuation_date,1,0)", "whole")
        yield line("years_gone", "INT(months_gone/12)", "whole")


def mortality(name: str, life: int, table: list[float]) -> SheetColumn:
    """A life's q as inputs. Beyond the end of the table it is 1."""
    return SheetColumn(f"{name}_{life}", [*map(InputCell, table), Formula("1")], "chance")


def _improvement_name(policy: LivePolicy, improvement: Improvement, life: int) -> str:
    return f"improvement_{SEX_KEYS[policy[SEXES[life]]]}" if isinstance(improvement.rate, BySex) else "improvement"


def improvement_inputs(policy: LivePolicy, improvement: Improvement, prefix: str = "") -> Iterator[FormLine]:
    names = {_improvement_name(policy, improvement, life): policy[SEXES[life]] for life in policy.lives}
    for name, sex in names.items():
        yield FormLine(prefix + name, InputCell(improvement.rate_of(sex)), "rate", name)
    yield FormLine(f"{prefix}improved_from", InputCell(improvement.base_year), "whole", "improved_from")


def improved(policy: LivePolicy, improvement: Improvement, life: int, q: str, scale: str, prefix: str) -> SheetColumn:
    """`scale` is as for `status`, and `prefix` is that of the `improvement_inputs`."""
    rate = prefix + _improvement_name(policy, improvement, life)
    factor = f"(1-{rate})^MAX(YEAR(issue_date)+[t]-{prefix}improved_from,0)"
    return column(f"improved_q_{life}", f"IF({q}=1,1,MIN({q}{scale}*{factor},1))", "chance")


def incidence(policy: LivePolicy, given: Incidence, life: int) -> SheetColumn:
    """`life` is the policy's in the tables of incidence."""
    if isinstance(given, float):
        return by_year("incidence", [given], "chance")
    assert policy.found.model.incidence_tables
    return by_year("incidence", policy.found.model.incidence_tables.whole_table(life).tolist(), "chance")


def rates(policy: LivePolicy) -> TableSheet:
    """The inputs by policy year that every method shares."""
    columns, plan = [counter("t")], policy.plan
    for life, table in zip(policy.lives, policy.mortality, strict=True):
        columns.append(column(f"age_{life}", f"issue_age{'_2' * (life == 2)}+[t]", "whole"))
        if policy.needs_net_table:
            columns.append(mortality("table_q", life, table))
            if policy.basis.improvement:
                columns.append(
                    improved(policy, policy.basis.improvement, life, f"[table_q_{life}]", "*table_scale", "")
                )
    if plan.event and policy.needs_net_table:
        number = policy.found.model.with_incidence(policy.found.factors.cells)["incidence_life"].item()
        columns.append(incidence(policy, policy.basis.incidence, number))
    if not (plan.is_loan or plan.annuity):
        level = [float(policy.product.pays_on_death)]
        columns.append(by_year("cover", plan.death_benefit if isinstance(plan.death_benefit, list) else level, "rate"))
    if plan.survival_benefit:
        stages = [plan.survival_benefit.get(t, 0.0) for t in range(1, policy["term"])]
        columns.append(SheetColumn("staged", [FixedCell(0), *map(InputCell, stages), FixedCell(0)], "rate"))
    if plan.certain_benefit:
        stages = [plan.certain_benefit.get(t, 0.0) for t in range(1, policy["term"] + 1)]
        columns.append(SheetColumn("certain_benefit", [FixedCell(0), *map(InputCell, stages), FixedCell(0)], "rate"))
    if policy.refunds:
        columns.append(by_year("refund_on_death", plan.premium_refund.on_death, "rate"))
    return TableSheet("rates", _rows(policy), columns)


def _rows(policy: LivePolicy) -> int:
    return (policy.table_years if has_yardsticks(policy) else policy.most_years) + 1


def has_yardsticks(policy: LivePolicy) -> bool:
    """Whether a method may compare the premium with those of whole life."""
    fallback = "new_jersey" in policy.methods and policy.basis.new_jersey_fallback
    compares = fallback or any(METHODS[name].needs_life_premiums for name in policy.methods)
    return compares and policy.cell["whole_life_premium"] is not None


def status(policy: LivePolicy, table: str, scale: str = "", shock: str = "", prefix: str = "") -> Iterator[SheetColumn]:
    """Each life's rated q, and from them the q and survival of the status. `table` takes the life's number.

    The `scale` multiplies the rates of death, and the `shock` those of a rider's event too. Both begin with a *.
    """

    def own(name: str, formula: str, first: str | None = None, label: str = "") -> SheetColumn:
        made = column(prefix + name, formula.replace("[@", f"[{prefix}"), "chance", label or name, first)
        return replace(made, qualifier="with_margin" * bool(shock))

    def rated(given: str, multiplier: str) -> str:
        return f"IF({given}=1,1,MIN({given}*{multiplier}{shock},1))"

    q = {life: rated(table.format(life), RATINGS[life] + scale) for life in policy.lives}
    if len(q) == 2 or policy.plan.event:
        yield from (own(f"q_{life}", q[life], label="death_q" * (len(q) == 1)) for life in q)
    if policy["lives"] == "last_survivor" or (policy.has_spouse and not prefix):
        yield from (own(f"p_{life}", f"[@p_{life}-1]*(1-[@q_{life}-1])", "1") for life in q)
    if policy["lives"] == "last_survivor":
        yield own("p", "[@p_1]+[@p_2]-[@p_1]*[@p_2]")
        ends = "[@p_1]*[@q_1]*(1-[@p_2])+[@p_2]*[@q_2]*(1-[@p_1])+[@p_1]*[@q_1]*[@p_2]*[@q_2]"
        yield own("q", f"IF(SIGN([@p])=1,MIN(({ends})/[@p],1),1)")
        return
    if policy.plan.event:
        ends, pays = _EVENTS[policy.plan.event]
        yield own("event_q", rated(f"[{'gpv_' * bool(prefix)}rates.incidence]", "rating"))
        yield own("q", ends, label="ending_q")
        yield own("share_paid", f"IF([@q]>0,{pays}/[@q],0)")
    else:
        yield own("q", q[1] if len(q) == 1 else "[@q_1]+(1-[@q_1])*[@q_2]", label="joint_q" * policy.has_spouse)
    if not (prefix or policy.has_spouse):
        yield own("p", "[p-1]*(1-[q-1])", "1")


def life(policy: LivePolicy) -> TableSheet:
    columns = [
        counter("t"),
        *status(policy, "[rates.improved_q_{}]" if policy.basis.improvement else "[rates.table_q_{}]"),
    ]
    if policy.is_for_life:
        columns.append(column("possible", "SIGN([p_1]+[p_2])" if policy.has_spouse else "SIGN([p])", "whole"))
    if has_yardsticks(policy):
        columns.append(column("comm_d", "[p]/(1+interest)^[t]", "chance"))
        columns.append(column("comm_c", "[comm_d]*[q]/(1+interest)", "chance"))
    return TableSheet("life", _rows(policy), columns)


def loan(policy: LivePolicy) -> TableSheet:
    """a_(M-j) / a_M, after j of M repayments."""
    is_monthly = policy.plan.loan_repayments == "monthly"
    count, rate = ("term_months", "loan_interest/12") if is_monthly else ("term", "loan_interest")
    balance = f"IF(loan_interest=0,1-[repaid]/{count},(1-(1+{rate})^([repaid]-{count}))/(1-(1+{rate})^(-{count})))"
    year = column("t", "INT([repaid]/12)" if is_monthly else "[repaid]", "whole")
    return TableSheet("loan", policy[count], [counter("repaid"), year, column("balance", balance, "factor")])


def cover(policy: LivePolicy) -> str:
    """What is paid on death in this row's year, per unit and apart from any refund."""
    return "AVERAGEIF([loan.t:],[t],[loan.balance:])" if policy.plan.is_loan else "[rates.cover]"
