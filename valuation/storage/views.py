"""DuckDB over a run, or over a folder of runs."""

from pathlib import Path

from duckdb import DuckDBPyConnection

from valuation.database import literal_paths, open_database, script
from valuation.errors import InputError
from valuation.schema import DATASETS
from valuation.storage.manifest import MANIFEST
from valuation.storage.run_folder import Run


def _views(run: Run) -> dict[str, str]:
    """Each view that the run's datasets can feed, and its file in sql/views."""
    names = ["reserves_by_year"]
    if run.manifest.valuation_date:
        names += ["summary", "reserves_by_basis", "runoff"]
    if run.manifest.previous:
        names += ["movement_totals", "movement_counts"]
    return {"summary": "summary_undated"} | {name: name for name in names}


def attach(connection: DuckDBPyConnection, run: Run, schema: str = "main") -> list[str]:
    """Create the run's datasets and views in a schema, and return their names."""
    connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}; USE {schema}; {script('views/total')}")
    datasets = [name for name in DATASETS if run.manifest.parts(name)]
    for name in datasets:
        variable = f"{schema}_{name}_files"
        connection.execute(f"SET VARIABLE {variable} = $files", {"files": literal_paths(run.files(name))})
        connection.execute(
            f"CREATE VIEW {name} AS FROM read_parquet(getvariable('{variable}'), hive_partitioning = false)"
        )
    for name, file in _views(run).items():
        connection.execute(f"CREATE VIEW {name} AS {script(f'views/{file}')}")
    connection.execute("USE main")
    return [*datasets, *_views(run)]


def runs_in(folder: Path) -> list[Run]:
    """The folder itself if it is a run, and otherwise the runs directly inside it."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give the --out folder of a run, or a folder of runs.")
    inner = [] if (folder / MANIFEST).exists() else sorted(folder.glob(f"[!.]*/{MANIFEST}"))
    return [Run.open(manifest.parent) for manifest in inner] or [Run.open(folder)]


def connect(folder: Path) -> DuckDBPyConnection:
    """A run's views. For a folder of runs, each view holds the rows of all, with a `run` column."""
    runs = runs_in(folder)
    connection = open_database()
    if runs[0].folder == folder.absolute():
        attach(connection, runs[0])
        return connection
    connection.execute(script("views/total"))
    members: dict[str, list[str]] = {}
    for number, run in enumerate(runs):
        schema = f"run_{number}"
        connection.execute(f"SET VARIABLE {schema}_name = $name", {"name": run.folder.name})
        for view in attach(connection, run, schema):
            members.setdefault(view, []).append(f"SELECT getvariable('{schema}_name') AS run, * FROM {schema}.{view}")
    for view, selects in members.items():
        connection.execute(f"CREATE VIEW {view} AS {' UNION ALL BY NAME '.join(selects)}")
    return connection
