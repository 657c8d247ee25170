"""The results of a gross premium valuation: its parts, its cash flows and its sensitivities."""

from decimal import Decimal
from itertools import pairwise

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.reports.document import ZERO, Cell, Chart, Column, Section, Table
from valuation.reports.facts import Facts, added, cells, must_agree, per_currency, ratio
from valuation.reports.sections.gross_basis import shocks
from valuation.spec.datasets import CASH_FLOWS

BANDS = (0, 1, 3, 5, 10, 1000)  # years from the valuation date
LONGEST_LABEL = 36
_PARTS = ("best_estimate", "margin", "floors", "unearned_premium", "unexpired_risk", "reserve", "reinsurance_asset")
_OUTGO = CASH_FLOWS[1:]


def _by_plan(facts: Facts, currency: str, parts: pl.DataFrame) -> Table:
    say = facts.say
    plans = facts.views["gpv_plans"].filter(col("scenario").is_null(), currency=currency)
    rows = parts.join(plans.select("plan", "plan_floor", "unexpired_risk"), on="plan").with_columns(
        floors=col("policy_reserves")
        + col("plan_floor")
        - col("best_estimate")
        - col("margin")
        - col("unearned_premium"),
        reserve=col("policy_reserves") + col("plan_floor") + col("unexpired_risk"),
    )
    columns: list[Column] = [(say("plan"), "text"), *((say(name), "money") for name in _PARTS)]
    found = cells(facts.by_plan(rows, currency, col(_PARTS).sum()))
    table = facts.footed(say("gpv_by_plan"), columns, found, currency, say("gpv_by_plan_note"))
    if facts.manifest.valuation_date:
        must_agree("gross premium reserve", table.rows[-1][-2], facts.reserves(GPV).get(currency, ZERO))
    return table


def _bands(facts: Facts, currency: str, years: pl.DataFrame, parts: pl.DataFrame) -> Table:
    say = facts.say
    bands = [years.filter(col("year").is_between(start, end, "right")) for start, end in pairwise(BANDS)]
    rows: list[list[Cell]] = []
    for flow in (*_OUTGO, "premiums"):
        amounts = [*(added(band[flow]) for band in (*bands, years)), added(parts[f"pv_{flow}"])]
        rows.append([say(f"flow_{flow}"), *(ZERO - each if flow == "premiums" else each for each in amounts)])
    names = [*(f"band_{start}" for start in BANDS[:-1]), "total", "present_value"]
    columns: list[Column] = [(say("line"), "text"), *((say(name), "money") for name in names)]
    table = facts.footed(say("cash_flow_bands"), columns, rows, currency, say("cash_flow_note"))
    table.rows[-1][0] = say("net_outgo")
    return table


def _flows_chart(facts: Facts, currency: str, years: pl.DataFrame) -> Chart:
    say = facts.say
    amounts = years.cast(dict.fromkeys(CASH_FLOWS, pl.Float64)).select(
        flow_death="death",
        flow_living=col("survival") + col("surrender"),
        flow_costs=col("commission") + col("expenses"),
        flow_premiums=-col("premiums"),
    )
    series = {say(each.name): each.to_list() for each in amounts}
    return Chart("columns", say("cash_flows"), currency, list(map(str, years["year"])), series, say("years_ahead"))


def _sensitivities(facts: Facts, currency: str, rows: pl.DataFrame) -> list[Table | Chart]:
    say = facts.say
    assert facts.settings.gross
    base = added(facts.views["gpv_plans"].filter(col("scenario").is_null(), currency=currency)["reserve"])
    table: list[list[Cell]] = [[say("as_valued"), None, base, None, None]]
    labels, changes = [], []
    for scenario in facts.settings.gross.scenario:
        own, described = rows.filter(scenario=scenario.name), shocks(scenario, say)
        change: Decimal = added(own["change"])
        table.append([scenario.name, described, added(own["reserve"]), change, ratio(change, base)])
        labels.append(described if len(described) <= LONGEST_LABEL else scenario.name)
        changes.append(float(change))
    columns = say.columns(scenario="text", shock="text", reserve="money", change="money", change_share="percent")
    chart = Chart("bars", say("sensitivity_chart"), currency, labels, {"": changes})
    return [*([chart] if any(changes) else []), Table(say("sensitivities"), columns, table, currency, strong=(0,))]


def gross(facts: Facts) -> Section:
    items: list[Table | Chart] = []
    dated = facts.manifest.valuation_date is not None
    for currency, parts in per_currency(facts.views["gpv_parts"]):
        items.append(_by_plan(facts, currency, parts))
        if dated and (years := facts.views["cash_flow_years"].filter(currency=currency)).height:
            items += [_flows_chart(facts, currency, years), _bands(facts, currency, years, parts)]
        if (scenarios := facts.views["sensitivities"].filter(currency=currency)).height:
            items += _sensitivities(facts, currency, scenarios)
    return Section(facts.say(GPV), "schedules", [] if dated else [facts.say("gpv_at_issue")], items)
