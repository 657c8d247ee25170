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
EXITS = ("death", "surrender", "lapse", "matured", "expired")
CHOICES: dict[str, tuple[str, ...]] = {
    "product": get_args(Product),
    "lives": get_args(Lives),
    "sex": ("M", "F"),
    "status": ("in_force", "paid_up", *EXITS),
    "premium_frequency": ("1", "2", "4", "12", "single"),
}

RECORD: Columns = {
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
# Read to work out ages and the issue date, and written to no output.
PORTFOLIO: Columns = RECORD | {"birth_date": DATE, "birth_date_2": DATE, "issue_year": WHOLE}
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


_KEY: Columns = {"policy_id": TEXT, "method": TEXT}
DATASETS: dict[str, Columns] = {
    "policies": RECORD | _reals("net_single_premium", "annuity_due") | {"new_jersey_eligible": pl.Boolean()} | SOURCE,
    "premiums": _KEY
    | {"method_applied": TEXT, "first_year": REAL, "renewal": REAL, "modified_years": WHOLE, "level": REAL},
    "ledger": {"policy_id": TEXT, "policy_year": WHOLE, "calendar_year": WHOLE, "survival": REAL},
    "reserves": _KEY
    | {"duration": WHOLE}
    | _reals("fraction", "terminal_start", "terminal_end", "net_premium", "calculated", "reserve")
    | _reals("deferred_premium", "deficiency", "unfloored"),
    "projection": {"currency": TEXT, "plan": TEXT, "method": TEXT, "date": DATE, "reserve": CENTS},
    "movement": _KEY | _reals(*MOVEMENT_LINES) | {"currency": TEXT},
    "policy_movement": {"policy_id": TEXT, "currency": TEXT, "came_from": TEXT, "went_to": TEXT}
    | _reals("opening_sum_assured", "latest_sum_assured"),
    "rejects": SOURCE
    | dict.fromkeys(("policy_id", "column", "value", "code", "message", "currency"), TEXT)
    | _reals("sum_assured"),
    "commutation": {"basis": TEXT, "sex": TEXT, "age": WHOLE}
    | _reals("qx", "lx", "dx", "comm_d", "comm_n", "comm_c", "comm_m"),
    "mortality": {"basis": TEXT, "sex": TEXT, "issue_age": WHOLE, "age": WHOLE, "qx": REAL},
    "bases": {"basis": TEXT, "mortality": TEXT, "mortality_scale": REAL, "interest": REAL}
    | {"claims": TEXT, "age_basis": TEXT},
}


def columns_of(dataset: str, methods: Sequence[str] = (), keep: Sequence[str] = ()) -> Columns:
    """A dataset's columns in one run: the ledger gains its methods, and `policies` the kept columns."""
    extra: dict[str, Columns] = {"ledger": _reals(*methods), "policies": dict.fromkeys(keep, TEXT)}
    return DATASETS[dataset] | extra.get(dataset, {})
