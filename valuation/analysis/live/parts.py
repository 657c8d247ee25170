"""What each part of an annuity, or of a plan with certain benefits, pays: maths/contract/parts.py."""

from collections.abc import Iterator
from dataclasses import replace

from valuation.analysis.live.contract import LivePolicy
from valuation.analysis.live.layout import Kind, SheetColumn, TableSheet, column, counter

_SHARES = {"first": "", "second": "spouse_share*", "joint": "-spouse_share*"}


def of_part(
    policy: LivePolicy, part: str, name: str, formula: str, kind: Kind = "amount", first: str | None = None
) -> SheetColumn:
    """The column `name` of one part. An @ in the formula stands for the part."""
    own = column(f"{name}_{part}", formula.replace("@", part), kind, name, first)
    return replace(own, qualifier=f"code.part_{part}" * policy.plan.outlives_a_death)


def total(policy: LivePolicy, term: str) -> str:
    """The term for each part, added up."""
    return "+".join(term.replace("@", part) for part in policy.parts)


def q_column(policy: LivePolicy, part: str) -> str:
    """Which column of `contract.status` has the q of the part's lives."""
    return {"second": "q_2", "joint": "q"}.get(part, "q_1" if policy.has_spouse else "q")


def q_of_certain(policy: LivePolicy, t: str, q: str) -> str:
    """A guarantee needs the first life, with this q, to reach the start."""
    return f"IF({t}<deferral,{q},0)" if policy.cell["deferral"] and policy.first_is_alive else "0"


def _annuity(policy: LivePolicy) -> Iterator[SheetColumn]:
    assert policy.plan.annuity
    year_before = "-1" * (policy.plan.annuity.timing == "arrears")
    amount = "sum_assured*(1+escalation)^([t]-deferral)/payments_a_year"
    yield column("full_payment", f"IF(AND([t]>=deferral,[t]<term),{amount},0)")
    if policy.refunds and policy.plan.premium_refund.less_payments:
        yield column(
            "payments_made", f"[payments_made-1]+(payments_a_year-1)*[full_payment-1]+[full_payment{year_before}]"
        )
    for part in policy.parts:
        within, after = ("[full_payment]", "0") if part == "certain" else ("0", f"{_SHARES[part]}[full_payment]")
        yield of_part(policy, part, "payment", f"IF([t]<deferral+guaranteed,{within},{after})")
        yield of_part(policy, part, "due_at_t", f"[payment_@{year_before}]")


def payments(policy: LivePolicy) -> TableSheet:
    return TableSheet("payments", policy.most_years + 1, [counter("t"), *_annuity(policy)])
