"""The names and types of every portfolio column and every dataset, declared once."""

from collections.abc import Sequence
from typing import Literal, get_args

import polars as pl

Product = Literal["endowment", "term", "whole_life", "pure_endowment"]
Lives = Literal["single", "joint_life", "last_survivor"]
Columns = dict[str, pl.DataType]

TEXT, WHOLE, COUNT, REAL, DATE = pl.String(), pl.Int32(), pl.Int64(), pl.Float64(), pl.Date()
CENTS = pl.Decimal(38, 2)

ISSUE_YEARS = (1900, 2200)
LARGEST_AMOUNT = 1e17
EXITS = ("death", "surrender", "lapse", "matured", "expired")
CHOICES: dict[str, tuple[str, ...]] = {
    "product": get_args(Product),
    "lives": get_args(Lives),
    "sex": ("M", "F"),
    "status": ("in_force", "paid_up", *EXITS),
    "premium_frequency": ("1", "2", "4", "12", "single"),
    "paid_up": ("yes", "no"),
}
# In the order in which they are listed. docs/doubts.md says what raises each.
DOUBTS = (
    *("same_extract", "missing_policies", "total_line", "unread_data", "unread_column", "unread_cell", "blank_cell"),
    *("term_unit", "count_amounts", "age_meaning", "premium_level", "unknown_plan", "late_exit", "death_date"),
    *("ran_out", "low_rating", "single_premium", "no_cash_values", "issue_date", "time_of_day", "rounded_amounts"),
    *("table", "table_unit", "table_blanks", "old_curve"),
)
AMOUNTS = ("sum_assured", "gross_premium", "single_premium", "cash_value")

_FIRST_RECORD: Columns = {
    "policy_id": TEXT,
    "product": TEXT,
    "plan": TEXT,
    "sex": TEXT,
    "issue_age": WHOLE,
    "sex_2": TEXT,
    "issue_age_2": WHOLE,
    "lives": TEXT,
    "term": WHOLE,
    "premium_term": WHOLE,
    "sum_assured": REAL,
    "issue_date": DATE,
    "gross_premium": REAL,
    "premium_frequency": WHOLE,
    "status": TEXT,
    "exit_date": DATE,
    "cash_value": REAL,
    "rating": REAL,
    "rating_2": REAL,
    "currency": TEXT,
    "basis": TEXT,
}
ADDED_RECORD: Columns = {"term_months": WHOLE, "policy_count": REAL, "loan_interest": REAL}
RECORD = _FIRST_RECORD | ADDED_RECORD
# Whether an accepted record's premium is paid whole at issue. On cover of a year or less, the one year's premium may
# instead come in instalments. Polars and DuckDB both read this SQL, which uses only columns that every run has stored.
IS_SINGLE_PREMIUM = "premium_term = 1 AND (term > 1 OR premium_frequency = 1)"
PREMIUM_KIND = f"CASE WHEN status = 'paid_up' THEN 'paid_up' WHEN {IS_SINGLE_PREMIUM} THEN 'single' ELSE 'regular' END"
# Columns that a file was valued without until 1.1. An unreadable cell of theirs rejects only a row that needs it.
OPTIONAL: Columns = ADDED_RECORD | {
    "end_date": DATE,
    "status_date": DATE,
    "death_date": DATE,
    "issue_month": WHOLE,
    "duration_months": WHOLE,
    "single_premium": REAL,
    "extra_mortality": REAL,
    "paid_up": TEXT,
}
# Those outside RECORD are read to work out the others, and written to no output.
PORTFOLIO: Columns = RECORD | OPTIONAL | {"birth_date": DATE, "birth_date_2": DATE, "issue_year": WHOLE}
DATES = tuple(name for name, kind in PORTFOLIO.items() if kind == DATE)
SOURCE: Columns = {"source_file": TEXT, "source_row": COUNT}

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
    _FIRST_RECORD | _reals("net_single_premium", "annuity_due") | {"new_jersey_eligible": pl.Boolean()} | SOURCE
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


ASSUMPTION_KEYS: Columns = {
    name: RECORD[name] for name in ("plan", "product", "sex", "issue_age", "term", "premium_term", "premium_frequency")
}
# A table may give these as bands. `gpv_rates` then has the band's first value under the key, and its last here.
BAND_ENDS = {name: f"{name}_to" for name in ("issue_age", "term", "premium_term")}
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
