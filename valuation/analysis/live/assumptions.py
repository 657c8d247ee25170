"""The inputs of a gross premium valuation, and its rates for each policy year with and without margins."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from valuation.analysis.live import contract, discount
from valuation.analysis.live.layout import Column, Fixed, Input, Kind, Line, Table, by_year, column, counter
from valuation.analysis.live.policy import Policy
from valuation.analysis.trace import Traced
from valuation.ingest.tables.mortality_tables import describe_mortality


def inputs(policy: Policy, gross: Traced) -> Iterator[Line]:
    basis = gross.basis
    texts = {
        "gpv_basis": basis.name,
        "gpv_mortality": describe_mortality(basis.mortality or policy.basis.mortality),
        "gpv_claims": basis.claims,
        "fractional_ages": basis.fractional_ages,
    }
    yield from (Line(name, Fixed(text), "text") for name, text in texts.items())
    yield Line("steps_a_year", Fixed(basis.steps_a_year), "whole")
    yield from discount.inputs(basis)
    yield Line("inflation", Input(basis.inflation), "rate")
    yield Line("policy_count", Input(policy["policy_count"]))
    yield Line("acquisition_per_policy", Input(basis.acquisition.per_policy))
    yield Line("acquisition_of_sum_assured", Input(basis.acquisition.of_sum_assured), "rate")
    yield Line("claim_expense", Input(basis.claim_expense))
    yield from (Line(f"margin_{name}", Input(margin), "rate") for name, margin in basis.margin)
    if basis.unexpired_share is not None:
        yield Line("unexpired_share", Input(basis.unexpired_share), "rate")
    if policy["term_months"] <= 12:
        yield Line("unearned_deduction", Input(basis.unearned_deduction), "rate")
    if treaty := basis.reinsurance:
        yield Line("quota_share", Input(treaty.quota_share), "rate")
        yield Line("retention", Input(treaty.retention))
        yield Line("reinsurance_premium", Input(treaty.premium), "rate")


def _given(policy: Policy, gross: Traced) -> Iterator[Column]:
    assumptions = policy.found.model.gross
    assert assumptions
    rows, q = assumptions.with_lives(assumptions.with_series(gross.projection.policies))
    places = rows.row(0, named=True)

    def series(name: str, values: pl.Series) -> list[float]:
        return values.slice(places[f"{name}.start"], places[f"{name}.years"]).to_list()

    for life, net in zip(policy.lives, policy.mortality, strict=True):
        own = series(f"q_{life}", q)
        if policy.needs_net_table and own == net:
            yield column(f"gpv_q_{life}", f"[rates.table_q_{life}]", "chance")
        else:
            yield contract.mortality("gpv_q", life, own)
    for name in gross.basis.by_year:
        kind: Kind = "amount" if name == "upkeep_per_policy" else "rate"
        if name != "surrender_value" or gross.basis.unexpired_share is None:
            label = "surrender_share" if name == "surrender_value" and gross.basis.surrender_method else ""
            yield replace(by_year(name, series(name, assumptions.rates["value"]), kind), label=label)


def rates(policy: Policy, gross: Traced) -> Table:
    return Table("gpv_rates", policy.most_years, [counter("t"), *_given(policy, gross)])


def _decrements(policy: Policy, shock: str) -> Iterator[Column]:
    """The year's q for the status, and a step's rate of lapse: 1 - (1 - w)^(1/N)."""
    scale, lapse = "*[gpv_rates.mortality_scale]", "[gpv_rates.lapse]"
    if shock == "margin":
        scale, lapse = f"{scale}*(1+margin_mortality)", f"MIN({lapse}*(1+margin_lapse),1)"
    yield from contract.status(policy, "[gpv_rates.gpv_q_{}]", scale, f"{shock}_")
    yield column(f"{shock}_w", f"1-(1-{lapse})^(1/steps_a_year)", "chance")


def years(policy: Policy, gross: Traced) -> Table:
    columns = [counter("t"), *_decrements(policy, "best"), *_decrements(policy, "margin")]
    columns.append(column("cover", contract.cover(policy), "rate"))
    if method := gross.basis.surrender_method:
        share, opening = "[gpv_rates.surrender_value]", f"[{method}.terminal]"
        at_issue = f"{share}*{'[benefits.benefit_value]' if policy.is_single_premium else opening}"
        columns.append(column("surrender_start", f"{share}*({opening}-[benefits.survival_benefit])", first=at_issue))
        columns.append(column("surrender_end", f"{share}*[{method}.terminal+1]"))
    return Table("gpv_years", policy.most_years, columns)
