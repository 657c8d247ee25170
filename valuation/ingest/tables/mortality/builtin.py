"""The tables that come with the package, and their credits."""

import csv
import tomllib
from functools import cache
from importlib.resources import files

from valuation.ingest.tables.mortality.rates import Rates, checked_q, q_from_survivors

_FOLDER = files("valuation.tables")
SOURCES: dict[str, dict[str, str]] = tomllib.loads(_FOLDER.joinpath("sources.toml").read_text(encoding="utf-8"))


def builtin_bytes(name: str) -> bytes:
    return _FOLDER.joinpath(f"{name}.csv").read_bytes()


@cache
def read_builtin(name: str) -> dict[str, Rates]:
    """A file has q under `male` and `female`, or l under `lx_male` and `lx_female`, with q = 1 at the last age."""
    rows = list(csv.DictReader(builtin_bytes(name).decode().splitlines()))
    tables = {}
    for sex, word in (("M", "male"), ("F", "female")):
        heading = word if word in rows[0] else f"lx_{word}"
        values = [(int(row["age"]), float(row[heading])) for row in rows if row[heading]]
        if heading == word:
            tables[sex] = Rates(checked_q(values, name))
        else:
            tables[sex] = Rates(q_from_survivors([*values, (values[-1][0] + 1, 0.0)], name))
    return tables
