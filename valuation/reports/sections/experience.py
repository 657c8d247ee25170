"""Actual deaths, lapses and claims against those expected."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from valuation.reports.document import Cell, Chart, Column, Kind, Section, Table
from valuation.reports.facts import Facts, per_currency, ratio
from valuation.spec.fields import CENTS

Measures = Mapping[str, tuple[str, Kind]]  # the columns of a dataset, each with the key of its label and its kind

_DEATHS_AND_LAPSES: Measures = {
    "actual_deaths": ("actual_deaths", "count"),
    "expected_deaths": ("expected_deaths", "number"),
    "actual_lapses": ("actual_lapses", "count"),
    "expected_lapses": ("expected_lapses", "number"),
}
_SUMS_ASSURED: Measures = {f"{name}_sum_assured": (name, "money") for name in _DEATHS_AND_LAPSES}
_EXPOSURE: Measures = {
    "years": ("years_on_risk", "number"),
    **_DEATHS_AND_LAPSES,
    "actual_claims": ("actual_claims", "money"),
    "expected_claims": ("expected_claims", "money"),
}


def _figures(row: Mapping[str, Any], measures: Measures) -> list[Cell]:
    """Each expected figure is followed by the ratio of the actual one to it."""
    figures: list[Cell] = []
    for name, (_, kind) in measures.items():
        figures.append(round(row[name]) if kind == "count" else round(Decimal(row[name]), 2))
        if name.startswith("expected_"):
            figures.append(ratio(row[name.replace("expected_", "actual_")], row[name]))
    return figures


def _table(facts: Facts, title: str, currency: str, groups: pl.DataFrame, measures: Measures) -> Table:
    """The first column of `groups` names them. The total is rounded by itself, so every grouping has the same."""
    say, key = facts.say, groups.columns[0]
    columns: list[Column] = [(say(key), "text")]
    for name, (label, kind) in measures.items():
        columns.append((say(label), kind))
        if name.startswith("expected_"):
            columns.append((say("actual_to_expected"), "percent"))
    named = [(str(row[key]), row) for row in groups.rows(named=True)]
    named.append((say("total"), groups.select(col(list(measures)).sum()).row(0, named=True)))
    return Table(say(title), columns, [[name, *_figures(row, measures)] for name, row in named], currency, foots=True)


def _from_exposure(facts: Facts) -> tuple[list[str], list[Table | Chart]]:
    say, manifest, views = facts.say, facts.manifest, facts.views
    assert manifest.previous and manifest.valuation_date
    tables: list[Table | Chart] = []
    sums, in_cents = col(list(_EXPOSURE)).sum(), col("actual_claims", "expected_claims").round(2).cast(CENTS)
    for currency, rows in per_currency(views["exposure"].with_columns(in_cents)):
        by_year = rows.group_by("policy_year").agg(sums).sort("policy_year")
        tables.append(_table(facts, "exposure_by_plan", currency, facts.by_plan(rows, currency, sums), _EXPOSURE))
        tables.append(_table(facts, "exposure_by_year", currency, by_year, _EXPOSURE))
    left_out = {
        "missing": -int(views["movement_counts"].filter(line="missing")["policies"].sum()),
        "rejected": manifest.control_totals.rejected,
        "late": views["late_exits"].item(),
    }
    start = say.date(manifest.previous.valuation_date)
    notes = [say("exposure_note", start=start, end=say.date(manifest.valuation_date))]
    if any(left_out.values()):
        notes.append(
            say("exposure_left_out", start=start, **{name: say.number(count) for name, count in left_out.items()})
        )
    return notes, tables


def _from_experience(facts: Facts) -> tuple[list[str], list[Table | Chart]]:
    return [facts.say("experience_note")], [
        _table(facts, title, currency, facts.by_plan(rows, currency, col(list(measures)).sum()), measures)
        for title, measures in (("experience_count", _DEATHS_AND_LAPSES), ("experience_amount", _SUMS_ASSURED))
        for currency, rows in per_currency(facts.views["experience"])
    ]


def experience(facts: Facts) -> Section:
    """A run of release 1.1 has no `exposure`."""
    notes, tables = _from_exposure(facts) if "exposure" in facts.views else _from_experience(facts)
    return Section(facts.say("experience"), "experience", notes, tables)
