"""Every assumption of a gross premium valuation, and its curves."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from pathlib import PurePath

import polars as pl

from valuation.basis import gpv
from valuation.basis.gpv import Curve, GpvBasis, OfReserve, OfUnexpiredPremium, Shock
from valuation.ingest.tables.mortality_tables import describe_mortality
from valuation.reports.document import Cell, Chart, Column, Section, Table
from valuation.reports.facts import Facts, cells
from valuation.reports.sections.basis import applies_to, by_year
from valuation.reports.words import Words
from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS

SIDE_BY_SIDE = 3
PRINTED_ROWS = 30
MOST_RATE_ROWS = 2000


def shocks(shock: Shock, say: Words) -> str:
    sizes = {key: getattr(shock, key) for key in Shock.model_fields}
    return "; ".join(f"{say(f'shock_{key}')} {say.rate(size, '+')}" for key, size in sizes.items() if size) or say(
        "nil"
    )


def table_name(basis: GpvBasis, say: Words) -> str | None:
    return say.table(describe_mortality(basis.mortality)) if basis.mortality else None


def discount_name(basis: GpvBasis, say: Words) -> str:
    if isinstance(basis.discount, Curve):
        return f"{say('curve')} {say.rate(basis.discount.spread, '+') if basis.discount.spread else ''}".strip()
    return say.rate(basis.discount[0]) if len(set(basis.discount)) == 1 else say("forward_rates")


def _file(facts: Facts, name: str, part: gpv.PartOfFile) -> str:
    on = facts.manifest.valuation_date
    file = PurePath(name.replace("{date}", str(on)).replace("{year}", str(on.year)) if on else name).name
    within = ", ".join(filter(None, (part.sheet, part.column, part.range)))
    return f"{file} ({within})" if within else file


def _assumptions(facts: Facts, basis: GpvBasis) -> dict[str, str]:
    say, currency = facts.say, basis.currency or facts.settings.currency
    money = partial(say.money, currency=currency)

    def yearly(given: gpv.ByYear, show: Callable[[float], str] = say.rate) -> str:
        if isinstance(given, gpv.Table):
            return say("from_table", name=_file(facts, given.table, given))
        return by_year(given, show, say)

    match basis.surrender_value:
        case None:
            surrender = say("nil")
        case OfReserve(reserve=method, share=share):
            surrender = say("of_reserve", method=say(method), share=yearly(share))
        case OfUnexpiredPremium(unexpired_premium=part):
            surrender = say("of_unexpired_premium", share=say.rate(part))
        case given:
            surrender = say("of_sum_assured", share=yearly(given))
    if isinstance(curve := basis.discount, Curve):
        discount = say(f"curve_{curve.kind}", name=_file(facts, curve.curve, curve), spread=say.rate(curve.spread, "+"))
    else:
        discount = by_year(curve, say.rate, say)
    reinsurance = say("nil")
    if treaty := basis.reinsurance:
        retention = say("no_limit") if treaty.retention is None else money(treaty.retention)
        share_ceded, premium = say.rate(treaty.quota_share), say.rate(treaty.premium)
        reinsurance = say("treaty", share=share_ceded, retention=retention, premium=premium)
    return {
        "applies_to": applies_to(basis.where, facts),
        "currency": currency,
        "shock_discount": discount,
        "mortality": table_name(basis, say) or say("table_of_net_basis"),
        "mortality_scale": yearly(basis.mortality_scale),
        "lapse_rate": yearly(basis.lapse),
        "surrender_value": surrender,
        "commission": yearly(basis.commission),
        "acquisition_per_policy": money(basis.acquisition.per_policy),
        "acquisition_of_sum_assured": say.rate(basis.acquisition.of_sum_assured),
        "upkeep_per_policy": yearly(basis.upkeep.per_policy, money),
        "upkeep_of_premium": yearly(basis.upkeep.of_premium),
        "upkeep_of_sum_assured": yearly(basis.upkeep.of_sum_assured),
        "claim_expense": money(basis.claim_expense),
        "inflation": say.rate(basis.inflation),
        "margin": shocks(basis.margin, say),
        "reinsurance": reinsurance,
        "unearned_deduction": say.rate(basis.unearned_deduction),
        "step": say(f"step_{basis.step}"),
        "claims": say(f"claims_{basis.claims}"),
        "fractional_ages": say(basis.fractional_ages),
    }


def _side_by_side(facts: Facts, bases: Sequence[GpvBasis]) -> Table:
    each = [_assumptions(facts, basis) for basis in bases]
    rows: list[list[Cell]] = [[facts.say(key), *(found[key] for found in each)] for key in each[0]]
    columns: list[Column] = [(facts.say("assumption"), "text"), *((basis.name, "text") for basis in bases)]
    return Table(facts.say("gpv_assumptions"), columns, rows)


def _rate_tables(facts: Facts, bases: Sequence[GpvBasis]) -> list[Table]:
    """The rates that were read from the user's tables."""
    say = facts.say
    rows: list[list[Cell]] = []

    def key(name: str, value: object) -> str:
        shown = say(f"product_{value}") if name == "product" else say(str(value)) if name == "sex" else value
        return f"{say(f'key_{name}')} {shown}"

    for basis in bases:
        money = partial(say.money, currency=basis.currency or facts.settings.currency)
        for name in (name for name, given in basis.by_year.items() if isinstance(given, gpv.Table)):
            rates = facts.views["gpv_bands"].filter(gpv_basis=basis.name, assumption=name)
            bands = [
                pl.concat_str(first, last, separator="\u2013", ignore_nulls=True).replace("", None)
                for first, last in BAND_ENDS.items()
            ]
            rates = rates.sort(*ASSUMPTION_KEYS, "policy_year").with_columns(bands)
            ordered = rates.select(*ASSUMPTION_KEYS, "value").rows()
            for keys, years in groupby(ordered, lambda row: row[:-1]):
                named = ", ".join(key(*pair) for pair in zip(ASSUMPTION_KEYS, keys, strict=True) if pair[1] is not None)
                values = by_year([row[-1] for row in years], money if name == "upkeep_per_policy" else say.rate, say)
                label = say("lapse_rate" if name == "lapse" else name)
                rows.append([basis.name, label, named or say("all_policies"), values])
    columns = say.columns(basis="text", assumption="text", applies_to="text", rates="text")
    printed = tuple(range(PRINTED_ROWS)) if len(rows) > PRINTED_ROWS else None
    note = say("more_rates") if len(rows) > MOST_RATE_ROWS else ""
    return [Table(say("rate_tables"), columns, rows[:MOST_RATE_ROWS], printed=printed, note=note)] if rows else []


