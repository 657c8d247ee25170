"""Every dataset of a run: what one row is, when a run has it, and its columns."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from valuation.spec.assumptions import ASSUMPTION_KEYS, BAND_ENDS
from valuation.spec.fields import (
    ADDED_RECORD,
    CENTS,
    COUNT,
    DATE,
    FIRST_RECORD,
    REAL,
    SINGLE_PREMIUM_RULE,
    SOURCE,
    TEXT,
    WHOLE,
    Columns,
)

# What a run may have: a date, a previous run, the ledger, the method gpv, a previous run with that method,
# and a basis with an `incidence`.
Feature = Literal["date", "previous", "ledger", "gpv", "previous_gpv", "riders"]


@dataclass(frozen=True)
class Measure:
    """The type of a column, and its unit. `money` is in the row's currency."""

    type: pl.DataType
    unit: Literal["money", "policies", "years", "rate", "factor"] | None = None


MONEY, EXACT_MONEY = Measure(REAL, "money"), Measure(CENTS, "money")
POLICIES, YEARS = Measure(REAL, "policies"), Measure(WHOLE, "years")
RATE, FACTOR = Measure(REAL, "rate"), Measure(REAL, "factor")
FLAG = pl.Boolean()
_SQL_TYPES = {TEXT: "VARCHAR", WHOLE: "INTEGER", COUNT: "BIGINT", REAL: "DOUBLE", DATE: "DATE", FLAG: "BOOLEAN"}


def sql_type(kind: pl.DataType) -> str:
    return "DECIMAL(38, 2)" if kind == CENTS else _SQL_TYPES[kind]


