"""From a basis file's settings to the model: checking its methods, and reading each basis's mortality."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from valuation.basis.gpv import GPV
from valuation.basis.settings import Settings
from valuation.engine.model import Model
from valuation.errors import InputError, suggest
from valuation.findings.reading import TableReading
from valuation.ingest.tables.gross import load_gross
from valuation.ingest.tables.mortality.oddities import TableOddity, find_oddities
from valuation.ingest.tables.mortality_tables import Tables, describe_mortality, mortality_rows
from valuation.maths.net.methods import METHODS
from valuation.spec.datasets import DATASETS


@dataclass(frozen=True)
class Assumptions:
    """The model, the `bases` dataset, each table's SHA-256 by name, the user's own table files and their oddities."""

    model: Model
    bases: pl.DataFrame
    tables: dict[str, str]
    files: list[Path]
    oddities: list[TableOddity] = field(default_factory=list)
    reading: list[TableReading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _check_methods(settings: Settings, origin: str) -> None:
    for name in (*settings.net_methods, *(settings.gross.surrender_methods if settings.gross else ())):
        if name not in METHODS:
            key, known = (
                ("methods", [*METHODS, GPV]) if name in settings.net_methods else ("surrender_value", [*METHODS])
            )
            raise InputError(f"{origin}, {key}: unknown method '{name}'. {suggest(name, known)}")
        setting = METHODS[name].setting
        for basis in settings.basis:
            if setting and getattr(basis, setting) is None:
                raise InputError(f"{origin}: the method {name} needs {setting} = {{ ... }} in basis '{basis.name}'.")


def load_assumptions(settings: Settings, folder: Path, origin: str, on: date | None = None) -> Assumptions:
    """`folder` is where the paths of tables start from, and `origin` names the settings in errors."""
    _check_methods(settings, origin)
    tables = Tables(folder, on)
    by_basis = {
        basis.name: tables.rates(basis.mortality, f"{origin}, basis '{basis.name}', mortality")
        for basis in settings.basis
    }
    mortality = (
        mortality_rows(each.name, by_basis[each.name], each.mortality_scale, each.close_table)
        for each in settings.basis
    )
    for name, rates in by_basis.items():
        tables.record_mortality(name, rates)
        tables.oddities += find_oddities(name, rates)
    gross = load_gross(settings, by_basis, tables, origin) if settings.gross else None
    bases = [
        (
            each.name,
            describe_mortality(each.mortality),
            each.mortality_scale,
            each.interest,
            each.claims,
            each.age_basis,
        )
        for each in settings.basis
    ]
    return Assumptions(
        Model(settings, pl.concat(mortality), gross),
        pl.DataFrame(bases, DATASETS["bases"], orient="row"),
        tables.hashes,
        tables.files,
        tables.oddities,
        tables.reading,
        list(dict.fromkeys(tables.warnings)),
    )
