"""Settings as TOML, for advice and for a drafted basis file."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from valuation.basis.section import GROUPED
from valuation.messages.message import TOML_LINE

Setting = Mapping[str, Any]  # a part of a basis file, as `tomllib` would give it
_REPEATED = ("files", "basis", "scenario")


def as_key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else as_value(str(name))


def as_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(as_lines(value))} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_value, value))}]"
    if type(value) is float and re.fullmatch(GROUPED, repr(value)):
        return f"{value!r}0"
    if isinstance(value, date):
        return value.isoformat()
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda odd: f"\\u{ord(odd[0]):04x}", json.dumps(value, ensure_ascii=False))


def as_lines(keys: Setting, prefix: str = "") -> Iterator[str]:
    """A line for each value, with dotted keys, so that any choice of lines is valid together."""
    for name, value in keys.items():
        if isinstance(value, Mapping) and value:
            yield from as_lines(value, f"{prefix}{as_key(name)}.")
        else:
            yield f"{prefix}{as_key(name)} = {as_value(value)}"


def sections(setting: Setting) -> Iterator[tuple[str, Setting]]:
    """Each heading, such as [plans.AJK], and its keys. The keys that come before any heading have ""."""
    tables = {name: each for name, each in setting.items() if isinstance(each, Mapping) or name == "basis"}
    if loose := {name: each for name, each in setting.items() if name not in tables}:
        yield "", loose
    for name, table in tables.items():
        if name == "basis":
            yield from (("[[basis]]", each) for each in table)
        elif name == "plans":
            yield from ((f"[plans.{as_key(code)}]", plan) for code, plan in table.items())
        else:
            apart = (*_REPEATED, "defaults") if name == "gpv" else _REPEATED
            if keys := {key: each for key, each in table.items() if key not in apart}:
                yield f"[{name}]", keys
            if name == "gpv" and "defaults" in table:
                yield "[gpv.defaults]", table["defaults"]
            yield from ((f"[[{name}.{key}]]", each) for key in _REPEATED for each in table.get(key, ()))


def as_toml(setting: Setting) -> str:
    return "\n".join(line for heading, keys in sections(setting) for line in (heading, *as_lines(keys)) if line)


def to_paste(*choices: Setting) -> str:
    """The end of a message: lines for the basis file, with a blank one between settings that are alternatives."""
    return "".join(TOML_LINE + line for line in "\n\n".join(map(as_toml, choices)).split("\n"))


def for_files(reading: Setting, files: Iterable[str]) -> Setting:
    """A part of `[input]`, for these files or sheets alone."""
    return {"input": {"files": [{"match": file, **reading} for file in files]}}


def combined(one: Setting, other: Setting) -> dict[str, Any]:
    """Both settings. Tables merge and lists of names add up; otherwise the second wins."""
    both = dict(one)
    for name, value in other.items():
        if isinstance(value, Mapping) and isinstance(both.get(name), Mapping):
            value = combined(both[name], value)
        elif name in ("files", "ignore", "accept") and isinstance(both.get(name), list):
            value = [*both[name], *(each for each in value if each not in both[name])]
        both[name] = value
    return both
