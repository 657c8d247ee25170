"""Each plan's benefits, and the tables and interest of each [[basis]]."""

from collections.abc import Callable, Sequence
from itertools import groupby

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.basis.plan_codes import fold_plan
from valuation.basis.plans import Plan
from valuation.basis.where import Where
from valuation.messages import number_marks
from valuation.reports.document import Cell, Chart, Section, Table
from valuation.reports.facts import Facts, per_currency
from valuation.reports.words import Words


def by_year(values: Sequence[float], show: Callable[[float], str], say: Words) -> str:
    """Such as "year 1: 40%; 2-3: 10%; 4+: 0%". The last value goes on."""
    runs, year = [], 1
    for value, same in groupby(values):
        length = len(list(same))
        runs.append((year, year + length - 1, show(value)))
        year += length
    parts = [f"{first}: {text}" if first == last else f"{first}\u2013{last}: {text}" for first, last, text in runs[:-1]]
    return say("in_years", values="; ".join([*parts, f"{runs[-1][0]}+: {runs[-1][2]}"])) if parts else runs[0][2]


def applies_to(where: Where, facts: Facts) -> str:
    say = facts.say
    parts = [", ".join(map(facts.plan_name, where.plan or ())), ", ".join(where.currency or ())]
    parts += [", ".join(say(f"product_{product}") for product in where.product or ())]
    parts += [say(key, date=say.date(day)) for key in ("issued_from", "issued_to") if (day := getattr(where, key))]
    return "; ".join(filter(None, parts)) or say("any_other")


def _on_death(plan: Plan, product: str, say: Words) -> str:
    if isinstance(plan.death_benefit, list):
        parts = [by_year(plan.death_benefit, say.rate, say)]
    elif plan.is_loan:
        parts = [say(f"loan_{plan.loan_repayments}", rate=say.rate(plan.loan_interest))]
    else:
        parts = [] if product == "pure_endowment" else [say.rate(1)]
    if any(plan.premium_refund.on_death):
        parts.append(say("refund", share=by_year(plan.premium_refund.on_death, say.rate, say)))
    return " + ".join(parts) or say("nil")


def _on_survival(plan: Plan, product: str, say: Words) -> str:
    stages = "; ".join(f"{year}: {say.rate(share)}" for year, share in sorted(plan.survival_benefit.items()))
    parts = [say("at_year_ends", values=stages)] if stages else []
    if product != "term" and plan.term not in plan.survival_benefit:
        at_end = say("at_table_end" if product == "whole_life" else "at_maturity")
        parts.append(say("unless_listed", benefit=at_end) if stages and not plan.term else at_end)
    if plan.premium_refund.at_end:
        parts.append(say("refund_at_end", share=say.rate(plan.premium_refund.at_end)))
    return " + ".join(parts) or say("nil")


def _benefits(facts: Facts) -> Table:
    say, plans = facts.say, {fold_plan(code): plan for code, plan in facts.settings.plans.items()}
    found = facts.views["plan_products"]
    rows: list[list[Cell]] = []
    for code, product in found.head(facts.most_plans).sort("plan", "product").rows():
        plan = plans.get(fold_plan(code)) or Plan()
        benefits = _on_death(plan, product, say), _on_survival(plan, product, say)
        rows.append([facts.plan_name(code), say(f"product_{product}"), *benefits])
    note = say("benefits_note") + (f" {say('largest_plans')}" if found.height > len(rows) else "")
    columns = say.columns(plan="text", product="text", on_death="text", on_survival="text")
    return Table(say("benefits"), columns, rows, note=note)


def _assumptions(facts: Facts) -> Table:
    say, settings = facts.say, {each.name: each for each in facts.settings.basis}
    rows: list[list[Cell]] = []
    notes = []
    for name, table, scale, interest, claims, ages in facts.views["bases"].rows():
        own, title = settings[name], say.table(name)
        rows.append([title, applies_to(own.where, facts), say.table(table), scale, interest, say(claims), say(ages)])
        if (zillmer := own.zillmer) and "zillmer" in facts.manifest.methods:
            years = say("over_years", years=zillmer.years) if zillmer.years else say("over_premium_term")
            notes.append(say("zillmer_note", name=title, rate=say.rate(zillmer.rate), years=years))
        if (costs := own.premium_sufficiency) and "premium_sufficiency" in facts.manifest.methods:
            first, later = say.rate(costs.acquisition), say.rate(costs.upkeep_after_premiums)
            notes.append(say("sufficiency_note", name=title, acquisition=first, upkeep=later))
    if not facts.manifest.net_methods:
        notes.append(say("net_basis_under_gpv"))
    elif facts.manifest.valuation_date:
        notes.append(say(facts.settings.interim))
    columns = say.columns(basis="text", applies_to="text", mortality="text", mortality_scale="rate", interest="rate")
    columns += say.columns(claims="text", age_basis="text")
    return Table(say("assumptions"), columns, rows, note=" ".join(notes))


def _table_sources(facts: Facts) -> list[Table]:
    """Where each of the user's tables was found, and the unit that it was read in."""
    say, labels = facts.say, {"lapse": "lapse_rate", "discount": "shock_discount"}
    rows: list[list[Cell]] = []
    for each in facts.manifest.table_reading:
        names = list(filter(None, each.columns))
        columns = ", ".join(names) if len(names) <= 4 else f"{names[0]} \u2026 {names[-1]}"
        unit = say(f"unit_{each.unit}") if each.unit in ("share", "amount") else number_marks(each.unit, say.lang)
        rows.append(
            [each.basis, say(labels.get(each.assumption, each.assumption)), each.file, each.sheet, columns, unit]
        )
    headings = say.columns(basis="text", assumption="text", table_file="text", sheet="text", column="text", unit="text")
    return [Table(say("table_sources"), headings, rows)] if rows else []


def _reserve_by_basis(facts: Facts) -> list[Table]:
    say, tables = facts.say, []
    columns = say.columns(basis="text", mortality="text", interest="rate", issue_years="text", policies="count")
    columns += say.columns(sum_assured="money", reserve="money")
    for currency, part in per_currency(facts.views["book"]):
        totals = part.group_by("basis").agg(
            col("policies", "sum_assured", "reserve").sum(),
            years=pl.format("{}\u2013{}", col("first_issue_year").min(), col("last_issue_year").max()),
        )
        rows: list[list[Cell]] = [
            [
                *(say.table(row["basis"]), say.table(row["mortality"]), row["interest"], row["years"]),
                *(round(row["policies"]), row["sum_assured"], row["reserve"]),
            ]
            for row in totals.join(facts.views["bases"], on="basis").sort("years", "basis").rows(named=True)
        ]
        tables.append(facts.footed(f"{say('reserve_by_basis')}, {say(facts.headline)}", columns, rows, currency))
    return tables


def basis(facts: Facts) -> Section:
    say = facts.say
    items: list[Table | Chart] = [_benefits(facts), _assumptions(facts), *_table_sources(facts)]
    if facts.manifest.valuation_date and facts.headline != GPV:
        items += _reserve_by_basis(facts)
    if fallbacks := facts.views["fallbacks"].rows():
        rows: list[list[Cell]] = [[say(one), say(other), count] for one, other, count in fallbacks]
        items.append(Table(say("fallbacks"), say.columns(method="text", method_applied="text", policies="count"), rows))
    return Section(say("basis"), "basis", [], items)
