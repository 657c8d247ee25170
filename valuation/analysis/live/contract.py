"""The policy itself, whatever values it: its record, its dates, its lives and its benefits."""

from collections.abc import Iterator
from dataclasses import dataclass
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
from valuation.basis.plans import Plan
from valuation.basis.settings import Basis
from valuation.maths.contract.benefits import is_single_premium
from valuation.maths.net.methods import METHODS
from valuation.spec.products import PRODUCTS, Product

RATINGS = {1: "rating", 2: "rating_2"}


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
        return next(each for each in self.found.model.settings.basis if each.name == self["basis"])

    @cached_property
    def plan(self) -> Plan:
        return self.found.model.settings.plans[self.cell["shape"]] if self.cell["shape"] else Plan()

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
        return bool(self["status"] == "paid_up")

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
        shared = self.found.gross and self.found.gross.basis.surrender_method
        return list(dict.fromkeys([*self.found.factors.methods, *([shared] if shared else [])]))

    @cached_property
    def mortality(self) -> list[list[float]]:
        """Each life's q on the net basis, before its rating, from issue to the end of its table."""
        tables = self.found.model.life_tables
        return [tables.whole_table(self.cell[f"life_{number}"]).tolist() for number in self.lives]

    @property
    def table_years(self) -> int:
        return (max if self["lives"] == "last_survivor" else min)(map(len, self.mortality))

    @property
    def most_years(self) -> int:
        """Whole life ends where q reaches 1, which a lower rating can put off until the end of the table."""
        return self.table_years if self.product.runs_to_table_end else int(self["term"])

    @property
    def needs_net_table(self) -> bool:
        return bool(self.methods) or self.product.runs_to_table_end

    def has_ledger(self, method: str) -> bool:
        return "ledger" in self.found.stored and method in self.found.factors.methods

    def stored(self, dataset: str, **where: str) -> dict[str, Any]:
        """The policy's row of one of the run's datasets. It is empty if there is none."""
        rows = self.found.stored.get(dataset)
        rows = rows.filter(**where) if rows is not None and where else rows
        return {} if rows is None or rows.is_empty() else rows.row(0, named=True)


def facts(policy: LivePolicy) -> Iterator[FormLine]:
    for name in ("policy_id", "plan", "product", "lives", "status", "sex", "sex_2", "risk_class", "currency"):
        if policy[name] is not None:
            yield FormLine(name, FixedCell(policy[name]), "text")
    wholes = ["issue_age", "issue_age_2", "premium_frequency"]
    for name in wholes if policy.product.runs_to_table_end else [*wholes, "term_months", "premium_term"]:
        if policy[name] is not None:
            yield FormLine(name, FixedCell(policy[name]), "whole")
    for name, day in {"issue_date": policy["issue_date"], "valuation_date": policy.found.timing.get("on")}.items():
        if day:
            yield FormLine(name, FixedCell(day), "date")


def inputs(policy: LivePolicy) -> Iterator[FormLine]:
    for name in ("sum_assured", "gross_premium", "cash_value"):
        yield FormLine(name, InputCell(policy[name]))
    for life in policy.lives:
        yield FormLine(RATINGS[life], InputCell(policy[RATINGS[life]]), "rate")
    plan = policy.plan
    yield FormLine(
        "maturity", InputCell(plan.survival_benefit.get(policy["term"], float(policy.product.pays_at_end))), "rate"
    )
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
    else:
        yield line("term", "ROUNDUP(term_months/12,0)", "whole")
    if policy.on:
        months = "12*(YEAR(valuation_date)-YEAR(issue_date))+MONTH(valuation_date)-MONTH(issue_date)"
        yield line("months_gone", f"{months}-IF(EDATE(issue_date,{months})>valuation_date,1,0)", "whole")
        yield line("years_gone", "INT(months_gone/12)", "whole")


def mortality(name: str, life: int, table: list[float]) -> SheetColumn:
    """A life's q as inputs. The rows beyond the end of the table repeat its last rate."""
    return SheetColumn(f"{name}_{life}", [*map(InputCell, table), Formula(f"[{name}_{life}-1]")], "chance")


def rates(policy: LivePolicy) -> TableSheet:
    """The inputs by policy year that every method shares."""
    columns, plan = [counter("t")], policy.plan
    for life, table in zip(policy.lives, policy.mortality, strict=True):
        columns.append(column(f"age_{life}", f"issue_age{'_2' * (life == 2)}+[t]", "whole"))
        if policy.needs_net_table:
            columns.append(mortality("table_q", life, table))
    if not plan.is_loan:
        level = [float(policy.product.pays_on_death)]
        columns.append(by_year("cover", plan.death_benefit if isinstance(plan.death_benefit, list) else level, "rate"))
    if plan.survival_benefit:
        stages = [plan.survival_benefit.get(t, 0.0) for t in range(1, policy["term"])]
        columns.append(SheetColumn("staged", [FixedCell(0), *map(InputCell, stages), FixedCell(0)], "rate"))
    if plan.refunds:
        columns.append(by_year("refund_on_death", plan.premium_refund.on_death, "rate"))
    return TableSheet("rates", _rows(policy), columns)


def _rows(policy: LivePolicy) -> int:
    return (policy.table_years if has_yardsticks(policy) else policy.most_years) + 1


def has_yardsticks(policy: LivePolicy) -> bool:
    """Whether a method may compare the premium with those of whole life."""
    fallback = "new_jersey" in policy.methods and policy.basis.new_jersey_fallback
    compares = fallback or any(METHODS[name].needs_life_premiums for name in policy.methods)
    return compares and policy.cell["whole_life_premium"] is not None


def status(policy: LivePolicy, table: str, multiplier: str = "", prefix: str = "") -> Iterator[SheetColumn]:
    """Each life's rated q, and from them the q and survival of the status. `table` takes the life's number."""

    def own(name: str, formula: str, first: str | None = None) -> SheetColumn:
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


def life(policy: LivePolicy) -> TableSheet:
    columns = [counter("t"), *status(policy, "[rates.table_q_{}]")]
    if policy.product.runs_to_table_end:
        columns.append(column("possible", "SIGN([p])", "whole"))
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
