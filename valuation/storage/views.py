"""DuckDB over a run, or over a folder of runs."""

from pathlib import Path

from duckdb import ConstantExpression, DuckDBPyConnection

from valuation.basis.gpv import GPV
from valuation.database import literal_paths, open_database, script
from valuation.errors import InputError
from valuation.messages import Message
from valuation.spec.datasets import DATASETS, FIRST_POLICY_COLUMNS, added_columns, sql_type, stored_name
from valuation.spec.fields import PREMIUM_KIND
from valuation.storage.manifest import MANIFEST
from valuation.storage.run_folder import Run, scan

_AS_STORED = {"gpv_rates": "gpv_bands"}  # the view `gpv_rates` spells out each band


def _quoted(text: str) -> str:
    """A view takes no parameter, and a cursor cannot see its connection's variables. So DuckDB quotes the text."""
    return str(ConstantExpression(text))


def _other_reserves(run: Run) -> str:
    """They are given in the basis file, so the manifest holds them, and no dataset."""
    given = run.manifest.other_reserves
    rows = [f"SELECT {_quoted(name)}, {amount:f}::DECIMAL(38, 2)" for name, amount in given.items()]
    return " UNION ALL ".join(["SELECT NULL::VARCHAR AS name, NULL::DECIMAL(38, 2) AS amount WHERE false", *rows])


def _views(run: Run) -> dict[str, str]:
    """Each view that the run's datasets can feed, and its query, in the order in which they can be made."""
    manifest, has_gpv = run.manifest, GPV in run.manifest.methods
    names = ["reserves_by_year"] if manifest.has_ledger else []
    names += ["gpv_rates", "gpv_summary", "sensitivities"] if has_gpv else []
    names += ["reserves_by_basis", "runoff"] if manifest.valuation_date else []
    names += ["movement_totals", "movement_counts"] if manifest.previous else []
    names += ["gpv_movement_totals"] if manifest.parts("gpv_movement") else []
    views = {name: script(f"views/{name}") for name in names} | {"other_reserves": _other_reserves(run)}
    if not manifest.valuation_date:
        return views | {"summary": script("views/summary_undated")}
    parts = [script(f"views/{name}") for name in ("summary", "summary_gpv")[: 1 + has_gpv]]
    return views | {
        "summary": " UNION ALL BY NAME ".join(f"(\n{part})" for part in parts) + " ORDER BY currency, plan, method"
    }


def _attach_dataset(connection: DuckDBPyConnection, run: Run, name: str) -> None:
    """The view has every column of today's schema. `records()` is `policies` for the views in sql/views."""
    files, keep = run.files(name), run.manifest.kept
    source = f"read_parquet([{', '.join(map(_quoted, literal_paths(files)))}], hive_partitioning = false)"
    stored = scan(files[0]).collect_schema()
    added = added_columns(name, stored, keep)
    lacking = "".join(f", {sql} AS {stored_name(column, keep)}" for column, sql in added.items() if sql not in stored)
    connection.execute(f"CREATE VIEW {_AS_STORED.get(name, name)} AS SELECT *{lacking} FROM {source}")
    if name == "policies":
        columns = ", ".join([*FIRST_POLICY_COLUMNS, *(f"{stored_name(each, keep)} AS {each}" for each in added)])
        records = f"SELECT *, {PREMIUM_KIND} AS premium_kind FROM (SELECT {columns} FROM policies)"
        connection.execute(f"CREATE MACRO records() AS TABLE {records}")


def _empty(connection: DuckDBPyConnection, name: str) -> str:
    """A dataset that a run of format 1 lacks."""
    columns = ", ".join(f"NULL::{sql_type(kind)} AS {column}" for column, kind in DATASETS[name].items())
    connection.execute(f"CREATE VIEW {name} AS SELECT {columns} LIMIT 0")
    return name


def attach(connection: DuckDBPyConnection, run: Run, schema: str = "main") -> list[str]:
    """Create the run's datasets and views in a schema, and return their names."""
    connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}; USE {schema}; {script('views/total')}")
    datasets = [name for name in DATASETS if run.manifest.parts(name)]
    for name in datasets:
        _attach_dataset(connection, run, name)
    datasets += [_empty(connection, name) for name in ("excluded", "doubts") if name not in datasets]
    for name, query in _views(run).items():
        connection.execute(f"CREATE VIEW {name} AS {query}")
    connection.execute("USE main")
    return [*(_AS_STORED.get(name, name) for name in datasets), *_views(run)]


def runs_in(folder: Path) -> list[Run]:
    """The folder itself if it is a run, and otherwise the runs directly inside it."""
    if not folder.is_dir():
        raise InputError(Message("folder.absent", folder=folder))
    inner = [] if (folder / MANIFEST).exists() else sorted(folder.glob(f"[!.]*/{MANIFEST}"))
    return [Run.open(manifest.parent) for manifest in inner] or [Run.open(folder)]


def connect(folder: Path) -> DuckDBPyConnection:
    """A run's views. For a folder of runs, each view holds the rows of all, with a `run` column."""
    return connect_to(runs_in(folder), folder)


def connect_to(runs: list[Run], folder: Path) -> DuckDBPyConnection:
    """`connect`, for a caller that has already opened the folder's runs."""
    connection = open_database()
    if runs[0].folder == folder.absolute():
        attach(connection, runs[0])
        return connection
    connection.execute(script("views/total"))
    members: dict[str, list[str]] = {}
    for number, run in enumerate(runs):
        schema = f"run_{number}"
        for view in attach(connection, run, schema):
            members.setdefault(view, []).append(f"SELECT {_quoted(run.folder.name)} AS run, * FROM {schema}.{view}")
    for view, selects in members.items():
        connection.execute(f"CREATE VIEW {view} AS {' UNION ALL BY NAME '.join(selects)}")
    return connection
