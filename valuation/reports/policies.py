"""The workbook of every policy's reserve, every reject and every exclusion."""

from pathlib import Path

import polars as pl
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from valuation.basis.gpv import GPV
from valuation.database import script
from valuation.errors import InputError
from valuation.reports.facts import PRODUCTS, Facts
from valuation.reports.sheets import MOST_ROWS, write_tables
from valuation.storage.manifest import Manifest


def refuse_too_many(manifest: Manifest) -> None:
    listed = "ledger" if not manifest.valuation_date else "reserves" if manifest.net_methods else GPV
    each = len(manifest.net_methods) if listed == "reserves" else 1
    counts = {listed: manifest.rows(listed) // each} | {name: manifest.rows(name) for name in ("rejects", "excluded")}
    for dataset, rows in counts.items():
        if rows > MOST_ROWS:
            raise InputError(
                f"--policies needs {rows:,} rows, and a sheet holds {MOST_ROWS:,}. Leave it out, and write them with: "
                f'valuation sql RUN "FROM {dataset}" --output {dataset}.csv'
            )


def _words(connection: DuckDBPyConnection, facts: Facts) -> pl.DataFrame:
    """The stored texts that have a translation."""
    messages = connection.sql("SELECT message FROM rejects UNION SELECT reason FROM excluded").fetchall()
    rows = [("message", text, facts.say.message(text)) for (text,) in messages if text]
    rows += [("product", product, facts.say(f"product_{product}")) for product in PRODUCTS]
    rows += [("plan", product, facts.plan_name(product)) for product in PRODUCTS]
    return pl.DataFrame(rows, ["kind", "text", "word"], orient="row")


def _reserves(facts: Facts) -> str:
    """With a date, a row is a policy in force. Without one, it is a policy and policy year."""
    methods = facts.manifest.methods
    amounts = ", ".join(f'to_the_cent("{method}") AS "{method}"' for method in methods)
    described = "described.* EXCLUDE (source_file, source_row)"
    if not facts.manifest.valuation_date:
        return (
            f"SELECT {described}, policy_year, {amounts} FROM described() AS described JOIN ledger USING (policy_id) "
            "ORDER BY source_file, source_row, policy_year"
        )
    sources = {method: "gpv" if method == GPV else f"reserves WHERE method = '{method}'" for method in methods}
    joins = " ".join(
        f'JOIN (SELECT policy_id, reserve AS "{method}" FROM {source}) USING (policy_id)'
        for method, source in sources.items()
    )
    return f"SELECT {described}, {amounts} FROM described() AS described {joins} ORDER BY source_file, source_row"


def write_policies(path: Path, connection: DuckDBPyConnection, facts: Facts) -> None:
    """`connection` has the run's views."""
    say, manifest = facts.say, facts.manifest
    connection.register("words", _words(connection, facts))
    connection.execute(script("reports/policy_columns"))
    queries = {"policies": _reserves(facts)}
    if GPV in manifest.methods and manifest.valuation_date:
        queries["sheet_whole_plans"] = script("reports/listed_whole_plans")
    queries |= {"sheet_rejects": script("reports/listed_rejects"), "excluded": script("reports/listed_excluded")}
    tables: dict[str, DuckDBPyRelation] = {say(name): connection.sql(query) for name, query in queries.items()}
    headings = {column: say(column) for table in tables.values() for column in table.columns}
    write_tables(path, tables, headings)
