"""From `[gpv]` to its datasets: every rate of mortality, every assumption by policy year, and every curve."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from valuation.basis.gpv import ByYear, CurveFile, GpvBasis, TableFile
from valuation.basis.settings import Settings
from valuation.engine.gpv.assumptions import GpvAssumptions
from valuation.errors import InputError
from valuation.ingest.tables.by_year import read_by_year
from valuation.ingest.tables.curve import read_curve
from valuation.ingest.tables.doubts import Seen, curve_doubts, curve_warnings, table_doubts
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.tables.mortality.oddities import TableOddity, find_oddities
from valuation.ingest.tables.mortality.rates import Rates
from valuation.ingest.tables.mortality_tables import Tables, mortality_rows, naming
from valuation.ingest.tables.table_meaning import Use
from valuation.maths.gpv.discount import bootstrapped
from valuation.spec.assumptions import BY_YEAR
from valuation.spec.datasets import GPV_DATASETS


def _doubt(tables: Tables, basis: GpvBasis, found: Iterable[Seen], assumption: str | None = None) -> None:
    tables.oddities += [TableOddity(basis.name, ("M", "F"), *each, "gpv_basis", assumption) for each in found]


def _rates(name: str, given: ByYear, basis: GpvBasis, currency: str, tables: Tables, place: str) -> pl.DataFrame:
    if not isinstance(given, TableFile):
        return pl.DataFrame({"policy_year": range(1, len(given) + 1), "value": given}).with_columns(blank_after=False)
    assumption = BY_YEAR[name]
    place = f"{place}, {assumption.setting}"
    base = "reserve" if name == "surrender_value" and basis.surrender_method else assumption.base
    path, choice = tables.file(given.table, place), Choice(given.table, **given.model_dump(exclude={"table"}))
    with naming(place):
        table = read_by_year(path, choice, assumption.limits, Use(assumption.quantity, currency, base))
    tables.record(basis.name, name, path.name, table.origin)
    _doubt(tables, basis, table_doubts(table, assumption, currency), name)
    return table.rows


def _curve(
    basis: GpvBasis, settings: Settings, tables: Tables, place: str
) -> list[tuple[str, float, float | None, float]]:
    """Each point's kind and tenor, the rate that was given for it, and the rate that is used."""
    if not isinstance(given := basis.discount, CurveFile):
        return [("forward", year, rate, rate) for year, rate in enumerate(given, start=1)]
    path = tables.file(given.curve, place)
    choice = Choice(given.curve, **given.model_dump(exclude={"curve", "kind", "spread"}))
    with naming(place):
        curve = read_curve(path, choice, Use(given.kind, basis.currency or settings.currency), tables.on)
    tables.record(basis.name, "discount", path.name, curve.origin)
    _doubt(tables, basis, curve_doubts(curve, [each.interest for each in settings.basis], tables.on))
    tables.warnings += curve_warnings(curve, tables.on)
    try:
        spots = bootstrapped(curve.points) if given.kind == "par" else curve.points
    except ValueError as error:
        raise InputError(
            f"{place}: in {curve.place}, {error}. Check the rates, and that they are par yields."
        ) from None
    return [("spot", tenor, dict(curve.points).get(tenor), rate + given.spread) for tenor, rate in spots]


def _dataset(name: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    columns = pl.Schema(GPV_DATASETS[name])
    return pl.concat([columns.to_frame(), *frames], how="diagonal_relaxed").cast(columns)


def _refuse_other_currencies(basis: GpvBasis, currency: str, place: str) -> None:
    if others := set(basis.where.currency or ()) - {basis.currency or currency}:
        raise InputError(
            f"{place}: `where` asks for {min(others)}, but its amounts and curve are in "
            f'{basis.currency or currency}. Give it currency = "{min(others)}" instead.'
        )


def load_gross(settings: Settings, net: dict[str, dict[str, Rates]], tables: Tables, origin: str) -> GpvAssumptions:
    """`net` has the table of each [[basis]]."""
    assert settings.gross
    mortality, rates, curves = [], [], []
    if any(basis.mortality is None for basis in settings.gross.basis):
        mortality += [mortality_rows(each.name, net[each.name], close=each.close_table) for each in settings.basis]
    for basis in settings.gross.basis:
        place, own = f"{origin}, gpv basis '{basis.name}'", pl.lit(basis.name).alias("gpv_basis")
        _refuse_other_currencies(basis, settings.currency, place)
        if basis.mortality is not None:
            table = tables.rates(basis.mortality, f"{place}, mortality")
            mortality.append(mortality_rows(basis.name, table).rename({"basis": "gpv_basis"}))
            tables.record_mortality(basis.name, table)
            tables.oddities += [replace(each, column="gpv_basis") for each in find_oddities(basis.name, table)]
        currency = basis.currency or settings.currency
        for name, given in basis.by_year.items():
            rows = _rates(name, given, basis, currency, tables, place)
            rates.append(rows.with_columns(own, assumption=pl.lit(name)))
        points = _curve(basis, settings, tables, f"{place}, discount")
        curves.append(pl.DataFrame([(basis.name, *each) for each in points], GPV_DATASETS["gpv_curves"], orient="row"))
    frames = {"gpv_mortality": mortality, "gpv_rates": rates, "gpv_curves": curves}
    return GpvAssumptions(settings.gross, settings.currency, *(_dataset(name, each) for name, each in frames.items()))
