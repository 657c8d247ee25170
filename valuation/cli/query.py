"""`valuation sql`."""

import json
import math
import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

import duckdb
import polars as pl

from valuation.cli import console
from valuation.errors import InputError
from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.reports.sheets import save_tables
from valuation.storage.disk import drafted, sha256
from valuation.storage.manifest import MANIFEST
from valuation.storage.run_folder import Run
from valuation.storage.views import connect_to, runs_in

TABLE_ROWS = 500
ROWS_AT_A_TIME = 100_000
_FILE_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".xlsx": "xlsx"}
_FLOATS = ("DOUBLE", "FLOAT")
_COLUMNS = """SELECT table_name, string_agg(column_name, ', ' ORDER BY column_index) FROM duckdb_columns()
              WHERE schema_name = 'main' AND NOT internal GROUP BY table_name ORDER BY table_name"""


def _texts(values: Sequence[Any]) -> list[str]:
    """One column as a terminal shows it: amounts to the cent, and small numbers such as rates to eight places."""
    largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
    places = 2 if largest >= 100 or not largest else 8

    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:z,.{places}f}"
        return f"{value:,f}" if isinstance(value, Decimal) else "" if value is None else str(value)

    return [text(value) for value in values]


def _print_table(result: duckdb.DuckDBPyRelation, say: Translator) -> None:
    rows = result.limit(TABLE_ROWS + 1).fetchall()
    columns = [_texts(values) for values in zip(*rows[:TABLE_ROWS], strict=True)]
    console.table(result.columns, list(zip(*columns, strict=True)))
    if len(rows) > TABLE_ROWS:
        console.line(say("first_rows", rows=TABLE_ROWS), "yellow")


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity, so they are null, at any depth."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json_value(value: Any) -> str:
    """A decimal is written digit for digit, which `json` cannot do."""
    return f"{value:f}" if isinstance(value, Decimal) else json.dumps(_finite(value), default=str)


def _write_json(result: duckdb.DuckDBPyRelation, file: TextIO) -> int:
    keys, separator = [json.dumps(name) for name in result.columns], "\n"
    rows = 0
    file.write("[")
    for batch in result.to_arrow_reader(ROWS_AT_A_TIME):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            pairs = ", ".join(f"{key}: {_json_value(value)}" for key, value in zip(keys, row, strict=True))
            file.write(f"{separator}{{{pairs}}}")
            separator = ",\n"
        rows += batch.num_rows
    file.write("\n]\n")
    return rows


def _print_csv(result: duckdb.DuckDBPyRelation) -> None:
    def write(text: str) -> None:
        if sys.stdout.isatty():
            text = "\n".join(map(console.inert, text.split("\n")))
        sys.stdout.buffer.write(text.encode())

    write(pl.DataFrame([result.columns], orient="row").write_csv(include_header=False))
    for batch in result.project("COLUMNS(*)::VARCHAR").to_arrow_reader(ROWS_AT_A_TIME):
        write(pl.DataFrame(batch).write_csv(include_header=False))


def _save_workbook(result: duckdb.DuckDBPyRelation, output: Path, say: Translator) -> int:
    (written,) = save_tables(output, {"query": result}, {})
    as_text = (column.heading for column in written.columns if column.is_demoted)
    console.warn((Message("command.column_as_text", column=heading) for heading in as_text), say)
    return written.rows


def _save_json(connection: duckdb.DuckDBPyConnection, result: duckdb.DuckDBPyRelation, draft: Path) -> int:
    """DuckDB's own writer is far quicker, but would write a NaN."""
    kinds = list(map(str, result.types))
    if any(kind not in _FLOATS and re.search("|".join([*_FLOATS, "JSON", "VARIANT"]), kind) for kind in kinds):
        with draft.open("w", encoding="utf-8") as file:
            return _write_json(result, file)
    columns = (
        duckdb.SQLExpression(f"if(isfinite(#{at}), #{at}, NULL)" if kind in _FLOATS else f"#{at}").alias(name)
        for at, (name, kind) in enumerate(zip(result.columns, kinds, strict=True), start=1)
    )
    return _copy(connection, result.select(*columns), "FORMAT json, ARRAY true", draft)


def _copy(connection: duckdb.DuckDBPyConnection, result: duckdb.DuckDBPyRelation, options: str, draft: Path) -> int:
    result.create_view("query_result")
    ((rows,),) = connection.execute(f"COPY query_result TO $path ({options})", {"path": str(draft)}).fetchall()
    return int(rows)


def _save(
    connection: duckdb.DuckDBPyConnection,
    result: duckdb.DuckDBPyRelation,
    form: str | None,
    output: Path,
    say: Translator,
) -> None:
    by_name = _FILE_FORMATS.get(output.suffix.lower())
    form = by_name if form in (None, "table") or by_name in ("parquet", "xlsx") else form
    if form is None:
        raise InputError(Message("command.output_format", suffixes=_FILE_FORMATS))
    if form == "xlsx":
        rows = _save_workbook(result, output, say)
    else:
        with drafted(output) as draft:
            is_json = form == "json"
            rows = (
                _save_json(connection, result, draft) if is_json else _copy(connection, result, f"FORMAT {form}", draft)
            )
    console.tell(say("wrote_rows", rows=rows, file=output))


def refuse_output(output: Path, runs: list[Run]) -> None:
    if any((folder / MANIFEST).is_file() and (folder / "premiums").is_dir() for folder in output.resolve().parents):
        raise InputError(Message("command.output_in_run", file=output))
    inputs = {digest for run in runs for digest in (run.manifest.inputs | run.manifest.tables).values()}
    if output.is_file() and sha256(output) in inputs:
        raise InputError(Message("command.output_is_input", file=output))


def answer(run: Path, query: str | None, form: str | None, output: Path | None, lang: str = "en") -> None:
    runs, say = runs_in(run), console.translator(lang)
    if output:
        refuse_output(output, runs)
    for each in runs:
        if rejected := each.manifest.control_totals.rejected:
            console.warn([Message("command.run_rejected", run=each.folder.name, rows=rejected)], say)
        if codes := each.manifest.open_doubts:
            console.warn([Message("command.run_has_doubts", run=each.folder.name, codes=codes)], say)
    with connect_to(runs, run) as connection:
        connection.execute("SET python_enable_replacements = false")  # or this module's variables could be tables
        if query is None:
            console.facts(connection.execute(_COLUMNS).fetchall())
            return
        try:
            result = connection.sql(query)
            if result is not None and output:
                _save(connection, result, form, output, say)
            elif result is not None and form == "json":
                _write_json(result, sys.stdout)
            elif result is not None and form == "csv":
                _print_csv(result)
            elif result is not None:
                _print_table(result, say)
        except duckdb.Error as error:
            reason = " ".join(str(error).split("\n\nLINE")[0].split())
            key = "query_names_unknown" if isinstance(error, duckdb.CatalogException) else "query_failed"
            raise InputError(Message(f"command.{key}", reason=reason, run=run)) from None
