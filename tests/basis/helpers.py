"""A basis file with every key, and ways to spoil it."""

import copy
import tomllib
from datetime import date
from functools import reduce
from operator import getitem
from pathlib import Path

FULL_TEXT = (Path(__file__).parent / "full.toml").read_text(encoding="utf-8")
FULL = tomllib.loads(FULL_TEXT)
WRONG = [
    "",
    "zzz",
    "0.4",
    "250%",
    "z" * 201,
    -2,
    0,
    1.5,
    35,
    10**16,
    True,
    [],
    ["zzz"],
    {},
    {"zzz": 1},
    date(1999, 1, 1),
]


def paths(given, before=()):
    """The keys and list positions that lead to each value, at every depth."""
    steps = given.items() if isinstance(given, dict) else enumerate(given) if isinstance(given, list) else ()
    for step, value in steps:
        yield (*before, step)
        yield from paths(value, (*before, step))


def spoiled(path, whole=FULL):
    """A basis with this value wrong in each way, then left out, and then misspelt or given twice."""

    def changed(change):
        basis = copy.deepcopy(whole)
        change(reduce(getitem, path[:-1], basis))
        return basis

    key = path[-1]
    for wrong in WRONG:
        yield changed(lambda parent, wrong=wrong: parent.__setitem__(key, wrong))
    yield changed(lambda parent: parent.pop(key))
    if isinstance(key, int):
        yield changed(lambda parent: parent.append(parent[key]))
    else:
        yield changed(lambda parent: parent.update({f"{key}x": parent.pop(key)}))
