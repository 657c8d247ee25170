"""What the reserves rest on: each plan's benefits, each [[basis]], and each [[gpv.basis]] with its curves."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import polars as pl
from polars import col

from valuation.basis.gpv import GPV, CurveFile, GpvBasis, OfReserve, OfUnexpiredPremium, Shock
from valuation.basis.mortality import BySex, Improvement, Incidence
from valuation.basis.plans import Annuity, Plan
from valuation.basis.section import Where
from valuation.basis.settings import Basis
from valuation.basis.tables import TableFile
from valuation.ingest.tables.life_table import describe_mortality
from valuation.messages.translator import Translator
from valuation.reports.document import Cell, Chart, Figure, Section, Table
from valuation.reports.facts import Facts, per_currency, sum_of
from valuation.reports.sections import rates
from valuation.reports.sections.rates import Grid, source_name
from valuation.reports.wording import labelled, table_title
from valuation.spec.assumptions import ASSUMPTIONS, CONVENTIONS, Assumption
from valuation.spec.products import PRODUCTS, Product


def by_year(values: Sequence[float], show: Callable[[float], str], say: Translator) -> str:
    """Such as "year 1: 40%; 2-3: 10%; 4+: 0%". The last value holds for all later years."""
    runs, year = [], 1
    for value, same in groupby(values):
        length = len(list(same))
        runs.append((year, year + length - 1, show(value)))
        year += length
    parts = [f"{first}: {text}" if first == last else f"{first}\u2013{last}: {text}" for first, last, text in runs[:-1]]
    return say("in_years", values="; ".join([*parts, f"{runs[-1][0]}+: {runs[-1][2]}"])) if parts else runs[0][2]


def applies_to(where: Where, facts: Facts, is_one_of_several: bool) -> str:
    say = facts.say
    parts = [", ".join(map(facts.plan_name, where.plan or ())), ", ".join(where.currency or ())]
    parts += [f"{say('fields.risk_class')} {', '.join(where.risk_class)}"] if where.risk_class else []
    parts += [", ".join(say(PRODUCTS[product].label) for product in where.product or ())]
    parts += [say(key, date=say.date(day)) for key in ("issued_from", "issued_to") if (day := getattr(where, key))]
    return "; ".join(filter(None, parts)) or say("any_other" if is_one_of_several else "all_policies")


def _on_death(plan: Plan, product: Product, say: Translator) -> str:
    if isinstance(plan.death_benefit, list):
        parts = [by_year(plan.death_benefit, say.rate, say)]
    elif plan.is_loan:
        parts = [say(f"loan_{plan.loan_repayments}", rate=say.rate(plan.loan_interest))]
    else:
        parts = [say.rate(1)] if product.pays_on_death else []
    if any(plan.premium_refund.on_death):
        refund = "refund_less_payments" if plan.premium_refund.less_payments else "refund"
        parts.append(say(refund, share=by_year(plan.premium_refund.on_death, say.rate, say)))
    if plan.annuity:
        parts += _after_the_annuitant(plan.annuity, say)
    if plan.certain_benefit:
        parts.append(say("certain_goes_on"))
    benefit = " + ".join(parts) or say("nil")
    return say(f"event_{plan.event}", benefit=benefit) if plan.event else benefit


def _after_the_annuitant(annuity: Annuity, say: Translator) -> list[str]:
    parts = [say("guarantee", years=annuity.guaranteed)] if annuity.guaranteed else []
    if annuity.spouse:
        pension = say("spouse_after_guarantee" if parts else "spouse_pension", share=say.rate(annuity.spouse))
        if (older := annuity.husband_older_by) is not None:
            pension += f" ({say('husband_older' if older >= 0 else 'husband_younger', years=abs(older))})"
        parts.append(pension)
    return parts


def _annuity(annuity: Annuity, term: int | None, say: Translator) -> str:
    parts = [say(f"annuity_in_{annuity.timing}", often=say(f"paid_{annuity.frequency}"))]
    if annuity.starts_at_age is not None:
        parts.append(say("from_age", age=annuity.starts_at_age))
    else:
        parts.append(say("from_year", years=annuity.deferred) if annuity.deferred else say("from_issue"))
    parts.append(say("until_year", years=term) if term else say("for_life_or_term"))
    parts += [say("escalating", rate=say.rate(annuity.escalation, "+"))] if annuity.escalation else []
    return ", ".join(parts)


def _stages(shares: Mapping[int, float], say: Translator) -> list[str]:
    return [say("stage", share=say.rate(share), year=year) for year, share in sorted(shares.items())]


def _staged(plan: Plan, at_end: str, terms: Sequence[int], say: Translator) -> str:
    """A stage in a policy's last year is paid instead of `at_end`, which is empty if the product pays nothing then."""
    stages = {year: share for year, share in plan.survival_benefit.items() if year <= max(terms)}
    if not stages:
        return at_end
    listed, replaced = say("at_year_ends", values=_stages(stages, say)), sorted(stages.keys() & terms)
    if not at_end:
        return listed
    if not replaced:
        return f"{listed} + {at_end}"
    if len(replaced) == len(terms):
        return say("stage_replaces", stages=listed)
    return say("stage_replaces_some", stages=listed, terms=list(map(str, replaced)), benefit=at_end)


