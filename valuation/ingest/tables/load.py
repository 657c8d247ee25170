"""From a basis file's settings to the model, with every table that they name read once.

The readers are imported where they are first needed, so that a run on built-in tables does not load them.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from valuation.basis.gpv import GPV, CurveFile, GpvBasis
from valuation.basis.settings import Settings
from valuation.basis.shorthand import BasisPlace, with_date
from valuation.basis.tables import MortalityFile, PartOfFile, TableFile
from valuation.engine.gpv.assumptions import GpvAssumptions, listed_rates
from valuation.engine.model import Model
from valuation.errors import InputError, NeedsDate, message_of, suggest
from valuation.findings.reading import TableReading
from valuation.findings.rules import DoubtRule
from valuation.ingest.tables.life_table import (
    SEX_KEYS,
    SOURCES,
    LifeTable,
    builtin_bytes,
    describe_mortality,
    from_law,
    mortality_rows,
    names_file,
    read_builtin,
)
from valuation.ingest.tables.source import TableOrigin, TableSource
from valuation.maths.gpv.discount import bootstrapped
from valuation.maths.net.methods import METHODS
from valuation.messages import Message, at
from valuation.spec.assumptions import BY_YEAR, Assumption
from valuation.spec.datasets import DATASETS

OLDEST = 200  # the last age that one rate of incidence is written out for
OLDEST_PRICES, FURTHEST_PRICES = 30, 10  # years before and after the valuation date that `prices_at` may be
BySex = dict[str, LifeTable]


@dataclass(frozen=True)
class Assumptions:
    model: Model
    bases: pl.DataFrame  # the dataset
    tables: dict[str, str]  # each table's SHA-256, by name
    files: list[Path]  # the user's own
    doubts: list[DoubtRule]
    reading: list[TableReading]
    warnings: list[Message]
    by_currency: set[tuple[str, str]]  # each basis and assumption whose table has a column of currencies


def _within(place: str, key: str) -> Message:
    return Message("basis.place.key", place=place, key=key)


@contextmanager
def _faults_at(place: Message) -> Iterator[None]:
    """A fault in a table is reported under the setting that names the table."""
    try:
        yield
    except InputError as error:
        raise InputError(at(place, message_of(error))) from None


def _unknown_key(key: str, known: list[str], place: Message) -> InputError:
    return InputError(at(place, Message("basis.unknown_key", key=key, advice=suggest(key, known))))


class _Loader:
    """Reads the tables of one basis file, and keeps what is to be said of them."""

    def __init__(self, settings: Settings, folder: Path, on: date | None) -> None:
        self.settings, self.folder, self.on = settings, folder, on
        self.hashes: dict[str, str] = {}
        self.files: list[Path] = []
        self.doubts: list[DoubtRule] = []
        self.reading: list[TableReading] = []
        self.warnings: list[Message] = []
        self.by_currency: set[tuple[str, str]] = set()
        self._life_tables: dict[str, BySex] = {}  # by their declaration

    def _add_file(self, name: str) -> None:
        if name not in self.hashes:
            self.files.append((self.folder / name).resolve())
            self.hashes[name] = hashlib.sha256((self.folder / name).read_bytes()).hexdigest()

    def _add_reading(self, basis: str, assumption: str, source: TableSource, origin: TableOrigin) -> None:
        self.reading.append(TableReading(basis, assumption, source.name, origin.sheet, origin.columns, origin.unit))

    # Mortality

    def _named(self, declared: MortalityFile, setting: str, place: Message) -> BySex:
        name = declared.file
        source = TableSource(self.folder / name, declared, setting, self.settings.written.names)
        if name.lower() in SOURCES:
            source.refuse(
                *(key for key in declared.with_keys() if key != "file"), because=Message("tables.because.built_in")
            )
            self.hashes[name] = hashlib.sha256(builtin_bytes(name.lower())).hexdigest()
            return read_builtin(name.lower())
        if not source.path.is_file():
            fault = Message("mortality.no_such_table", name=name, path=source.path, suggestion=suggest(name, SOURCES))
            raise InputError(at(place, fault))
        from valuation.ingest.tables.mortality import read_mortality

        if repr(declared) not in self._life_tables:
            self._add_file(name)
            with _faults_at(place):
                self._life_tables[repr(declared)] = read_mortality(source)
        return {sex: replace(table, source=source) for sex, table in self._life_tables[repr(declared)].items()}

    def _for_each_sex(self, given: dict[str, Any], setting: str, place: Message) -> BySex:
        for key in given:
            if key in MortalityFile.model_fields:
                raise InputError(at(place, Message("mortality.key_outside_sex", name=key)))
            if key not in SEX_KEYS.values():
                raise _unknown_key(key, [*SEX_KEYS.values()], place)
        tables = {}
        for sex, key in SEX_KEYS.items():
            if key in given:
                both = self._life_table(given[key], f"{setting}.{key}", _within(place, key))
                if sex not in both:
                    raise InputError(at(place, Message(f"mortality.lacks_{key}", table=describe_mortality(given[key]))))
                tables[sex] = replace(both[sex], sex_unstated=False)
        return tables

    def _life_table(self, given: object, setting: str, place: Message) -> BySex:
        if isinstance(given, str):
            return self._named(MortalityFile.model_construct(file=given), setting, place)
        if not isinstance(given, dict):
            raise InputError(at(place, Message("mortality.not_a_table")))
        if names_file(given):
            return self._named(MortalityFile.read(given, place), setting, place)
        if given.keys() & SEX_KEYS.values():
            return self._for_each_sex(given, setting, place)
        if given and "law" not in given:
            raise _unknown_key(next(iter(given)), ["law", "file", *SEX_KEYS.values()], place)
        return dict.fromkeys(SEX_KEYS, from_law(given, place))

    def mortality(self, given: object, basis: str, column: str, places: BasisPlace) -> BySex:
        """`column` is the one that names a policy's basis of this kind: `basis` or `gpv_basis`."""
        tables = self._life_table(given, "mortality", places.of("mortality"))
        for sex, table in tables.items():
            if table.source:
                self._add_reading(basis, f"mortality_{SEX_KEYS[sex]}", table.source, table.origin)
        if any(table.source for table in tables.values()):
            from valuation.ingest.tables.doubts import mortality_doubts

            self.doubts += mortality_doubts(tables, basis, col(column) == basis)
        return tables

    def incidence(self, given: object, basis: str, column: str, places: BasisPlace) -> pl.DataFrame:
        """A basis's rows of `incidence`. It is no table of mortality, so it has doubts of its own."""
        from valuation.ingest.tables.doubts import incidence_doubts

        if isinstance(given, float):
            rates = [(basis, sex, None, age, given) for sex in SEX_KEYS for age in range(OLDEST + 1)]
            rows = pl.DataFrame(rates, DATASETS["mortality"], orient="row")
        else:
            tables = self._life_table(given, "incidence", places.of("incidence"))
            for sex, table in tables.items():
                if table.source:
                    self._add_reading(basis, f"incidence_{SEX_KEYS[sex]}", table.source, table.origin)
            rows = mortality_rows(basis, tables)
        has_riders = any(plan.event for plan in self.settings.plans.values())
        self.doubts += incidence_doubts(rows, basis, col(column) == basis, has_riders)
        return rows.rename({"basis": column})

    # Curves and tables by policy year

    def _source(self, declared: PartOfFile, setting: str, place: Message) -> TableSource:
        name = with_date(declared.file_name, self.on, place)
        if not (path := self.folder / name).is_file():
            raise InputError(at(place, Message("tables.no_file", path=path)))
        self._add_file(name)
        return TableSource(path, declared, setting, self.settings.written.names)

    def year_table(
        self, declared: TableFile, assumption: Assumption, basis: GpvBasis, places: BasisPlace
    ) -> pl.DataFrame:
        from valuation.ingest.tables.by_year import read_by_year
        from valuation.ingest.tables.doubts import year_table_doubts
        from valuation.ingest.tables.meaning import TablePurpose

        setting, currency = assumption.setting, basis.currency or self.settings.currency
        place, purpose = places.of(setting), TablePurpose.of(assumption, currency, self.settings.plan_codes)
        if setting == "surrender_value" and basis.surrender_method:
            setting, purpose = "surrender_value.share", replace(purpose, base="reserve")
        source = self._source(declared, setting, place)
        with _faults_at(place):
            table = read_by_year(source, assumption.limits, purpose)
        self._add_reading(basis.name, assumption.name, source, table.origin)
        self.doubts += year_table_doubts(table, source, assumption, currency, col("gpv_basis") == basis.name)
        if table.is_by_currency:
            self.by_currency.add((basis.name, assumption.name))
        return table.rows

    def curve(
        self, declared: CurveFile, basis: GpvBasis, places: BasisPlace
    ) -> list[tuple[float, float | None, float]]:
        """Each tenor, with the rate that the file gives for it and the spot rate that is used."""
        from valuation.ingest.tables.curve import read_curve
        from valuation.ingest.tables.doubts import curve_doubts, curve_warnings
        from valuation.ingest.tables.meaning import TablePurpose

        place = places.of("discount")
        source = replace(self._source(declared, "discount", place), is_default=places.is_default("discount"))
        with _faults_at(place):
            curve = read_curve(source, TablePurpose(declared.kind, basis.currency or self.settings.currency), self.on)
        self._add_reading(basis.name, "discount", source, curve.origin)
        self.doubts += curve_doubts(curve, source, basis.name, [each.interest for each in self.settings.basis], self.on)
        self.warnings += curve_warnings(curve, self.on)
        try:
            spots = bootstrapped(curve.points) if declared.kind == "par" else curve.points
        except ValueError as error:
            raise InputError(at(place, Message("curve.not_par", place=curve.place, reason=message_of(error)))) from None
        return [(tenor, dict(curve.points).get(tenor), rate + declared.spread) for tenor, rate in spots]


