"""Columns that older runs lack, and what their rows imply for them. Polars and DuckDB read the same SQL."""

from collections.abc import Collection

from valuation.spec.assumptions import BAND_ENDS
from valuation.spec.datasets import stored_name

_IMPLIED = {
    "policies": {
        "term_months": "CAST(term * 12 AS INTEGER)",
        "policy_count": "CAST(1 AS DOUBLE)",
        "loan_interest": "CAST(NULL AS DOUBLE)",
    },
    "movement": {"is_renewal": "FALSE"},
    "policy_movement": {
        "opening_policy_count": "CASE WHEN opening_sum_assured IS NOT NULL THEN CAST(1 AS DOUBLE) END",
        "latest_policy_count": "CAST(1 AS DOUBLE)",
        **dict.fromkeys(("plan", "product", "premium_kind"), "CAST(NULL AS VARCHAR)"),
        "is_renewal": "FALSE",
    },
    "rejects": {"message_parts": "CAST(NULL AS VARCHAR)"},
    "gpv_rates": {**dict.fromkeys(BAND_ENDS.values(), "CAST(NULL AS INTEGER)"), "blank_after": "false"},
}


def added_columns(dataset: str, stored: Collection[str], keep: list[str]) -> dict[str, str]:
    """Where to find each such column in a file with the `stored` ones: under its stored name, or else implied."""
    return {
        name: stored_name(name, keep) if stored_name(name, keep) in stored else implied
        for name, implied in _IMPLIED.get(dataset, {}).items()
    }
