"""From `[gpv]` to its datasets: every rate of mortality, every assumption by policy year, and every curve."""

from dataclasses import replace
from typing import Literal

import polars as pl
from polars import col

from valuation.basis.gpv import ByYear, Curve, GpvBasis, Table
from valuation.basis.settings import Settings
from valuation.errors import InputError
from valuation.ingest.assumptions.by_year import read_by_year
from valuation.ingest.assumptions.curve import read_curve
from valuation.ingest.assumptions.mortality.oddities import TableOddity, find_oddities
from valuation.ingest.assumptions.mortality.rates import Rates
from valuation.ingest.assumptions.table_meaning import Use
from valuation.ingest.assumptions.tables import Tables, mortality_rows
from valuation.maths.gross.assumptions import Gross
from valuation.maths.gross.discount import bootstrapped
from valuation.schema import ASSUMPTION_KEYS, GPV_DATASETS

_KINDS: dict[str, Literal["multiplier", "amount"]] = {"mortality_scale": "multiplier", "upkeep_per_policy": "amount"}
_FRACTIONS = ("lapse", "upkeep_of_sum_assured")
_BASES = {
    "surrender_value": "sum_assured",
    "commission": "premium",
    "upkeep_per_policy": "policy",
    "upkeep_of_premium": "premium",
    "upkeep_of_sum_assured": "sum_assured",
}


def _use(name: str, basis: GpvBasis, currency: str) -> Use:
    base = "reserve" if name == "surrender_value" and basis.surrender_method else _BASES.get(name)
    return Use("expense" if name.startswith("upkeep") else name, currency, base)


def _rates(name: str, given: ByYear, use: Use, tables: Tables, place: str) -> pl.DataFrame:
    if not isinstance(given, Table):
        return pl.DataFrame({"policy_year": range(1, len(given) + 1), "value": given})
    rows = read_by_year(tables.file(given.table, place), given.sheet, given.column, _KINDS.get(name, "share"), use)
    if name in _FRACTIONS and (too_high := rows.filter(col("value") > 1)).height:
        year, value = too_high.select("policy_year", "value").row(0)
        raise InputError(
            f"{place}: {given.table} has {value:g} in policy year {year}, which is above 1. If it is per cent, "
            "say so in a heading."
        )
    return rows.sort(*(key for key in ASSUMPTION_KEYS if key in rows), "policy_year")


def _curve(
    given: list[float] | Curve, currency: str, tables: Tables, place: str
) -> list[tuple[str, float, float | None, float]]:
    """Each point's kind and tenor, the rate that was given for it, and the rate that is used."""
    if not isinstance(given, Curve):
        return [("forward", year, rate, rate) for year, rate in enumerate(given, start=1)]
    points = read_curve(tables.file(given.curve, place), given.sheet, given.column, Use(given.kind, currency))
    try:
        spots = bootstrapped(points) if given.kind == "par" else points
    except ValueError as error:
        raise InputError(
            f"{place}: in {given.curve}, {error}. Check the rates, and that they are par yields."
        ) from None
    return [("spot", tenor, dict(points).get(tenor), rate + given.spread) for tenor, rate in spots]


def _dataset(name: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    columns = pl.Schema(GPV_DATASETS[name])
    return pl.concat([columns.to_frame(), *frames], how="diagonal_relaxed").cast(columns)


def _refuse_other_currencies(basis: GpvBasis, currency: str, place: str) -> None:
    if others := set(basis.where.currency or ()) - {basis.currency or currency}:
        raise InputError(
            f"{place}: `where` asks for {min(others)}, but its amounts and curve are in "
            f'{basis.currency or currency}. Give it currency = "{min(others)}" instead.'
        )


def load_gross(
    settings: Settings, net: dict[str, dict[str, Rates]], tables: Tables, oddities: list[TableOddity], origin: str
) -> Gross:
    """`net` has the table of each [[basis]]. What is odd about any other table is added to `oddities`."""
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
            oddities += [replace(each, column="gpv_basis") for each in find_oddities(basis.name, table)]
        currency = basis.currency or settings.currency
        for name, given in basis.by_year.items():
            rows = _rates(name, given, _use(name, basis, currency), tables, f"{place}, {name}")
            rates.append(rows.with_columns(own, assumption=pl.lit(name)))
        points = _curve(basis.discount, currency, tables, f"{place}, discount")
        curves.append(pl.DataFrame([(basis.name, *each) for each in points], GPV_DATASETS["gpv_curves"], orient="row"))
    frames = {"gpv_mortality": mortality, "gpv_rates": rates, "gpv_curves": curves}
    return Gross(settings.gross, settings.currency, *(_dataset(name, each) for name, each in frames.items()))
