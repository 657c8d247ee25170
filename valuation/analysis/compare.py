"""What differs between two runs, and what that does to the reserve."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl
from duckdb import DuckDBPyConnection

from valuation.basis.gpv import GPV
from valuation.basis.plans import one_spelling_each, respelled
from valuation.database import bounded_database, script
from valuation.errors import InputError, suggest
from valuation.messages import Message, verbatim
from valuation.spec.fields import RECORD
from valuation.storage.manifest import Manifest
from valuation.storage.run_folder import Run
from valuation.storage.views import attach

DEFAULT_YEAR = 5


@dataclass(frozen=True)
class Comparison:
    """`year` is the policy year whose terminal reserves are compared, or None for the reserves at the runs' dates."""

    settings: list[tuple[Message, str, str]]  # what differs, and its value in each run
    policies: dict[Message, int]
    altered: dict[str, int]
    year: int | None
    methods: list[str]
    effect: list[tuple[Any, ...]]
    movers: list[tuple[Any, ...]]
    unprojected: int  # policies left out of gpv, since only one run has their value in that year


def _flat(value: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and any(isinstance(each, dict) for each in value):
        for number, inner in enumerate(value, start=1):
            yield from _flat(inner, f"{path}.{number}")
    elif value not in (None, []):
        yield path, ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _facts(manifest: Manifest) -> dict[Message, str]:
    """Each setting of the basis file, and then the other facts that can change a run's results."""
    bases = manifest.basis["basis"]
    # A lone basis is compared with a lone basis, whatever their names.
    named = bases[0] if len(bases) == 1 else {each["name"]: each | {"name": None} for each in bases}
    others = {
        Message("compare.order_of_bases"): ", ".join(named) if len(bases) > 1 else None,
        Message("compare.valuation_date"): manifest.valuation_date,
        Message("compare.rejected_rows"): manifest.control_totals.rejected,
        Message("compare.excluded_rows"): manifest.control_totals.excluded,
        **{Message("compare.extract", name=name): digest[:16] for name, digest in manifest.inputs.items()},
        **{Message("compare.table", name=name): digest[:16] for name, digest in manifest.tables.items()},
        Message("compare.version"): manifest.versions["life-valuation"],
    }
    settings = {verbatim(key): value for key, value in _flat(manifest.basis | {"basis": named}, "")}
    return settings | {name: str(value) for name, value in others.items() if value is not None}


def _policies(connection: DuckDBPyConnection) -> tuple[dict[Message, int], dict[str, int]]:
    differs = {name: f"one.{name} IS DISTINCT FROM two.{name}" for name in list(RECORD)[1:]}
    # To the cent, since a first year's annuity may be worked back from each date's current one.
    differs["sum_assured"] = "abs(one.sum_assured - two.sum_assured) >= 0.005"
    both = "one.policy_id = two.policy_id"
    kinds = {
        Message("compare.same"): f"{both} AND NOT ({' OR '.join(differs.values())})",
        Message("compare.altered"): f"{both} AND ({' OR '.join(differs.values())})",
        Message("compare.only_in_a"): "two.policy_id IS NULL",
        Message("compare.only_in_b"): "one.policy_id IS NULL",
    }
    conditions = [*kinds.values(), *(f"{both} AND {condition}" for condition in differs.values())]
    counts = ", ".join(f"count(*) FILTER ({condition})" for condition in conditions)
    (row,) = connection.execute(f"SELECT {counts} FROM a.book one FULL JOIN b.book two ON {both}").fetchall()
    by_column = dict(zip(differs, row[len(kinds) :], strict=True))
    return dict(zip(kinds, row, strict=False)), {name: count for name, count in by_column.items() if count}


def _held(year: int | None, has_gpv: bool) -> dict[str, str]:
    """The queries for what a run holds: for each policy, and for whole plans besides."""
    held = "SELECT policy_id, method, reserve FROM reserves" if year is None else script("compare/ledger_year")
    if year is not None or not has_gpv:
        return {"held": held, "held_by_plans": "SELECT '' AS currency, '' AS method, '' AS plan, 0 AS reserve LIMIT 0"}
    return {
        "held": f"{held} UNION ALL SELECT policy_id, 'gpv', reserve FROM gpv",
        "held_by_plans": _respelled(script("compare/plan_amounts")),
    }


def _spell_plans(connection: DuckDBPyConnection, one: Run, two: Run) -> None:
    """Make the table `spellings`, which gives a plan one code in both runs: the second's, if it has the plan."""
    first, second = (run.scan("policies").select("plan").unique().collect()["plan"] for run in (one, two))
    spellings = one_spelling_each(sorted(second), first)
    codes = pl.concat([first, second]).unique().to_frame("code").with_columns(plan=respelled(pl.col("code"), spellings))
    connection.execute(
        "CREATE TABLE spellings AS SELECT unnest($code::VARCHAR[]) AS code, unnest($plan::VARCHAR[]) AS plan",
        codes.to_dict(as_series=False),
    )


def _respelled(query: str) -> str:
    return (
        f"SELECT given.* REPLACE (spellings.plan AS plan) FROM ({query}\n) AS given "
        "JOIN main.spellings ON code = given.plan"
    )


def compare(one: Run, two: Run, year: int | None, only: str | None = None) -> Comparison:
    before, after = _facts(one.manifest), _facts(two.manifest)
    settings = [
        (key, before.get(key, ""), after.get(key, "")) for key in before | after if before.get(key) != after.get(key)
    ]
    methods = [method for method in one.manifest.methods if method in two.manifest.methods]
    if only and only not in methods:
        suggestion = suggest(only, methods) if methods else ""
        raise InputError(Message("compare.method_not_in_both", method=only, suggestion=suggestion))
    methods = [only] if only else methods
    with bounded_database() as connection:
        connection.execute(script("views/total"))
        attach(connection, one, "a")
        attach(connection, two, "b")
        _spell_plans(connection, one, two)
        if year is None and not (one.manifest.valuation_date and two.manifest.valuation_date):
            year = min(DEFAULT_YEAR, connection.execute("SELECT max(term) FROM a.policies").fetchall()[0][0])
        if year is not None and (lacking := [run for run in (one, two) if not run.manifest.has_ledger]):
            raise InputError(Message("compare.no_ledger", run=lacking[0].folder))
        connection.execute("SET VARIABLE policy_year = $year", {"year": year})
        by_year = year is not None and GPV in methods
        unprojected = script("compare/unprojected") if by_year else "SELECT '' AS policy_id LIMIT 0"
        ((left_out,),) = connection.execute(f"CREATE TABLE unprojected AS {unprojected}").fetchall()
        for side, run in (("a", one), ("b", two)):
            views = _held(year, GPV in run.manifest.methods) | {"book": _respelled("FROM records()")}
            connection.execute(
                f"USE {side}; {''.join(f'CREATE VIEW {name} AS {query};' for name, query in views.items())} USE main"
            )
        effect = connection.execute(script("compare/effect"), {"methods": methods}).fetchall() if methods else []
        movers = connection.execute(script("compare/movers"), {"method": methods[0]}).fetchall() if methods else []
        return Comparison(settings, *_policies(connection), year, methods, effect, movers, left_out)