@dataclass(frozen=True)
class DatasetSpec:
    """A column that is a portfolio column, a name or a date is given by its type alone."""

    name: str
    one_row_per: str
    measures: Mapping[str, Measure | pl.DataType]
    needs: tuple[Feature, ...] = ()  # a run has the dataset if it has all of these
    labelled: Sequence[str] = ()  # the columns that reports show as lines, and so have a label
    # Each column that older runs lack, and the SQL for what their rows imply. Polars and DuckDB both read it.
    added: Mapping[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> Columns:
        return {name: each.type if isinstance(each, Measure) else each for name, each in self.measures.items()}

    def in_unit(self, unit: str) -> list[str]:
        return [name for name, each in self.measures.items() if isinstance(each, Measure) and each.unit == unit]

    def label(self, column: str) -> str:
        """The key in the catalogue of one of the `labelled` columns."""
        return f"spec.{self.name}.{column}"


def _each(measure: Measure | pl.DataType, *names: str) -> dict[str, Measure | pl.DataType]:
    return dict.fromkeys(names, measure)


def _blank(names: Iterable[str]) -> dict[str, str]:
    return dict.fromkeys(names, "NULL")


MOVEMENT_LINES = (
    *("opening", "basis_change", "policy_change", "reinstated", "net_premiums", "tabular_interest", "tabular_cost"),
    *("survival_benefits", "released_death", "released_surrender", "released_lapse", "released_maturity"),
    *("missing", "rejected", "floor_change", "unexplained", "closing"),
)
GPV_MOVEMENT_LINES = (
    *("opening", "restated", "expected_premiums", "expected_outgo", "interest", "death_experience", "lapse_experience"),
    *("missing", "rejected", "policy_change", "assumption_change", "discount_change", "new_business", "reinstated"),
    *("floor_change", "closing"),
)
CASH_FLOWS = ("premiums", "death", "survival", "surrender", "commission", "expenses")
PRESENT_VALUES = tuple(f"pv_{name}" for name in CASH_FLOWS)
MARGINS_TAKEN = ("mortality_margin", "lapse_margin")
EXPERIENCE = ("actual_deaths", "expected_deaths", "actual_lapses", "expected_lapses")
EXPOSURE_KEYS = ("currency", "plan", "policy_year")
# Those of release 1.0. A basis file cannot keep a column of one of these names.
FIRST_POLICY_COLUMNS: Columns = (
    FIRST_RECORD | {"net_single_premium": REAL, "annuity_due": REAL, "new_jersey_eligible": FLAG} | SOURCE
)
_MORTALITY: dict[str, Measure | pl.DataType] = {
    **_each(TEXT, "basis", "sex"),
    **_each(YEARS, "issue_age", "age"),
    "qx": RATE,
}

_DECLARED = (
    DatasetSpec(
        "policies",
        "accepted record",
        {
            **FIRST_POLICY_COLUMNS,
            **ADDED_RECORD,
            "is_single_premium": FLAG,
            "is_life_annuity": FLAG,
            "first_issue_date": DATE,
            "net_single_premium": MONEY,
            "annuity_due": FACTOR,
        },
        added=_blank([*ADDED_RECORD, "first_issue_date"])
        | {
            "term_months": "term * 12",
            "policy_count": "1",
            "is_single_premium": SINGLE_PREMIUM_RULE,
            "is_life_annuity": "FALSE",
        },
    ),
    DatasetSpec(
        "premiums",
        "policy and method",
        {
            **_each(TEXT, "policy_id", "method", "method_applied"),
            **_each(MONEY, "first_year", "renewal"),
            "modified_years": YEARS,
            "level": MONEY,
        },
    ),
    DatasetSpec(
        "ledger",
        "policy and year from 0 to the term",
        {"policy_id": TEXT, "policy_year": YEARS, "calendar_year": WHOLE, "survival": FACTOR},
        needs=("ledger",),
    ),
    DatasetSpec(
        "reserves",
        "policy in force and method",
        {
            **_each(TEXT, "policy_id", "method"),
            "duration": YEARS,
            "fraction": FACTOR,
            **_each(MONEY, "terminal_start", "terminal_end", "net_premium", "calculated", "reserve"),
            **_each(MONEY, "deferred_premium", "deficiency", "unfloored"),
        },
        needs=("date",),
    ),
    DatasetSpec(
        "projection",
        "currency, plan, method and later 31 December",
        {**_each(TEXT, "currency", "plan", "method"), "date": DATE, "reserve": EXACT_MONEY},
        needs=("date",),
    ),
    DatasetSpec(
        "movement",
        "policy and method",
        {**_each(TEXT, "policy_id", "method"), **_each(MONEY, *MOVEMENT_LINES), "currency": TEXT, "is_renewal": FLAG},
        needs=("previous",),
        labelled=MOVEMENT_LINES,
        added={"is_renewal": "FALSE"},
    ),
    DatasetSpec(
        "policy_movement",
        "policy in the movement",
        {
            **_each(TEXT, "policy_id", "currency", "came_from", "went_to"),
            **_each(MONEY, "opening_sum_assured", "latest_sum_assured"),
            **_each(POLICIES, "opening_policy_count", "latest_policy_count"),
            **_each(TEXT, "plan", "product", "premium_kind"),
            "is_renewal": FLAG,
        },
        needs=("previous",),
        added={
            "opening_policy_count": "CASE WHEN opening_sum_assured IS NOT NULL THEN 1 END",
            "latest_policy_count": "1",
            **_blank(("plan", "product", "premium_kind")),
            "is_renewal": "FALSE",
        },
    ),
    DatasetSpec(
        "rejects",
        "problem",
        {
            **SOURCE,
            **_each(TEXT, "policy_id", "column", "value", "code", "message", "currency"),
            "sum_assured": MONEY,
            "message_parts": TEXT,
        },
        added=_blank(["message_parts"]),
    ),
    DatasetSpec(
        "excluded",
        "row left out on purpose",
        {
            **SOURCE,
            **_each(TEXT, "policy_id", "plan", "reason", "currency"),
            "sum_assured": MONEY,
            "policy_count": POLICIES,
        },
    ),
    DatasetSpec(
        "doubts",
        "doubt and currency",
        {
            "code": TEXT,
            "accepted": FLAG,
            "policies": Measure(COUNT, "policies"),
            "currency": TEXT,
            "sum_assured": EXACT_MONEY,
            **_each(TEXT, "seen", "setting"),
        },
    ),
    DatasetSpec(
        "commutation",
        "basis, sex and age of the ultimate table",
        {
            **_each(TEXT, "basis", "sex"),
            "age": YEARS,
            "qx": RATE,
            **_each(FACTOR, "lx", "dx", "comm_d", "comm_n", "comm_c", "comm_m"),
        },
    ),
    DatasetSpec("mortality", "rate as used, scaled", _MORTALITY),
    DatasetSpec("incidence", "rate of accident or illness", {"gpv_basis": TEXT, **_MORTALITY}, needs=("riders",)),
    DatasetSpec(
        "bases",
        "basis",
        {
            **_each(TEXT, "basis", "mortality"),
            "mortality_scale": FACTOR,
            "interest": RATE,
            **_each(TEXT, "claims", "age_basis"),
        },
    ),
    DatasetSpec(
        "gpv",
        "policy projected",
        {
            **_each(TEXT, "policy_id", "gpv_basis"),
            **_each(MONEY, *PRESENT_VALUES, "best_estimate", "calculated", "margin", "unearned_premium", "reserve"),
            "reinsurance_asset": MONEY,
            "duration": YEARS,
            **_each(RATE, *MARGINS_TAKEN),
            "surrender_value": MONEY,
        },
        needs=("gpv",),
        added=_blank([*MARGINS_TAKEN, "surrender_value"]),
    ),
    DatasetSpec(
        "cash_flows",
        "plan, year of issue and calendar month",
        {
            **_each(TEXT, "currency", "plan"),
            "issue_year": WHOLE,
            "month": DATE,
            **_each(MONEY, *CASH_FLOWS),
            "policies": POLICIES,
        },
        needs=("gpv", "date"),
        labelled=CASH_FLOWS,
    ),
    DatasetSpec(
        "gpv_runoff",
        "plan and later 31 December",
        {**_each(TEXT, "currency", "plan"), "date": DATE, "best_estimate": MONEY},
        needs=("gpv", "date"),
    ),
    DatasetSpec(
        "gpv_plans",
        "scenario and plan",
        {
            **_each(TEXT, "scenario", "currency", "plan"),
            **_each(EXACT_MONEY, "margin", "long_term", "short_term", "short_calculated", "unearned_premium"),
            **_each(EXACT_MONEY, "plan_floor", "unexpired_risk", "reserve"),
        },
        needs=("gpv",),
    ),
    DatasetSpec("gpv_mortality", "rate, unscaled", {"gpv_basis": TEXT, **_MORTALITY}, needs=("gpv",)),
    DatasetSpec(
        "gpv_rates",
        "assumption, key and policy year",
        {
            **_each(TEXT, "gpv_basis", "assumption"),
            **ASSUMPTION_KEYS,
            "policy_year": YEARS,
            "value": REAL,  # in the unit of its assumption
            **_each(YEARS, *BAND_ENDS.values()),
            "blank_after": FLAG,
        },
        needs=("gpv",),
        # A run that is older than a key has no table that varies by it.
        added=_blank([*ASSUMPTION_KEYS, *BAND_ENDS.values()]) | {"blank_after": "FALSE"},
    ),
    DatasetSpec(
        "gpv_curves",
        "point of a curve",
        {**_each(TEXT, "gpv_basis", "kind"), "tenor": Measure(REAL, "years"), **_each(RATE, "given", "rate")},
        needs=("gpv",),
    ),
    DatasetSpec(
        "gpv_movement",
        "policy",
        {"policy_id": TEXT, **_each(MONEY, *GPV_MOVEMENT_LINES), "currency": TEXT},
        needs=("gpv", "previous_gpv"),
        labelled=GPV_MOVEMENT_LINES,
    ),
    DatasetSpec(
        "experience",
        "plan",
        {
            **_each(TEXT, "currency", "plan"),
            **_each(POLICIES, *EXPERIENCE),
            **_each(EXACT_MONEY, *(f"{each}_sum_assured" for each in EXPERIENCE)),
        },
        needs=("gpv", "previous_gpv"),
        labelled=EXPERIENCE,
    ),
    DatasetSpec(
        "exposure",
        "plan and policy year",
        {
            **_each(TEXT, "currency", "plan"),
            "policy_year": YEARS,
            "years": Measure(REAL, "years"),
            **_each(POLICIES, *EXPERIENCE),
            **_each(MONEY, "actual_claims", "expected_claims"),
        },
        needs=("gpv", "previous"),
    ),
    DatasetSpec(
        "previous_gpv_plans",
        "plan of the previous run",
        {
            **_each(TEXT, "currency", "plan"),
            **_each(EXACT_MONEY, "plan_floor", "unexpired_risk", "reserve", "reinsurance_asset"),
        },
        needs=("gpv", "previous_gpv"),
        added=_blank(["reinsurance_asset"]),
    ),
)
DATASET_SPECS = {spec.name: spec for spec in _DECLARED}
DATASETS: dict[str, Columns] = {spec.name: spec.columns for spec in _DECLARED}


def datasets_of(features: Collection[Feature]) -> list[str]:
    """The names of the datasets that a run with these features has."""
    return [spec.name for spec in _DECLARED if all(feature in features for feature in spec.needs)]


def stored_name(column: str, keep: Sequence[str]) -> str:
    """The name of a column of `policies` in the files. If the user keeps a column of that name, ours is renamed."""
    return f"resolved_{column}" if column in map(str.lower, keep) else column


def own_columns(contracts: bool) -> Columns:
    """The columns of `policies`, apart from kept ones. It has `contract_id` where the key is of several columns."""
    return DATASETS["policies"] | ({"contract_id": TEXT} if contracts else {})


def columns_of(dataset: str, methods: Sequence[str] = (), keep: Sequence[str] = (), contracts: bool = False) -> Columns:
    """A dataset's columns in one run: the ledger gains its methods, and `policies` the kept columns."""
    if dataset == "policies":
        own = {stored_name(name, keep): kind for name, kind in own_columns(contracts).items()}
        return own | dict.fromkeys(keep, TEXT)
    return DATASETS[dataset] | (dict.fromkeys(methods, REAL) if dataset == "ledger" else {})


def added_columns(dataset: str, stored: Collection[str], keep: Sequence[str]) -> dict[str, str]:
    """The SQL for each column that older runs lack: its name if it is among the `stored`, or else what is implied."""
    keep = keep if dataset == "policies" else ()
    return {
        name: stored_name(name, keep)
        if stored_name(name, keep) in stored
        else f"CAST({implied} AS {sql_type(DATASETS[dataset][name])})"
        for name, implied in DATASET_SPECS[dataset].added.items()
    }
