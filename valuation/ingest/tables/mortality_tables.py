"""The tables and laws that a basis file names, each read once."""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from valuation.errors import InputError, NeedsDate, suggest
from valuation.findings.reading import TableReading
from valuation.ingest.tables.mortality.builtin import SOURCES, builtin_bytes, read_builtin
from valuation.ingest.tables.mortality.choice import KEYS, Choice, read_choice
from valuation.ingest.tables.mortality.file import read_file
from valuation.ingest.tables.mortality.oddities import TableOddity
from valuation.ingest.tables.mortality.rates import OLDEST, ByAge, Origin, Rates, checked_q
from valuation.maths.contract.laws import LAWS
from valuation.spec.datasets import DATASETS

_SEXES = {"M": "male", "F": "female"}


def _law(given: dict[str, Any], place: str) -> Rates:
    parameters = dict(given)
    name = str(parameters.pop("law", ""))
    if name not in LAWS:
        keys = [key for key in given if key != "law"]
        if "law" not in given and keys:
            raise InputError(f"{place}: unknown key '{keys[0]}'. {suggest(keys[0], ['law', 'file', *_SEXES.values()])}")
        raise InputError(f"{place}: unknown law '{name}'. {suggest(name, LAWS)}")
    wanted = inspect.signature(LAWS[name]).parameters
    for key, value in parameters.items():
        if key not in wanted:
            raise InputError(f"{place}: unknown key '{key}' for {name}. {suggest(key, wanted)}")
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not is_number or (key == "omega" and (type(value) is not int or not 1 <= value <= OLDEST)):
            kind = f"a whole age from 1 to {OLDEST}" if key == "omega" else "a number"
            raise InputError(f"{place}: {key} must be {kind}.")
    if missing := [key for key, each in wanted.items() if each.default is each.empty and key not in parameters]:
        raise InputError(f"{place}: {name} needs {' and '.join(missing)}.")
    try:
        return Rates(checked_q(list(enumerate(LAWS[name](**parameters))), place))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{place}: these parameters do not suit {name}: {error}.") from None


def _names_file(given: dict[str, Any]) -> bool:
    return bool(given.keys() & KEYS) and not given.keys() & {"law", *_SEXES.values()}


@contextmanager
def naming(setting: str) -> Iterator[None]:
    """A fault in a table is reported under the setting that names the table."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{setting}: {error}") from None


class Tables:
    """Reads each table once, and remembers what it read."""

    def __init__(self, folder: Path, on: date | None) -> None:
        self.folder, self.on = folder, on
        self.hashes: dict[str, str] = {}
        self.files: list[Path] = []
        self.read: dict[Choice, dict[str, Rates]] = {}
        self.reading: list[TableReading] = []
        self.oddities: list[TableOddity] = []
        self.warnings: list[str] = []

    def record(self, basis: str, assumption: str, file: str, origin: Origin) -> None:
        self.reading.append(TableReading(basis, assumption, file, origin.sheet, origin.columns, origin.unit))

    def record_mortality(self, basis: str, tables: dict[str, Rates]) -> None:
        for sex, rates in tables.items():
            if rates.file:
                self.record(basis, f"mortality_{_SEXES[sex]}", rates.file, rates.origin)

    def file(self, name: str, place: str) -> Path:
        """A file of other assumptions. {date} and {year} in its name stand for the valuation date."""
        if self.on:
            name = name.replace("{date}", self.on.isoformat()).replace("{year}", str(self.on.year))
        elif "{date}" in name or "{year}" in name:
            raise NeedsDate(f"{place}: '{name}' is named by the valuation date. Add --date.")
        path = self.folder / name
        if not path.is_file():
            raise InputError(f"{place}: there is no file {path}.")
        if name not in self.hashes:
            self.files.append(path.resolve())
            self.hashes[name] = hashlib.sha256(path.read_bytes()).hexdigest()
        return path

    def _load(self, choice: Choice, place: str) -> tuple[bytes, dict[str, Rates]]:
        name, path = choice.file, self.folder / choice.file
        if name.lower() in SOURCES:
            choice.refuse(*KEYS[1:], because="is a built-in table")
            return builtin_bytes(name.lower()), read_builtin(name.lower())
        if not path.is_file():
            raise InputError(
                f"{place}: '{name}' is no built-in table, and there is no file {path}. {suggest(name, SOURCES)}"
            )
        if name not in self.hashes:
            self.files.append(path.resolve())
        data = path.read_bytes()
        with naming(place):
            return data, read_file(path, data, choice)

    def _named(self, choice: Choice, place: str) -> dict[str, Rates]:
        if choice not in self.read:
            data, self.read[choice] = self._load(choice, place)
            self.hashes[choice.file] = hashlib.sha256(data).hexdigest()
        return self.read[choice]

    def rates(self, given: object, place: str) -> dict[str, Rates]:
        if isinstance(given, str):
            return self._named(Choice(given), place)
        if not isinstance(given, dict):
            raise InputError(f"{place}: give a table's name, a path or a law.")
        if _names_file(given):
            return self._named(read_choice(given, place), place)
        if not given.keys() & set(_SEXES.values()):
            return dict.fromkeys(_SEXES, _law(given, place))
        for key in given.keys() - set(_SEXES.values()):
            if key in KEYS:
                raise InputError(
                    f'{place}: {key} goes inside each sex, as in male = {{ file = "...", sheet = "..." }}.'
                )
            raise InputError(f"{place}: unknown key '{key}'. {suggest(key, _SEXES.values())}")
        tables = {}
        for sex, word in _SEXES.items():
            if word in given:
                both = self.rates(given[word], f"{place}, {word}")
                if sex not in both:
                    raise InputError(f"{place}: '{describe_mortality(given[word])}' has no {word} rates.")
                tables[sex] = replace(both[sex], sex_unstated=False)
        return tables


def describe_mortality(given: object) -> str:
    if not isinstance(given, dict):
        return Path(str(given)).name
    if _names_file(given):
        return read_choice(given, "mortality").describe()
    if "law" in given:
        return f"{given['law']}({', '.join(f'{key}={value:g}' for key, value in given.items() if key != 'law')})"
    return "; ".join(f"{sex}: {describe_mortality(table)}" for sex, table in given.items())


def _adjusted(rates: ByAge, scale: float, close: bool, name: str) -> ByAge:
    """Scaled, closed if asked, and cut at the first q = 1."""
    scaled = [(age, 1.0 if q == 1 else min(q * scale, 1.0)) for age, q in rates.items()]
    closing = [(scaled[-1][0] + 1, 1.0)] if close and scaled[-1][1] < 1 else []
    return checked_q(scaled + closing, name)


def mortality_rows(name: str, tables: dict[str, Rates], scale: float = 1.0, close: bool = False) -> pl.DataFrame:
    """A basis's rows of the `mortality` dataset."""
    rows = [
        (name, sex, issue_age, age, q)
        for sex, rates in tables.items()
        for issue_age, row in [(None, rates.ultimate), *rates.select.items()]
        for age, q in _adjusted(row, scale, close, name).items()
    ]
    return pl.DataFrame(rows, DATASETS["mortality"], orient="row")