def _on_survival(plan: Plan, product: Product, terms: Sequence[int], say: Translator) -> str:
    if plan.annuity:
        return _annuity(plan.annuity, plan.months and plan.months // 12, say)
    at_end = say("at_table_end" if product.runs_to_table_end else "at_maturity") if product.pays_at_end else ""
    parts = [_staged(plan, at_end, terms, say)]
    if plan.certain_benefit:
        parts.append(say("certain_at_year_ends", values=_stages(plan.certain_benefit, say)))
    if plan.premium_refund.at_end:
        parts.append(say("refund_at_end", share=say.rate(plan.premium_refund.at_end)))
    return " + ".join(filter(None, parts)) or say("nil")


def _benefits(facts: Facts) -> Table:
    say, found = facts.say, facts.views["plan_products"]
    rows: list[list[Cell]] = []
    for code, name, terms in found.head(facts.most_plans).sort("plan", "product").rows():
        plan, product = facts.plan(code), PRODUCTS[name]
        benefits = _on_death(plan, product, say), _on_survival(plan, product, terms, say)
        rows.append([facts.titled(code), say(product.label), *benefits])
    note = say("benefits_note") + (f" {say('largest_plans')}" if found.height > len(rows) else "")
    if renewing := [facts.plan_name(code) for code, plan in facts.settings.plans.items() if plan.renews]:
        note += f" {say('renewing_plans', plans=', '.join(renewing))}"
    columns = labelled(say, plan="text", product="text", on_death="text", on_survival="text")
    return Table(say("benefits"), columns, rows, note=note)


def improving(table: str, improvement: Improvement | None, say: Translator) -> str:
    return say("with_improvement", table=table) if improvement else table


def _improvement(given: Improvement, say: Translator) -> str:
    if isinstance(given.rate, BySex):
        rate = "; ".join(f"{say(sex)}: {say.rate(given.rate_of(sex))}" for sex in "MF")
    else:
        rate = say.rate(given.rate)
    return say("improvement_from", rate=rate, year=given.base_year)


def _incidence(given: Incidence, say: Translator) -> str:
    if isinstance(given, float):
        return say("a_year", rate=say.rate(given))
    return table_title(describe_mortality(given), say)


def _besides_the_table(facts: Facts, basis: Basis | GpvBasis) -> dict[str, str]:
    """Its `improvement` and its `incidence`, each only if some basis of its kind has one or could take one over."""
    say, settings = facts.say, facts.settings
    is_gross = isinstance(basis, GpvBasis)
    bases: list[Basis | GpvBasis] = [*settings.basis, *(settings.gross.basis if is_gross and settings.gross else ())]
    found = {}
    for name, described in (("improvement", _improvement), ("incidence", _incidence)):
        if (given := getattr(basis, name)) is not None:
            found[name] = described(given, say)
        elif is_gross and any(getattr(each, name) is not None for each in settings.basis):
            found[name] = say("as_net_basis")
        elif any(getattr(each, name) is not None for each in bases):
            found[name] = say("nil")
    return found


def _net_assumptions(facts: Facts) -> Table:
    say, settings = facts.say, {each.name: each for each in facts.settings.basis}
    rows: list[list[Cell]] = []
    notes = []
    for name, table, scale, interest, claims, ages in facts.views["bases"].rows():
        own, title = settings[name], table_title(name, say)
        rows.append(
            [
                title,
                applies_to(own.where, facts, len(settings) > 1),
                mortality_title(facts, name, table),
                scale,
                interest,
                say(claims),
                say(ages),
            ]
        )
        rows[-1] += _besides_the_table(facts, own).values()
        if (zillmer := own.zillmer) and "zillmer" in facts.manifest.methods:
            years = say("over_years", years=zillmer.years) if zillmer.years else say("over_premium_term")
            notes.append(say("zillmer_note", name=title, rate=say.rate(zillmer.rate), years=years))
        if (costs := own.premium_sufficiency) and "premium_sufficiency" in facts.manifest.methods:
            first, later = say.rate(costs.acquisition), say.rate(costs.upkeep_after_premiums)
            notes.append(say("sufficiency_note", name=title, acquisition=first, upkeep=later))
    if not facts.manifest.net_methods:
        notes.append(say("net_basis_under_gpv"))
    elif facts.manifest.valuation_date:
        notes.append(say(facts.settings.interim))
    columns = labelled(say, basis="text", applies_to="text", mortality="text", mortality_scale="rate", interest="rate")
    columns += labelled(say, claims="text", age_basis="text")
    columns += [(say(name), "text") for name in _besides_the_table(facts, facts.settings.basis[0])]
    return Table(say("assumptions"), columns, rows, note=" ".join(notes))


def mortality_title(facts: Facts, basis: str, stored: str) -> str:
    """A run stores a net basis's table in English. Its settings give the same words in any language."""
    described = describe_mortality(next(each.mortality for each in facts.settings.basis if each.name == basis))
    return table_title(described if described == stored else stored, facts.say)


def _reserve_by_basis(facts: Facts) -> list[Table]:
    say, tables = facts.say, []
    improvements = {each.name: each.improvement for each in facts.settings.basis}
    for currency, part in per_currency(facts.apart(facts.views["book"])):
        amounts = facts.amounts(currency)
        columns = labelled(say, basis="text", mortality="text", interest="rate", issue_years="text", policies="count")
        columns += labelled(say, **amounts, reserve="money")
        totals = part.group_by("basis").agg(
            *map(sum_of, ["policies", *amounts, "reserve"]),
            years=pl.format("{}\u2013{}", col("first_issue_year").min(), col("last_issue_year").max()),
        )
        rows: list[list[Cell]] = [
            [
                table_title(row["basis"], say),
                improving(mortality_title(facts, row["basis"], row["mortality"]), improvements[row["basis"]], say),
                *(row["interest"], row["years"], round(row["policies"])),
                *(row[name] for name in (*amounts, "reserve")),
            ]
            for row in totals.join(facts.views["bases"], on="basis").sort("years", "basis").rows(named=True)
        ]
        tables.append(facts.footed(f"{say('reserve_by_basis')}, {say(facts.headline)}", columns, rows, currency))
    return tables


def net_basis(facts: Facts) -> Section:
    say = facts.say
    items: list[Table | Chart] = [_benefits(facts), _net_assumptions(facts)]
    if facts.manifest.valuation_date and facts.headline != GPV:
        items += _reserve_by_basis(facts)
    if fallbacks := facts.views["fallbacks"].rows():
        rows: list[list[Cell]] = [[say(one), say(other), count] for one, other, count in fallbacks]
        items.append(
            Table(say("fallbacks"), labelled(say, method="text", method_applied="text", policies="count"), rows)
        )
    return Section(say("basis"), "basis", [], items)


def shocks(shock: Shock, say: Translator, either_way: Sequence[str] = ()) -> str:
    sizes = {
        key: f"\u00b1{say.rate(abs(size))}" if key in either_way else say.rate(size, "+")
        for key in Shock.model_fields
        if (size := getattr(shock, key))
    }
    return "; ".join(f"{say(f'margin_{key}')} {size}" for key, size in sizes.items()) or say("nil")


def table_name(basis: GpvBasis, say: Translator) -> str | None:
    return table_title(describe_mortality(basis.mortality), say) if basis.mortality else None


def discount_name(basis: GpvBasis, say: Translator) -> str:
    if isinstance(basis.discount, CurveFile):
        return f"{say('curve')} {say.rate(basis.discount.spread, '+') if basis.discount.spread else ''}".strip()
    return say.rate(basis.discount[0]) if len(set(basis.discount)) == 1 else say("forward_rates")


def _figure(facts: Facts, basis: GpvBasis, assumption: Assumption, value: float) -> Figure:
    if assumption.limits.kind != "amount":
        return Figure(facts.say.rate(value), value)
    currency = basis.currency or facts.settings.currency
    return Figure(facts.say.money(value, currency), value, currency)


def _described(facts: Facts, basis: GpvBasis, assumption: Assumption, grids: Sequence[Grid]) -> str:
    """One value, or the number of the table that has them all."""
    say = facts.say
    for grid in grids:
        if grid.assumption == assumption and basis.name in grid.bases:
            table = say("table_number", number=grid.number)
            return say("from_table", table=table, name=source_name(facts, grid.source)) if grid.source else table
    given = basis.by_year["surrender_value"] if assumption.name == "surrender_value" else basis.given(assumption)
    if isinstance(given, TableFile):
        return source_name(facts, given)
    if given is None:
        return say("nil")
    return _figure(facts, basis, assumption, given[0] if isinstance(given, list) else given)


def _discount(facts: Facts, basis: GpvBasis, curves: Sequence[list[str]]) -> str:
    say = facts.say
    if not isinstance(curve := basis.discount, CurveFile):
        return by_year(curve, say.rate, say)
    number = next(at for at, users in enumerate(curves, 1) if basis.name in users)
    text = say(f"curve_{curve.kind}", curve=say("curve_number", number=number), name=source_name(facts, curve))
    return say("with_spread", curve=text, spread=say.rate(curve.spread, "+")) if curve.spread else text


def _surrender_value(facts: Facts, basis: GpvBasis, grids: Sequence[Grid]) -> str:
    say, share = facts.say, _described(facts, basis, ASSUMPTIONS["surrender_value"], grids)
    match basis.surrender_value:
        case None | [0]:
            return say("nil")
        case OfReserve(reserve=method):
            return say("of_reserve", method=say(method), share=share)
        case OfUnexpiredPremium(unexpired_premium=part):
            return say("of_unexpired_premium", share=say.rate(part))
        case _:
            return say("of_sum_assured", share=share)


def _treaty(basis: GpvBasis, currency: str, say: Translator) -> str:
    if not (treaty := basis.reinsurance):
        return say("nil")
    if not treaty.has_terms:
        return say("treaty_by_policy", premium=say.rate(treaty.premium))
    retention = say("no_limit") if treaty.retention is None else say.money(treaty.retention, currency)
    return say("treaty", share=say.rate(treaty.quota_share), retention=retention, premium=say.rate(treaty.premium))


def _gpv_assumptions(
    facts: Facts, basis: GpvBasis, grids: Sequence[Grid], curves: Sequence[list[str]]
) -> dict[str, str]:
    """Each row's text, by the key of its label. An assumption has a row of its own, unless it is in `worded`."""
    say, currency = facts.say, basis.currency or facts.settings.currency
    mortality = table_name(basis, say) or say("table_of_net_basis")
    treaty = {"reinsurance": _treaty(basis, currency, say)}
    worded = {
        "discount": {
            "discount": _discount(facts, basis, curves),
            "mortality": mortality,
            **_besides_the_table(facts, basis),
        },
        "surrender_value": {"surrender_value": _surrender_value(facts, basis, grids)},
        **{
            f"margin_{name}": {"margin": shocks(basis.margin, say, basis.margin.adverse)} for name in Shock.model_fields
        },
        **{f"reinsurance_{name}": treaty for name in ("quota_share", "retention", "premium")},
    }
    if basis.prices_at:
        inflation = say("inflation_from", rate=say.rate(basis.inflation), date=say.date(basis.prices_at))
        worded["inflation"] = {ASSUMPTIONS["inflation"].label: inflation}
    rows: dict[str, str] = {}
    for name, each in ASSUMPTIONS.items():
        rows |= worded.get(name) or {each.label: _described(facts, basis, each, grids)}
    rows |= {each.label: say(each.label_of(getattr(basis, name))) for name, each in CONVENTIONS.items()}
    if basis.surrender_method or basis.unexpired_share:  # these move through the year whatever the setting
        between = CONVENTIONS["surrender_between_years"]
        rows[between.label] = say(between.label_of("interpolated"))
    return rows


def _gpv_bases(facts: Facts, bases: Sequence[GpvBasis]) -> Table:
    rows: list[list[Cell]] = [
        [each.name, applies_to(each.where, facts, len(bases) > 1), each.currency or facts.settings.currency]
        for each in bases
    ]
    return Table(facts.say("gpv_bases"), labelled(facts.say, basis="text", applies_to="text", currency="text"), rows)


def _each_value_once(facts: Facts, bases: Sequence[GpvBasis], grids: Sequence[Grid]) -> Table:
    """A row is a value of an assumption, and the bases that have it. A value that most have comes last."""
    say, curves = facts.say, list(rates.curves(facts).values())
    described = {basis.name: _gpv_assumptions(facts, basis, grids, curves) for basis in bases}
    rows: list[list[Cell]] = []
    for key in described[bases[0].name]:
        users: dict[str, list[str]] = {}
        for name, texts in described.items():
            users.setdefault(texts[key], []).append(name)
        for text, names in sorted(users.items(), key=lambda each: 2 * len(each[1]) > len(bases)):
            is_most = 2 * len(names) > max(len(bases), 4)
            which = say("all_bases") if len(users) == 1 else say("other_bases") if is_most else "; ".join(names)
            rows.append([say(key), text, which])
    columns = labelled(say, assumption="text", assumed="text", for_bases="text")[: 3 if bases[1:] else 2]
    return Table(say("gpv_assumptions"), columns, [row[: len(columns)] for row in rows])


def _cash_floor(facts: Facts) -> str:
    """The floor holds only where the extract gave a cash value."""
    if facts.settings.gross and facts.settings.gross.floors_at_surrender_value:
        return facts.say("surrender_floor")
    any_given, all_given, lacking = facts.views["cash_values"].row(0)
    if all_given:
        return facts.say("cash_floor")
    return facts.say("some_cash_values", rows=facts.say.number(lacking)) if any_given else facts.say("no_cash_values")


def gpv_basis(facts: Facts) -> Section:
    say, settings = facts.say, facts.settings.gross
    assert settings
    bases, grids = settings.basis, rates.grids(facts)
    items: list[Table | Chart] = [_gpv_bases(facts, bases), _each_value_once(facts, bases, grids)]
    items += [*rates.printed_grids(facts, grids), *rates.curve_items(facts)]
    floors = (
        f"{say(f'floor_{settings.floor}')} {_cash_floor(facts) if settings.cash_value_floor else say('no_cash_floor')}"
    )
    adverse = [say("adverse_note")] if any(basis.margin.adverse for basis in bases) else []
    riders = [say("incidence_note")] if facts.settings.has_incidence else []
    return Section(say("gpv_basis"), "basis", [floors, " ".join([say("shock_note"), *adverse, *riders])], items)