def _curves(facts: Facts, bases: Sequence[GpvBasis]) -> list[Table | Chart]:
    """Each curve once, however many bases share it."""
    say = facts.say
    users: dict[tuple[tuple[float, ...], ...], list[str]] = {}
    curves = facts.views["gpv_curves"].sort("tenor")
    for basis in (each for each in bases if isinstance(each.discount, Curve)):
        points = curves.filter(gpv_basis=basis.name).select("tenor", "given", "rate").rows()
        users.setdefault(tuple(points), []).append(basis.name)
    items: list[Table | Chart] = []
    for curve, names in users.items():
        title = say("curve_of", names=", ".join(names))
        rows = cells(curves.filter(gpv_basis=names[0]).select("tenor", "given", "rate"))
        given = tuple(at for at, point in enumerate(curve) if point[1] is not None)
        series = {say("spot_used"): [point[2] for point in curve]}
        columns = say.columns(tenor="number", given_rate="rate", spot_used="rate")
        items += [
            Chart("lines", title, "", [str(point[0]) for point in curve], series, say("tenor")),
            Table(title, columns, rows, printed=given if 0 < len(given) < len(rows) else None),
        ]
    return items


def _cash_floor(facts: Facts) -> str:
    """The floor holds only where the extract gave a cash value."""
    any_given, all_given, lacking = facts.views["cash_values"].row(0)
    if all_given:
        return facts.say("cash_floor")
    return facts.say("some_cash_values", rows=facts.say.number(lacking)) if any_given else facts.say("no_cash_values")


def gross_basis(facts: Facts) -> Section:
    say, settings = facts.say, facts.settings.gross
    assert settings
    bases = settings.basis
    items: list[Table | Chart] = [
        _side_by_side(facts, bases[at : at + SIDE_BY_SIDE]) for at in range(0, len(bases), SIDE_BY_SIDE)
    ]
    items += [*_rate_tables(facts, bases), *_curves(facts, bases)]
    floors = (
        f"{say(f'floor_{settings.floor}')} {_cash_floor(facts) if settings.cash_value_floor else say('no_cash_floor')}"
    )
    return Section(say("gpv_basis"), "basis", [floors, say("shock_note")], items)
