"""Reserves over time: by policy year without a date, and their run-off with one."""

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.reports.document import Chart, Column, Section, Table
from valuation.reports.facts import Facts, cells, each_method, per_currency
from valuation.reports.sections.opening import conversion

FIRST_YEARS = 11


def _printed(years: pl.Series) -> tuple[int, ...] | None:
    """The first years, then every fifth, then every tenth."""
    if len(years) <= 2 * FIRST_YEARS:
        return None
    return tuple(at for at, year in enumerate(years) if at < FIRST_YEARS or year % (5 if at < 32 else 10) == 0)


def _over_time(facts: Facts, rows: pl.DataFrame, methods: list[str], title: str, axis: str) -> list[Table | Chart]:
    items: list[Table | Chart] = []
    columns: list[Column] = [(axis, "year"), *((facts.say(method), "money") for method in methods)]
    for currency, part in per_currency(rows):
        years = part.group_by("year").agg(each_method(methods)).sort("year")
        series = {facts.say(method): years[method].cast(pl.Float64).to_list() for method in methods}
        items += [
            Chart("lines", title, currency, list(map(str, years["year"])), series, axis),
            Table(title, columns, cells(years), currency, printed=_printed(years["year"])),
        ]
    return items


def _each_policy(facts: Facts) -> list[Table]:
    say, methods, tables = facts.say, facts.manifest.methods, []
    columns: list[Column] = [(say("policy_year"), "year"), *((say(method), "exact") for method in methods)]
    for (policy, currency), part in facts.views["few_policies"].group_by("policy_id", "currency", maintain_order=True):
        rows, printed = cells(part.select("policy_year", *methods)), _printed(part["policy_year"])
        tables.append(Table(say("of_policy", name=policy), columns, rows, currency, printed=printed))
    return tables


def by_policy_year(facts: Facts) -> Section:
    say, rows = facts.say, facts.views["reserves_by_year"].rename({"policy_year": "year"})
    items = _over_time(facts, rows, facts.manifest.methods, say("all_policies"), say("policy_year"))
    items += _each_policy(facts) if "few_policies" in facts.views else []
    notes = [say("by_year_note"), *([say("gpv_by_year_note")] if GPV in facts.manifest.methods else [])]
    return Section(say("by_year"), "summary", notes, [*items, *conversion(facts)])


def runoff(facts: Facts) -> Section:
    say, rows = facts.say, facts.views["runoff"].with_columns(year=col("date").dt.year())
    items = _over_time(facts, rows, facts.manifest.net_methods, say("expected_reserve"), say("year_end"))
    return Section(say("runoff"), "summary", [say("runoff_note")], items)
