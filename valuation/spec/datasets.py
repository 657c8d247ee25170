"""The columns of every dataset."""

from collections.abc import Sequence

import polars as pl

from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS
from valuation.spec.fields import ADDED_RECORD, CENTS, COUNT, DATE, FIRST_RECORD, REAL, SOURCE, TEXT, WHOLE, Columns

MOVEMENT_LINES = (
    "opening",
    "basis_change",
    "policy_change",
    "reinstated",
    "net_premiums",
    "tabular_interest",
    "tabular_cost",
    "survival_benefits",
    "released_death",
    "released_surrender",
    "released_lapse",
    "released_maturity",
    "missing",
    "rejected",
    "floor_change",
    "unexplained",
    "closing",
)


def _reals(*names: str) -> Columns:
    return dict.fromkeys(names, REAL)


def _cents(*names: str) -> Columns:
    return dict.fromkeys(names, CENTS)


_KEY: Columns = {"policy_id": TEXT, "method": TEXT}
FIRST_POLICY_COLUMNS: Columns = (
    FIRST_RECORD | _reals("net_single_premium", "annuity_due") | {"new_jersey_eligible": pl.Boolean()} | SOURCE
)
DATASETS: dict[str, Columns] = {
    "policies": FIRST_POLICY_COLUMNS | ADDED_RECORD,
    "premiums": _KEY
    | {"method_applied": TEXT, "first_year": REAL, "renewal": REAL, "modified_years": WHOLE, "level": REAL},
    "ledger": {"policy_id": TEXT, "policy_year": WHOLE, "calendar_year": WHOLE, "survival": REAL},
    "reserves": _KEY
    | {"duration": WHOLE}
    | _reals("fraction", "terminal_start", "terminal_end", "net_premium", "calculated", "reserve")
    | _reals("deferred_premium", "deficiency", "unfloored"),
    "projection": {"currency": TEXT, "plan": TEXT, "method": TEXT, "date": DATE, "reserve": CENTS},
    "movement": _KEY | _reals(*MOVEMENT_LINES) | {"currency": TEXT, "is_renewal": pl.Boolean()},
    "policy_movement": {"policy_id": TEXT, "currency": TEXT, "came_from": TEXT, "went_to": TEXT}
    | _reals("opening_sum_assured", "latest_sum_assured", "opening_policy_count", "latest_policy_count")
    | {"plan": TEXT, "product": TEXT, "premium_kind": TEXT, "is_renewal": pl.Boolean()},
    "rejects": SOURCE
    | dict.fromkeys(("policy_id", "column", "value", "code", "message", "currency"), TEXT)
    | {"sum_assured": REAL, "message_parts": TEXT},
    "excluded": SOURCE
    | dict.fromkeys(("policy_id", "plan", "reason", "currency"), TEXT)
    | _reals("sum_assured", "policy_count"),
    "doubts": {"code": TEXT, "accepted": pl.Boolean(), "policies": COUNT, "currency": TEXT, "sum_assured": CENTS}
    | {"seen": TEXT, "setting": TEXT},
    "commutation": {"basis": TEXT, "sex": TEXT, "age": WHOLE}
    | _reals("qx", "lx", "dx", "comm_d", "comm_n", "comm_c", "comm_m"),
    "mortality": {"basis": TEXT, "sex": TEXT, "issue_age": WHOLE, "age": WHOLE, "qx": REAL},
    "bases": {"basis": TEXT, "mortality": TEXT, "mortality_scale": REAL, "interest": REAL}
    | {"claims": TEXT, "age_basis": TEXT},
}


CASH_FLOWS = ("premiums", "death", "survival", "surrender", "commission", "expenses")
PRESENT_VALUES = tuple(f"pv_{name}" for name in CASH_FLOWS)
GPV_MOVEMENT_LINES = (
    *("opening", "restated", "expected_premiums", "expected_outgo", "interest", "death_experience", "lapse_experience"),
    *("missing", "rejected", "policy_change", "assumption_change", "discount_change", "new_business", "reinstated"),
    *("floor_change", "closing"),
)
EXPERIENCE = ("actual_deaths", "expected_deaths", "actual_lapses", "expected_lapses")
# Only a run with the method gpv has these.
GPV_DATASETS: dict[str, Columns] = {
    "gpv": {"policy_id": TEXT, "gpv_basis": TEXT}
    | _reals(
        *PRESENT_VALUES, "best_estimate", "calculated", "margin", "unearned_premium", "reserve", "reinsurance_asset"
    )
    | {"duration": WHOLE},
    "cash_flows": {"currency": TEXT, "plan": TEXT, "issue_year": WHOLE, "month": DATE}
    | _reals(*CASH_FLOWS, "policies"),
    "gpv_plans": {"scenario": TEXT, "currency": TEXT, "plan": TEXT}
    | _cents("margin", "long_term", "short_term", "short_calculated", "unearned_premium")
    | _cents("plan_floor", "unexpired_risk", "reserve"),
    "gpv_mortality": {"gpv_basis": TEXT} | DATASETS["mortality"],
    "gpv_rates": {"gpv_basis": TEXT, "assumption": TEXT}
    | ASSUMPTION_KEYS
    | {"policy_year": WHOLE, "value": REAL}
    | dict.fromkeys(BAND_ENDS.values(), WHOLE)
    | {"blank_after": pl.Boolean()},
    "gpv_curves": {"gpv_basis": TEXT, "kind": TEXT} | _reals("tenor", "given", "rate"),
}
# And only one that follows another with it has these.
GPV_MOVEMENT_DATASETS: dict[str, Columns] = {
    "gpv_movement": {"policy_id": TEXT} | _reals(*GPV_MOVEMENT_LINES) | {"currency": TEXT},
    "experience": {"currency": TEXT, "plan": TEXT}
    | _reals(*EXPERIENCE)
    | _cents(*(f"{each}_sum_assured" for each in EXPERIENCE)),
    "previous_gpv_plans": {"currency": TEXT, "plan": TEXT} | _cents("plan_floor", "unexpired_risk", "reserve"),
}
ALL_DATASETS = DATASETS | GPV_DATASETS | GPV_MOVEMENT_DATASETS


def stored_name(column: str, keep: Sequence[str]) -> str:
    """A column of `policies` gives way to a kept one of its name, since basis files of 1.0 could keep those."""
    return f"resolved_{column}" if column in map(str.lower, keep) else column


def own_columns(contracts: bool) -> Columns:
    """Those of `policies` that are not kept ones. It has `contract_id` where the key is of several columns."""
    return DATASETS["policies"] | ({"contract_id": TEXT} if contracts else {})


def columns_of(dataset: str, methods: Sequence[str] = (), keep: Sequence[str] = (), contracts: bool = False) -> Columns:
    """A dataset's columns in one run: the ledger gains its methods, and `policies` the kept columns."""
    if dataset == "policies":
        own = {stored_name(name, keep): kind for name, kind in own_columns(contracts).items()}
        return own | dict.fromkeys(keep, TEXT)
    return ALL_DATASETS[dataset] | (_reals(*methods) if dataset == "ledger" else {})
