"""Ways to call the product as its users do."""

import contextlib
import datetime
import io
import json
import re
import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import polars as pl

import valuation
from valuation.cli.app import dispatch

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SAMPLES = ROOT / "sample_portfolio"
COMMAND = [sys.executable, "-P", "-m", "valuation"]
QUICK = ["--table", "tmi_2019", "--interest", "5.75%"]
TMI_2019 = {"name": "tmi", "mortality": "tmi_2019", "interest": 0.05}
POLICY = {
    "policy_id": "P1",
    "product": "endowment",
    "sex": "M",
    "issue_age": 30,
    "term": 10,
    "sum_assured": 1000,
}


@dataclass
class Result:
    code: int
    out: str
    err: str


def cli(*arguments):
    """The command line, in this process."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    code = 0
    with mock.patch.object(sys, "argv", ["valuation", *map(str, arguments)]):
        try:
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                dispatch()
        except SystemExit as stop:
            code = stop.code or 0
    return Result(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def process(*arguments, **options):
    """The command line, in a process of its own."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)
    return Result(done.returncode, done.stdout, done.stderr)


def frame(*changes):
    """One policy for each set of changes to POLICY."""
    rows = [POLICY | {"policy_id": f"P{number}"} | change for number, change in enumerate(changes, start=1)]
    return pl.from_dicts(rows, infer_schema_length=None)


def value(policies, date=None, basis=None, **settings):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return valuation.value(policies, {"basis": [TMI_2019 | (basis or {})]} | settings, date=date)


def run(portfolio, out, basis=None, **options):
    """A direct run without reports, on TMI 2019 at 5.75% unless there is a basis file."""
    quick = {} if basis else {"table": "tmi_2019", "interest": "5.75%"}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return valuation.run(portfolio, basis, out, **{"report": False} | quick | options).path


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pl.DataFrame):
        content.write_csv(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def basis_file(path, more="", top="", mortality='"tmi_2019"', interest=0.0575):
    return write(path, f'{top}\n[[basis]]\nname = "main"\nmortality = {mortality}\ninterest = {interest}\n{more}\n')


def toml(path, settings):
    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(str(key))} = {inline(each)}" for key, each in value.items()) + "}"
        if isinstance(value, datetime.date):
            return value.isoformat()
        return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)

    return write(path, "\n".join(f"{key} = {inline(value)}" for key, value in settings.items()))


def offered(message):
    """The settings that a message ends with, each as the lines that it prints."""
    lines = [line for line in str(message).split("\n")[1:] if line.startswith("    ")]
    return [each for each in "\n".join(line.strip() for line in lines).split("\n\n") if each]


def paste(basis, setting):
    """Add printed lines to the end of a basis file, or under their heading if the file has it."""
    text, (heading, _, keys) = basis.read_text(encoding="utf-8"), setting.partition("\n")
    if f"\n{heading}\n" in text and not heading.startswith("[["):
        return write(basis, text.replace(f"\n{heading}\n", f"\n{heading}\n{keys}\n"))
    return write(basis, f"{text}\n{setting}\n")


def dataset(folder, name):
    """A dataset read as any tool would, in a fixed order."""
    rows = pl.read_parquet(sorted((folder / name).glob("*.parquet")), glob=False, hive_partitioning=False)
    return rows.sort(rows.columns[:4])


def sql(folder, query):
    with valuation.connect(folder) as connection:
        return pl.DataFrame(connection.sql(query))


def problems(rejects):
    return sorted(rejects.select("policy_id", "column", "code").rows(), key=str)


def blocks(page, language):
    """A manual page's code."""
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