def _rates_by_year(loader: _Loader, basis: GpvBasis, places: BasisPlace) -> Iterator[pl.DataFrame]:
    """A basis's rows of `gpv_rates`."""
    for name, given in basis.by_year.items():
        if isinstance(given, TableFile):
            rows = loader.year_table(given, BY_YEAR[name], basis, places)
            yield rows.with_columns(gpv_basis=pl.lit(basis.name), assumption=pl.lit(name))
        elif isinstance(given, list):
            yield listed_rates(basis.name, name, given)


def _discount(loader: _Loader, basis: GpvBasis, places: BasisPlace) -> pl.DataFrame:
    """A basis's rows of `gpv_curves`."""
    if isinstance(basis.discount, CurveFile):
        rows = [(basis.name, "spot", *point) for point in loader.curve(basis.discount, basis, places)]
    else:
        rows = [(basis.name, "forward", year, rate, rate) for year, rate in enumerate(basis.discount, start=1)]
    return pl.DataFrame(rows, DATASETS["gpv_curves"], orient="row")


def _dataset(name: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    columns = pl.Schema(DATASETS[name])
    return pl.concat([columns.to_frame(), *frames], how="diagonal_relaxed").cast(columns)


def _check_date_of_prices(prices_at: date, on: date | None, place: Message) -> None:
    if on is None:
        raise NeedsDate(at(place, Message("gpv.prices_need_date")))
    years = OLDEST_PRICES if prices_at < on else FURTHEST_PRICES
    if abs(on - prices_at).days > years * 365.25:
        raise InputError(at(place, Message("gpv.prices_too_far", prices_at=prices_at, date=on, years=years)))


def _load_gpv(
    loader: _Loader, net_tables: dict[str, BySex], incidence: list[pl.DataFrame], origin: str
) -> GpvAssumptions:
    """`net_tables` has the mortality of each [[basis]], which serves a [[gpv.basis]] that names none.

    Any `incidence` of its own is added to that list.
    """
    settings = loader.settings
    assert settings.gross
    mortality, rates, curves = [], list[pl.DataFrame](), []
    if any(basis.mortality is None for basis in settings.gross.basis):
        mortality += [
            mortality_rows(each.name, net_tables[each.name], close=each.close_table) for each in settings.basis
        ]
    for number, basis in enumerate(settings.gross.basis):
        place = Message("tables.gpv_basis", origin=origin, name=basis.name)
        places = BasisPlace(place, origin, ("gpv", "basis", number), settings.written)
        currency = basis.currency or settings.currency
        if others := set(basis.where.currency or ()) - {currency}:
            raise InputError(at(place, Message("tables.where_other_currency", wanted=min(others), own=currency)))
        if basis.prices_at:
            _check_date_of_prices(basis.prices_at, loader.on, places.of("prices_at"))
        if basis.mortality is not None:
            tables = loader.mortality(basis.mortality, basis.name, "gpv_basis", places)
            mortality.append(mortality_rows(basis.name, tables).rename({"basis": "gpv_basis"}))
        if basis.incidence is not None:
            incidence.append(loader.incidence(basis.incidence, basis.name, "gpv_basis", places))
        rates += _rates_by_year(loader, basis, places)
        curves.append(_discount(loader, basis, places))
    frames = {"gpv_mortality": mortality, "gpv_rates": rates, "gpv_curves": curves}
    return GpvAssumptions(settings.gross, settings.currency, *(_dataset(name, each) for name, each in frames.items()))


def _check_methods(settings: Settings, origin: str) -> None:
    for name in (*settings.net_methods, *(settings.gross.surrender_methods if settings.gross else ())):
        if name not in METHODS:
            key, known = (
                ("methods", [*METHODS, GPV]) if name in settings.net_methods else ("surrender_value", [*METHODS])
            )
            fault = Message("tables.unknown_method", name=name, suggestion=suggest(name, known))
            raise InputError(at(_within(origin, key), fault))
        setting = METHODS[name].setting
        for basis in settings.basis:
            if setting and getattr(basis, setting) is None:
                raise InputError(
                    at(origin, Message("tables.method_needs", method=name, name=setting, basis=basis.name))
                )


def load_assumptions(settings: Settings, folder: Path, origin: str, on: date | None = None) -> Assumptions:
    """`folder` is where the paths of tables start from, and `origin` names the settings in errors."""
    _check_methods(settings, origin)
    loader, tables, mortality, bases = _Loader(settings, folder, on), {}, [], []
    incidence: list[pl.DataFrame] = []
    for number, basis in enumerate(settings.basis):
        place = Message("tables.basis", origin=origin, name=basis.name)
        places = BasisPlace(place, origin, ("basis", number), settings.written)
        tables[basis.name] = loader.mortality(basis.mortality, basis.name, "basis", places)
        mortality.append(mortality_rows(basis.name, tables[basis.name], basis.stored_scale, basis.close_table))
        if basis.incidence is not None:
            incidence.append(loader.incidence(basis.incidence, basis.name, "basis", places))
        described = str(describe_mortality(basis.mortality))
        bases.append((basis.name, described, basis.mortality_scale, basis.interest, basis.claims, basis.age_basis))
    gpv = _load_gpv(loader, tables, incidence, origin) if settings.gross else None
    return Assumptions(
        Model(settings, pl.concat(mortality), gpv, _dataset("incidence", incidence) if incidence else None),
        pl.DataFrame(bases, DATASETS["bases"], orient="row"),
        loader.hashes,
        loader.files,
        loader.doubts,
        loader.reading,
        list(dict.fromkeys(loader.warnings)),
        loader.by_currency,
    )
