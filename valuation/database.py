"""DuckDB connections, and running the files in sql/ over Polars frames."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from valuation import machine
from valuation.threads import jobs

MOST_ROWS_REMEMBERED = 5_000


@cache
def script(name: str) -> str:
    """A file of sql/, such as "views/summary"."""
    return files("valuation.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def open_database(spill: Path | None = None) -> duckdb.DuckDBPyConnection:
    """An in-memory database that downloads nothing. Given a folder to spill to, it stays in bounded memory."""
    config: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    if spill:
        config |= {
            "temp_directory": str(spill),
            "memory_limit": f"{max(jobs(), 3) * 256}MiB",
            "threads": min(machine.cores(), jobs()),
        }
    connection = duckdb.connect(config=config)
    connection.execute("SET enable_progress_bar = false")
    return connection


@contextmanager
def bounded_database() -> Iterator[duckdb.DuckDBPyConnection]:
    """A database that spills to a temporary folder of its own."""
    with tempfile.TemporaryDirectory() as spill, open_database(Path(spill)) as connection:
        yield connection


def literal_paths(paths: list[Path]) -> list[str]:
    """Paths as DuckDB's file readers must be given them, so that `[`, `*` and `?` are not patterns."""
    return ["".join(f"[{char}]" if char in "[*?" else char for char in str(path)) for path in paths]


class _ArrowStream:
    """Hands a frame to DuckDB as a bare Arrow stream, which spares the import of pyarrow.dataset."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame.rechunk()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


@cache
def _shared() -> duckdb.DuckDBPyConnection:
    return open_database()


def _run(scripts: tuple[str, ...], frames: dict[str, pl.DataFrame]) -> pl.DataFrame:
    with _shared().cursor() as cursor:
        for name, frame in frames.items():
            cursor.register(name, _ArrowStream(frame))
        for name in scripts[:-1]:
            cursor.execute(script(name))
        return pl.DataFrame(cursor.sql(script(scripts[-1])))


@lru_cache(maxsize=32)
def _remembered(scripts: tuple[str, ...], **frames: bytes) -> pl.DataFrame:
    return _run(scripts, {name: pl.DataFrame.deserialize(io.BytesIO(data)) for name, data in frames.items()})


def query(*scripts: str, **frames: pl.DataFrame) -> pl.DataFrame:
    """Run scripts in turn over the named frames, and return the rows of the last one.

    Planning its few queries is a quarter of the cost of a small valuation. So the answer for small frames, such as a
    basis's tables, is remembered by their content, for the next valuation on that basis.
    """
    if sum(frame.height for frame in frames.values()) > MOST_ROWS_REMEMBERED:
        return _run(scripts, frames)
    return _remembered(scripts, **{name: frame.serialize() for name, frame in frames.items()}).clone()
